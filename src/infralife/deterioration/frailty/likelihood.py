"""The log-likelihood of pairs whose rates share a gamma frailty within each asset, with its score and information.

    L = prod over assets of  integral of  prod over its pairs of P(frailty * x)  d Gamma(frailty; shape, mean 1)

x is a grade's rate times the pair's operational time. Under late entry the product also holds the asset's way from new
to its first inspection, and L is divided by the chance of that alone. Parameters are in the histories' own units:
ln theta, the coefficients term by term, ln shape and ln exponent. Derivatives follow Louis (1982): the posterior mean
of those at known frailty, plus the score's covariance.

Long arrays are spread by `take` and summed by `bincount`, since `repeat` and `add.at` keep other threads waiting.
"""

import math
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from infralife import parallel
from infralife.deterioration.frailty.histories import PairHistories, Span
from infralife.deterioration.frailty.partial_fractions import quick_passage
from infralife.deterioration.frailty.quadrature import Envelope, GammaConstant, Nodes, fewest_nodes, narrowed, runs
from infralife.deterioration.transition import Passage, passage
from infralife.inference.density import Evaluation

SHAPE, EXPONENT = -2, -1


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


def log_likelihood(histories: PairHistories, parameters: np.ndarray) -> Evaluation:
    """An infinite ln shape means no mixture."""
    of_chunk = partial(_without_mixture if parameters[SHAPE] == math.inf else _with_mixture, parameters)
    return reduce(Evaluation.plus, parallel.map_threads(of_chunk, histories.chunks + histories.conditions))


def log_likelihoods(histories: PairHistories, points: np.ndarray) -> np.ndarray:
    """The value alone, at each row of parameters. A small set is repeated, so that one pass serves many rows."""
    size = max(histories.records_per_chunk // len(histories.start), 1)
    batches = [points[first : first + size] for first in range(0, len(points), size)]
    values = np.zeros(len(points))
    for chunk in histories.chunks + histories.conditions:
        repeated = {n: chunk.take(np.tile(np.arange(len(chunk.copies)), n)) for n in set(map(len, batches))}
        tasks = [(repeated[len(batch)], batch) for batch in batches]
        values += np.concatenate(list(parallel.map_threads(lambda task: _values(*task), tasks)))
    return values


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


def _values(histories: PairHistories, points: np.ndarray) -> np.ndarray:
    by_span = hazards(histories, points)
    if points[0, SHAPE] == math.inf:
        terms = np.zeros(len(histories.start))
        for span, x, _ in by_span:
            terms[span.records] = span.total_weight * quick_passage(x, 0).log_probability
        return terms.reshape(len(points), -1).sum(axis=1)
    shape = np.exp(points[:, SHAPE, None])
    shapes = shape.repeat(len(histories.copies) // len(points))
    log_values = integrate(by_span, shapes, fewest_nodes(envelope_of(by_span, shapes))).log_value
    log_values = log_values.reshape(len(points), -1) + GammaConstant.of(shape).value
    return (log_values * histories.copies.reshape(log_values.shape)).sum(axis=1)


def _without_mixture(parameters: np.ndarray, histories: PairHistories) -> Evaluation:
    parts = [_by_parameter(histories, one, quick_passage(one.x, 2)) for one in hazards(histories, parameters[None])]
    return reduce(Evaluation.plus, parts)


def _with_mixture(parameters: np.ndarray, histories: PairHistories) -> Evaluation:
    shape = math.exp(parameters[SHAPE])
    shapes = np.full(len(histories.copies), shape)
    by_span = hazards(histories, parameters[None])
    integral = integrate(by_span, shapes, fewest_nodes(envelope_of(by_span, shapes)), derivatives=2)
    stayed_x = by_span[0].x * integral.mean(integral.frailty)[by_span[0].span.history]
    means = [passage(stayed_x, 2), *(at_nodes.mean(integral.probability) for at_nodes in integral.moves)]
    parts = [_by_parameter(histories, one, mean) for one, mean in zip(by_span, means, strict=True)]
    total = reduce(Evaluation.plus, parts, _of_unknown_frailty(histories, by_span, shape, integral))
    return total._replace(value=float(histories.copies @ (integral.log_value + GammaConstant.of(shape).value)))


def _by_parameter(histories: PairHistories, one: Hazards, found: Passage) -> Evaluation:
    """The chain rule, from derivatives by each record's ln x."""
    span, _, clock = one
    is_grade = span.grades == np.arange(histories.n_rates)[:, None, None]
    jacobian = np.zeros((histories.n_parameters, *span.grades.shape))
    jacobian[:SHAPE] = (span.columns[:, None, None] * is_grade).reshape(jacobian[:SHAPE].shape)
    jacobian[EXPONENT] = clock[0]
    flat = jacobian.reshape(len(jacobian), -1)
    gradient, hessian = span.total_weight * found.gradient, span.total_weight * found.hessian
    information = -flat @ np.einsum("klr,plr->pkr", hessian, jacobian).reshape(flat.shape).T
    information[EXPONENT, EXPONENT] -= gradient.sum(axis=0) @ clock[1]
    return Evaluation(float(span.total_weight @ found.log_probability), flat @ gradient.ravel(), information)


def _of_unknown_frailty(
    histories: PairHistories, by_span: list[Hazards], shape: float, integral: Integral
) -> Evaluation:
    """The shape's derivatives, and the information that is lost: the score's covariance over the nodes."""
    nodes, copies, constant = integral.nodes, histories.copies, GammaConstant.of(shape)
    stayed, *moved = by_span
    scores = np.zeros((histories.n_parameters, len(copies)))
    _add_scores(scores, stayed, np.arange(stayed.x.size), stayed.span.history, -stayed.x)
    scores = scores.take(nodes.history, axis=1)
    scores *= integral.frailty
    for one, (record, node, found) in zip(moved, integral.moves, strict=True):
        assert found.gradient is not None
        _add_scores(scores, one, record, node, found.gradient)
    scores[SHAPE] = shape * (nodes.projected_log - np.expm1(nodes.log_frailty)) + constant.slope

    means, weights = integral.mean(scores), integral.probability * copies[nodes.history]
    information = (means * copies) @ means.T - (scores * weights) @ scores.T
    score = np.zeros(len(scores))
    score[SHAPE] = copies @ means[SHAPE]
    information[SHAPE, SHAPE] -= score[SHAPE] + copies.sum() * constant.bend + shape**2 * weights @ nodes.lost_variance
    return Evaluation(0.0, score, information)


def _add_scores(scores: np.ndarray, one: Hazards, record: np.ndarray, place: np.ndarray, gradient: np.ndarray) -> None:
    """Add each column of `gradient`, which belongs to that `record`, to that `place` of (parameters, places)."""
    span, _, clock = one
    n_places = scores.shape[1]
    by_term = scores[:SHAPE].reshape(len(span.columns), -1)
    # The last grade has no parameter, and a gradient of 0.
    grades = np.minimum(span.grades, by_term.shape[1] // n_places - 1)
    cells = (grades * n_places).take(record, axis=1) + place
    for term, column in zip(by_term, span.columns, strict=True):
        term += np.bincount(cells.ravel(), (gradient * (span.weight * column)[record]).ravel(), len(term))
    scores[EXPONENT] += np.bincount(place, gradient.sum(axis=0) * (span.weight * clock[0])[record], n_places)
