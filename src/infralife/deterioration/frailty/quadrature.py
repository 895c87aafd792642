"""Compiled kernels: one record's probability, and the integral over one asset's eps.

`x[r, k]` is record r's rate in grade k times its operational time, at eps = 1; it is 0 in the last grade.
"""

import math

import numba
import numpy as np

from infralife.deterioration.transition import contour, contour_points
from infralife.records.pairs import MAX_GRADES

# No kernel is passed as a value, and leaving out the wrapper for that shortens the first compilation.
# No fastmath: with it, freshly compiled and cached code round differently, so workers would disagree.
kernel = numba.njit(cache=True, no_cfunc_wrapper=True, error_model="numpy")

MAX_NODES = 4096
_NEGLIGIBLE = 18.0
_POINTS = contour_points(MAX_GRADES)
_nodes, _weights = contour(_POINTS)
_CONTOUR = np.array([_nodes.real, _nodes.imag, _weights.real, _weights.imag])


@kernel
def workspace() -> np.ndarray:
    """Row k of [0] and [1] is 1 / (z + x_k) on the contour, and their last row the integrand; [2] holds results."""
    return np.empty((3, MAX_GRADES + 1, _POINTS))


@kernel
def passage(x: np.ndarray, record: int, first: int, last: int, eps: float, work: np.ndarray, moments: bool) -> float:
    """ln P of a record that moved on, as in `transition.passage`.

    With `moments`, work[2, -1, k] becomes the mean of rate times stay in the k-th grade spanned, given the record,
    and work[2, k, l] their covariance.
    """
    span = last - first + 1
    if span == 2:
        left, right = eps * x[record, first], eps * x[record, last]
        gap = max(abs(left - right), 1e-30)
        lost = -math.expm1(-gap)
        if moments:
            if gap < 0.01:
                share, variance = 0.5 - gap / 12, 1 / 12 - gap * gap / 240
            else:
                share, variance = 1 / gap - (1 - lost) / lost, 1 / (gap * gap) - (1 - lost) / (lost * lost)
            work[2, -1, 0] = left * (share if left > right else 1 - share)
            work[2, -1, 1] = right * (1 - share if left > right else share)
            work[2, 0, 0], work[2, 1, 1] = left * left * variance, right * right * variance
            work[2, 0, 1] = work[2, 1, 0] = -left * right * variance
        return math.log(left * lost / gap) - min(left, right)

    smallest = x[record, first]
    for grade in range(first + 1, last + 1):
        smallest = min(smallest, x[record, grade])
    for point in range(_POINTS):
        work[0, MAX_GRADES, point], work[1, MAX_GRADES, point] = _CONTOUR[2, point], _CONTOUR[3, point]
    factor = 1.0
    for k in range(span):
        excess = eps * (x[record, first + k] - smallest)
        factor *= (eps * x[record, first + k] if k < span - 1 else 1.0) / (1 + excess)
        for point in range(_POINTS):
            real, imag = excess + _CONTOUR[0, point], _CONTOUR[1, point]
            size = (1 + excess) / (real * real + imag * imag)
            real, imag = real * size, -imag * size
            work[0, k, point], work[1, k, point] = real, imag
            a, b = work[0, MAX_GRADES, point], work[1, MAX_GRADES, point]
            work[0, MAX_GRADES, point], work[1, MAX_GRADES, point] = a * real - b * imag, a * imag + b * real
    integral = 0.0
    for point in range(_POINTS):
        integral += work[0, MAX_GRADES, point]
    if moments:
        _contour_moments(x, record, first, span, eps, smallest, integral, work)
    return math.log(factor * integral) - eps * smallest


@kernel
def _contour_moments(
    x: np.ndarray, record: int, first: int, span: int, eps: float, smallest: float, integral: float, work: np.ndarray
) -> None:
    for k in range(span):
        relative = eps * x[record, first + k] / (1 + eps * (x[record, first + k] - smallest))
        mean = 0.0
        for point in range(_POINTS):
            work[0, k, point] *= relative
            work[1, k, point] *= relative
            mean += work[0, k, point] * work[0, MAX_GRADES, point] - work[1, k, point] * work[1, MAX_GRADES, point]
        work[2, -1, k] = mean / integral
        for other in range(k + 1):
            second = 0.0
            for point in range(_POINTS):
                a, b, c, d = work[0, k, point], work[1, k, point], work[0, other, point], work[1, other, point]
                second += (a * c - b * d) * work[0, MAX_GRADES, point] - (a * d + b * c) * work[1, MAX_GRADES, point]
            second *= (2 if other == k else 1) / integral
            work[2, k, other] = work[2, other, k] = second - work[2, -1, k] * work[2, -1, other]


@kernel
def totals(records: tuple, begin: int, stop: int) -> tuple[float, float, float]:
    """A history's exits, the hazard of its records that stayed, and a guess at that of those that moved."""
    x, start, end, weight = records
    exits = stayed = moved = 0.0
    for record in range(begin, stop):
        if start[record] == end[record]:
            stayed += weight[record] * x[record, start[record]]
        else:
            exits += weight[record] * (end[record] - start[record])
            for grade in range(start[record], end[record] + 1):
                moved += weight[record] / (1 + (end[record] - start[record] + 1) / max(x[record, grade], 1e-30))
    return exits, stayed, moved


@kernel
def log_integrand(
    records: tuple, begin: int, stop: int, stayed: float, shape: float, u: float, work: np.ndarray
) -> float:
    """ln of a history's likelihood times the gamma density of u = ln eps, without the density's constant."""
    x, start, end, weight = records
    eps = math.exp(u)
    total = shape * (u - eps + 1) - eps * stayed
    for record in range(begin, stop):
        if start[record] != end[record]:
            total += weight[record] * passage(x, record, start[record], end[record], eps, work, np.bool_(False))
    return total


@kernel
def place_nodes(
    records: tuple, begin: int, stop: int, shape: float, fineness: float, nodes: np.ndarray, work: np.ndarray
) -> tuple[int, int, float]:
    """The trapezoid rule in u = ln eps, walking out from the integrand's peak until it is negligible.

    Shape plus exits bounds the peak's curvature, so the step follows a spike of any width. Fills nodes[0] with u and
    nodes[1] with posterior probabilities; returns the range filled and ln of the integral.
    """
    exits, stayed, moved = totals(records, begin, stop)
    step = 1.1 / math.sqrt(shape + exits + 3) / fineness
    centre = math.log((shape + exits) / (shape + stayed + moved))
    peak = log_integrand(records, begin, stop, stayed, shape, centre, work)
    stride = 4 * step
    while exits > 30 and abs(stride) >= 4 * step:
        for _ in range(2):
            stride = -stride
            value = log_integrand(records, begin, stop, stayed, shape, centre + stride, work)
            if value > peak:
                centre, peak, stride = centre + stride, value, 4 * stride
                break
        stride /= 2

    middle = MAX_NODES // 2
    nodes[0, middle], nodes[1, middle] = centre, peak
    low = high = middle
    for direction in (-1, 1):
        index = middle
        while 0 < index < MAX_NODES - 1 and nodes[1, index] > peak - _NEGLIGIBLE:
            index += direction
            nodes[0, index] = centre + (index - middle) * step
            nodes[1, index] = log_integrand(records, begin, stop, stayed, shape, nodes[0, index], work)
            peak = max(peak, nodes[1, index])
        low, high = min(low, index), max(high, index)
    total = 0.0
    for index in range(low, high + 1):
        nodes[1, index] = math.exp(nodes[1, index] - peak)
        total += nodes[1, index]
    for index in range(low, high + 1):
        nodes[1, index] /= total
    return low, high + 1, peak + math.log(total * step)
