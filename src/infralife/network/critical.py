"""Sets of nodes whose joint failure is both likely and likely to fail the system."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from infralife.errors import InputError
from infralife.games.replicates import Effort
from infralife.network.estimators.monte_carlo import unseen_bound
from infralife.network.estimators.sampler import WORD, Sampler
from infralife.network.io.reading import load_network
from infralife.network.losses import connectivity

MAX_SETS = 200_000
_SETS_ALWAYS_LISTED = 5000
_DEFAULT_SHARE = 1 / 3


@dataclass(frozen=True)
class FailureScenario:
    nodes: tuple[str, ...]
    beta: float
    """-Phi^-1 of the probability that all these nodes fail."""
    eta: float
    """-Phi^-1 of the probability that the system then fails; minus infinity for a cut set."""
    annual_rate: float
    standard_error: float
    critical: bool


@dataclass(frozen=True)
class CriticalScenarios:
    scenarios: list[FailureScenario]
    """Highest rate first."""
    threshold: float
    hazard_rate: float
    p_sys: float
    samples: int
    warnings: tuple[str, ...]
    method: str = "sampling"

    @property
    def critical_sets(self) -> list[tuple[str, ...]]:
        """For `ResilienceGame(critical_sets=...)`. Each node of a critical set is critical alone: singles suffice."""
        return [scenario.nodes for scenario in self.scenarios if scenario.critical and len(scenario.nodes) == 1]


def critical_scenarios(
    network: Any,
    *,
    max_size: int = 2,
    threshold: float | None = None,
    max_samples: int | None = None,
    seed: int = 0,
    **changes: Any,
) -> CriticalScenarios:
    """Sets of up to `max_size` nodes on source-sink paths, by Monte Carlo.

    A set is critical when the yearly rate at which it fails along with the system is above `threshold`, by default
    a third of the system's own failure rate. See `load_network` for `network` and `changes`.
    """
    network, effort = load_network(network, **changes), Effort(0, max_samples, seed)
    if network.hazard is None or not network.hazard.annual_rate:
        raise InputError(f"{network.name}: critical scenarios need `hazard.annual_rate`, above 0")
    if max_size < 1 or not (threshold is None or 0 < threshold < np.inf):
        raise InputError("the size of a set must be at least 1, and the threshold a yearly rate above 0")
    rate, sampler = network.hazard.annual_rate, Sampler(network)
    down = sampler.store(effort)[:1]
    failed, samples = sampler.failures(down, sampler.none_and_all[:1])[0], down.shape[2] * WORD
    p_sys = float(connectivity.count(failed) / samples)
    threshold = threshold or _DEFAULT_SHARE * rate * p_sys
    order = sampler.fallible[np.argsort(sampler.nodes[sampler.fallible])]
    ids, states = [network.ids[node] for node in sampler.nodes[order]], down[0, order]

    scenarios: list[FailureScenario] = []
    warnings, unseen = [], 0
    parents: list[tuple[int, ...]] = [()]
    for size in range(1, min(max_size, len(ids)) + 1):
        if _n_children(parents, len(ids)) + len(scenarios) > MAX_SETS:
            raise InputError(f"{network.name}: over {MAX_SETS:,} sets to try; raise the threshold or lower the size")
        critical_by_set = {}
        for parent in parents:
            start = parent[-1] + 1 if parent else 0
            together = states[start:] & np.bitwise_and.reduce(states[list(parent)])
            counts = zip(
                connectivity.count(together).tolist(), connectivity.count(together & failed).tolist(), strict=True
            )
            for last, (alone, joint) in enumerate(counts, start):
                unseen += not alone
                if alone:
                    nodes, share = (*parent, last), joint / samples
                    critical_by_set[nodes] = critical = rate * share > threshold
                    error = rate * (share * (1 - share) / samples) ** 0.5 if joint else rate * unseen_bound(samples) / 2
                    indices = _index(alone / samples), _index(joint / alone)
                    scenarios.append(
                        FailureScenario(tuple(ids[node] for node in nodes), *indices, rate * share, error, critical)
                    )
        parents = list(critical_by_set)
        if size < max_size and _n_children(parents, len(ids)) > _SETS_ALWAYS_LISTED:
            # A larger set fails less often, so only a critical set can grow into another.
            parents = [nodes for nodes in parents if critical_by_set[nodes]]
            warnings.append(f"sets of {size + 1} nodes that cannot be critical are not all listed")
    if unseen or not p_sys:
        what = f"{unseen:,} sets" if p_sys else "the system"
        warnings.append(f"{what} never failed in {samples:,} samples: rate below {rate * unseen_bound(samples):.2g}")
    scenarios.sort(key=lambda scenario: -scenario.annual_rate)
    return CriticalScenarios(scenarios, threshold, rate, p_sys, samples, tuple(warnings))


def _n_children(parents: list[tuple[int, ...]], n_nodes: int) -> int:
    return sum(n_nodes - 1 - max(parent, default=-1) for parent in parents)


def _index(probability: float) -> float:
    return -NormalDist().inv_cdf(probability) if 0 < probability < 1 else -np.inf if probability else np.inf
