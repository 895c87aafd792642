"""Building blocks of the compiled fleet steps: random numbers, and picking the worst.

A random number is a hash of (the fleet's seed, a counter). It depends on neither the thread nor the strategy.
"""

import math

import numpy as np
from scipy.special import ndtri

from infralife.compiling import njit

_CELLS = 4096
_TAIL_CELLS = 8
_NORMAL_QUANTILES = ndtri(np.clip(np.arange(_CELLS + 1), 1, _CELLS - 1) / _CELLS)

kernel = njit(nogil=True, error_model="numpy")
inlined = njit(nogil=True, error_model="numpy", forceinline=True, _nrt=False)


def fleet_seeds(count: int, rng: np.random.Generator) -> np.ndarray:
    return rng.integers(2**64, size=count, dtype=np.uint64)


@kernel
def _normal_tail(u: float) -> float:
    """The normal quantile of u far from 0.5: Newton's method on the logarithm of the tail."""
    tail = min(u, 1 - u)
    z = math.sqrt(-2 * math.log(tail) - 3.8)
    for _ in range(3):
        beyond = 0.5 * math.erfc(z / math.sqrt(2))
        z += math.log(beyond / tail) * beyond * math.sqrt(2 * math.pi) * math.exp(z * z / 2)
    return z if u > 0.5 else -z


@inlined
def _in_tail(u: float) -> bool:
    return abs(u - 0.5) >= 0.5 - _TAIL_CELLS / _CELLS


@inlined
def _interpolate(quantiles: np.ndarray, u: float) -> float:
    cell = np.int64(u * _CELLS)
    low = quantiles[np.uint64(cell)]
    return low + (u * _CELLS - cell) * (quantiles[np.uint64(cell + 1)] - low)


@inlined
def normal(u: float) -> float:
    """The normal quantile of u: interpolated in the body, and solved for in the tails."""
    return _normal_tail(u) if _in_tail(u) else _interpolate(_NORMAL_QUANTILES, u)


def lognormal_quantiles(mean: float, sd: float) -> np.ndarray:
    return np.exp(mean + sd * _NORMAL_QUANTILES)


@inlined
def lognormal(u: float, mean: float, sd: float, quantiles: np.ndarray) -> float:
    """exp(mean + sd * normal(u)), given `lognormal_quantiles(mean, sd)`."""
    return math.exp(mean + sd * _normal_tail(u)) if _in_tail(u) else _interpolate(quantiles, u)


@inlined
def _sink(keys: np.ndarray, heap: np.ndarray, size: int, place: int, item: int) -> None:
    while 2 * place + 1 < size:
        child = 2 * place + 1
        sibling = min(child + 1, size - 1)
        # Without a branch, which could not be predicted.
        lesser = child + int(keys[heap[sibling]] < keys[heap[child]])
        if keys[heap[lesser]] >= keys[item]:
            break
        heap[place] = heap[lesser]
        place = lesser
    heap[place] = item


@kernel
def move_largest_first(keys: np.ndarray, order: np.ndarray, size: int, count: int) -> None:
    """Leave in order[:count] those of order[:size] that have the largest keys, using a heap of the best so far."""
    if count <= 0 or count >= size:
        return
    for place in range(count // 2 - 1, -1, -1):
        _sink(keys, order, count, place, order[place])
    for place in range(count, size):
        if keys[order[place]] > keys[order[0]]:
            _sink(keys, order, count, 0, order[place])
