"""Assets that differ, as a few classes that share their transition matrices.

A gamma frailty of mean 1 is integrated by the trapezoid rule in its normal score. Uneven repair rates are four equally
likely classes at the means of a gamma law's quarters (the discrete gamma of Yang 1994): an asset has too few repairs
to tell more apart.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

REPAIR_CLASSES = 4
_VARIANCES = (1e-8, 50.0)
_SLOWEST = 1e-12
_NUDGE = 1e-4


class Classes(NamedTuple):
    """Every speed of wear with every repair rate, as factors on the model's rates."""

    weight: np.ndarray
    frailty: np.ndarray
    repair_frailty: np.ndarray


def classes(variance: float | None, repair_variance: float | None, n_nodes: int) -> Classes:
    """A variance of None means that assets are alike in that respect."""
    frailty = np.ones(1) if variance is None else frailty_nodes(variance, n_nodes)
    repair = np.ones(1) if repair_variance is None else repair_classes(repair_variance)
    weight = np.exp(-0.5 * _normal_scores(len(frailty)) ** 2)
    return Classes(
        weight=np.repeat(weight / weight.sum() / len(repair), len(repair)),
        frailty=np.repeat(frailty, len(repair)),
        repair_frailty=np.tile(repair, len(frailty)),
    )


def frailty_nodes(variance: float, n_nodes: int) -> np.ndarray:
    from scipy.special import gammainccinv, ndtr

    shape = 1 / np.clip(variance, *_VARIANCES)
    return gammainccinv(shape, ndtr(-_normal_scores(n_nodes))) / shape + _SLOWEST


def repair_classes(variance: float) -> np.ndarray:
    from scipy.special import gammainc, gammaincinv

    shape = 1 / np.clip(variance, *_VARIANCES)
    edges = gammaincinv(shape, np.linspace(0, 1, REPAIR_CLASSES + 1))
    return REPAIR_CLASSES * np.diff(gammainc(shape + 1, edges)) + _SLOWEST


def elasticity(nodes: Callable[[float], np.ndarray], variance: float) -> np.ndarray:
    """d ln(node) / d ln(variance), by a central difference: a gamma quantile has no closed derivative in its shape."""
    return np.log(nodes(variance * np.exp(_NUDGE)) / nodes(variance * np.exp(-_NUDGE))) / (2 * _NUDGE)


def _normal_scores(n_nodes: int) -> np.ndarray:
    return (np.arange(n_nodes) - (n_nodes - 1) / 2) * 2.2 / np.sqrt(n_nodes)
