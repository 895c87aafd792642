"""The random part of the ground motion, eta + eps, as a function of standard normal scores."""

import threading
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from infralife.errors import InputError
from infralife.network.hazard.normal import normal_cdf

MAX_SITES = 10_000
_MAX_EIGEN_SITES = 1500
_MAX_SMOOTHED_SITES = 512
_LEAST_RANGE_KM = 1e-12
_NEGLIGIBLE = 1e-7
"""Of the largest variance."""
_factoring = threading.Lock()


class Factors(NamedTuple):
    factor: np.ndarray
    """(sites, dimensions), whose product with standard normals is the field."""
    direction: np.ndarray
    """The unit vector of scores that raises the mean of the field."""
    own_variance: np.ndarray
    """Of each site: independent of all else, and left out of `factor`."""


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
    smoothed: tuple[bool, ...] = ()
    """The sites whose independent scatter the caller averages over itself, so that it need not be drawn."""

    def __post_init__(self) -> None:
        if len(self.positions) > MAX_SITES:
            raise InputError(f"{len(self.positions):,} shaken components are over the limit of {MAX_SITES:,}")

    @cached_property
    def factors(self) -> Factors:
        with _factoring:
            return _factor(self)

    @property
    def dimensions(self) -> int:
        return len(self.direction)

    @property
    def direction(self) -> np.ndarray:
        return self.factors.direction

    def at(self, scores: np.ndarray) -> np.ndarray:
        """(sites, samples), from (dimensions, samples). The first dimensions matter most."""
        return self.factors.factor @ scores

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}


class SuppliedField:
    """Stored events, each as likely as the others. A field is ln intensity itself, and one score picks its event."""

    def __init__(self, log_values: np.ndarray) -> None:
        """From (sites, events). They are put in order of strength, so that a higher score means stronger shaking."""
        self._log_values = log_values[:, np.argsort(log_values.clip(-20).sum(axis=0, dtype=float), kind="stable")]
        self.dimensions = int(len(log_values) > 0 and log_values.shape[1] > 1)
        self.direction = np.ones(self.dimensions, dtype=np.float32)

    def at(self, scores: np.ndarray) -> np.ndarray:
        events = normal_cdf(scores.sum(axis=0, dtype=float)) * self._log_values.shape[1]
        return self._log_values.take(events.astype(int), axis=1, mode="clip")


@lru_cache(maxsize=3)
def _factor(field: Field) -> Factors:
    covariance = _covariance(field)
    own = np.zeros(len(field.positions))
    scale = covariance.diagonal().max(initial=0)
    if not scale:
        factor = np.zeros((len(own), 0), dtype=np.float32)
    elif len(own) > _MAX_EIGEN_SITES:
        factor = _turned_cholesky(covariance)
    else:
        if any(field.smoothed) and len(own) <= _MAX_SMOOTHED_SITES:
            own = _own_variance(covariance, np.array(field.smoothed))
        factor = _principal_components(covariance - np.diag(own), _NEGLIGIBLE * scale)
    direction = factor.sum(axis=0, dtype=float)
    return Factors(factor, (direction / (np.linalg.norm(direction) or 1.0)).astype(np.float32), own)


def _own_variance(covariance: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The largest multiple of each site's variance given all the others that can be taken out of the covariance."""
    scale = covariance.diagonal().max()
    precision = np.linalg.inv(covariance + 1e-10 * scale * np.eye(len(covariance)))
    variance = 1 / precision.diagonal()
    variance *= wanted & (variance > 1e-4 * scale)
    return variance / max(np.linalg.eigvalsh(precision * np.sqrt(np.outer(variance, variance)))[-1], 1.0)


def _principal_components(covariance: np.ndarray, negligible: float) -> np.ndarray:
    """Largest first, where Sobol points are most even. Sites that coincide leave zeros, which are dropped.

    The signs of eigenvectors, and their directions where eigenvalues are equal, differ between processors. Uneven
    scales part equal eigenvalues, and settle the signs, so that a seed gives the same fields everywhere.
    """
    uneven = np.random.default_rng(0).random(len(covariance))
    scales = 1 + 0.01 * uneven
    variances, directions = np.linalg.eigh(covariance * np.outer(scales, scales))
    kept = np.flatnonzero(variances > negligible)[::-1]
    lengths = np.copysign(np.sqrt(variances[kept]), uneven @ directions[:, kept])
    return np.ascontiguousarray(directions[:, kept] * lengths / scales[:, None], dtype=np.float32)


def _turned_cholesky(covariance: np.ndarray) -> np.ndarray:
    """Reflected (Householder) so that the first score alone moves the mean of the field."""
    from scipy.linalg import cholesky

    covariance.flat[:: len(covariance) + 1] += 1e-9 * covariance.diagonal().max()
    factor = cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False).astype(np.float32)
    normal = factor.sum(axis=0, dtype=float)
    normal[0] += np.linalg.norm(normal)
    normal = (normal / np.linalg.norm(normal)).astype(np.float32)
    for row in factor:
        row -= 2 * (row @ normal) * normal
    return factor


def _covariance(field: Field) -> np.ndarray:
    """Between unlike ranges, the correlation is Paciorek and Schervish's (2006), which stays positive definite."""
    if not field.positions:
        return np.zeros((0, 0))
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
