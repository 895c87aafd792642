"""P_sys(S) by counting failed systems, with the same earthquakes for every S."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from infralife.games.replicates import T_95, Effort, Replicates, relative_error, standard_error
from infralife.network import connectivity
from infralife.network.attribution import SpotCheck
from infralife.network.model import Network
from infralife.network.reading import load_network
from infralife.network.sampler import Sampler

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
    def from_rows(cls, method: str, rows: np.ndarray, found: Replicates, *, certain: bool = False) -> "Reliability":
        """From replicates of P_sys. Unless the outcome is `certain`, a sample of one outcome alone gives a bound."""
        mean, error, samples = float(rows.mean()), float(standard_error(rows)), found.samples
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
    return simulate(network, network.members(retrofit)[None], Effort(tolerance, max_samples, seed), sobol=sobol)[0]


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
    if unsure.any():
        found = sampler.replicate(
            partial(_failure_shares, sampler, coalitions),
            effort,
            error=lambda rows: max(relative_error(column[:, None]) for column in rows.T[unsure]),
            stream=stream,
        )
    return [
        Reliability.from_rows("sampling", found.rows[:, place], found)
        if unsure[place]
        else Reliability("exact", outcome, 0.0, (outcome, outcome), 0)
        for place, outcome in enumerate(certain.tolist())
    ]


def unseen_bound(samples: int) -> float:
    """The 95 % upper bound on the probability of something that no sample showed."""
    return float(-np.expm1(np.log(0.05) / samples))


def _failure_shares(sampler: Sampler, coalitions: np.ndarray, rng: np.random.Generator, size: int) -> np.ndarray:
    states = 2 if coalitions.any() else 1
    draws = (sampler.draw_down(rng, count, states) for count in sampler.blocks(size))
    return np.sum([connectivity.count(sampler.failures(down, coalitions)) for down in draws], axis=0) / size
