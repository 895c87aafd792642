"""The random part of the ground motion, eta + eps, and the random numbers that drive it."""

import threading
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from infralife.errors import InputError

MAX_SITES = 10_000
MAX_SOBOL_DIMENSIONS = 1024
_MAX_EIGEN_SITES = 512
_SOBOL_BITS = 30
_factoring = threading.Lock()


@dataclass(frozen=True)
class Field:
    """Small and hashable, so that a cluster is sent this and each process factors the covariance once."""

    positions: tuple[tuple[float, ...], ...]
    sigma_inter: float
    sigma_intra: float
    range_km: float

    def __post_init__(self) -> None:
        if len(self.positions) > MAX_SITES:
            raise InputError(f"{len(self.positions):,} shaken nodes are over the limit of {MAX_SITES:,}")

    @property
    def factor(self) -> np.ndarray:
        """(nodes, dimensions), whose product with standard normals is the field."""
        with _factoring:
            return _factor(self)


def uniforms(rng: np.random.Generator, dimensions: int, count: int, sobol: bool) -> np.ndarray:
    """(dimensions, count). Each call shifts the digits of the Sobol points anew, so calls are independent."""
    if not sobol or not dimensions:
        return rng.random((dimensions, count))
    shifts = rng.integers(2**_SOBOL_BITS, size=(dimensions, 1), dtype=np.int32)
    return ((_sobol_points(dimensions, count) ^ shifts) + 0.5) / 2**_SOBOL_BITS


def normals(points: np.ndarray) -> np.ndarray:
    from scipy.special import ndtri

    return ndtri(points).astype(np.float32)


@lru_cache(maxsize=8)
def _sobol_points(dimensions: int, count: int) -> np.ndarray:
    from scipy.stats import qmc

    points = qmc.Sobol(dimensions, bits=_SOBOL_BITS, rng=0).random(count)
    return np.ascontiguousarray((points.T * 2**_SOBOL_BITS).astype(np.int32))


@lru_cache(maxsize=2)
def _factor(field: Field) -> np.ndarray:
    if not field.positions or field.sigma_inter == field.sigma_intra == 0:
        return np.zeros((len(field.positions), 0), dtype=np.float32)
    covariance = _covariance(field)
    if len(covariance) <= _MAX_EIGEN_SITES:
        # Largest components first, where Sobol points are most even. Nodes on one site leave zeros, which are dropped.
        variances, directions = np.linalg.eigh(covariance)
        kept = np.flatnonzero(variances > 1e-12 * variances[-1])[::-1]
        return np.ascontiguousarray(directions[:, kept] * np.sqrt(variances[kept]), dtype=np.float32)
    from scipy.linalg import cholesky

    covariance.flat[:: len(covariance) + 1] *= 1 + 1e-9
    return cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False).astype(np.float32)


def _covariance(field: Field) -> np.ndarray:
    positions = np.array(field.positions)
    covariance = np.empty((len(positions), len(positions)))
    axes = np.ascontiguousarray(positions.T)
    for row, position in zip(covariance, positions, strict=True):
        distances = np.sqrt(((axes - position[:, None]) ** 2).sum(axis=0))
        correlation = np.exp(-3 * distances / field.range_km) if field.range_km else distances == 0
        row[:] = field.sigma_inter**2 + field.sigma_intra**2 * correlation
    return covariance
