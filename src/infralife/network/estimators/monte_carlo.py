"""The mean loss of each coalition, which for `connection` is P_sys."""

from collections.abc import Hashable, Iterable
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from infralife.files.output import plain
from infralife.games.replicates import T_95, Effort, Replicates, relative_error, standard_error
from infralife.network import bits
from infralife.network.attribution import SpotCheck, is_constant, unseen_bound, unseen_warning
from infralife.network.estimators import direct
from infralife.network.estimators.importance import fit_proposal, pilot_rng
from infralife.network.estimators.sampler import Sampler
from infralife.network.io.reading import load_network
from infralife.network.losses.connectivity import Reach
from infralife.network.model import Network
from infralife.results import Result

DIRECT_TOLERANCE = 0.005


@dataclass(frozen=True, repr=False)
class Reliability(Result):
    method: str
    p_sys: float
    """For a loss other than `connection`, its mean."""
    standard_error: float | None
    """None for the surrogate."""
    interval: tuple[float, float] | None
    """95 %; one-sided where no failure, or no survival, was sampled."""
    samples: int
    upper_bound: float | None = None
    """Given only where no failure was sampled."""
    warnings: tuple[str, ...] = ()
    spot_check: SpotCheck | None = None
    estimator: str | None = None
    pilot_samples: int = 0
    """Spent on fitting the proposal of importance sampling, besides `samples`."""
    calls: int | None = None
    """Of a simulator."""
    cut_off: dict[str, float] | None = None
    """Each sink's chance that no source reaches it."""
    cut_off_standard_errors: dict[str, float] | None = None

    def __float__(self) -> float:
        return self.p_sys

    @property
    def mean_loss(self) -> float:
        return self.p_sys

    def to_dict(self) -> dict[str, Any]:
        return plain(asdict(self) | {"mean_loss": self.p_sys})

    def _headline(self) -> dict[str, Any]:
        return {"method": self.method, "p_sys": self.p_sys, "standard_error": self.standard_error}

    def _columns(self) -> dict[str, Any]:
        if self.cut_off is None or self.cut_off_standard_errors is None:
            return {name: [value] for name, value in self._headline().items()}
        errors = list(self.cut_off_standard_errors.values())
        return {"customer": list(self.cut_off), "cut_off": list(self.cut_off.values()), "standard_error": errors}

    @classmethod
    def of(
        cls, method: str, estimator: str, found: Replicates, sampler: Sampler, *, certain: bool = False
    ) -> "Reliability":
        """From replicates of one mean loss. Unless the outcome is `certain`, samples that all agree give a bound."""
        mean = float(found.rows.mean())
        error = float(standard_error(found.rows).item())
        samples = found.samples
        low, high = (0.0, 1.0) if sampler.loss.is_share else (-np.inf, np.inf)
        mean = min(max(mean, low), high)
        interval = (max(low, mean - T_95 * error), min(high, mean + T_95 * error))
        result = cls(method, mean, error, interval, samples, None, found.warnings, estimator=estimator)
        if certain or not samples or not is_constant(found.rows) or (method == "exact" and mean not in (0, 1)):
            return result
        bound = unseen_bound(samples)
        result = replace(result, warnings=(unseen_warning(sampler.loss.name, mean, samples),))
        if not sampler.loss.is_share:
            return result
        interval = (mean * (1 - bound), mean + bound * (1 - mean))
        return replace(result, standard_error=bound / T_95, interval=interval, upper_bound=None if mean else bound)


def estimate_system_failure_probability(
    network: Any,
    retrofit: Iterable[Hashable] = (),
    *,
    tolerance: float = DIRECT_TOLERANCE,
    max_samples: int | None = None,
    sobol: bool = True,
    seed: int = 0,
    **changes: Any,
) -> Reliability:
    """P_sys with the nodes in `retrofit` strengthened, by Monte Carlo. See `load_network` for `network` and `changes`.

    Sampling stops when the relative error is under `tolerance` with 95 % confidence, or at `max_samples`. Unless
    failure is rare, calls with `tolerance=0` and the same `max_samples` and `seed` share their random numbers, so
    their differences are precise.
    """
    network = load_network(network, **changes)
    (result,) = simulate(network, network.members(retrofit)[None], Effort(tolerance, max_samples, seed), sobol=sobol)
    return replace(result, warnings=(*network.warnings, *result.warnings))


def simulate(
    network: Network, coalitions: np.ndarray, effort: Effort, *, sobol: bool = True, stream: int = 0
) -> list[Reliability]:
    """Of each row of a (coalitions, components) boolean matrix. Those that are not rare meet the same earthquakes."""
    if coalitions.any():
        network.require_retrofit()
    sampler = Sampler(network, sobol=sobol)
    coalitions, which = np.unique(coalitions[:, sampler.nodes], axis=0, return_inverse=True)
    results: dict[int, Reliability] = {}
    unreachable = np.zeros(len(coalitions), dtype=bool)
    for place, outcome in enumerate(sampler.certain_outcomes(coalitions).tolist()):
        if not np.isnan(outcome):
            results[place] = Reliability("exact", outcome, 0.0, (outcome, outcome), 0)
        elif sampler.is_rare(coalitions[place]):
            if proposal := fit_proposal(sampler, coalitions[place], pilot_rng(effort.seed, stream)):
                found = sampler.replicate(proposal.mean_loss, effort, error=_worst_error, first=256, stream=stream)
                result = Reliability.of("sampling", "importance", found, sampler)
                results[place] = replace(result, pilot_samples=proposal.pilot_samples)
            unreachable[place] = proposal is None
    if rest := [place for place in range(len(coalitions)) if place not in results]:
        found = _sample_means(sampler, coalitions[rest], ~unreachable[rest], effort, stream)
        for column, place in enumerate(rest):
            results[place] = Reliability.of(
                "sampling", "counting", replace(found, rows=found.rows[:, [column]]), sampler
            )
    return [results[place] for place in which.ravel().tolist()]


def _worst_error(rows: np.ndarray, judged: Any = slice(None)) -> float:
    return max((relative_error(column[:, None]) for column in rows.T[judged]), default=0.0)


def _sample_means(
    sampler: Sampler, coalitions: np.ndarray, judged: np.ndarray, effort: Effort, stream: int
) -> Replicates:
    design = partial(direct.outcomes, coalitions)
    error = partial(_worst_error, judged=judged)
    if sampler.costly:
        return direct.spend(design, sampler, effort, error, stream)
    if isinstance(sampler.loss, Reach):
        run = partial(_count_words, sampler, sampler.loss, coalitions, sampler.tilt())
    else:
        run = partial(direct.sample, design, sampler, sampler.tilt())
    return sampler.replicate(run, effort, error=error, stream=stream)


def _count_words(
    sampler: Sampler, loss: Reach, coalitions: np.ndarray, tilt: float, rng: np.random.Generator, size: int
) -> np.ndarray:
    total = np.zeros(len(coalitions))
    for shaking in sampler.shake_in_blocks(rng, size, tilt, states=2 if coalitions.any() else 1):
        total += loss.sums(sampler.words(rng, shaking.chances), coalitions) @ shaking.weights
    return loss.floor + total / (size * bits.WORD)
