"""Functions of the events whose true mean is zero: the terms from which a trend is chosen."""

from enum import IntEnum
from itertools import combinations, islice

import numpy as np

from infralife.trees.events import Continuous, Event

MAX_DEGREE = 10
MAX_CANDIDATES = 800


class Family(IntEnum):
    POWER = 0  # Plain powers of the values: one term is a whole product such as a * b * c.
    VALUE = 1  # Orthonormal polynomials in the values.
    SCORE = 2  # Orthonormal polynomials in the normal scores, which tame a skewed event.


# A product with one factor for each (event, degree).
Term = tuple[Family, tuple[tuple[int, int], ...]]


class _Polynomials:
    """Orthonormal polynomials under the given weights, by the three-term recurrence."""

    means = np.zeros(MAX_DEGREE + 1)

    def __init__(self, nodes: np.ndarray, weights: np.ndarray) -> None:
        self._size = float(np.abs(nodes).max()) or 1.0
        self._steps: list[tuple[float, float, float]] = []
        nodes = nodes / self._size
        previous, current, norm = np.zeros_like(nodes), np.ones_like(nodes), 0.0
        for _ in range(min(MAX_DEGREE, len(np.unique(nodes)) - 1)):
            shift, back = weights @ (nodes * current**2), norm
            following = (nodes - shift) * current - back * previous
            norm = np.sqrt(weights @ following**2)
            if not norm > 0 or abs(weights @ following) > 1e-9 * norm:
                break
            self._steps.append((shift, back, norm))
            previous, current = current, following / norm

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """One row for each degree from 0. Degrees that do not exist are zero."""
        rows = np.zeros((MAX_DEGREE + 1, len(points)))
        rows[0] = 1
        for degree, (shift, back, norm) in enumerate(self._steps, 1):
            rows[degree] = ((points / self._size - shift) * rows[degree - 1] - back * rows[degree - 2]) / norm
        return rows


class _Powers:
    """Powers, each scaled to a mean square of 1."""

    def __init__(self, nodes: np.ndarray, weights: np.ndarray) -> None:
        self._size = float(np.abs(nodes).max()) or 1.0
        powers = np.vander(nodes / self._size, MAX_DEGREE + 1, increasing=True)
        self._norms = np.maximum(np.sqrt(weights @ powers**2), 1e-100)
        self.means = weights @ powers / self._norms

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return (np.vander(points / self._size, MAX_DEGREE + 1, increasing=True) / self._norms).T


class Basis:
    def __init__(self, events: list[Event]) -> None:
        self._events = events
        self._factors: dict[tuple[Family, int], _Powers | _Polynomials] = {}
        for index, event in enumerate(events):
            positions, values, weights = event.quadrature
            self._factors[Family.POWER, index] = _Powers(values, weights)
            self._factors[Family.VALUE, index] = _Polynomials(values, weights)
            self._factors[Family.SCORE, index] = _Polynomials(_scores(event, positions, values), weights)

    def rows(self, terms: list[Term], positions: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Shape (terms, scenarios). Each term has a true mean of 0 and a true variance of 1."""
        tables: dict[tuple[Family, int], np.ndarray] = {}
        rows, means = np.ones((len(terms), len(values))), np.ones((len(terms), 1))
        for row, mean, (family, factors) in zip(rows, means, terms, strict=True):
            for event, degree in factors:
                factor = self._factors[family, event]
                if (family, event) not in tables:
                    points = values[:, event]
                    in_score = family is Family.SCORE
                    tables[family, event] = factor(
                        _scores(self._events[event], positions[:, event], points) if in_score else points
                    )
                row *= tables[family, event][degree]
                mean *= factor.means[degree]
        return (rows - means) / np.sqrt(np.maximum(1 - means**2, 1e-12))


def candidate_terms(events: list[int], promising: list[Term]) -> list[Term]:
    """Low terms of these events, and the terms next to those that have helped before."""
    terms: list[Term] = [
        (family, ((event, degree),))
        for degree in (1, 2, 3, 4)
        for event in events
        for family in (Family.VALUE, Family.SCORE)
    ]
    terms += promising
    for size in (len(events), 2, 3, 4):
        for group in islice(combinations(events, size), 60):
            terms += [(Family.POWER, tuple((event, degree) for event in group)) for degree in (1, 2)]
    for family, factors in promising:
        terms += [(other, factors) for other in Family]
        degrees = dict(factors)
        for event, step in [(event, 1) for event in events] + [(event, step) for event in degrees for step in (-1, 2)]:
            moved = degrees | {event: min(degrees.get(event, 0) + step, MAX_DEGREE)}
            terms.append((family, tuple(sorted(factor for factor in moved.items() if factor[1]))))
    return [term for term in dict.fromkeys(terms) if term[1]][:MAX_CANDIDATES]


def _scores(event: Event, positions: np.ndarray, values: np.ndarray) -> np.ndarray:
    return event.score_at(positions) if isinstance(event, Continuous) else values
