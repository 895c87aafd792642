"""The compiled loops of the likelihood. They allocate nothing, which keeps them quick to compile and to call.

`x[r, k]` is record r's rate in grade k times its operational time, at a frailty of 1; it is 0 in the last grade.
"""

import math

import numpy as np

from infralife.compiling import njit
from infralife.deterioration.transition import contour, contour_points
from infralife.records.pairs import MAX_GRADES

# No fastmath: with it, freshly compiled and cached code round differently, so workers would disagree.
_kernel = njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=False)
_helper = njit(error_model="numpy", no_cfunc_wrapper=True, no_cpython_wrapper=True, _nrt=False)

MAX_NODES = 4096
"""Of one history."""
_NEGLIGIBLE = 18.0
_SHARP_FROM_EXITS = 30
_MOST_POINTS = contour_points(MAX_GRADES)
_POINTS = np.array([contour_points(span) for span in range(MAX_GRADES + 1)])
_CONTOURS = np.zeros((MAX_GRADES + 1, 4, _MOST_POINTS))
for _span, _points in enumerate(_POINTS.tolist()):
    _CONTOURS[_span, :, :_points] = [part for values in contour(_points) for part in (values.real, values.imag)]

# The planes of a workspace. Row k of the first two is 1 / (z + x_k) on the contour, and their last row the integrand.
_REAL, _IMAGINARY, _STAYS, _MEAN = range(4)
_LAST = MAX_GRADES


def workspace() -> np.ndarray:
    return np.empty((4, MAX_GRADES + 1, _MOST_POINTS))


@_helper
def _passage(x: np.ndarray, record: int, first: int, last: int, frailty: float, work: np.ndarray, stays: bool) -> float:
    """ln P of a record that moved on, as in `transition.passage`.

    With `stays`, work[_STAYS, _LAST, k] becomes the mean of rate times stay in the k-th grade spanned, given the
    record, and work[_STAYS, k, l] their covariance.
    """
    span = last - first + 1
    if span == 2:
        left = frailty * x[record, first]
        right = frailty * x[record, last]
        gap = abs(left - right) + 1e-30
        lost = -math.expm1(-gap)
        if stays:
            share = 0.5 - gap / 12 if gap < 0.01 else 1 / gap - (1 - lost) / lost
            variance = 1 / 12 - gap * gap / 240 if gap < 0.01 else 1 / (gap * gap) - (1 - lost) / (lost * lost)
            work[_STAYS, _LAST, 0] = left * (share if left > right else 1 - share)
            work[_STAYS, _LAST, 1] = right * (1 - share if left > right else share)
            work[_STAYS, 0, 0] = left * left * variance
            work[_STAYS, 1, 1] = right * right * variance
            work[_STAYS, 0, 1] = work[_STAYS, 1, 0] = -left * right * variance
        return math.log(left * lost / gap) - min(left, right)

    points = _POINTS[span]
    smallest = math.inf
    for grade in range(first, last + 1):
        smallest = min(smallest, x[record, grade])
    for point in range(points):
        work[_REAL, _LAST, point] = _CONTOURS[span, 2, point]
        work[_IMAGINARY, _LAST, point] = _CONTOURS[span, 3, point]
    factor = 1.0
    for k in range(span):
        hazard = frailty * x[record, first + k]
        excess = frailty * (x[record, first + k] - smallest)
        relative = hazard / (1 + excess)
        factor *= relative if k < span - 1 else 1 / (1 + excess)
        for point in range(points):
            real, imaginary = excess + _CONTOURS[span, 0, point], _CONTOURS[span, 1, point]
            size = (1 + excess) / (real * real + imaginary * imaginary)
            c, d = real * size, -imaginary * size
            a, b = work[_REAL, _LAST, point], work[_IMAGINARY, _LAST, point]
            work[_REAL, _LAST, point], work[_IMAGINARY, _LAST, point] = a * c - b * d, a * d + b * c
            work[_REAL, k, point], work[_IMAGINARY, k, point] = c * relative, d * relative
    integral = 0.0
    for point in range(points):
        integral += work[_REAL, _LAST, point]

    timed = span - 1 if last == x.shape[1] - 1 else span
    for k in range(timed if stays else 0):
        for other in range(k, -1, -1):
            mean = second = 0.0
            for point in range(points):
                a, b = work[_REAL, _LAST, point], work[_IMAGINARY, _LAST, point]
                c, d = work[_REAL, k, point], work[_IMAGINARY, k, point]
                mean += a * c - b * d
                second += (a * c - b * d) * work[_REAL, other, point] - (a * d + b * c) * work[_IMAGINARY, other, point]
            work[_STAYS, _LAST, k] = mean / integral
            covariance = (second * (2 if other == k else 1) - mean * work[_STAYS, _LAST, other]) / integral
            work[_STAYS, k, other] = work[_STAYS, other, k] = covariance
    return math.log(factor * integral) - frailty * smallest


@_helper
def _log_integrand(
    records: tuple, begin: int, stop: int, stayed: float, shape: float, u: float, work: np.ndarray
) -> float:
    """ln of a history's likelihood times the gamma density of u = ln frailty, without the density's constant."""
    x, start, end, weight = records
    frailty = math.exp(u)
    total = shape * (u - frailty + 1) - frailty * stayed
    for record in range(begin, stop):
        if start[record] != end[record]:
            total += weight[record] * _passage(x, record, start[record], end[record], frailty, work, np.bool_(False))
    return total


@_kernel
def place_nodes(
    records: tuple,
    bounds: np.ndarray,
    shape: float,
    log_constant: float,
    fineness: float,
    nodes: np.ndarray,
    node_bounds: np.ndarray,
    walk: np.ndarray,
    work: np.ndarray,
) -> bool:
    """The trapezoid rule in u = ln frailty, walking out from each integrand's mode until it is negligible.

    Shape plus exits bounds the mode's curvature, so the step follows a spike of any width. Fills nodes[0] with u and
    nodes[1] with ln of each node's term, and says whether they had room. A history that needs no quadrature gets one
    node, at its mean frailty.
    """
    x, start, end, weight = records
    middle, filled = MAX_NODES // 2, 0
    for history in range(len(bounds) - 1):
        begin, stop = bounds[history], bounds[history + 1]
        exits = stayed = moved = 0.0
        for record in range(begin, stop):
            jumps = end[record] - start[record]
            if jumps == 0:
                stayed += weight[record] * x[record, start[record]]
                continue
            exits += weight[record] * jumps
            for grade in range(start[record], end[record] + 1):
                moved += weight[record] * x[record, grade] / (x[record, grade] + jumps + 1)

        low = high = middle
        centre = step = offset = 0.0
        if shape == math.inf:
            walk[middle] = _log_integrand(records, begin, stop, stayed, 0.0, centre, work)
        elif exits == 0:
            centre = -math.log1p(stayed / shape)
            walk[middle] = shape * centre
        else:
            # A coarser step errs by 1e-7 an asset, which on a large even fleet outweighs what a mixture gains.
            step = 0.9 / math.sqrt(shape + exits + 1.5) / fineness
            offset = math.log(step) + log_constant
            centre = math.log((shape + exits) / (shape + stayed + moved))
            highest = _log_integrand(records, begin, stop, stayed, shape, centre, work)
            stride = 4 * step
            while exits > _SHARP_FROM_EXITS and abs(stride) >= 4 * step:
                for _ in range(2):
                    stride = -stride
                    value = _log_integrand(records, begin, stop, stayed, shape, centre + stride, work)
                    if value > highest:
                        centre += stride
                        highest = value
                        stride *= 4
                        break
                stride /= 2
            walk[middle] = highest
            for direction in range(-1, 2, 2):
                index = middle
                while 0 < index < MAX_NODES - 1 and walk[index] > highest - _NEGLIGIBLE:
                    index += direction
                    u = centre + (index - middle) * step
                    walk[index] = _log_integrand(records, begin, stop, stayed, shape, u, work)
                    if walk[index] > highest:
                        highest = walk[index]
                if direction < 0:
                    low = index
                high = index

        if filled + high - low >= nodes.shape[1]:
            return False
        for index in range(low, high + 1):
            nodes[0, filled] = centre + (index - middle) * step
            nodes[1, filled] = walk[index] + offset
            filled += 1
        node_bounds[history + 1] = filled
    return True


@_kernel
def add_derivatives(
    records: tuple,
    columns: np.ndarray,
    bounds: np.ndarray,
    copies: np.ndarray,
    node_bounds: np.ndarray,
    frailty: np.ndarray,
    probability: np.ndarray,
    record_scores: np.ndarray,
    node_scores: np.ndarray,
    stayed_slopes: np.ndarray,
    hessian: np.ndarray,
    work: np.ndarray,
) -> None:
    """Derivatives at known frailty, by the coefficient of each (column, grade) in ln x.

    `hessian` and `record_scores` (by ln x itself) get their posterior means, over all copies. `node_scores` gets the
    score at each node of the records that moved, and `stayed_slopes` the slope of the hazard of those that stayed.
    """
    x, start, end, weight = records
    n_rates, n_columns = x.shape[1] - 1, columns.shape[1]
    for history in range(len(copies)):
        mean_frailty = 0.0
        for node in range(node_bounds[history], node_bounds[history + 1]):
            mean_frailty += probability[node] * frailty[node]
        for record in range(bounds[history], bounds[history + 1]):
            first, last = start[record], end[record]
            span = last - first + 1 if last < n_rates else last - first
            total = copies[history] * weight[record]
            if first == last:
                work[_MEAN, 0, 0] = -mean_frailty * x[record, first]
                record_scores[record, first] = total * work[_MEAN, 0, 0]
                hazard = weight[record] * x[record, first]
                for p in range(n_columns):
                    stayed_slopes[p * n_rates + first, history] += hazard * columns[record, p]
            else:
                for k in range(span):
                    for other in range(span):
                        work[_MEAN, k, other] = 0.0
                for node in range(node_bounds[history], node_bounds[history + 1]):
                    _passage(x, record, first, last, frailty[node], work, np.bool_(True))
                    for k in range(span):
                        stay = work[_STAYS, _LAST, k]
                        score = 1 - stay if first + k < last else -stay
                        record_scores[record, first + k] += total * probability[node] * score
                        work[_MEAN, k, k] -= probability[node] * stay
                        for other in range(span):
                            work[_MEAN, k, other] += probability[node] * work[_STAYS, k, other]
                        for p in range(n_columns):
                            node_scores[p * n_rates + first + k, node] += weight[record] * score * columns[record, p]
            for p in range(n_columns):
                for q in range(n_columns):
                    scale = total * columns[record, p] * columns[record, q]
                    row, column = p * n_rates + first, q * n_rates + first
                    for k in range(span):
                        for other in range(span):
                            hessian[row + k, column + other] += scale * work[_MEAN, k, other]
