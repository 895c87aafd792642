"""Assets that differ, as a few classes that share their transition matrices.

A frailty is integrated by quadrature. Uneven repair rates are four equally likely classes: an asset has too few repairs
to tell more apart.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from infralife.deterioration import gamma

REPAIR_CLASSES = 4
_SLOWEST = 1e-12
"""Added to every factor, so that its logarithm is finite."""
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
    return Classes(
        weight=np.repeat(gamma.quadrature_weights(len(frailty)) / len(repair), len(repair)),
        frailty=np.repeat(frailty, len(repair)),
        repair_frailty=np.tile(repair, len(frailty)),
    )


def frailty_nodes(variance: float, n_nodes: int) -> np.ndarray:
    return gamma.quadrature_nodes(variance, n_nodes) + _SLOWEST


def repair_classes(variance: float) -> np.ndarray:
    return gamma.class_means(variance, REPAIR_CLASSES) + _SLOWEST


def elasticity(nodes: Callable[[float], np.ndarray], variance: float) -> np.ndarray:
    """d ln(node) / d ln(variance), by a central difference: a gamma quantile has no closed derivative in its shape."""
    return np.log(nodes(variance * np.exp(_NUDGE)) / nodes(variance * np.exp(-_NUDGE))) / (2 * _NUDGE)
