"""The log-likelihood of pairs whose rates share a gamma frailty within each asset, with its score and information.

    L = prod over assets of  integral of  prod over its pairs of P(frailty * x)  d Gamma(frailty; shape, mean 1)

x is a grade's rate times the pair's operational time. Under late entry the product also holds the asset's way from new
to its first inspection, and L is divided by the chance of that alone. Derivatives follow Louis (1982): the posterior
mean of those at known frailty, plus the score's covariance.
"""

import math
from functools import partial, reduce

import numpy as np

from infralife import parallel
from infralife.deterioration.frailty.histories import EXPONENT, SHAPE, PairHistories
from infralife.deterioration.frailty.integral import Hazards, Integral, envelope_of, hazards, integrate
from infralife.deterioration.frailty.quadrature import GammaConstant, fewest_nodes
from infralife.deterioration.partial_fractions import quick_passage
from infralife.deterioration.transition import Passage, passage
from infralife.inference.density import Evaluation


def log_likelihood(histories: PairHistories, parameters: np.ndarray) -> Evaluation:
    """An infinite ln shape means no mixture."""
    of_chunk = partial(_without_mixture if parameters[SHAPE] == math.inf else _with_mixture, parameters)
    return reduce(Evaluation.plus, parallel.map_threads(of_chunk, histories.factors))


def log_likelihoods(histories: PairHistories, points: np.ndarray) -> np.ndarray:
    """The value alone, at each row of parameters. A small set is repeated, so that one pass serves many rows."""
    size = max(histories.records_per_chunk // len(histories.start), 1)
    batches = [points[first : first + size] for first in range(0, len(points), size)]
    values = np.zeros(len(points))
    for chunk in histories.factors:
        repeated = {n: chunk.take(np.tile(np.arange(len(chunk.copies)), n)) for n in set(map(len, batches))}
        tasks = [(repeated[len(batch)], batch) for batch in batches]
        values += np.concatenate(list(parallel.map_threads(lambda task: _values(*task), tasks)))
    return values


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
