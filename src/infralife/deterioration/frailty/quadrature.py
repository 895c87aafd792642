"""Nodes for the integral over each asset's frailty z.

Were the times of its moves known, a history would have borne a known hazard H at frailty 1, and z would be gamma with
shape + exits for its shape and shape + H for its rate. So its posterior is a mixture of gammas, over the H that the
records allow. Where that range is narrow, a few Gauss-Laguerre nodes are exact to about 1e-9. Elsewhere the trapezoid
rule in ln z covers all of those gammas, however wide or sharp they are.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, gammaln, zeta

from infralife.ragged import runs

_GAUSS_SIZES = np.array([2, 4, 6, 9, 14])
_GAUSS_ERROR = 1e-4
"""It keeps the shape's standard error within about 0.01 %."""
_WIDEST_FOR_GAUSS = 1.4
"""The range of the rate about its middle, in the gamma's own standard deviations."""
_GAUSS_PAYS_FROM = 200
"""Histories. For fewer, building the rules takes longer than the nodes that they save."""
_NEGLIGIBLE = 18.0
"""A fall in the integrand's logarithm."""
_MAX_NODES = 4096
_SHARP_FROM_EXITS = 50
_NARROW_FROM_NODES = 40
_COARSE_NODES = 10
_NARROWINGS = 4
_STIRLING_FROM = 1e3


class Envelope(NamedTuple):
    """The gammas that each history's posterior is a mixture of."""

    prior_shape: np.ndarray
    shape: np.ndarray
    lowest_rate: np.ndarray
    """With each interval spent wholly in the slowest grade that it spans."""
    highest_rate: np.ndarray
    excess: np.ndarray
    """What sharing each interval evenly adds to the lowest rate."""
    squared_excess: np.ndarray
    """Summed record by record."""
    low: np.ndarray
    """Outside these two, in ln z, the integrand has been seen to be negligible."""
    high: np.ndarray


class Nodes(NamedTuple):
    """The nodes of all histories, end to end."""

    sizes: np.ndarray
    """(histories,)"""
    history: np.ndarray
    log_frailty: np.ndarray
    log_weight: np.ndarray
    """For an integral over ln z."""
    projected_log: np.ndarray
    """Stands for ln z in a mean. Gauss's rule integrates polynomials, so it gets the one closest to ln z."""
    lost_variance: np.ndarray
    """What the square of `projected_log` lacks of (ln z)^2, in a mean."""

    @property
    def first(self) -> np.ndarray:
        return self.sizes.cumsum() - self.sizes


class GammaConstant(NamedTuple):
    """The c of ln(density of u = ln z) = shape (u - e^u + 1) + c, for a gamma of mean 1."""

    value: np.ndarray
    slope: np.ndarray
    """By ln shape."""
    bend: np.ndarray
    """The second derivative by ln shape, less the first."""

    @classmethod
    def of(cls, shape: np.ndarray | float) -> "GammaConstant":
        log_shape = np.log(shape)
        rest = 1 / (12 * shape)
        exact = [
            shape * (log_shape - 1) - gammaln(shape),
            shape * (log_shape - digamma(shape)),
            shape * (1 - shape * zeta(2, shape)),
        ]
        stirling = [0.5 * (log_shape - math.log(2 * math.pi)) - rest, 0.5 + rest, -0.5 - 2 * rest]
        return cls(*np.where(shape > _STIRLING_FROM, np.array(stirling), np.array(exact)))


def fewest_nodes(envelope: Envelope) -> Nodes:
    """The smallest Gauss rule that serves each history, or else the trapezoid rule."""
    middle = (envelope.lowest_rate + envelope.highest_rate) / 2
    rule = _gauss_rule_for(envelope, spread=envelope.highest_rate / middle - 1)
    centre = np.where(rule < len(_GAUSS_SIZES), np.log(envelope.shape / middle), 0.0)

    # Histories of one shape share a rule, so the rules are laid out once and then copied.
    tables: list[np.ndarray] = []
    offsets, sizes = np.empty((2, len(rule)), int)
    for index in np.flatnonzero(np.bincount(rule)):
        chosen = np.flatnonzero(rule == index)
        filled = sum(table.shape[1] for table in tables)
        if index < len(_GAUSS_SIZES):
            shapes, which = np.unique(envelope.shape[chosen], return_inverse=True)
            tables.append(_gauss_rules(shapes, _GAUSS_SIZES[index]))
            sizes[chosen] = _GAUSS_SIZES[index]
            offsets[chosen] = filled + which * _GAUSS_SIZES[index]
        else:
            even = even_nodes(Envelope._make(field[chosen] for field in envelope))
            tables.append(np.array([even.log_frailty, even.log_weight, even.projected_log, even.lost_variance]))
            sizes[chosen] = even.sizes
            offsets[chosen] = filled + even.first
    history, places = runs(offsets, sizes)
    log_frailty, log_weight, projected_log, lost_variance = np.hstack(tables).take(places, axis=1)
    shift = centre[history]
    return Nodes(sizes, history, log_frailty + shift, log_weight, projected_log + shift, lost_variance)


def even_nodes(envelope: Envelope, fineness: float = 1.0) -> Nodes:
    """The trapezoid rule in ln z, out to where the integrand is negligible."""
    low, high = _ends(envelope)
    step = np.maximum(_step(envelope) / fineness, (high - low) / _MAX_NODES)
    return _midpoints(low, step, ((high - low) / step).astype(int) + 1)


def narrowed(envelope: Envelope, probabilities: Callable[[Nodes], np.ndarray]) -> Envelope:
    """A large group's posterior is a spike, far narrower than its gammas lie apart. Coarse nodes close in on it."""
    is_sharp = envelope.shape > envelope.prior_shape + _SHARP_FROM_EXITS
    if not is_sharp.any():
        return envelope
    for _ in range(_NARROWINGS):
        low, high = _ends(envelope)
        is_wide = is_sharp & (high - low > _NARROW_FROM_NODES * _step(envelope))
        if not is_wide.any():
            break
        sizes = np.where(is_wide, _COARSE_NODES, 1)
        step = (high - low) / sizes
        nodes = _midpoints(low, step, sizes)
        matters = np.where(probabilities(nodes) > math.exp(-_NEGLIGIBLE), nodes.log_frailty, np.nan)
        envelope = envelope._replace(
            low=np.fmax(low, np.fmin.reduceat(matters, nodes.first) - step),
            high=np.fmin(high, np.fmax.reduceat(matters, nodes.first) + step),
        )
    return envelope


def _step(envelope: Envelope) -> np.ndarray:
    """A coarser one errs by 1e-7 an asset, which on a large even fleet outweighs what a mixture gains."""
    return 0.9 / np.sqrt(envelope.shape + 1.5)


def _midpoints(low: np.ndarray, step: np.ndarray, sizes: np.ndarray) -> Nodes:
    history, index = runs(np.zeros_like(sizes), sizes)
    log_frailty = low[history] + step[history] * (0.5 + index)
    return Nodes(sizes, history, log_frailty, np.log(step)[history], log_frailty, np.zeros(len(history)))


def _gauss_rule_for(envelope: Envelope, spread: np.ndarray) -> np.ndarray:
    """An index into the sizes, or past their end where none serves.

    With the rate within a share d of its middle, n nodes err by about d^2n in the integral, and by d^n in a mean that
    holds ln z. The information about the frailty's variance multiplies the latter by the shape's fourth power.
    """
    with np.errstate(divide="ignore"):
        needed = np.log(_GAUSS_ERROR / (1 + envelope.prior_shape) ** 4) / np.log(np.minimum(spread, 0.99))
    widest = _WIDEST_FOR_GAUSS if len(spread) >= _GAUSS_PAYS_FROM else 0.0
    rule = np.where(spread * np.sqrt(envelope.shape) <= widest, _GAUSS_SIZES.searchsorted(needed), len(_GAUSS_SIZES))
    return np.where(spread > 0, np.maximum(rule, 1), 0)


def _ends(envelope: Envelope) -> tuple[np.ndarray, np.ndarray]:
    """In ln z. The integrand's log slope is shape - z E[rate | z], so bounds on that mean bound its tails.

    The larger z, the more of an interval goes to its slowest grade. A record's excess hazard is log-concave, so its
    mean falls from m at z = 0 to no less than m / (1 + z m). Times z, it is never more than the record's exits.
    """
    prior_shape, shape, lowest_rate, _, excess, squared_excess, low, high = envelope
    lowest = np.maximum(_tails(shape)[0] - np.log(lowest_rate + excess), _tails(prior_shape)[0] - np.log(lowest_rate))
    far = np.exp(_tails(shape)[1])
    typical_excess = squared_excess / (excess + 1e-300)
    highest = far / lowest_rate
    for _ in range(3):
        highest = far / (lowest_rate + excess / (1 + highest * typical_excess))
    return np.maximum(low, lowest), np.minimum(high, np.log(highest))


def _tails(shape: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In ln z, for a gamma of rate 1: just beyond where its log density, shape (v - e^v + 1), is negligible."""
    fall = _NEGLIGIBLE / shape
    beyond = fall + np.sqrt(2 * fall)
    return np.log(shape) + np.expm1(-beyond) - fall, np.log(shape) + np.log1p(fall + np.log1p(beyond))


def _gauss_rules(shapes: np.ndarray, size: int) -> np.ndarray:
    """The last four fields of `Nodes` for gammas of mean 1, as (4, shapes * size), by Golub and Welsch (1969)."""
    shape = shapes[:, None]
    degree = np.arange(1, size)
    jacobi = np.zeros((len(shapes), size, size))
    jacobi[:, degree, degree] = 2 * degree
    jacobi[:, degree, degree - 1] = -np.sqrt(degree * (shape + degree - 1))
    roots, vectors = np.linalg.eigh(jacobi)
    log_frailty = np.log1p(roots / shape)
    constant = GammaConstant.of(shape)
    log_weight = np.log(vectors[:, 0] ** 2) - shape * (log_frailty - roots / shape) - constant.value

    # ln z less its mean, and the square of that, as series in the orthonormal Laguerre polynomials.
    norms = np.sqrt(np.cumprod(degree / (shape + degree - 1), axis=1))
    terms = (norms / degree)[..., None] * vectors[:, 1:] / vectors[:, :1]
    centred = -terms.sum(axis=1)
    squared = zeta(2, shape) + 2 * (np.cumsum(1 / degree) - 1 / degree) @ terms
    return np.reshape([log_frailty, log_weight, centred - constant.slope / shape, squared - centred**2], (4, -1))
