"""The default prior of the hidden-grade model, shared by the surrogate's training and the exact posterior.

It is normal in each of the basic model's parameters. With T the typical interval, so that there is no time unit:

    rates          ln(q_k T)                               grades 1 .. K-1
    repair_rates   ln(r_k T)                               grades 2 .. K
    misgrading     ln(a / (1-a-b)),  ln(b / (1-a-b))       a is too good, b too bad
    first_grade    logit P(first = k | first >= k)         grades 1 .. K-1
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from infralife.errors import InputError
from infralife.inference.density import Z_95


class Parameters(NamedTuple):
    """In natural units, with rates per typical interval. Each is (fleets, size, points)."""

    rates: np.ndarray
    repair_rates: np.ndarray
    misgrading: np.ndarray
    first_grade: np.ndarray


@dataclass(frozen=True)
class BasicModel:
    """The hidden-grade model with no further part: no frailty, ageing, covariates or recorded repairs."""

    n_grades: int
    misgrading: bool = True
    hidden_repairs: bool = True

    @property
    def blocks(self) -> dict[str, slice]:
        """Where each kind of parameter stands in a point. A part that the model lacks has an empty slice."""
        moves = self.n_grades - 1
        sizes = [moves, moves if self.hidden_repairs else 0, 2 if self.misgrading else 0, moves]
        ends = np.cumsum(sizes).tolist()
        return {name: slice(end - size, end) for name, size, end in zip(Parameters._fields, sizes, ends, strict=True)}

    @property
    def size(self) -> int:
        return self.blocks["first_grade"].stop

    def parameters(self, points: np.ndarray) -> Parameters:
        """Of points (fleets, size, points). A part that the model lacks is zero."""
        powers = np.exp(np.clip(points, -30, 30))
        rates, repair_rates, odds, first_odds = (powers[:, block] for block in self.blocks.values())
        if not self.hidden_repairs:
            repair_rates = np.zeros_like(rates)
        if not self.misgrading:
            odds = np.zeros_like(powers[:, :2])
        whole = np.ones_like(powers[:, :1])
        at_least = np.concatenate([whole, np.cumprod(1 / (1 + first_odds), axis=1)], axis=1)
        first_grade = at_least * np.concatenate([first_odds / (1 + first_odds), whole], axis=1)
        misgrading = odds / (1 + odds.sum(axis=1, keepdims=True))
        return Parameters(*map(np.ascontiguousarray, (rates, repair_rates, misgrading, first_grade)))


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
        for name, (low, high) in ranges.items():
            mean[blocks[name]] = math.log(low * high) / 2
            sd[blocks[name]] = math.log(high / low) / (2 * Z_95)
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
