"""What the nearby scenarios say about a leaf: how rough the outcome is there, and along which event."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from infralife.trees.events import Continuous
from infralife.trees.partition import Leaves

_BETWEEN_ROOTS = 1e3
_ROUNDING = 1e-16


Axes = dict[int, Continuous]


def reaches(axes: Axes, positions: np.ndarray) -> np.ndarray:
    return np.column_stack([event.reach_at(positions[:, index]) for index, event in axes.items()])


def spans(axes: Axes, low: np.ndarray, width: np.ndarray) -> np.ndarray:
    return np.maximum(reaches(axes, low + width) - reaches(axes, low), 1e-15)


def comparable(leaves: Leaves, others: np.ndarray, least: int) -> np.ndarray:
    """Weights on each leaf's others: equal among those under its starting branch, or among all if too few are."""
    same = leaves.root[others] == leaves.root[:, None]
    same[same.sum(axis=1) < least] = True
    return same / same.sum(axis=1, keepdims=True)


class Neighbourhood:
    """Neighbours over the given events, in units where a typical leaf is a cube.

    A leaf is judged from its centre, and without its own scenario. If its own outcome decided whether it is split,
    unusual outcomes would lose weight more often than usual ones, and the mean would be biased.
    """

    def __init__(self, leaves: Leaves, events: Axes) -> None:
        self._leaves = leaves
        self.spans = span = spans(events, leaves.low, leaves.widths())
        self.unit = np.exp(np.log(span).mean(axis=0))
        self._points = reaches(events, leaves.positions) / self.unit
        self._centres = (reaches(events, leaves.low) + span / 2) / self.unit
        self._search = KDTree(np.column_stack([self._points, _BETWEEN_ROOTS * leaves.root]))
        self._close = min(2 * len(events) + 4, 24)
        self.nearest = self._others(self._points, min(len(events) + 1, 5))

    @cached_property
    def _around(self) -> np.ndarray:
        return self._others(self._centres, min(4 * self._close, 48))

    def roughness(self, outcomes: np.ndarray) -> np.ndarray:
        """The spread of the outcomes around each leaf. The wider ring notices an edge that only clips a corner."""
        return np.sqrt(
            self._variance(outcomes, self._around[:, : self._close]) + 0.3 * self._variance(outcomes, self._around)
        )

    def steepness(self, outcomes: np.ndarray, leaves: np.ndarray) -> np.ndarray:
        """Each event's share of the squared slope of a plane through the outcomes around these leaves."""
        others = self._around[leaves, : self._close]
        weights = comparable(self._leaves, self._around[:, : self._close], 2)[leaves]
        offsets = self._points[others] - np.einsum("nk,nki->ni", weights, self._points[others])[:, None]
        weighted = offsets * weights[..., None]
        gram = np.einsum("nki,nkj->nij", weighted, offsets)
        ridge = 0.05 * np.einsum("nii->n", gram) / len(self.unit) + 1e-12
        rises = np.einsum("nki,nk->ni", weighted, outcomes[others] - outcomes[others[:, :1]])
        slopes = np.linalg.solve(gram + ridge[:, None, None] * np.eye(len(self.unit)), rises[..., None])[..., 0] ** 2
        return slopes / (slopes.sum(axis=1, keepdims=True) + _ROUNDING * outcomes.var() + 1e-300)

    def _variance(self, outcomes: np.ndarray, others: np.ndarray) -> np.ndarray:
        weights = comparable(self._leaves, others, 2)
        nearby = outcomes[others]
        return (weights * (nearby - (weights * nearby).sum(axis=1, keepdims=True)) ** 2).sum(axis=1)

    def _others(self, places: np.ndarray, count: int) -> np.ndarray:
        size = len(places)
        count = min(count, size - 1)
        found = self._search.query(np.column_stack([places, _BETWEEN_ROOTS * self._leaves.root]), count + 1)[1]
        dropped = found == np.arange(size)[:, None]
        dropped[~dropped.any(axis=1), -1] = True
        return found[~dropped].reshape(size, count)
