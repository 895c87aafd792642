"""What a backtest returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from infralife.files.output import plain
from infralife.fitting.selection import Selection
from infralife.forecasting.holdout import Holdout
from infralife.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Scores:
    """How one model forecast the later readings."""

    parts: tuple[str, ...]
    rps: float
    """The mean ranked probability score; lower is better."""
    difference_error: float
    """The standard error of its difference from the selected model's."""
    worst_share: float
    """The mean forecast chance of the worst grade."""
    rps_by_horizon: np.ndarray
    calibration: dict[str, np.ndarray]
    """Forecasts of "this grade or worse" in classes of chance: the mean `forecast`, the share `observed`, and `n`."""


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Result):
    until: float
    models: dict[str, Scores]
    selection: Selection
    readings: Holdout
    chances: np.ndarray
    """(later readings, grades), by the selected model."""
    horizons: np.ndarray
    """The mean time ahead of each class of `Scores.rps_by_horizon`."""
    readings_by_horizon: np.ndarray
    n_earlier_readings: float
    time_unit: str | None
    warnings: list[str]

    @property
    def grades(self) -> tuple[str, ...]:
        return self.readings.grades

    @property
    def n_readings(self) -> int:
        return round(float(self.readings.weight.sum()))

    @property
    def observed_worst_share(self) -> float:
        return self.readings.mean(self.readings.grade == len(self.grades) - 1)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        names = ("until", "grades", "n_earlier_readings", "n_readings", "observed_worst_share")
        return plain(
            {
                **{name: getattr(self, name) for name in names},
                "models": {name: vars(scores) for name, scores in self.models.items()},
                "horizons": self.horizons,
                "readings_by_horizon": self.readings_by_horizon,
                "selected": self.selection.to_dict(),
                "warnings": self.warnings,
            }
        )

    def forecasts(self) -> dict[str, Any]:
        """By column, what `--csv` writes: each later reading, and the selected model's chance of each grade."""
        readings = self.readings
        return {
            "asset": [readings.stock.assets[row] for row in readings.asset.tolist()],
            "year": [int(year) if year.is_integer() else round(year, 4) for year in readings.year.tolist()],
            **{
                f"chance_{grade}": column.round(9).tolist()
                for grade, column in zip(self.grades, self.chances.T, strict=True)
            },
        }

    def plot(self) -> "Figure":
        """The scores by horizon, beside the calibration."""
        from infralife.reports.backtest.figures import horizon_and_calibration

        return horizon_and_calibration(self)

    def _columns(self) -> dict[str, Any]:
        names = ("rps", "difference_error", "worst_share")
        return {
            "model": list(self.models),
            **{name: [getattr(one, name) for one in self.models.values()] for name in names},
        }

    def _headline(self) -> dict[str, Any]:
        return {
            "until": self.until,
            "n_readings": self.n_readings,
            **{name: one.rps for name, one in self.models.items()},
        }
