"""Importance sampling with any proposal, and an adaptive Student t for posteriors that are close to normal."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

LogDensity = Callable[[np.ndarray], np.ndarray]
Block = tuple[np.ndarray, np.ndarray]
"""Draws (n, parameters) from a proposal, and its normalized log density at each."""

_FREEDOM = 7
_GOOD_EFFICIENCY = 0.7
_PILOT_BLOCKS = 2
_MAX_BLOCKS = 64


@dataclass(frozen=True, eq=False)
class WeightedDraws:
    points: np.ndarray
    """(n, parameters)"""
    log_weights: np.ndarray
    """Log posterior less log proposal. NaN counts as impossible."""

    @cached_property
    def weights(self) -> np.ndarray:
        """They sum to 1, unless every draw was impossible."""
        scaled, _ = _scaled(self.log_weights)
        return scaled / max(scaled.sum(), 1.0)

    @property
    def effective_draws(self) -> float:
        return float(effective_draws(self.log_weights))

    @property
    def efficiency(self) -> float:
        return self.effective_draws / len(self.points)

    @property
    def log_evidence(self) -> float:
        """ln of the log posterior's integral: the marginal likelihood, where the prior is normalized."""
        scaled, largest = _scaled(self.log_weights)
        return largest.item() + math.log(scaled.mean()) if scaled.any() else -math.inf

    @property
    def mean(self) -> np.ndarray:
        return self.weights @ self.points

    @property
    def covariance(self) -> np.ndarray:
        deviations = self.points - self.mean
        return deviations.T @ (self.weights[:, None] * deviations)

    def quantiles(self, levels: Sequence[float]) -> np.ndarray:
        """(parameters, levels)"""
        rows = []
        for values in self.points.T:
            order = np.argsort(values)
            weights = self.weights[order]
            rows.append(np.interp(levels, np.cumsum(weights) - weights / 2, values[order]))
        return np.array(rows)

    def resample(self, n: int, seed: int) -> np.ndarray:
        """`n` equally weighted draws in random order, by systematic resampling."""
        rng = np.random.default_rng(seed)
        rows = np.searchsorted(np.cumsum(self.weights), (np.arange(n) + rng.random()) / n)
        return self.points[rng.permutation(np.minimum(rows, len(self.points) - 1))]


def effective_draws(log_weights: np.ndarray) -> np.ndarray:
    """Kish's effective sample size, along the last axis; 0 where every draw is impossible."""
    scaled, _ = _scaled(log_weights)
    return scaled.sum(axis=-1) ** 2 / np.maximum((scaled * scaled).sum(axis=-1), 1.0)


def _scaled(log_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weights over the largest along the last axis, and the log of that one."""
    possible = np.where(np.isfinite(log_weights), log_weights, -np.inf)
    largest = possible.max(axis=-1, keepdims=True, initial=np.finfo(float).min)
    return np.exp(possible - largest), largest


def importance_sample(log_density: LogDensity, blocks: Iterable[Block], wanted: float = math.inf) -> WeightedDraws:
    """Weigh the proposal's blocks until they hold `wanted` effective draws, or end."""
    points, log_weights = [], []
    for block, log_proposal in blocks:
        points.append(block)
        log_weights.append(log_density(block) - log_proposal)
        weighted = WeightedDraws(np.concatenate(points), np.concatenate(log_weights))
        if weighted.effective_draws >= wanted:
            break
    return weighted


@dataclass(frozen=True, eq=False)
class StudentT:
    """A proposal with heavier tails than the normal law that it is made from."""

    centre: np.ndarray
    covariance: np.ndarray
    """That of the normal law."""

    @cached_property
    def root(self) -> np.ndarray:
        return np.linalg.cholesky(self.covariance)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        standard = (points - self.centre) @ np.linalg.inv(self.root).T
        return _standard_log_density(standard) - np.log(self.root.diagonal()).sum()

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        spread = np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, (size, 1)))
        return self.centre + spread * rng.standard_normal((size, len(self.centre))) @ self.root.T

    def block(self, index: int, seed: int, size: int = 1024) -> Block:
        """Scrambled Sobol points, so `size` should be a power of 2."""
        standard, log_density = _standard_block(len(self.centre), seed, index, size)
        return self.centre + standard @ self.root.T, log_density - np.log(self.root.diagonal()).sum()

    def blocks(self, seed: int, size: int = 1024) -> Iterator[Block]:
        """The blocks after those that `adapt` may use."""
        return (self.block(index, seed, size) for index in range(_PILOT_BLOCKS, _MAX_BLOCKS))


def adapt(log_density: LogDensity, proposal: StudentT, seed: int, size: int = 1024) -> tuple[StudentT, float]:
    """Move the proposal towards the moments of pilot samples. Also gives the last pilot's efficiency."""
    for index in range(_PILOT_BLOCKS):
        pilot = importance_sample(log_density, [proposal.block(index, seed, size)])
        if pilot.efficiency > _GOOD_EFFICIENCY:
            break
        trust = pilot.effective_draws / (pilot.effective_draws + 5 * len(proposal.centre))
        proposal = StudentT(
            trust * pilot.mean + (1 - trust) * proposal.centre,
            trust * pilot.covariance + (1 - trust) * proposal.covariance,
        )
    return proposal, pilot.efficiency


@lru_cache(maxsize=2 * _MAX_BLOCKS)
def _standard_block(dimensions: int, seed: int, index: int, size: int) -> Block:
    """Every set uses the same points, whatever its batch."""
    from scipy import special
    from scipy.stats import qmc

    sobol = qmc.Sobol(dimensions + 1, rng=seed)
    if index:
        sobol.fast_forward(index * size)
    uniform = sobol.random(size).clip(1e-12, 1 - 1e-12)
    half = _FREEDOM / 2
    points = special.ndtri(uniform[:, :-1]) / np.sqrt(special.gammaincinv(half, uniform[:, -1:]) / half)
    return points, _standard_log_density(points)


def _standard_log_density(points: np.ndarray) -> np.ndarray:
    dimensions = points.shape[1]
    power = (_FREEDOM + dimensions) / 2
    constant = math.lgamma(power) - math.lgamma(_FREEDOM / 2) - dimensions / 2 * math.log(_FREEDOM * math.pi)
    return constant - power * np.log1p((points**2).sum(axis=1) / _FREEDOM)
