"""A tree whose leaves are boxes, with its probabilities and its error estimate.

The error is three standard errors, from the differences between neighbouring scenarios, plus room for a jump that only
a few of them have met.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from infralife.trees.events import Continuous, Event, values_at
from infralife.trees.neighbours import comparable
from infralife.trees.partition import Leaves
from infralife.trees.ties import coarse
from infralife.trees.trend import Trend, balance

FEWEST_FOR_AN_ERROR = 16
_STANDARD_ERRORS = 3
_QUADRATURE_ERROR = 1e-6


@dataclass(frozen=True)
class BoxStage:
    events: list[Event]
    leaves: Leaves
    outputs: np.ndarray
    nearest: np.ndarray  # For each leaf, the leaves whose outcomes stand in for other draws from it.
    fitted: Trend
    trend: np.ndarray
    residuals: np.ndarray
    surprise: float = 0.0  # The size of a departure from the trend that a probe has met, but no scenario yet.

    @property
    def values(self) -> np.ndarray:
        return self.leaves.values

    @property
    def branch_counts(self) -> list[int]:
        return [len(np.unique(column)) for column in self.leaves.low.T]

    @cached_property
    def probabilities(self) -> np.ndarray:
        return balance(self.leaves, self.trend)

    @cached_property
    def mean(self) -> float:
        return float(self.probabilities @ self.outputs[:, 0])

    @cached_property
    def error(self) -> float:
        outcomes = self.outputs[:, 0]
        if self._is_exact:
            return 0.0
        if np.ptp(outcomes) == 0:
            return math.nan
        unseen = 3 * self.surprise / len(outcomes)
        lean = abs(self.probabilities @ self.trend)
        rounding = _QUADRATURE_ERROR * math.sqrt(self.probabilities @ (outcomes - self.mean) ** 2)
        return float(self.error_of(self.residuals) + unseen + lean + rounding + 4 * math.ulp(self.mean))

    def error_of(self, quantity: np.ndarray) -> float:
        """The error of a stratified sample, plus room for more of a jump that only a few scenarios have met."""
        if self._is_exact:
            return 0.0
        if len(quantity) < FEWEST_FOR_AN_ERROR:
            return math.nan
        masses = self.leaves.masses
        other = self.nearest[:, 0]
        jumps = np.abs(quantity[other] - quantity)
        at_stake = jumps * np.minimum(20 * np.maximum(masses, masses[other]), 2 / len(masses))
        worst = coarse(at_stake).argmax()
        rare = at_stake[worst] / np.count_nonzero(jumps >= jumps[worst] / 2)
        return float(_STANDARD_ERRORS * math.sqrt(self.variance_of(quantity)) + rare)

    def means_of(self, columns: np.ndarray) -> list[tuple[float, float]]:
        """The probabilities are balanced for the outcome alone, so each column gets its own trend of the same terms."""
        trends, residuals = self.fitted.refit(self.leaves, columns)
        means = self.probabilities @ (columns - trends)
        return [(float(mean), self.error_of(residual)) for mean, residual in zip(means, residuals.T, strict=True)]

    def variance_of(self, quantity: np.ndarray) -> float:
        return float(np.vdot(self._pair_weights, (quantity[self.nearest] - quantity[:, None]) ** 2))

    def ranges(self) -> tuple[np.ndarray, np.ndarray]:
        ends = (self.leaves.low, self.leaves.low + self.leaves.widths())
        is_range = [isinstance(event, Continuous) for event in self.events]
        lowest, highest = (np.where(is_range, values_at(self.events, end), self.values) for end in ends)
        return lowest, highest

    @property
    def _is_exact(self) -> bool:
        return not any(isinstance(event, Continuous) for event in self.events)

    @cached_property
    def _pair_weights(self) -> np.ndarray:
        return self.leaves.masses[:, None] ** 2 * comparable(self.leaves, self.nearest, 1) / 2
