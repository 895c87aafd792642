"""The prior that the shipped surrogate is trained under, and that `bayes` and `auto` share."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import repeat

import numpy as np

from infralife.deterioration.priors import log_normal
from infralife.inference.density import NormalPrior


@dataclass(frozen=True)
class LifetimePrior:
    """Independent log-normal lifetimes, 95 % of them between `low` and `high` typical intervals.

    A set's typical interval is the geometric mean of its intervals, so the prior has no time unit.
    """

    low: float = 0.1
    high: float = 200.0

    @property
    def log_rate_mean(self) -> float:
        """Of ln(rate * typical interval)."""
        return -log_normal(self.low, self.high)[0]

    @property
    def log_rate_sd(self) -> float:
        return log_normal(self.low, self.high)[1]

    def normal(self, n_rates: int) -> NormalPrior:
        """Of the log rates."""
        return _normal(self.log_rate_mean, self.log_rate_sd, n_rates)

    def describe(self, typical_interval: float) -> str:
        return self.describe_each(np.array([typical_interval]))[0]

    def describe_each(self, typical_intervals: np.ndarray) -> list[str]:
        ends = np.multiply.outer((self.low, self.high), typical_intervals)
        last_digit = 10 ** (np.floor(np.log10(ends)) - 2)
        lows, highs = ((ends / last_digit).round() * last_digit).tolist()
        return list(map(_in_words, lows, highs, repeat(self.low), repeat(self.high)))


@lru_cache
def _normal(mean: float, sd: float, size: int) -> NormalPrior:
    return NormalPrior(np.full(size, mean), np.eye(size) / sd**2)


@lru_cache(maxsize=4096)
def _in_words(low: float, high: float, low_in_intervals: float, high_in_intervals: float) -> str:
    return (
        f"log-normal lifetimes, 95 % between {low:g} and {high:g} "
        f"({low_in_intervals:g} to {high_in_intervals:g} times the typical interval)"
    )
