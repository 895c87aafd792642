"""Transition probabilities of a chain that only moves on to the next grade.

With x_k = q_k t for the grades i..j that a record spans (0 for the last grade),

    P(t)_ij = x_i ... x_{j-1} * (1 / 2 pi i) * contour integral of e^z / prod_k (z + x_k) dz.

The trapezoid rule on a Talbot contour (Trefethen, Weideman and Schmelzer 2006) evaluates this at a fixed cost. It takes
no difference of rates, so equal and close rates are not special. Shifting z by the smallest x keeps the relative error
small for tiny probabilities too. Derivatives only add factors 1 / (z + x_k) under the integral.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

_SERIES_BELOW = 2e-3
_OPPOSITE = np.array([[1.0], [-1.0]])
_DIAGONAL = np.eye(2)[..., None]


class Passage(NamedTuple):
    log_probability: np.ndarray
    """(records,)"""
    gradient: np.ndarray | None
    """(grades spanned, records), with respect to ln x_k"""
    hessian: np.ndarray | None
    """(grades spanned, grades spanned, records), with respect to ln x_k and ln x_l"""


@cache
def contour(points: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights of the contour's upper half; the real part of the sum accounts for the lower half."""
    angle = (np.arange(points) + 0.5) * np.pi / points
    tangent = np.tan(0.6407 * angle)
    nodes = 2 * points * (0.5017 * angle / tangent - 0.6122 + 0.2645j * angle)
    slope = 2 * points * (0.5017 / tangent - 0.5017 * 0.6407 * angle / np.sin(0.6407 * angle) ** 2 + 0.2645j)
    return nodes, np.exp(nodes) * slope / (1j * points)


def contour_points(spanned: int) -> int:
    """Enough for a relative error below 1e-9; a pole of higher order needs a wider contour."""
    return 11 + spanned


def passage(x: np.ndarray, derivatives: int = 0) -> Passage:
    """ln P for records that each span the same number of grades, and up to two derivatives.

    `x` has shape (grades spanned, records): rate times interval from the start grade to the end grade. Only the
    last row may hold 0, for the absorbing grade.
    """
    spanned = len(x)
    if spanned == 1:
        return Passage(-x[0], -x if derivatives else None, -x[None] if derivatives > 1 else None)
    if spanned == 2:
        return _one_step(x, derivatives)
    nodes, weights = contour(contour_points(spanned))
    smallest = x.min(axis=0)
    excess = x - smallest
    # Scaling each factor to about 1 keeps the product in range for any rates.
    scale = 1 + excess
    real = excess[..., None] + nodes.real
    factor = scale[..., None] / (real * real + nodes.imag**2)
    ratio = np.empty(real.shape, complex)
    np.multiply(real, factor, out=ratio.real)
    np.multiply(factor, -nodes.imag, out=ratio.imag)
    terms = ratio.prod(axis=0) * weights
    integral = terms.real.sum(axis=-1)
    log_probability = np.log(x[:-1] / scale[:-1]).sum(axis=0) + np.log(integral / scale[-1]) - smallest
    if not derivatives:
        return Passage(log_probability, None, None)

    # x_k E[1 / (z + x_k)] is the rate times the expected stay in grade k, given the record.
    relative = x / scale
    conjugate = (terms / integral[:, None]).conj()
    stay = relative * np.einsum("krm,rm->kr", ratio.view(float), conjugate.view(float))
    gradient = -stay
    gradient[:-1] += 1
    if derivatives == 1:
        return Passage(log_probability, gradient, None)
    second = np.einsum("krm,lrm->klr", ratio.view(float), (ratio.conj() * conjugate).view(float))
    second *= relative * relative[:, None]
    hessian = second - stay * stay[:, None]
    diagonal = np.arange(spanned)
    hessian[diagonal, diagonal] += second[diagonal, diagonal] - stay
    return Passage(log_probability, gradient, hessian)


def _one_step(x: np.ndarray, derivatives: int) -> Passage:
    """Most records that moved went one grade. The time of that move is a truncated exponential, in closed form."""
    left, right = x
    gap = np.abs(left - right) + 1e-300
    lost = -np.expm1(-gap)
    log_probability = np.log(left * (lost / gap)) - np.minimum(left, right)
    if not derivatives:
        return Passage(log_probability, None, None)
    # The mean and variance of the share of the interval spent in the faster grade.
    is_close = gap < _SERIES_BELOW
    inverse, odds = 1 / np.maximum(gap, _SERIES_BELOW), (1 - lost) / np.maximum(lost, _SERIES_BELOW / 2)
    share = np.where(is_close, 0.5 - gap / 12, inverse - odds)
    stay = x * np.where([left > right, left <= right], share, 1 - share)
    gradient = -stay
    gradient[0] += 1
    if derivatives == 1:
        return Passage(log_probability, gradient, None)
    variance = np.where(is_close, 1 / 12, inverse * inverse - odds * (1 + odds))
    signed = x * _OPPOSITE
    return Passage(log_probability, gradient, variance * signed * signed[:, None] - stay * _DIAGONAL)


def transition_matrix(rates: np.ndarray, interval: float | np.ndarray) -> np.ndarray:
    """P(t), of shape (..., grades, grades), for rates (..., grades - 1) and intervals (...) that broadcast.

    A rate or an interval may be 0.
    """
    x = np.asarray(rates, float) * np.asarray(interval, float)[..., None]
    leading, n_grades = x.shape[:-1], x.shape[-1] + 1
    by_grade = np.vstack([np.clip(x.reshape(-1, n_grades - 1).T, 0, 1e100), np.zeros(int(np.prod(leading)))])
    matrix = np.zeros((by_grade.shape[1], n_grades, n_grades))
    with np.errstate(divide="ignore"):
        for first in range(n_grades):
            for last in range(first, n_grades):
                matrix[:, first, last] = np.exp(passage(by_grade[first : last + 1]).log_probability)
    return matrix.reshape(*leading, n_grades, n_grades)
