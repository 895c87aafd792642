"""The plain model's posterior, by adaptive importance sampling on scrambled Sobol points."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from infralife.deterioration.plain.cells import Cells
from infralife.deterioration.plain.likelihood import log_likelihood_of_draws
from infralife.deterioration.plain.prior import LifetimePrior

WANTED_EFFECTIVE_DRAWS = 2000

_DRAWS_PER_BLOCK = 1024
_MAX_BLOCKS = 64
_DEGREES_OF_FREEDOM = 7


class Posterior(NamedTuple):
    quantiles: np.ndarray
    """(grades - 1, 3): the 2.5, 50 and 97.5 % points of the log rates"""
    covariance: np.ndarray
    effective_draws: float


def sample_posterior(
    cells: Cells, prior: LifetimePrior, mode: np.ndarray, covariance: np.ndarray, seed: int
) -> Posterior:
    """For one set. A Student-t proposal starts at the normal approximation and is refitted to two pilot blocks."""

    def weighted_block(index: int) -> tuple[np.ndarray, np.ndarray]:
        standard, log_proposal = _student_points(len(mode), seed)
        rows = slice(index * _DRAWS_PER_BLOCK, (index + 1) * _DRAWS_PER_BLOCK)
        draws = np.clip(centre + standard[rows] @ np.linalg.cholesky(scale).T, -100, 100)
        return draws, log_likelihood_of_draws(cells, draws) + prior.log_density(draws) - log_proposal[rows]

    centre, scale, used = mode, covariance, 0
    while used < 2:
        draws, log_weights = weighted_block(used)
        used += 1
        weights, effective = _normalize(log_weights)
        if effective > 0.7 * _DRAWS_PER_BLOCK:
            break
        trust = effective / (effective + 5 * len(mode))
        centre = trust * (weights @ draws) + (1 - trust) * centre
        scale = trust * _covariance(draws, weights) + (1 - trust) * scale

    blocks = []
    for index in range(2, _MAX_BLOCKS):
        blocks.append(weighted_block(index))
        draws, log_weights = map(np.concatenate, zip(*blocks, strict=True))
        weights, effective = _normalize(log_weights)
        if effective >= WANTED_EFFECTIVE_DRAWS:
            break
    quantiles = np.array([_weighted_quantiles(column, weights) for column in draws.T])
    return Posterior(quantiles, _covariance(draws, weights), effective)


def _normalize(log_weights: np.ndarray) -> tuple[np.ndarray, float]:
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    return weights, float(1 / (weights @ weights))


def _covariance(draws: np.ndarray, weights: np.ndarray) -> np.ndarray:
    deviations = draws - weights @ draws
    return deviations.T @ (weights[:, None] * deviations)


def _weighted_quantiles(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    order = np.argsort(values)
    return np.interp([0.025, 0.5, 0.975], np.cumsum(weights[order]) - weights[order] / 2, values[order])


@lru_cache(maxsize=4)
def _student_points(dimensions: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Standard multivariate-t points and their log density. Every set uses the same, whatever its batch."""
    from scipy import special
    from scipy.stats import qmc

    uniform = qmc.Sobol(dimensions + 1, rng=seed).random(_DRAWS_PER_BLOCK * _MAX_BLOCKS).clip(1e-12, 1 - 1e-12)
    half = _DEGREES_OF_FREEDOM / 2
    points = special.ndtri(uniform[:, :-1]) / np.sqrt(special.gammaincinv(half, uniform[:, -1:]) / half)
    return points, -(half + dimensions / 2) * np.log1p((points**2).sum(axis=1) / _DEGREES_OF_FREEDOM)
