"""`transition.passage` by partial fractions, which is ten times quicker where rates are not too close.

    P = x_i ... x_{j-1} * sum over k of  exp(-x_k) / prod over l != k of (x_l - x_k)

The terms alternate in sign. Where that costs too many digits, the contour integral answers instead.
"""

import numpy as np

from infralife.deterioration.transition import Passage, passage

_MOST_CANCELLATION = 1e6
_MOST_IN_DERIVATIVES = 1e10
_PAYS_FROM = 100
"""Records."""
_CELLS_IN_CACHE = 100_000


def quick_passage(x: np.ndarray, derivatives: int) -> Passage:
    """With both derivatives, or with none."""
    if len(x) <= 2 or x.shape[1] < _PAYS_FROM:
        return passage(x, derivatives)
    if (n_blocks := len(x) * x.size // _CELLS_IN_CACHE) > 1:
        blocks = [quick_passage(block, derivatives) for block in np.array_split(x, n_blocks, axis=1)]
        return Passage._make(
            None if parts[0] is None else np.concatenate(parts, axis=-1) for parts in zip(*blocks, strict=True)
        )
    with np.errstate(all="ignore"):
        found, is_precise = _by_fractions(x, derivatives)
    if len(close := np.flatnonzero(~is_precise)):
        for part, better in zip(found, passage(x[:, close], derivatives), strict=True):
            if part is not None:
                part[..., close] = better
    return found


def _by_fractions(x: np.ndarray, derivatives: int) -> tuple[Passage, np.ndarray]:
    diagonal = np.diag_indices(len(x))
    gaps = x - x[:, None]
    gaps[diagonal] = 1.0
    smallest = x.min(axis=0)
    terms = np.exp(smallest - x) / gaps.prod(axis=1)
    total = terms.sum(axis=0)
    log_probability = np.log(x[:-1].prod(axis=0) * total) - smallest
    terms /= total
    cancellation = np.abs(terms).sum(axis=0)
    is_precise = (cancellation < _MOST_CANCELLATION) & np.isfinite(log_probability)
    if not derivatives:
        return Passage(log_probability, None, None), is_precise

    inverse = np.reciprocal(gaps, out=gaps)
    inverse[diagonal] = 0.0
    # Each derivative multiplies the error by a rate over its gap to the next; the variances, by any rate over any gap.
    nearest = inverse.max(axis=0)
    growth = np.maximum((x * nearest).max(axis=0) ** 2, x.max(axis=0) * (1 + nearest.max(axis=0)))
    is_precise &= cancellation * growth < _MOST_IN_DERIVATIVES

    # The mean and the covariance of each grade's share of the interval. Shares sum to 1, which gives the variances.
    share = terms * (1 + inverse.sum(axis=0)) + np.einsum("klr,kr->lr", inverse, terms)
    covariance = (share[:, None] - share) * inverse - share[:, None] * share
    covariance[diagonal] = 0.0
    covariance[diagonal] = -covariance.sum(axis=0)
    gradient = -x * share
    hessian = covariance * x * x[:, None]
    hessian[diagonal] += gradient
    gradient[:-1] += 1
    return Passage(log_probability, gradient, hessian), is_precise
