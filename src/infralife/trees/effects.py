"""Each event's effect on its own, read from the scenarios: its influence, and what its cut tails would add."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded
from scipy.special import ndtr, ndtri

from infralife.trees.events import Continuous, Event

_MOST_KNOTS = 33
_SWEEPS = 6


class Effects(NamedTuple):
    influence: np.ndarray
    """Each event's share of the outcome's variance."""
    tail_moves: np.ndarray
    """How far the mean would move with each event's tails left on."""


class _Curve:
    """The best line through points, with bends at knots; beyond the knots it runs on straight."""

    def __init__(self, event: Event, values: np.ndarray, probabilities: np.ndarray, count: int) -> None:
        self.knots = np.unique(values)
        if isinstance(event, Continuous) and len(self.knots) > count:
            self.knots = self.knots[np.linspace(0, len(self.knots) - 1, count).round().astype(int)]
        self.heights = np.zeros(len(self.knots))
        self._values = values
        self._probabilities = probabilities

    def refit(self, residuals: np.ndarray) -> np.ndarray:
        """Take up as much of the residuals as this event can explain, and return the rest."""
        size = len(self.knots)
        left, share = self._locate(self._values)
        lower, upper = self._probabilities * (1 - share), self._probabilities * share
        diagonal = np.bincount(left, lower * (1 - share), size) + np.bincount(left + 1, upper * share, size)
        bands = np.array([np.bincount(left + 1, lower * share, size), diagonal * (1 + 1e-12)])
        step = solveh_banded(
            bands, np.bincount(left, lower * residuals, size) + np.bincount(left + 1, upper * residuals, size)
        )
        self.heights += step
        return residuals - step[left] * (1 - share) - step[left + 1] * share

    def __call__(self, values: np.ndarray) -> np.ndarray:
        left, share = self._locate(values)
        return self.heights[left] * (1 - share) + self.heights[left + 1] * share

    def _locate(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        left = np.clip(np.searchsorted(self.knots, values) - 1, 0, len(self.knots) - 2)
        return left, (values - self.knots[left]) / np.diff(self.knots)[left]


def main_effects(
    events: list[Event], branch_counts: list[int], values: np.ndarray, probabilities: np.ndarray, outcomes: np.ndarray
) -> Effects:
    """From a sum of one curve per event, fitted in turn. Each curve is taken to run on straight into the tails."""
    residuals = outcomes - probabilities @ outcomes
    variance = probabilities @ residuals**2
    shares, moves = np.zeros(len(events)), np.zeros(len(events))
    if np.ptp(outcomes) == 0 or variance == 0:
        return Effects(shares, moves)
    knots = min(_MOST_KNOTS, max(2, math.isqrt(len(outcomes) // len(events))))
    curves = {
        index: _Curve(event, values[:, index], probabilities, knots)
        for index, event in enumerate(events)
        if branch_counts[index] > 1 and np.ptp(values[:, index]) > 0
    }
    for _ in range(_SWEEPS if len(outcomes) < 100_000 else 2):
        for curve in curves.values():
            residuals = curve.refit(residuals)
    for index, curve in curves.items():
        effect = curve(values[:, index])
        centre = probabilities @ effect
        shares[index] = probabilities @ (effect - centre) ** 2 / variance
        event = events[index]
        if isinstance(event, Continuous) and event.tail > 0:
            moves[index] = event.tail * sum(curve(_tail_means(event)) - centre)
    # Scenarios that are not a full grid leave the curves slightly correlated.
    explained = max(0.0, 1 - probabilities @ residuals**2 / variance)
    return Effects(shares * explained / (shares.sum() or 1.0), moves)


def _tail_means(event: Continuous) -> np.ndarray:
    """The mean value within the lower and the upper tail."""
    nodes, weights = np.polynomial.legendre.leggauss(32)
    edge = float(ndtri(event.tail))
    scores = edge + (min(edge - 0.1, -7.5) - edge) * (nodes + 1) / 2
    masses = weights * np.exp(-(scores**2) / 2)
    levels = np.maximum(ndtr(scores), 1e-15)
    with np.errstate(all="ignore"):
        return event.law.ppf(np.array([levels, 1 - levels])) @ masses / masses.sum()
