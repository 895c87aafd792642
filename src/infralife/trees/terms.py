"""Functions of the events whose true mean is zero: the terms from which a trend is chosen."""

from enum import IntEnum
from itertools import combinations, islice

import numpy as np

from infralife.trees.events import Continuous, Event
from infralife.trees.partition import starting_edges

MAX_DEGREE = 10
MAX_CANDIDATES = 800
_MOST_STEPS = 8


class Family(IntEnum):
    POWER = 0  # Plain powers of the values: one term is a whole product such as a * b * c.
    VALUE = 1  # Orthonormal polynomials in the values.
    SCORE = 2  # Orthonormal polynomials in the normal scores, which tame a skewed event.
    CENTRED = 3  # Powers of the distances from the means, for products that vanish at the centre.


# A product with one factor for each (event, degree). In the family POWER, degree -k is a step up at the k-th cut.
Term = tuple[Family, tuple[tuple[int, int], ...]]
_WHOLE_PRODUCTS = ((Family.POWER, 1), (Family.POWER, 2), (Family.CENTRED, 1), (Family.CENTRED, 2))


class _Polynomials:
    """Orthonormal polynomials under the given weights, by the three-term recurrence."""

    means = np.zeros(MAX_DEGREE + 1)  # Degree 0 is never a factor.

    def __init__(self, nodes: np.ndarray, weights: np.ndarray) -> None:
        self._size = float(np.abs(nodes).max()) or 1.0
        self._steps: list[tuple[float, float, float]] = []
        nodes = nodes / self._size
        previous = np.zeros_like(nodes)
        current = np.ones_like(nodes)
        norm = 0.0
        for _ in range(min(MAX_DEGREE, len(np.unique(nodes)) - 1)):
            shift = weights @ (nodes * current**2)
            back = norm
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
    """Powers of the distance from an origin, each scaled to a mean square of 1."""

    def __init__(self, nodes: np.ndarray, weights: np.ndarray, origin: float) -> None:
        self._origin = origin
        self._size = float(np.abs(nodes - origin).max()) or 1.0
        powers = self._unscaled(nodes)
        self._norms = np.maximum(np.sqrt(weights @ powers**2), 1e-100)
        self.means = weights @ powers / self._norms

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return (self._unscaled(points) / self._norms).T

    def _unscaled(self, points: np.ndarray) -> np.ndarray:
        return np.vander((points - self._origin) / self._size, MAX_DEGREE + 1, increasing=True)


class Basis:
    def __init__(self, events: list[Event]) -> None:
        self._events = events
        self._cuts = [starting_edges(event)[1:-1] for event in events]
        self._factors: dict[tuple[Family, int], _Powers | _Polynomials] = {}
        for index, event in enumerate(events):
            positions, values, weights = event.quadrature
            self._factors[Family.POWER, index] = _Powers(values, weights, 0.0)
            self._factors[Family.CENTRED, index] = _Powers(values, weights, weights @ values)
            self._factors[Family.VALUE, index] = _Polynomials(values, weights)
            self._factors[Family.SCORE, index] = _Polynomials(_scores(event, positions, values), weights)

    def rows(self, terms: list[Term], positions: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Shape (terms, scenarios). Each term has a true mean of 0 and a true variance of 1."""
        tables: dict[tuple[Family, int], np.ndarray] = {}
        rows = np.ones((len(terms), len(values)))
        means = np.ones((len(terms), 1))
        for row, mean, (family, factors) in zip(rows, means, terms, strict=True):
            for event, degree in factors:
                if degree < 0:
                    cut = self._cuts[event][-degree - 1]
                    row *= (positions[:, event] >= cut) / np.sqrt(1 - cut)
                    mean *= np.sqrt(1 - cut)
                    continue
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

    def candidates(self, events: list[int], promising: list[Term]) -> list[Term]:
        """Low terms of these events, and the terms next to those that have helped before."""
        steps = [(event, -1 - cut) for event in events for cut in range(min(len(self._cuts[event]), _MOST_STEPS))]
        terms: list[Term] = [
            (family, ((event, degree),))
            for degree in (1, 2, 3, 4)
            for event in events
            for family in (Family.VALUE, Family.SCORE)
        ]
        terms += promising + [(Family.POWER, (step,)) for step in steps]
        for size in (len(events), 2, 3, 4):
            for group in islice(combinations(events, size), 40):
                terms += [(family, tuple((event, degree) for event in group)) for family, degree in _WHOLE_PRODUCTS]
        for term in promising:
            terms += _next_to(term, events, steps)
        return [term for term in dict.fromkeys(terms) if term[1]][:MAX_CANDIDATES]


def _next_to(term: Term, events: list[int], steps: list[tuple[int, int]]) -> list[Term]:
    family = term[0]
    degrees = dict(term[1])
    shifts = [(event, 1) for event in events] + [(event, shift) for event in degrees for shift in (-1, 2)]
    changes = [(event, min(max(degrees.get(event, 0) + shift, 0), MAX_DEGREE)) for event, shift in shifts]
    if family is Family.POWER:
        changes += steps
    changed = [sorted((degrees | {event: degree}).items()) for event, degree in changes]
    terms = [(family, tuple(factor for factor in factors if factor[1])) for factors in changed]
    return terms + [(other, term[1]) for other in Family if min(degrees.values()) > 0]


def _scores(event: Event, positions: np.ndarray, values: np.ndarray) -> np.ndarray:
    return event.score_at(positions) if isinstance(event, Continuous) else values
