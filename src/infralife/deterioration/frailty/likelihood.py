"""The log-likelihood with its gradient and Hessian.

Parameters are in the histories' own units: ln theta, the coefficients term by term, ln shape and ln exponent.
A mixture's derivatives follow Louis (1982): the posterior mean of those at known eps, plus the score's covariance.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, zeta

from infralife.deterioration.frailty.histories import Histories
from infralife.deterioration.frailty.quadrature import (
    MAX_NODES,
    kernel,
    log_integrand,
    passage,
    place_nodes,
    totals,
    workspace,
)
from infralife.records.pairs import MAX_GRADES

SHAPE, EXPONENT = -2, -1


class Evaluation(NamedTuple):
    value: float
    gradient: np.ndarray
    hessian: np.ndarray


def log_likelihood(histories: Histories, parameters: np.ndarray, derivatives: bool = True) -> Evaluation:
    """An infinite ln shape means no mixture. Without `derivatives`, the gradient and the Hessian are 0."""
    records, clock = hazards(histories, parameters)
    shape = math.exp(parameters[SHAPE])
    gradient, hessian = np.zeros(len(parameters)), np.zeros((len(parameters), len(parameters)))
    value = _accumulate(
        records,
        histories.columns,
        clock,
        histories.bounds,
        histories.copies,
        shape,
        _gamma_constant(shape) if shape < math.inf else (0.0, 0.0, 0.0),
        derivatives,
        gradient,
        hessian,
    )
    return Evaluation(value, gradient, hessian)


def hazards(histories: Histories, parameters: np.ndarray) -> tuple[tuple, np.ndarray]:
    """The records as the kernels take them, and two derivatives of ln(operational time) by ln exponent."""
    time, clock = operational_time(histories.age, histories.interval, math.exp(parameters[EXPONENT]))
    slopes = parameters[:SHAPE].reshape(-1, histories.n_rates)
    log_rates = histories.columns @ slopes if len(slopes) > 1 else slopes
    x = np.zeros((len(time), histories.n_rates + 1))
    x[:, :-1] = np.clip(np.exp(np.minimum(log_rates, 200)) * time[:, None], 1e-22, 1e22)
    return (x, histories.start, histories.end, histories.weight), clock


@kernel
def operational_time(age: np.ndarray, interval: np.ndarray, exponent: float) -> tuple[np.ndarray, np.ndarray]:
    """(age + interval)^m - age^m without cancellation, and the first two derivatives of its logarithm by ln m."""
    time, clock = np.empty(len(age)), np.empty((len(age), 2))
    for record in range(len(age)):
        power = exponent * math.log(age[record] + interval[record])
        time[record] = math.exp(power)
        clock[record, 0] = clock[record, 1] = power
        if age[record] > 1e-100:
            gap = exponent * math.log1p(interval[record] / age[record])
            kept = -math.expm1(-gap)
            extra = gap * (1 - kept) / kept
            time[record] *= kept
            clock[record, 0] += extra
            clock[record, 1] += extra * (1 - gap / kept)
    return time, clock


def _gamma_constant(shape: float) -> tuple[float, float, float]:
    """The part of ln(density of ln eps) that `log_integrand` leaves out, and two derivatives by ln shape."""
    slope = shape * (math.log(shape) - float(digamma(shape)))
    value = shape * (math.log(shape) - 1) - math.lgamma(shape)
    return value, slope, shape - shape * shape * float(zeta(2, shape))


@kernel
def _accumulate(
    records: tuple,
    columns: np.ndarray,
    clock: np.ndarray,
    bounds: np.ndarray,
    copies: np.ndarray,
    shape: float,
    constant: tuple[float, float, float],
    derivatives: bool,
    gradient: np.ndarray,
    hessian: np.ndarray,
) -> float:
    size = len(gradient)
    work, nodes = workspace(), np.empty((2, MAX_NODES))
    scores, local = np.empty((MAX_NODES, size)), np.empty((MAX_GRADES + 1, MAX_GRADES))
    hazard_slope, mean_score = np.empty(size), np.empty(size)
    value = 0.0
    for history in range(len(copies)):
        begin, stop, count = bounds[history], bounds[history + 1], copies[history]
        exits, stayed, _ = totals(records, begin, stop)
        low, high = 0, 0
        if shape == math.inf:
            high, nodes[0, 0], nodes[1, 0] = 1, 0.0, 1.0
            value += count * log_integrand(records, begin, stop, stayed, 0.0, 0.0, work)
        elif exits == 0:
            value -= count * shape * math.log1p(stayed / shape)
        else:
            low, high, log_integral = place_nodes(records, begin, stop, shape, 1.0, nodes, work)
            value += count * (log_integral + constant[0])
        if not derivatives:
            continue

        mean_eps = 0.0 if high else shape / (shape + stayed)
        for node in range(low, high):
            u = nodes[0, node]
            nodes[0, node] = math.exp(u)
            mean_eps += nodes[1, node] * nodes[0, node]
            for i in range(size):
                scores[node, i] = 0.0
            if shape < math.inf:
                scores[node, SHAPE] = shape * (u - nodes[0, node] + 1) + constant[1]
        for i in range(size):
            hazard_slope[i] = mean_score[i] = 0.0
        _add_records(
            records, columns, clock, begin, stop, count, nodes, low, high, mean_eps,
            work, local, scores, hazard_slope, gradient, hessian,
        )  # fmt: skip

        if not high:
            _add_never_moved(shape, stayed, count, hazard_slope, gradient, hessian)
        elif shape < math.inf:
            for node in range(low, high):
                for i in range(size):
                    scores[node, i] -= nodes[0, node] * hazard_slope[i]
                    mean_score[i] += nodes[1, node] * scores[node, i]
            for node in range(low, high):
                for i in range(size):
                    deviation = count * nodes[1, node] * (scores[node, i] - mean_score[i])
                    for j in range(size):
                        hessian[i, j] += deviation * (scores[node, j] - mean_score[j])
            gradient[SHAPE] += count * mean_score[SHAPE]
            hessian[SHAPE, SHAPE] += count * (mean_score[SHAPE] + constant[2])
    return value


@kernel
def _add_records(
    records: tuple,
    columns: np.ndarray,
    clock: np.ndarray,
    begin: int,
    stop: int,
    count: float,
    nodes: np.ndarray,
    low: int,
    high: int,
    mean_eps: float,
    work: np.ndarray,
    local: np.ndarray,
    scores: np.ndarray,
    hazard_slope: np.ndarray,
    gradient: np.ndarray,
    hessian: np.ndarray,
) -> None:
    """Add one history's derivatives at known eps, averaged over the nodes (eps, probability).

    Also fills the score at each node of the records that moved, and the slope of the hazard of those that stayed.
    `local` holds a record's Hessian by ln x, and in its last row the gradient.
    """
    x, start, end, weight = records
    n_rates, n_columns = x.shape[1] - 1, columns.shape[1]
    for record in range(begin, stop):
        first, last, slope = start[record], end[record], clock[record, 0]
        span = min(last + 1, n_rates) - first
        if first == last:
            local[0, 0] = local[-1, 0] = -mean_eps * x[record, first]
            hazard_slope[EXPONENT] += weight[record] * x[record, first] * slope
            for p in range(n_columns):
                hazard_slope[p * n_rates + first] += weight[record] * x[record, first] * columns[record, p]
        else:
            for k in range(span):
                local[-1, k] = 0.0
                for other in range(span):
                    local[k, other] = 0.0
            for node in range(low, high):
                passage(x, record, first, last, nodes[0, node], work, np.bool_(True))
                for k in range(span):
                    score = (first + k < last) - work[2, -1, k]
                    local[-1, k] += nodes[1, node] * score
                    local[k, k] -= nodes[1, node] * work[2, -1, k]
                    for other in range(span):
                        local[k, other] += nodes[1, node] * work[2, k, other]
                    scores[node, EXPONENT] += weight[record] * score * slope
                    for p in range(n_columns):
                        scores[node, p * n_rates + first + k] += weight[record] * score * columns[record, p]

        total = count * weight[record]
        for k in range(span):
            row_sum = 0.0
            for other in range(span):
                row_sum += local[k, other]
            gradient[EXPONENT] += total * local[-1, k] * slope
            hessian[EXPONENT, EXPONENT] += total * (row_sum * slope * slope + local[-1, k] * clock[record, 1])
            for p in range(n_columns):
                i, scaled = p * n_rates + first + k, total * columns[record, p]
                gradient[i] += scaled * local[-1, k]
                hessian[i, EXPONENT] += scaled * row_sum * slope
                hessian[EXPONENT, i] += scaled * row_sum * slope
                for q in range(n_columns):
                    for other in range(span):
                        hessian[i, q * n_rates + first + other] += scaled * columns[record, q] * local[k, other]


@kernel
def _add_never_moved(
    shape: float, hazard: float, count: float, hazard_slope: np.ndarray, gradient: np.ndarray, hessian: np.ndarray
) -> None:
    """The remaining derivatives of -shape * ln(1 + hazard / shape), the closed form for an asset that never moved."""
    share = hazard / (shape + hazard)
    score = shape * (share - math.log1p(hazard / shape))
    gradient[SHAPE] += count * score
    hessian[SHAPE, SHAPE] += count * (score + shape * share * share)
    for i in range(len(gradient)):
        scaled = count * (1 - share) * hazard_slope[i]
        hessian[i, SHAPE] -= scaled * share
        hessian[SHAPE, i] -= scaled * share
        for j in range(len(gradient)):
            hessian[i, j] += scaled * hazard_slope[j] / (shape + hazard)
