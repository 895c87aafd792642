"""Clusters of weighted points: plain k-means, and a kind that keeps the far tail apart."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.cluster.vq import vq
from scipy.spatial.distance import cdist

from infralife.distinct import distinct_rows

_FITTED_POINTS = 10_000
_STEADY_POINTS = 50_000
_ITERATIONS = 15
_RAREST = 1e-4


@dataclass(frozen=True, eq=False)
class Partition:
    """A point belongs to the nearest centre, after each coordinate is divided by its scale."""

    centres: np.ndarray
    scale: np.ndarray

    def assign(self, points: np.ndarray) -> np.ndarray:
        return vq(points / self.scale, self.centres / self.scale, check_finite=False)[0].astype(np.intp)


def kmeans(
    points: np.ndarray,
    weights: np.ndarray,
    count: int,
    rng: np.random.Generator,
    scale: np.ndarray | None = None,
    *,
    steady: bool = False,
) -> Partition:
    """At most `count` clusters, none of them empty, in order of the sum of their scaled coordinates.

    `steady` starts from evenly ranked points and fits on more of them, so that the result hardly depends on the seed.
    """
    scale = spread(points, weights) if scale is None else scale
    distinct = _distinct(points)[0] if len(np.unique(points.sum(axis=1))) <= count else points
    if len(distinct) <= count:
        centres = distinct / scale
    else:
        size = min(_STEADY_POINTS if steady else _FITTED_POINTS, 4 * len(points))
        sample, repeats = _distinct(points[resample(weights, size, rng)] / scale)
        centres = sample
        if len(sample) > count:
            start = _ranked_means(sample, count) if steady else _scattered(sample, repeats, count, rng)
            centres = _lloyd(sample, repeats, start)
    return Partition(centres[np.argsort(centres.sum(axis=1))] * scale, scale)


def _distinct(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct points in order of appearance, and how often each occurs."""
    first, group = distinct_rows(points + 0.0)
    order = np.argsort(first)
    return points[first[order]], np.bincount(group)[order]


def _lloyd(points: np.ndarray, weights: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """SciPy's k-means takes no weights, and most of a resampled set are repeats."""
    for _ in range(_ITERATIONS):
        nearest = vq(points, centres, check_finite=False)[0]
        members = sparse.csc_array((weights, nearest, np.arange(len(points) + 1)), shape=(len(centres), len(points)))
        sizes = members.sum(axis=1)
        previous = centres
        centres = (members @ points)[sizes > 0] / sizes[sizes > 0, None]
        if np.array_equal(centres, previous):
            break
    return centres[np.unique(vq(points, centres, check_finite=False)[0])]


def _ranked_means(points: np.ndarray, count: int) -> np.ndarray:
    return np.array([part.mean(axis=0) for part in np.array_split(points[np.argsort(points.sum(axis=1))], count)])


def _scattered(points: np.ndarray, weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """k-means++. SciPy's own measures every distance again for each new centre, which takes minutes for hundreds."""
    chosen = [int(resample(weights, 1, rng)[0])]
    nearest = np.full(len(points), np.inf)
    for _ in range(count - 1):
        nearest = np.minimum(nearest, cdist(points[chosen[-1:]], points, "sqeuclidean")[0])
        chosen.append(int(resample(nearest * weights, 1, rng)[0]))
    return points[chosen]


def tail_clusters(points: np.ndarray, weights: np.ndarray, count: int, rng: np.random.Generator) -> Partition:
    """k-means in which each point's weight is divided by the chance of a worse one, in its worst coordinate.

    The worst 10 %, 1 % and 0.1 % then attract about as many clusters as each other. Higher must mean worse.
    """
    rarity = np.ones(len(points))
    for column in points.T:
        position = np.unique(-column, return_inverse=True)[1]
        rarity = np.minimum(rarity, np.cumsum(np.bincount(position, weights))[position] / weights.sum())
    return kmeans(points, weights / (rarity + _RAREST), count, rng, spread(points, weights))


def spread(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each coordinate's weighted standard deviation, or 1 where it is constant."""
    centre = np.average(points, axis=0, weights=weights)
    deviation = np.sqrt(np.average((points - centre) ** 2, axis=0, weights=weights))
    return np.where(deviation > 1e-9 * np.abs(centre), deviation, 1.0)


def resample(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Ascending indices drawn by weight. Systematic: each appears within 1 of its expected number of times."""
    reached = np.cumsum(weights)
    return np.searchsorted(reached[:-1], (np.arange(count) + rng.random()) * (reached[-1] / count), side="right")
