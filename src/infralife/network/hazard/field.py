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
_LEAST_RANGE_KM = 1e-12
_factoring = threading.Lock()


@dataclass(frozen=True)
class Field:
    """Small and hashable, so that a cluster is sent this and each process factors the covariance once.

    Each number may be a tuple with one for each site.
    """

    positions: tuple[tuple[float, ...], ...]
    sigma_inter: float | tuple[float, ...]
    sigma_intra: float | tuple[float, ...]
    range_km: float | tuple[float, ...]
    measures: str | tuple[str, ...] = "PGA"
    between_measures: float = 1.0
    """The correlation of eps in two intensity measures. They share eta, each at its own scale."""
    gaussian = True

    def __post_init__(self) -> None:
        if len(self.positions) > MAX_SITES:
            raise InputError(f"{len(self.positions):,} shaken components are over the limit of {MAX_SITES:,}")

    @property
    def random(self) -> bool:
        return bool(self.positions) and bool(np.any(self.sigma_inter) or np.any(self.sigma_intra))

    @property
    def inter_event(self) -> np.ndarray:
        """The standard deviation of eta at each site."""
        return np.broadcast_to(self.sigma_inter, len(self.positions))

    @property
    def factor(self) -> np.ndarray:
        """(sites, dimensions), whose product with standard normals is the field."""
        with _factoring:
            return _factor(self)[0]

    def draw(
        self, rng: np.random.Generator, count: int, *, sobol: bool, tilt: float = 0.0, extra: int = 0
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Fields (sites, count), their weights, and `extra` rows of uniforms.

        `tilt` raises the mean shaking by that many standard deviations, and the weights make up for it.
        """
        scores, points = self._scores(rng, count, sobol, extra)
        if not tilt:
            return self.factor @ scores, np.ones(count), points
        direction = _factor(self)[1]
        weights = np.exp(-tilt * (direction @ scores + 0.5 * tilt), dtype=float)
        return self.factor @ (scores + np.float32(tilt) * direction[:, None]), weights, points

    def draw_at(self, rng: np.random.Generator, levels: np.ndarray) -> np.ndarray:
        """One field for each level of the mean shaking, in standard deviations."""
        scores, direction = self._scores(rng, len(levels), False, 0)[0], _factor(self)[1]
        return self.factor @ (scores + np.outer(direction, levels.astype(np.float32) - direction @ scores))

    def _scores(self, rng: np.random.Generator, count: int, sobol: bool, extra: int) -> tuple[np.ndarray, np.ndarray]:
        dimensions = self.factor.shape[1]
        if not sobol:
            return _normals(rng, dimensions, count), rng.random((extra, count))
        from scipy.special import ndtri

        points = _shifted_sobol(rng, dimensions + extra, count)
        # A lone extra row matters as much as the main components, so it takes an early dimension.
        extras, rest = (points[:1], points[1:]) if extra == 1 else (points[dimensions:], points[:dimensions])
        return ndtri(rest).astype(np.float32), extras


@dataclass(frozen=True, eq=False)
class SuppliedField:
    """Stored events, each as likely as the others. A field is then ln intensity itself."""

    log_values: np.ndarray
    """(sites, events)"""
    gaussian = False

    @property
    def n_events(self) -> int:
        return self.log_values.shape[1]

    @property
    def random(self) -> bool:
        return len(self.log_values) > 0 and self.n_events > 1

    def draw(
        self, rng: np.random.Generator, count: int, *, sobol: bool, tilt: float = 0.0, extra: int = 0
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Like `Field.draw`. Stored events cannot be tilted."""
        points = _shifted_sobol(rng, 1 + extra, count) if sobol else rng.random((1 + extra, count))
        return self.log_values.take((points[0] * self.n_events).astype(int), axis=1), np.ones(count), points[1:]


def _shifted_sobol(rng: np.random.Generator, dimensions: int, count: int) -> np.ndarray:
    """(dimensions, count) Sobol points. Each call shifts their digits anew, so calls are independent."""
    shifts = rng.integers(2**_SOBOL_BITS, size=(dimensions, 1), dtype=np.int32)
    return ((_sobol_points(max(dimensions, 1), count) ^ shifts) + 0.5) / 2**_SOBOL_BITS


def _normals(rng: np.random.Generator, dimensions: int, count: int) -> np.ndarray:
    """(dimensions, count), for an even count. Box and Muller's method vectorises, which NumPy's own does not."""
    radii = np.sqrt(-2 * np.log((1 - rng.random((dimensions, count // 2))).astype(np.float32)))
    angles = rng.random(radii.shape, np.float32) * np.float32(2 * np.pi)
    return np.hstack([radii * np.cos(angles), radii * np.sin(angles)])


@lru_cache(maxsize=8)
def _sobol_points(dimensions: int, count: int) -> np.ndarray:
    from scipy.stats import qmc

    points = qmc.Sobol(dimensions, bits=_SOBOL_BITS, rng=0).random(count)
    return np.ascontiguousarray((points.T * 2**_SOBOL_BITS).astype(np.int32))


@lru_cache(maxsize=2)
def _factor(field: Field) -> tuple[np.ndarray, np.ndarray]:
    """The factor, and the unit vector of scores that raises the mean of the field."""
    factor = _square_root(field)
    direction = factor.sum(axis=0, dtype=float)
    return factor, (direction / np.linalg.norm(direction)).astype(np.float32)


def _square_root(field: Field) -> np.ndarray:
    if not field.random:
        return np.zeros((len(field.positions), 0), dtype=np.float32)
    covariance = _covariance(field)
    if len(covariance) <= _MAX_EIGEN_SITES:
        return _principal_components(covariance)
    from scipy.linalg import cholesky

    covariance.flat[:: len(covariance) + 1] += 1e-9 * covariance.diagonal().max()
    return cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False).astype(np.float32)


def _principal_components(covariance: np.ndarray) -> np.ndarray:
    """Largest first, where Sobol points are most even. Sites that coincide leave zeros, which are dropped.

    The signs of eigenvectors, and their directions where eigenvalues are equal, differ between processors. Uneven
    scales part equal eigenvalues, and settle the signs, so that a seed gives the same fields everywhere.
    """
    uneven = np.random.default_rng(0).random(len(covariance))
    scales = 1 + 0.01 * uneven
    variances, directions = np.linalg.eigh(covariance * np.outer(scales, scales))
    kept = np.flatnonzero(variances > 1e-12 * variances[-1])[::-1]
    lengths = np.copysign(np.sqrt(variances[kept]), uneven @ directions[:, kept])
    return np.ascontiguousarray(directions[:, kept] * lengths / scales[:, None], dtype=np.float32)


def _covariance(field: Field) -> np.ndarray:
    """Between unlike ranges, the correlation is Paciorek and Schervish's (2006), which stays positive definite."""
    positions = np.array(field.positions)
    given = (field.sigma_inter, field.sigma_intra, np.maximum(field.range_km, _LEAST_RANGE_KM), field.measures)
    inter, intra, ranges, measures = (np.broadcast_to(value, len(positions)) for value in given)
    kinds = np.unique(measures, return_inverse=True)[1]
    covariance = np.empty((len(positions), len(positions)))
    axes = np.ascontiguousarray(positions.T)
    for site, position in enumerate(positions):
        distances = np.sqrt(((axes - position[:, None]) ** 2).sum(axis=0))
        squared_ranges = (ranges[site] ** 2 + ranges**2) / 2
        correlation = ranges[site] * ranges / squared_ranges * np.exp(-3 * distances / np.sqrt(squared_ranges))
        correlation[kinds != kinds[site]] *= field.between_measures
        covariance[site] = inter[site] * inter + intra[site] * intra * correlation
    return covariance
