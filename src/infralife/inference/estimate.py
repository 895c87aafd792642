"""What every method finds, and its 95 % intervals for any function of the parameters."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from infralife.inference.density import Z_95
from infralife.inference.diagnostics import Diagnostics
from infralife.inference.importance import WeightedDraws

Transform = Callable[[np.ndarray], np.ndarray]
"""From points (n, parameters) to (n, k), best on scales with no bounds, such as logs and logits."""

_KEPT_DRAWS = 2000
_TAILS = (0.025, 0.975)
_NUDGE = 1e-5


@dataclass(frozen=True, eq=False)
class Estimate:
    """A mode with its inverse information, or a posterior's median with its covariance and draws."""

    point: np.ndarray
    covariance: np.ndarray
    draws: np.ndarray | None = None
    """(chains, length, parameters), equally weighted"""
    diagnostics: Diagnostics | None = None
    weighted: WeightedDraws | None = None
    """What the draws were resampled from. Intervals come from these, which are less noisy."""

    @classmethod
    def from_chains(cls, chains: np.ndarray, diagnostics: Diagnostics | None = None) -> "Estimate":
        draws = np.concatenate(chains)
        return cls(np.median(draws, axis=0), _covariance(draws), chains, diagnostics)

    @classmethod
    def from_weighted(cls, weighted: WeightedDraws, seed: int) -> "Estimate":
        draws = as_chains(weighted.resample(_KEPT_DRAWS, seed))
        median = weighted.quantiles([0.5])[:, 0]
        return cls(median, weighted.covariance, draws, Diagnostics.of_weights(weighted), weighted)

    def summarize(self, transform: Transform) -> tuple[np.ndarray, np.ndarray]:
        """(k, 3): each result at `point`, and the ends of its interval; and the results' covariance (k, k).

        Without draws, intervals are by the delta method.
        """
        if self.draws is None:
            return self._by_delta_method(transform)
        values = transform(self.point[None])[0]
        if self.weighted is not None:
            results = WeightedDraws(transform(self.weighted.points), self.weighted.log_weights)
            return np.column_stack([values, results.quantiles(_TAILS)]), results.covariance
        draws = transform(np.concatenate(self.draws))
        return np.column_stack([values, *np.quantile(draws, _TAILS, axis=0)]), _covariance(draws)

    def _by_delta_method(self, transform: Transform) -> tuple[np.ndarray, np.ndarray]:
        size = len(self.point)
        nudges = _NUDGE * np.eye(size)
        results = transform(self.point + np.concatenate([np.zeros((1, size)), nudges, -nudges]))
        slopes = (results[1 : size + 1] - results[size + 1 :]) / (2 * _NUDGE)
        covariance = slopes.T @ self.covariance @ slopes
        errors = np.sqrt(np.maximum(covariance.diagonal(), 0))
        return results[0, :, None] + errors[:, None] * (0, -Z_95, Z_95), (covariance + covariance.T) / 2


def as_chains(draws: np.ndarray) -> np.ndarray:
    """Independent draws as four chains, which tools made for chains expect."""
    return draws.reshape(4, -1, *draws.shape[1:])


def _covariance(draws: np.ndarray) -> np.ndarray:
    deviations = draws - draws.mean(axis=0)
    return deviations.T @ deviations / (len(draws) - 1)
