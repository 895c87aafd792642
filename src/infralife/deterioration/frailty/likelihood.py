"""The log-likelihood of pairs whose rates share a gamma frailty within each asset, with its score and information.

    L = prod over assets of  integral of  prod over its pairs of P(frailty * x)  d Gamma(frailty; shape, mean 1)

Under late entry the product also holds the asset's way from new to its first inspection, and L is divided by the chance
of that alone. Parameters are in the histories' own units: ln theta, the coefficients term by term, ln shape and ln
exponent. Derivatives follow Louis (1982): the posterior mean of those at known frailty, plus the score's covariance.
"""

import math
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, zeta

from infralife import parallel
from infralife.deterioration.frailty import kernels
from infralife.deterioration.frailty.histories import PairHistories
from infralife.inference.density import Evaluation

SHAPE, EXPONENT = -2, -1

_USUAL_NODES = 40
_STIRLING_FROM = 1e3


class Quadrature(NamedTuple):
    """Each history's posterior of its frailty, on nodes of its own."""

    bounds: np.ndarray
    """History h has the nodes bounds[h]:bounds[h + 1]."""
    log_frailty: np.ndarray
    probability: np.ndarray
    log_likelihood: np.ndarray
    """(histories,)"""


def log_likelihood(histories: PairHistories, parameters: np.ndarray, derivatives: bool = True) -> Evaluation:
    """An infinite ln shape means no mixture. Without `derivatives`, the score and the information are 0."""
    of_chunk = partial(_of_chunk, parameters, derivatives)
    found = reduce(Evaluation.plus, parallel.map_threads(of_chunk, histories.chunks))
    if histories.entries is None:
        return found
    condition = reduce(Evaluation.plus, parallel.map_threads(of_chunk, histories.entries.chunks))
    return Evaluation(*(joint - given for joint, given in zip(found, condition, strict=True)))


def integrate(histories: PairHistories, x: np.ndarray, shape: float, fineness: float = 1.0) -> Quadrature:
    """`x` is from `hazards`."""
    n_histories = len(histories.copies)
    bounds = np.zeros(n_histories + 1, np.int64)
    given = ((x, histories.start, histories.end, histories.weight), histories.bounds, shape, _gamma_constant(shape)[0])
    nodes = np.empty((2, int(_USUAL_NODES * fineness * n_histories)))
    while not kernels.place_nodes(*given, fineness, nodes, bounds, np.empty(kernels.MAX_NODES), kernels.workspace()):
        nodes = np.empty((2, 4 * nodes.shape[1]))
    log_frailty, log_terms = nodes[:, : bounds[-1]]
    first, sizes = bounds[:-1], bounds[1:] - bounds[:-1]
    highest = np.maximum.reduceat(log_terms, first)
    terms = np.exp(log_terms - highest.repeat(sizes))
    sums = np.add.reduceat(terms, first)
    return Quadrature(bounds, log_frailty, terms / sums.repeat(sizes), highest + np.log(sums))


def hazards(histories: PairHistories, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """Rate times operational time, (records, grades); and under ageing, the clock's derivatives."""
    time, clock = histories.interval, None
    if histories.ageing:
        time, clock = ageing_clock(histories.age, histories.interval, math.exp(parameters[EXPONENT]))
    slopes = parameters[:SHAPE].reshape(-1, histories.n_rates)
    log_rates = histories.columns @ slopes if len(slopes) > 1 else slopes
    x = np.zeros((len(time), histories.n_rates + 1))
    x[:, :-1] = np.clip(np.exp(np.minimum(log_rates, 200)) * time[:, None], 1e-22, 1e22)
    return x, clock


def ageing_clock(age: np.ndarray, interval: np.ndarray, exponent: float) -> tuple[np.ndarray, np.ndarray]:
    """(age + interval)^m - age^m without cancellation; and (2, records), two derivatives of its logarithm by ln m."""
    power = exponent * np.log(age + interval)
    with np.errstate(divide="ignore", over="ignore"):
        gap = np.minimum(exponent * np.log1p(interval / age), 700.0)
        kept = -np.expm1(-gap)
        extra = gap * (1 - kept) / kept
        slope = power + extra
        return np.exp(power) * kept, np.array([slope, power + extra * (1 - gap / kept)])


def _of_chunk(parameters: np.ndarray, derivatives: bool, histories: PairHistories) -> Evaluation:
    x, clock = hazards(histories, parameters)
    shape = math.exp(parameters[SHAPE])
    quadrature = integrate(histories, x, shape)
    value = float(histories.copies @ quadrature.log_likelihood)
    if not derivatives:
        return Evaluation.impossible(len(parameters))._replace(value=value)

    # ln exponent acts like one more covariate, the clock's slope, with one coefficient for all grades.
    columns = histories.columns if clock is None else np.column_stack([histories.columns, clock[0]])
    record_scores, score, hessian = _by_coefficient(histories, x, columns, shape, quadrature)
    n_slopes = len(parameters) + SHAPE
    gather = np.zeros((len(score), len(parameters)))
    gather[:n_slopes, :n_slopes] = np.eye(n_slopes)
    gather[n_slopes:-1, EXPONENT] = gather[-1, SHAPE] = 1
    information = -gather.T @ hessian @ gather
    if clock is not None:
        information[EXPONENT, EXPONENT] -= (clock[1] @ record_scores).sum()
    return Evaluation(value, score @ gather, information)


def _by_coefficient(
    histories: PairHistories, x: np.ndarray, columns: np.ndarray, shape: float, quadrature: Quadrature
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The score by each record's ln x; then the score and Hessian by each (column, grade), with ln shape last."""
    bounds, log_frailty, probability, _ = quadrature
    frailty, copies = np.exp(log_frailty), histories.copies
    size = columns.shape[1] * histories.n_rates + 1
    record_scores = np.zeros((len(x), histories.n_rates))
    node_scores = np.zeros((size, len(frailty)))
    stayed_slopes = np.zeros((size, len(copies)))
    hessian = np.zeros((size, size))
    records = (x, histories.start, histories.end, histories.weight)
    outputs = (record_scores, node_scores, stayed_slopes, hessian, kernels.workspace())
    kernels.add_derivatives(records, columns, histories.bounds, copies, bounds, frailty, probability, *outputs)
    score = np.append(columns.T @ record_scores, 0.0)
    if shape == math.inf:
        return record_scores, score, hessian

    _, constant_slope, constant_bend = _gamma_constant(shape)
    sizes = bounds[1:] - bounds[:-1]
    node_scores -= frailty * stayed_slopes.repeat(sizes, axis=1)
    node_scores[-1] = shape * (log_frailty - np.expm1(log_frailty)) + constant_slope
    weighted = node_scores * probability
    means = np.add.reduceat(weighted, bounds[:-1], axis=1)
    hessian += (weighted * copies.repeat(sizes)) @ node_scores.T - (means * copies) @ means.T
    moved = sizes > 1
    score[-1] = copies[moved] @ means[-1, moved]
    hessian[-1, -1] += score[-1] + copies[moved].sum() * constant_bend

    # An asset that never moved has ln L = -shape ln(1 + hazard / shape), and one node at shape / (shape + hazard).
    log_mean = log_frailty[bounds[:-1][~moved]]
    mean, share = np.exp(log_mean), -np.expm1(log_mean)
    slopes = stayed_slopes[:, ~moved] * mean
    slopes[-1] = -shape * share
    shape_score = shape * copies[~moved] @ (share + log_mean)
    score[-1] += shape_score
    hessian += (slopes * copies[~moved]) @ slopes.T / shape
    hessian[-1, -1] += shape_score
    return record_scores, score, hessian


def _gamma_constant(shape: float) -> tuple[float, float, float]:
    """The part of ln(density of ln frailty) that the kernels leave out, and what it adds to two derivatives."""
    if shape > _STIRLING_FROM:
        rest = 1 / (12 * shape)
        return 0.5 * math.log(shape / (2 * math.pi)) - rest, 0.5 + rest, -0.5 - 2 * rest
    slope = shape * (math.log(shape) - float(digamma(shape)))
    value = shape * (math.log(shape) - 1) - math.lgamma(shape)
    return value, slope, shape - shape * shape * float(zeta(2, shape))
