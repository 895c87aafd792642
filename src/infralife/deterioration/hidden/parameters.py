"""The unconstrained vector that inference works on, and the model's quantities at it.

Times are in units of the typical interval, so a point has no unit. The blocks, in order, where the model has them:

    rates           -ln(lifetime) of each grade but the last, for a new asset with frailty 1 and mean covariates
    repair_rates    ln r_k of each grade but the first, in the latest period
    misgrading      ln(a / (1 - a - b)), ln(b / (1 - a - b))
    first_grade     logit P(first = k | first >= k)
    frailty         ln of the frailty's variance, which is -ln(shape)
    entry           how far those logits fall with ln(frailty)
    entry_age       and with ln(age)
    exponent        ln m
    coefficients    of the standardized covariates
    repair_frailty  ln of the variance of the assets' repair rates
    landing         logit P(a repair stops at grade j | it gets that far), and what that gains at its first step
    periods         ln of each earlier period's repair rates over the latest's
    outcomes        for each kind of recorded repair, logit P(it restores grade k | k or worse)
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from infralife.deterioration.hidden.chain import Chain

_LARGEST_LOG = 60.0
_LARGEST_LOG_EXPONENT = 2.5


class Parameters(NamedTuple):
    """In natural units, with rates per typical interval. Each is (fleets, size, points)."""

    rates: np.ndarray
    repair_rates: np.ndarray
    misgrading: np.ndarray
    first_grade: np.ndarray


@dataclass(frozen=True)
class BasicModel:
    """The model with only the first four blocks. Its points lie along the last axis, where `sweep` wants them."""

    n_grades: int
    misgrading: bool = True
    hidden_repairs: bool = True

    @property
    def blocks(self) -> dict[str, slice]:
        """Where each kind of parameter stands in a point. A part that the model lacks has an empty slice."""
        moves = self.n_grades - 1
        sizes = [moves, moves if self.hidden_repairs else 0, 2 if self.misgrading else 0, moves]
        return _slices(dict(zip(Parameters._fields, sizes, strict=True)))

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


@dataclass(frozen=True, eq=False)
class Layout:
    """Methods take points of shape (..., size), and keep their leading axes."""

    chain: Chain
    sizes: dict[str, int]
    """Of each block, in order; 0 for one that the model lacks."""
    coefficient_index: np.ndarray
    """(terms, grades - 1): each coefficient's place in its block. A shared one has the same in every grade."""

    @cached_property
    def blocks(self) -> dict[str, slice]:
        """Of those that the model has."""
        return {name: block for name, block in _slices(self.sizes).items() if self.sizes[name]}

    @property
    def size(self) -> int:
        return sum(self.sizes.values())

    @property
    def basic(self) -> BasicModel:
        """What the leading parameters describe."""
        return BasicModel(self.chain.n_grades, "misgrading" in self.blocks, "repair_rates" in self.blocks)

    @property
    def is_basic(self) -> bool:
        return self.size == self.basic.size and self.chain.phases == 1

    def mask(self, *names: str) -> np.ndarray:
        """The parameters in these blocks."""
        return np.repeat([name in names for name in self.sizes], list(self.sizes.values()))

    def block(self, points: np.ndarray, name: str) -> np.ndarray:
        """Empty where the model lacks it."""
        return np.clip(points[..., self.blocks.get(name, slice(0))], -_LARGEST_LOG, _LARGEST_LOG)

    def variance(self, point: np.ndarray, name: str) -> float | None:
        """Of "frailty" or "repair_frailty", at one point."""
        return float(np.exp(self.block(point, name)[0])) if name in self.blocks else None

    def exponent(self, points: np.ndarray) -> np.ndarray:
        """(..., 1)"""
        log_exponent = self.block(points, "exponent").sum(axis=-1, keepdims=True)
        return np.exp(np.clip(log_exponent, -_LARGEST_LOG_EXPONENT, _LARGEST_LOG_EXPONENT))

    def log_phase_rates(self, points: np.ndarray) -> np.ndarray:
        """On the clock age^m, where p phases at rate x last Gamma(p + 1/m) / Gamma(p) x^(-1/m) on average."""
        phases = self.chain.phases
        if "exponent" not in self.blocks:
            return self.block(points, "rates") + np.log(phases)
        from scipy.special import gammaln

        exponent = self.exponent(points)
        return exponent * (self.block(points, "rates") + gammaln(phases + 1 / exponent) - gammaln(phases))

    def coefficients(self, points: np.ndarray) -> np.ndarray:
        """(..., terms, grades - 1)"""
        return self.block(points, "coefficients")[..., self.coefficient_index]

    def misgrading(self, points: np.ndarray) -> np.ndarray:
        """(..., 2): too good, too bad."""
        if "misgrading" not in self.blocks:
            return np.zeros((*points.shape[:-1], 2))
        odds = np.exp(self.block(points, "misgrading"))
        return odds / (1 + odds.sum(axis=-1, keepdims=True))

    def landing_logits(self, points: np.ndarray) -> np.ndarray:
        """(..., grades, grades - 1): for a repair from each grade, of stopping at each, from the worst upwards."""
        n_grades = self.chain.n_grades
        source, stop = np.ogrid[:n_grades, n_grades - 1 : 0 : -1]
        if "landing" not in self.blocks:
            return np.full((*points.shape[:-1], n_grades, n_grades - 1), -np.inf)
        values = self.block(points, "landing")[..., None, :]
        by_grade = values[..., np.minimum(stop[0], n_grades - 2) - 1]
        return np.where(stop < source, by_grade + np.where(stop == source - 1, values[..., -1:], 0), -np.inf)

    def landing(self, points: np.ndarray) -> np.ndarray:
        """(..., grades, grades): where a hidden repair from each grade leads."""
        return sticks(self.landing_logits(points))[..., ::-1]

    def outcome_logits(self, points: np.ndarray) -> np.ndarray:
        """(..., kinds, grades - 1)"""
        steps = self.chain.n_grades - 1
        return self.block(points, "outcomes").reshape(*points.shape[:-1], self.sizes["outcomes"] // steps, steps)


def _slices(sizes: dict[str, int]) -> dict[str, slice]:
    ends = np.cumsum(list(sizes.values())).tolist()
    return {name: slice(end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True)}


def sticks(logits: np.ndarray) -> np.ndarray:
    """The chances of n + 1 outcomes, from the n logits of stopping at each once it is reached."""
    ones = np.ones((*logits.shape[:-1], 1))
    reached = np.concatenate([ones, np.cumprod(_logistic(-logits), axis=-1)], axis=-1)
    return reached * np.concatenate([_logistic(logits), ones], axis=-1)


def sticks_score(logits: np.ndarray, by_log_chance: np.ndarray) -> np.ndarray:
    """A score with respect to the logs of `sticks(logits)`, as one with respect to the logits."""
    reached = np.cumsum(by_log_chance[..., ::-1], axis=-1)[..., ::-1]
    return by_log_chance[..., :-1] - _logistic(logits) * reached[..., :-1]


def stick_logits(chances: np.ndarray) -> np.ndarray:
    """The inverse of `sticks`. The chances need not sum to 1."""
    reached = np.cumsum(chances[..., ::-1], axis=-1)[..., ::-1]
    return np.log(chances[..., :-1] / reached[..., 1:])


def _logistic(logits: np.ndarray) -> np.ndarray:
    return np.exp(-np.logaddexp(0, -logits))
