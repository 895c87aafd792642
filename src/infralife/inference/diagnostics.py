"""Whether a posterior's draws can be trusted.

For chains, the rank-normalized split R-hat with its folded form, and the bulk effective sample size (Vehtari et al.
2021). For weighted draws, their effective number.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from infralife.inference.importance import WeightedDraws

MAX_R_HAT = 1.01
MIN_EFFECTIVE_DRAWS = 400


@dataclass(frozen=True)
class Diagnostics:
    """`r_hat` and `effective_draws` are those of the worst parameter. Independent draws have no R-hat."""

    chains: int
    draws: int
    r_hat: float | None
    effective_draws: float
    log_evidence: float | None = None

    @classmethod
    def of_weights(cls, weighted: WeightedDraws) -> "Diagnostics":
        return cls(1, len(weighted.points), None, weighted.effective_draws, weighted.log_evidence)

    @property
    def converged(self) -> bool:
        return (self.r_hat is None or self.r_hat <= MAX_R_HAT) and self.effective_draws >= MIN_EFFECTIVE_DRAWS

    @property
    def warning(self) -> str | None:
        if self.converged:
            return None
        if self.r_hat is None:
            return f"The posterior has only {self.effective_draws:.0f} effective draws, so its intervals are rough."
        return (
            f"The posterior's chains have not converged: R-hat is {self.r_hat:.3f} (wanted: {MAX_R_HAT} or less) "
            f"with {self.effective_draws:.0f} effective draws (wanted: {MIN_EFFECTIVE_DRAWS}). "
            "Treat the intervals as rough, or use a simpler model."
        )

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"converged": self.converged}


def diagnose(chains: np.ndarray) -> Diagnostics:
    """`chains` has shape (chains, an even number of draws, parameters)."""
    n_chains, length, size = chains.shape
    r_hat, effective = 1.0, float(n_chains * length)
    for index in range(size):
        halves = chains[..., index].reshape(2 * n_chains, length // 2)
        scores = _normal_scores(halves)
        # Folding about the median shows chains that agree in location and differ in spread.
        folded = _normal_scores(np.abs(halves - np.median(halves)))
        r_hat = max(r_hat, _r_hat(scores), _r_hat(folded))
        effective = min(effective, _effective_draws(scores))
    return Diagnostics(n_chains, n_chains * length, r_hat, effective)


def _normal_scores(values: np.ndarray) -> np.ndarray:
    from scipy.special import ndtri
    from scipy.stats import rankdata

    return ndtri((rankdata(values).reshape(values.shape) - 0.375) / (values.size + 0.25))


def _variances(scores: np.ndarray) -> tuple[float, float]:
    """Within chains, and over all of them."""
    length = scores.shape[1]
    within = scores.var(axis=1, ddof=1).mean()
    return within, within * (length - 1) / length + scores.mean(axis=1).var(ddof=1)


def _r_hat(scores: np.ndarray) -> float:
    within, total = _variances(scores)
    return float(np.sqrt(total / within)) if within > 1e-12 else np.inf


def _effective_draws(scores: np.ndarray) -> float:
    length = scores.shape[1]
    within, total = _variances(scores)
    if within < 1e-12:
        return 1.0
    spectrum = np.abs(np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length)) ** 2
    autocovariance = np.fft.irfft(spectrum)[:, :length].mean(axis=0) / length
    correlation = 1 - (within - autocovariance) / total
    # Geyer's rule: sums of neighbouring lags are positive and falling, until noise takes over.
    sums = np.minimum.accumulate(correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1))
    return float(scores.size / max(2 * sums[sums > 0].sum() - 1, 1.0))
