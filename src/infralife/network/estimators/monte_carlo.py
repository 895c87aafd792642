"""P_sys(S) by counting failed systems, with the same earthquakes for every S."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from infralife.games.replicates import T_95, Effort, Replicates, standard_error
from infralife.network.attribution import SpotCheck
from infralife.network.estimators.sampler import Sampler
from infralife.network.io.reading import load_network
from infralife.network.losses import connectivity
from infralife.network.model import Network

DIRECT_TOLERANCE = 0.005


@dataclass(frozen=True)
class Reliability:
    method: str
    p_sys: float
    standard_error: float | None
    """None for the surrogate."""
    interval: tuple[float, float] | None
    """95 %; one-sided where no failure, or no survival, was sampled."""
    samples: int
    upper_bound: float | None = None
    """Given only where no failure was sampled."""
    warnings: tuple[str, ...] = ()
    spot_check: SpotCheck | None = None

    def __float__(self) -> float:
        return self.p_sys

    @classmethod
    def of(cls, method: str, mean: float, error: float, found: Replicates, *, certain: bool = False) -> "Reliability":
        """Unless the outcome is `certain`, a sample of one outcome alone gives a bound."""
        mean, error, samples = float(mean), float(error), found.samples
        if certain or not samples or error or 0 < mean < 1:
            interval = (max(0.0, mean - T_95 * error), min(1.0, mean + T_95 * error))
            return cls(method, mean, error, interval, samples, None, found.warnings)
        bound = unseen_bound(samples)
        if mean:
            warning = f"all {samples:,} samples failed: P_sys is above 1 - {bound:.2g} with 95 % confidence"
            return cls(method, 1.0, bound / T_95, (1 - bound, 1.0), samples, None, (warning,))
        warning = f"no failure in {samples:,} samples: P_sys is below {bound:.2g} with 95 % confidence"
        return cls(method, 0.0, bound / T_95, (0.0, bound), samples, bound, (warning,))


def estimate_system_failure_probability(
    network: Any,
    retrofit: Iterable[Hashable] = (),
    *,
    tolerance: float = DIRECT_TOLERANCE,
    max_samples: int | None = None,
    sobol: bool = False,
    seed: int = 0,
    **changes: Any,
) -> Reliability:
    """P_sys with the nodes in `retrofit` strengthened, by Monte Carlo. See `load_network` for `network` and `changes`.

    Sampling stops when the relative error is under `tolerance` with 95 % confidence, or at `max_samples`. Calls with
    `tolerance=0` and the same `max_samples` and `seed` share their random numbers, so their differences are precise.
    """
    network = load_network(network, **changes)
    (result,) = simulate(network, network.members(retrofit)[None], Effort(tolerance, max_samples, seed), sobol=sobol)
    return replace(result, warnings=(*network.warnings, *result.warnings))


def simulate(
    network: Network, coalitions: np.ndarray, effort: Effort, *, sobol: bool = False, stream: int = 0
) -> list[Reliability]:
    """P_sys of each row of a (coalitions, nodes) boolean matrix."""
    if coalitions.any():
        network.require_retrofit()
    sampler = Sampler(network, sobol=sobol)
    coalitions = coalitions[:, sampler.nodes]
    certain = sampler.certain_outcomes(coalitions)
    unsure = np.isnan(certain)

    def errors(rows: np.ndarray, samples: int) -> np.ndarray:
        # The spread of replicates is itself noisy, and stopping when it happens to be low would overstate precision.
        means = rows.mean(axis=0)
        return standard_error(rows) if sobol else np.sqrt(means * (1 - means) / samples)

    def worst(rows: np.ndarray, samples: int) -> float:
        means = rows.mean(axis=0)[unsure]
        return T_95 * float((errors(rows, samples)[unsure] / means).max()) if means.all() else np.inf

    results = [Reliability("exact", outcome, 0.0, (outcome, outcome), 0) for outcome in certain.tolist()]
    if unsure.any():
        found = sampler.replicate(partial(_failure_shares, sampler, coalitions), effort, error=worst, stream=stream)
        means, spreads = found.rows.mean(axis=0), errors(found.rows, found.samples)
        for place in np.flatnonzero(unsure):
            results[place] = Reliability.of("sampling", means[place], spreads[place], found)
    return results


def unseen_bound(samples: int) -> float:
    """The 95 % upper bound on the probability of something that no sample showed."""
    return float(-np.expm1(np.log(0.05) / samples))


def _failure_shares(sampler: Sampler, coalitions: np.ndarray, rng: np.random.Generator, size: int) -> np.ndarray:
    states = 2 if coalitions.any() else 1
    draws = (sampler.draw_down(rng, count, states) for count in sampler.blocks(size))
    return np.sum([connectivity.count(sampler.failures(down, coalitions)) for down in draws], axis=0) / size
