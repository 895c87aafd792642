"""What a forecast returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from infralife.files.output import plain
from infralife.forecasting.life import RemainingLife
from infralife.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class AssetForecasts(Result):
    """One entry per asset of the stock. Where a figure is infinite or NaN, the asset's note says why."""

    assets: tuple[str, ...]
    grade: np.ndarray
    """Index of the grade at the last inspection."""
    count: np.ndarray | None
    last_seen: np.ndarray | None
    age: np.ndarray | None
    """At the last inspection, where the model has ageing."""
    eps: np.ndarray | None
    """The frailty's posterior mean, where the model has a mixture."""
    years: np.ndarray
    chance: np.ndarray
    """(assets, years), of having reached the forecast's `reach` grade or a worse one"""
    median_life: np.ndarray
    """From the forecast's start until that chance is one half; 0 where it is already. Without repair."""
    notes: tuple[str, ...]
    vanished: np.ndarray
    """A mask of the assets that have missed several rounds of inspection, and may no longer exist."""
    size: np.ndarray | None = None
    belief: np.ndarray | None = None
    """(assets, grades): the chance of each true grade at the last inspection, where grades may be misread."""

    def to_dict(self) -> dict[str, Any]:
        return plain(vars(self))

    def _columns(self) -> dict[str, Any]:
        names = ("grade", "count", "size", "last_seen", "age", "eps", "median_life", "vanished")
        columns = {name: column for name in names if (column := getattr(self, name)) is not None}
        chances = {f"chance_{year:g}": chance for year, chance in zip(self.years, self.chance.T, strict=True)}
        return {"asset": list(self.assets), **columns, **chances, "note": list(self.notes)}

    def _headline(self) -> dict[str, Any]:
        return {"n": len(self.assets), "years": self.years}


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Result):
    method: str
    """Of the fit behind the forecast."""
    grades: tuple[str, ...]
    start: str
    """The grade of the asset that is followed, or "stock"."""
    start_year: int | None
    """Where it is set, `years` are calendar years; otherwise they count from the start."""
    years: np.ndarray
    key_years: np.ndarray
    """The few of them that a table shows."""
    share_grades: tuple[str, ...]
    """The grades, except that those from an unknown lifetime on are merged."""
    shares: np.ndarray
    """(years, share grades)"""
    share_intervals: np.ndarray | None
    """(years, share grades, 2), 95 %; None where the model has no covariance."""
    reach: str
    remaining_life: tuple[RemainingLife, ...]
    interval: float
    transition_matrix: np.ndarray
    """(grades, grades) over `interval`; NaN where an entry needs an unknown lifetime."""
    n_assets: float | None
    assets: AssetForecasts | None
    assumptions: list[str]
    warnings: list[str]
    as_maintained: bool = False
    """Whether repairs go on in the shares, the matrix and the assets' chances. Lives are always without repair."""
    shares_as_read: np.ndarray | None = None
    """(years, grades): what inspections would report, where they may miss the true grade."""
    last_read_shares: np.ndarray | None = None
    """(grades,), of a stock: at each asset's last inspection."""
    weighted_by: str | None = None
    """The name of the size that the shares are of; None where they count assets."""
    time_unit: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. The assets' own forecasts go to `--csv`."""
        values = {name: value for name, value in vars(self).items() if name not in ("assets", "key_years")}
        return plain({**values, "remaining_life": [vars(life) for life in self.remaining_life]})

    def plot(self) -> "Figure":
        """The shares over time, stacked."""
        from infralife.reports.forecast.figures import stacked_shares

        return stacked_shares(self)

    def _columns(self) -> dict[str, Any]:
        return share_table(self)

    def _headline(self) -> dict[str, Any]:
        return {
            "start": self.start,
            "as_maintained": self.as_maintained,
            "year": self.years[-1],
            "shares": self.shares[-1],
        }


def share_table(result: Forecast) -> dict[str, Any]:
    """By column, with a row for each year and grade."""
    bands = np.full((*result.shares.shape, 2), np.nan) if result.share_intervals is None else result.share_intervals
    return {
        "year": np.repeat(result.years, len(result.share_grades)),
        "grade": list(result.share_grades) * len(result.years),
        "share": result.shares.ravel(),
        "low": bands[..., 0].ravel(),
        "high": bands[..., 1].ravel(),
    }
