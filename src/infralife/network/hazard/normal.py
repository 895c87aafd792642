"""The normal distribution in NumPy alone: SciPy takes longer to import than a small network takes to solve."""

import math

import numpy as np

_REACH = 9
_STEPS_PER_UNIT = 256
_GRID = np.linspace(-_REACH, _REACH, 2 * _REACH * _STEPS_PER_UNIT + 1)
_CDF = np.array([0.0, *(0.5 * math.erfc(-z / math.sqrt(2)) for z in _GRID[1:-1]), 1.0])
_DENSITY = np.array([0.0, *np.exp(-0.5 * _GRID[1:-1] ** 2) / math.sqrt(2 * math.pi), 0.0])
_TABLES = {np.dtype(kind): (_CDF.astype(kind), _DENSITY.astype(kind)) for kind in (np.float32, np.float64)}


def normal_cdf(z: np.ndarray) -> np.ndarray:
    """A Taylor step from the nearest tabulated point, in the precision of `z`: within 1e-9, and 1e-6 of itself."""
    cdf, density = _TABLES[z.dtype]
    z = z.clip(-_REACH, _REACH)
    nearest = np.rint(z * _STEPS_PER_UNIT)
    places = nearest.astype(np.intp) + _REACH * _STEPS_PER_UNIT
    nearest /= _STEPS_PER_UNIT
    step = z - nearest
    return cdf.take(places, mode="clip") + density.take(places, mode="clip") * step * (1 - 0.5 * nearest * step)


def normal_quantile(chances: np.ndarray) -> np.ndarray:
    """In single precision, for chances from 1e-15 to 1 - 1e-15: Abramowitz and Stegun's 26.2.23, and a Newton step."""
    tail = np.minimum(chances, 1 - chances).astype(np.float32)
    t = np.sqrt(-2 * np.log(tail))
    z = (2.515517 + t * (0.802853 + t * 0.010328)) / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308))) - t
    z -= (normal_cdf(z) - tail) * math.sqrt(2 * math.pi) * np.exp(0.5 * z * z)
    return np.copysign(z, (chances - 0.5).astype(np.float32))
