"""The normal distribution function for compiled loops: several times quicker than erfc, and within 1e-9 of it."""

import math

import numpy as np
from numba import njit

_REACH, _STEPS_PER_UNIT = 9.0, 256
_GRID = np.linspace(-_REACH, _REACH, int(2 * _REACH * _STEPS_PER_UNIT) + 1)
_CDF = np.array([0.0, *(0.5 * math.erfc(-z / math.sqrt(2)) for z in _GRID[1:-1]), 1.0])
_DENSITY = np.array([0.0, *np.exp(-0.5 * _GRID[1:-1] ** 2) / math.sqrt(2 * math.pi), 0.0])


@njit(inline="always", fastmath=True)
def normal_cdf(z: float) -> float:
    """A Taylor step from the nearest tabulated point."""
    z = min(max(z, -_REACH), _REACH)
    place = np.uint32((z + _REACH) * _STEPS_PER_UNIT + 0.5)
    nearest = place / _STEPS_PER_UNIT - _REACH
    step = z - nearest
    return _CDF[place] + _DENSITY[place] * step * (1 - 0.5 * nearest * step)
