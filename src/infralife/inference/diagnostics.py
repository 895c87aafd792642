"""Rank-normalized split R-hat and bulk effective sample size (Vehtari et al. 2021)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

MAX_R_HAT = 1.01
MIN_EFFECTIVE_DRAWS = 400


@dataclass(frozen=True)
class Diagnostics:
    """`r_hat` and `effective_draws` are those of the worst parameter."""

    chains: int
    draws: int
    r_hat: float
    effective_draws: float

    @property
    def converged(self) -> bool:
        return self.r_hat <= MAX_R_HAT and self.effective_draws >= MIN_EFFECTIVE_DRAWS


def diagnose(chains: np.ndarray) -> Diagnostics:
    """`chains` has shape (chains, an even number of draws, parameters)."""
    n_chains, length, size = chains.shape
    halves = chains.reshape(2 * n_chains, length // 2, size)
    results = [_mixing(_normal_scores(halves[..., index])) for index in range(size)]
    r_hats, effective = zip(*results, (1.0, np.inf), strict=True)
    return Diagnostics(n_chains, n_chains * length, max(r_hats), min(*effective, float(n_chains * length)))


def _normal_scores(values: np.ndarray) -> np.ndarray:
    _, position, counts = np.unique(values, return_inverse=True, return_counts=True)
    mid_ranks = np.cumsum(counts) - (counts - 1) / 2
    return ndtri((mid_ranks[position].reshape(values.shape) - 0.375) / (values.size + 0.25))


def _mixing(scores: np.ndarray) -> tuple[float, float]:
    length = scores.shape[1]
    within = scores.var(axis=1, ddof=1).mean()
    if within < 1e-12:
        return np.inf, 1.0
    total = within * (length - 1) / length + scores.mean(axis=1).var(ddof=1)
    spectrum = np.abs(np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length)) ** 2
    autocovariance = np.fft.irfft(spectrum)[:, :length].mean(axis=0) / length
    correlation = 1 - (within - autocovariance) / total
    # Geyer's rule: sums of neighbouring lags are positive and falling, until noise takes over.
    sums = np.minimum.accumulate(correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1))
    return float(np.sqrt(total / within)), float(scores.size / max(2 * sums[sums > 0].sum() - 1, 1.0))
