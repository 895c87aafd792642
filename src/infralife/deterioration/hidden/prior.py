"""The default prior of the basic model, shared by the surrogate's training and the exact posterior.

It is normal in each parameter. Times are in typical intervals, so it has no time unit.
"""

import math
from dataclasses import dataclass

import numpy as np

from infralife.deterioration.hidden.parameters import BasicModel
from infralife.deterioration.priors import log_normal
from infralife.errors import InputError


@dataclass(frozen=True)
class HiddenPrior:
    """Each range holds its parameter with 95 % probability."""

    lifetimes: tuple[float, float] = (0.5, 100.0)
    """In typical intervals."""
    repair_rates: tuple[float, float] = (0.001, 0.6)
    """Per typical interval."""
    misgrading_odds: tuple[float, float] = (0.006, 0.3)
    first_grade_sd: float = 1.6
    """Of each logit, around those of equal shares."""

    def __post_init__(self) -> None:
        for name in ("lifetimes", "repair_rates", "misgrading_odds"):
            low, high = getattr(self, name)
            if not 0 < low < high < math.inf:
                raise InputError(f"the prior's {name} must be a low and a higher number above 0, not {low}, {high}")
        if not 0 < self.first_grade_sd < math.inf:
            raise InputError(f"the prior's first_grade_sd must be above 0, not {self.first_grade_sd}")

    def moments(self, model: BasicModel) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard deviation of each parameter."""
        mean = np.empty(model.size)
        sd = np.empty(model.size)
        blocks = model.blocks
        ranges = {
            "rates": (1 / self.lifetimes[1], 1 / self.lifetimes[0]),
            "repair_rates": self.repair_rates,
            "misgrading": self.misgrading_odds,
        }
        for name, ends in ranges.items():
            mean[blocks[name]], sd[blocks[name]] = log_normal(*ends)
        mean[blocks["first_grade"]] = -np.log(np.arange(model.n_grades - 1, 0, -1))
        sd[blocks["first_grade"]] = self.first_grade_sd
        return mean, sd

    def log_density(self, model: BasicModel, points: np.ndarray) -> np.ndarray:
        """Of points (fleets, size, points), normalized."""
        mean, sd = (moment[:, None].astype(points.dtype) for moment in self.moments(model))
        constant = float(np.log(sd).sum()) + model.size * math.log(2 * math.pi) / 2
        return -0.5 * np.square((points - mean) / sd).sum(axis=1) - constant

    def describe(self, model: BasicModel, typical_interval: float) -> str:
        def span(ends: tuple[float, float], factor: float) -> str:
            low, high = (float(f"{end * factor:.2g}") for end in ends)
            return f"{low:g} to {high:g} (95 %)"

        parts = [f"log-normal lifetimes of {span(self.lifetimes, typical_interval)}"]
        if model.hidden_repairs:
            parts.append(f"repair rates of {span(self.repair_rates, 1 / typical_interval)}")
        if model.misgrading:
            parts.append(f"odds of each misreading of {span(self.misgrading_odds, 1)}")
        return "; ".join(parts)
