"""The two kinds of event. Both map a position in [0, 1], the share of the kept probability below it, to a value."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

# Positions stay this far inside (0, 1), where an uncut distribution is still finite.
EDGE = 1e-12


class SampleLaw:
    """Past values as a distribution: its quantiles run straight between them, and its mean is theirs."""

    def __init__(self, sample: list[float]) -> None:
        self.values = np.sort(sample)
        self.levels = (np.arange(len(sample)) + 0.5) / len(sample)

    def ppf(self, levels: np.ndarray) -> np.ndarray:
        return np.interp(levels, self.levels, self.values)

    def cdf(self, values: np.ndarray) -> np.ndarray:
        inside = np.interp(values, self.values, self.levels)
        return np.where(values <= self.values[0], 0.0, np.where(values >= self.values[-1], 1.0, inside))

    def mean(self) -> float:
        return float(self.values.mean())


@dataclass(frozen=True, eq=False)
class Continuous:
    """A distribution with the mass `tail` cut from each end. `start` holds the values of its starting branches."""

    law: Any
    tail: float
    start: np.ndarray

    def value_at(self, positions: np.ndarray) -> np.ndarray:
        return self.law.ppf(self.tail + (1 - 2 * self.tail) * positions)

    def position_of(self, values: np.ndarray) -> np.ndarray:
        return np.clip((self.law.cdf(values) - self.tail) / (1 - 2 * self.tail), 0, 1)

    def score_at(self, positions: np.ndarray) -> np.ndarray:
        """The standard normal value with the same quantile."""
        return ndtri(self.tail + (1 - 2 * self.tail) * positions)

    def reach_at(self, positions: np.ndarray) -> np.ndarray:
        """Positions with the tails drawn out: a little probability there covers a long way in value."""
        nodes, values, _ = self.quadrature
        low, high = np.interp([1e-5, 1 - 1e-5], nodes, values)
        by_value = np.clip((np.interp(positions, nodes, values) - low) / (high - low or 1.0), 0, 1)
        return (by_value + np.arccos(np.clip(1 - 2 * positions, -1, 1)) / np.pi) / 2

    @cached_property
    def ends(self) -> np.ndarray:
        return self.value_at(np.array([0.0, 1.0]))

    @cached_property
    def quadrature(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Positions, values and weights that give the mean of a smooth function of this event alone."""
        first, last = self.score_at(np.array([EDGE, 1 - EDGE]))
        edges = np.linspace(first, last, 201)
        if isinstance(self.law, SampleLaw):
            edges = np.union1d(edges, np.clip(ndtri(self.law.levels), first, last))
        nodes, weights = np.polynomial.legendre.leggauss(4)
        half = np.diff(edges)[:, None] / 2
        scores = (edges[:-1, None] + half * (1 + nodes)).ravel()
        masses = (half * weights).ravel() * np.exp(-(scores**2) / 2)
        positions = (ndtr(scores) - self.tail) / (1 - 2 * self.tail)
        return positions, self.value_at(positions), masses / masses.sum()


@dataclass(frozen=True, eq=False)
class Discrete:
    """Fixed branches in ascending order, each with a positive probability."""

    values: np.ndarray
    probabilities: np.ndarray
    tail = 0.0

    @cached_property
    def edges(self) -> np.ndarray:
        return np.r_[0.0, np.cumsum(self.probabilities)]

    def value_at(self, positions: np.ndarray) -> np.ndarray:
        return self.values[np.searchsorted(self.edges[1:-1], positions, side="right")]

    @cached_property
    def quadrature(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.edges[:-1] + self.probabilities / 2, self.values, self.probabilities


Event = Continuous | Discrete


def values_at(events: list[Event], positions: np.ndarray) -> np.ndarray:
    """Scenarios (rows) of values, from rows of positions."""
    inside = np.clip(positions, EDGE, 1 - EDGE)
    return np.column_stack([event.value_at(column) for event, column in zip(events, inside.T, strict=True)])
