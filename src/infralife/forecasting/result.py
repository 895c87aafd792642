"""What a forecast returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from infralife.files.output import plain
from infralife.forecasting.life import RemainingLife


@dataclass(frozen=True, eq=False)
class AssetForecasts:
    """One entry per asset of the stock. Where a figure is infinite or NaN, the asset's note says why."""

    assets: tuple[str, ...]
    grade: np.ndarray
    """Index of the grade at the last inspection."""
    count: np.ndarray | None
    last_seen: np.ndarray | None
    age: np.ndarray | None
    """At the last inspection, where the model has ageing."""
    eps: np.ndarray | None
    """Posterior mean, where the model has a mixture."""
    years: np.ndarray
    chance: np.ndarray
    """(assets, years), of having reached the forecast's `reach` grade or a worse one"""
    median_life: np.ndarray
    """From the forecast's start until that chance is one half; 0 where it is already."""
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Forecast:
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

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. The assets' own forecasts go to `--csv`."""
        values = {name: value for name, value in vars(self).items() if name not in ("assets", "key_years")}
        return plain({**values, "remaining_life": [vars(life) for life in self.remaining_life]})
