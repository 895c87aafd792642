"""The chance of not yet having left each grade, averaged exactly over a gamma mixture.

An asset that starts in grade i is still in grade j or better after operational time t with probability

    S_j(t) = sum_{s=i..j} f(q_s t) prod_{m=i..j, m != s} q_m / (q_m - q_s),     f(x) = E[exp(-frailty x)].

For a gamma frailty of mean 1, f(x) = (1 + x / shape)^-shape, so the mixture needs no quadrature, and the products do
not depend on t. Where close rates make the sum cancel, it is evaluated as the contour integral whose residues are its
terms. The error is absolute, about 1e-10: right for shares, whereas a likelihood needs `transition.passage`.
"""

import numpy as np

_LARGEST_SAFE_TERM = 1e5
_CHUNK_VALUES = 200_000


def survival(rates: np.ndarray, start: np.ndarray, time: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """S, of shape (rows, times, grades - 1), for rates (rows, grades - 1), time (rows, times) and the rest (rows,).

    A rate may be 0 or infinite, and an infinite shape means no mixture. S is NaN where it needs a NaN rate.
    """
    result = np.empty((*time.shape, rates.shape[1]))
    size = max(1, _CHUNK_VALUES // (rates.shape[1] * max(time.shape[1], rates.shape[1])))
    for first in range(0, len(rates), size):
        rows = slice(first, first + size)
        result[rows] = _survival(rates[rows], start[rows], time[rows], shape[rows])
    return result


def shares(still: np.ndarray) -> np.ndarray:
    """The probability of each grade, from S along the last axis."""
    return np.maximum(np.diff(still, prepend=0.0, append=1.0), 0)


def _survival(rates: np.ndarray, start: np.ndarray, time: np.ndarray, shape: np.ndarray) -> np.ndarray:
    ahead = np.arange(rates.shape[1]) >= start[:, None]
    stopped = np.logical_or.accumulate(ahead & (rates == 0), axis=1)
    unknown = np.logical_or.accumulate(ahead & np.isnan(rates), axis=1) & ~stopped
    timed = ahead & ~stopped & ~unknown & np.isfinite(rates)
    rates = np.where(timed, rates, 1.0)

    with np.errstate(all="ignore"):
        factors = rates[:, None, :] / (rates[:, None, :] - rates[:, :, None])
        factors = np.where(timed[:, None, :] & ~np.eye(rates.shape[1], dtype=bool), factors, 1.0)
        terms = np.where(timed[:, :, None], np.triu(factors.cumprod(axis=2)), 0.0)
        still = _laplace(time[:, :, None] * rates[:, None, :], shape) @ terms
    close = np.flatnonzero(~(np.abs(terms).max(axis=(1, 2)) < _LARGEST_SAFE_TERM))
    if len(close):
        still[close] = _by_contour(rates[close], timed[close], time[close], shape[close])

    np.clip(still, 0, 1, out=still)
    np.copyto(still, 1.0, where=stopped[:, None, :])
    np.copyto(still, np.nan, where=unknown[:, None, :])
    np.copyto(still, ahead[:, None, :], where=time[:, :, None] == 0)
    return still


def _laplace(x: np.ndarray, shape: np.ndarray) -> np.ndarray:
    # Beyond this a gamma law is a point to rounding error.
    if (shape > 1e15).all():
        return np.exp(-x)
    shape = np.clip(shape, 1e-15, 1e15)[:, None, None]
    x = x / shape
    if np.iscomplexobj(x):
        # NumPy's complex log1p loses small arguments, which a large shape then magnifies.
        size = 0.5 * np.log1p(x.real * (2 + x.real) + x.imag**2)
        return np.exp(-shape * size) * np.exp(-1j * shape * np.arctan2(x.imag, 1 + x.real))
    return np.exp(-shape * np.log1p(x))


def _by_contour(rates: np.ndarray, timed: np.ndarray, time: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """The trapezoid rule on an ellipse round the log rates, inside the strip |Im w| < pi / 2 where |f| <= 1."""
    logs = np.log(rates)
    low, high = np.where(timed, logs, np.inf).min(axis=1), np.where(timed, logs, -np.inf).max(axis=1)
    focus = max(1.0, float((high - low).max()) / 2)
    room = np.arcsinh(np.pi / 2 / focus)
    points = int((36 + 2 * rates.shape[1]) / room)
    angle = 0.6 * room + 1j * np.pi * (np.arange(points) + 0.5) / points
    steps = -focus * np.sinh(angle) / points

    still = np.empty((*time.shape, rates.shape[1]))
    size = max(1, _CHUNK_VALUES // (points * max(time.shape[1], rates.shape[1])))
    for first in range(0, len(rates), size):
        rows = slice(first, first + size)
        nodes, q = np.exp((low[rows] + high[rows])[:, None] / 2 + focus * np.cosh(angle)), rates[rows, None, :]
        terms = np.where(timed[rows, None, :], q / (q - nodes[:, :, None]), 1.0).cumprod(axis=2) * steps[:, None]
        x = np.minimum(time[rows, :, None], 1e100 / np.abs(nodes[:, None, :])) * nodes[:, None, :]
        still[rows] = (_laplace(x, shape[rows]) @ terms).real
    return still
