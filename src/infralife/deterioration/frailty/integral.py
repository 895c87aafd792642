"""Each history's likelihood, integrated over its frailty on given nodes.

Long arrays are spread by `take` and summed by `bincount`, since `repeat` and `add.at` keep other threads waiting.
"""

from typing import NamedTuple

import numpy as np

from infralife.deterioration.frailty.histories import EXPONENT, SHAPE, PairHistories, Span
from infralife.deterioration.frailty.quadrature import Envelope, Nodes, narrowed
from infralife.deterioration.partial_fractions import quick_passage
from infralife.deterioration.transition import Passage
from infralife.ragged import runs


class Hazards(NamedTuple):
    """Of the records of one span, at a frailty of 1."""

    span: Span
    x: np.ndarray
    """(grades spanned, records); 0 in the last grade."""
    clock: np.ndarray
    """(2, records): two derivatives of ln x by ln exponent."""


class _AtNodes(NamedTuple):
    """Records that moved, each repeated for every node of its history."""

    record: np.ndarray
    node: np.ndarray
    passage: Passage

    def mean(self, probability: np.ndarray) -> Passage:
        """Each record's, by the probabilities of all nodes."""
        own = probability[self.node]
        return Passage._make(_sums(self.record, own * part, self.record[-1] + 1) for part in self.passage)


class Integral(NamedTuple):
    log_value: np.ndarray
    """(histories,): ln L, but for the gamma density's constant."""
    nodes: Nodes
    frailty: np.ndarray
    probability: np.ndarray
    """Of each node, in its history's posterior."""
    moves: list[_AtNodes]

    def mean(self, values: np.ndarray) -> np.ndarray:
        """From (..., nodes) to (..., histories)."""
        return _sums(self.nodes.history, values * self.probability, len(self.log_value))


def hazards(histories: PairHistories, points: np.ndarray) -> list[Hazards]:
    """For each of `histories.spans`. With several rows of parameters, each has an equal run of the records."""
    n_points, n_grades = len(points), len(histories.grades)
    point = np.arange(n_points).repeat(len(histories.start) // n_points)
    time, clock = histories.interval, np.zeros((2, len(point)))
    if histories.ageing:
        time, clock = _ageing_clock(histories.age, histories.interval, np.exp(points[:, EXPONENT])[point])
    slopes = np.zeros((histories.columns.shape[1], n_points, n_grades))
    slopes[..., :-1] = points[:, :SHAPE].reshape(n_points, len(slopes), -1).swapaxes(0, 1)
    found = []
    for span in histories.spans:
        own_slopes = slopes.reshape(len(slopes), -1).take(point[span.records] * n_grades + span.grades, axis=1)
        log_rates = np.einsum("pkr,pr->kr", own_slopes, span.columns)
        x = (np.exp(np.minimum(log_rates, 200)) * time[span.records]).clip(1e-22, 1e22)
        x[-1, span.grades[-1] == histories.n_rates] = 0.0
        found.append(Hazards(span, x, clock.take(span.records, axis=1)))
    return found


def envelope_of(by_span: list[Hazards], shapes: np.ndarray) -> Envelope:
    """`shapes` has the prior's for each history, here and below."""
    sums = np.zeros((5, len(shapes)))
    for span, x, _ in by_span:
        lowest = x.min(axis=0)
        excess = x.sum(axis=0) / len(x) - lowest
        for total, added in zip(sums, [len(x) - 1, lowest, x.max(axis=0), excess, excess**2], strict=True):
            total += np.bincount(span.history, span.weight * added, len(shapes))
    exits, lowest, highest, excess, squared = sums
    far = np.full(len(shapes), np.inf)
    envelope = Envelope(shapes, shapes + exits, shapes + lowest, shapes + highest, excess, squared, -far, far)
    return narrowed(envelope, lambda nodes: integrate(by_span, shapes, nodes).probability)


def integrate(by_span: list[Hazards], shapes: np.ndarray, nodes: Nodes, derivatives: int = 0) -> Integral:
    """A record that stayed only adds to a hazard, so it needs no work at each node."""
    (stayed, stayed_x, _), *moved = by_span
    first, frailty = nodes.first, np.exp(nodes.log_frailty)
    log_prior = shapes[nodes.history] * (nodes.log_frailty - np.expm1(nodes.log_frailty))
    stayed_hazard = _sums(stayed.history, stayed.weight * stayed_x[0], len(shapes))
    log_terms = nodes.log_weight + log_prior - frailty * stayed_hazard[nodes.history]
    moves = []
    for span, x, _ in moved:
        record, node = runs(first[span.history], nodes.sizes[span.history])
        found = quick_passage(x.take(record, axis=1) * frailty[node], derivatives)
        log_terms += _sums(node, span.weight[record] * found.log_probability, len(frailty))
        moves.append(_AtNodes(record, node, found))
    highest = np.maximum.reduceat(log_terms, first)
    terms = np.exp(log_terms - highest[nodes.history])
    totals = _sums(nodes.history, terms, len(shapes))
    return Integral(highest + np.log(totals), nodes, frailty, terms / totals[nodes.history], moves)


def _sums(places: np.ndarray, values: np.ndarray, n_places: int) -> np.ndarray:
    """From (..., len(places)) to (..., n_places)."""
    sums = np.empty((*values.shape[:-1], n_places))
    for row in np.ndindex(values.shape[:-1]):
        sums[row] = np.bincount(places, values[row], n_places)
    return sums


def _ageing_clock(age: np.ndarray, interval: np.ndarray, exponent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(age + interval)^m - age^m without cancellation; and (2, records), two derivatives of its logarithm by ln m."""
    power = exponent * np.log(age + interval)
    with np.errstate(divide="ignore", over="ignore"):
        gap = np.minimum(exponent * np.log1p(interval / age), 700.0)
        kept = -np.expm1(-gap)
        extra = gap * (1 - kept) / kept
        return np.exp(power) * kept, np.array([power + extra, power + extra * (1 - gap / kept)])
