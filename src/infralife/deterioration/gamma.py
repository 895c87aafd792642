"""A gamma law of mean 1, such as that of a frailty, as a few values that stand for it."""

import numpy as np

_VARIANCES = (1e-8, 50.0)
_TAILS = np.array([0.025, 0.975])


def quadrature_nodes(variance: float, count: int) -> np.ndarray:
    """Of the trapezoid rule in the normal score, where integrands are smooth and vanish at both ends."""
    from scipy.special import gammainccinv, ndtr

    shape = 1 / np.clip(variance, *_VARIANCES)
    return gammainccinv(shape, ndtr(-_normal_scores(count))) / shape


def quadrature_weights(count: int) -> np.ndarray:
    weights = np.exp(-0.5 * _normal_scores(count) ** 2)
    return weights / weights.sum()


def class_means(variance: float | np.ndarray, count: int) -> np.ndarray:
    """(..., count): the means of equally likely parts of the law, which is the discrete gamma of Yang (1994)."""
    from scipy.special import gammainc, gammaincinv

    shape = 1 / np.clip(variance, *_VARIANCES)[..., None]
    edges = gammaincinv(shape, np.linspace(0, 1, count + 1))
    return count * np.diff(gammainc(shape + 1, edges))


def middle_95(shapes: np.ndarray) -> np.ndarray:
    """(shapes, 2). The quantiles are costly, and many assets share a shape."""
    from scipy.special import gammaincinv

    distinct, alike = np.unique(shapes, return_inverse=True)
    return (gammaincinv(distinct[:, None], _TAILS) / distinct[:, None])[alike]


def _normal_scores(count: int) -> np.ndarray:
    return (np.arange(count) - (count - 1) / 2) * 2.2 / np.sqrt(count)
