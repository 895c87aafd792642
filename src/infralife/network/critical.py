"""Sets of nodes whose joint failure is both likely and likely to fail the system."""

from dataclasses import asdict, dataclass
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from infralife.errors import InputError, located
from infralife.files.output import plain
from infralife.games.replicates import T_95, Effort
from infralife.games.table import Subset
from infralife.network.attribution import unseen_bound
from infralife.network.estimators.joint import Counted, Weighted, joint_failures
from infralife.network.estimators.sampler import Sampler
from infralife.network.io.reading import load_network
from infralife.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_SETS = 200_000
_SETS_ALWAYS_LISTED = 5000
_DEFAULT_SHARE = 1 / 3
_TELLING_ERROR = 0.3
"""Of P_sys, relative and at 95 %. Above it, no set is called critical."""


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


@dataclass(frozen=True, repr=False)
class CriticalScenarios(Result):
    scenarios: list[FailureScenario]
    """Highest rate first."""
    threshold: float
    hazard_rate: float
    p_sys: float
    samples: int
    warnings: tuple[str, ...]
    method: str = "sampling"
    estimator: str = "counting"
    standard_error: float = 0.0
    """Of `p_sys`."""

    @property
    def critical_sets(self) -> list[tuple[str, ...]]:
        """For `ResilienceGame(critical_sets=...)`. Each node of a critical set is critical alone: singles suffice."""
        return [scenario.nodes for scenario in self.scenarios if scenario.critical and len(scenario.nodes) == 1]

    @property
    def n_critical(self) -> int:
        return sum(scenario.critical for scenario in self.scenarios)

    def to_dict(self) -> dict[str, Any]:
        rates = {"annual_failure_rate": self.p_sys, "annual_failure_rate_standard_error": self.standard_error}
        return plain(
            asdict(self)
            | {"n_critical": self.n_critical}
            | {key: self.hazard_rate * each for key, each in rates.items()}
        )

    def plot(self) -> "Figure":
        """The beta-eta diagram."""
        from infralife.reports.network.figures import beta_eta_diagram

        return beta_eta_diagram(self)

    def _columns(self) -> dict[str, Any]:
        names = ("beta", "eta", "annual_rate", "standard_error", "critical")
        columns = {name: [getattr(scenario, name) for scenario in self.scenarios] for name in names}
        return {"nodes": [" + ".join(scenario.nodes) for scenario in self.scenarios]} | columns

    def _headline(self) -> dict[str, Any]:
        return {"p_sys": self.p_sys, "sets": len(self.scenarios), "critical": self.n_critical}


def critical_scenarios(
    network: Any,
    *,
    max_size: int = 2,
    threshold: float | None = None,
    max_samples: int | None = None,
    seed: int = 0,
    **changes: Any,
) -> CriticalScenarios:
    """Sets of up to `max_size` components on source-sink paths, by Monte Carlo.

    A set is critical when the yearly rate at which it fails along with the system is above `threshold`, by default
    a third of the system's own failure rate. See `load_network` for `network` and `changes`.
    """
    network = load_network(network, **changes)
    effort = Effort(0, max_samples, seed)
    if network.hazard is None or not network.hazard.annual_rate:
        raise InputError(f"{network.name}: critical scenarios need `hazard.annual_rate`, above 0")
    if max_size < 1 or not (threshold is None or 0 < threshold < np.inf):
        raise InputError("the size of a set must be at least 1, and the threshold a yearly rate above 0")
    if network.loss != "connection":
        raise InputError(f"{network.name}: critical sets need a system that works or fails; use the loss `connection`")
    rate = network.hazard.annual_rate
    sampler = Sampler(network)
    order = sampler.fallible[np.argsort(sampler.nodes[sampler.fallible])]
    ids = [network.ids[node] for node in sampler.nodes[order]]
    joint = joint_failures(sampler, order, effort)
    threshold = threshold or _DEFAULT_SHARE * rate * joint.p_sys
    can_tell = T_95 * joint.standard_error < _TELLING_ERROR * joint.p_sys
    with located(network.name):
        scenarios, warnings = _grow_sets(joint, ids, max_size, rate, threshold if can_tell else np.inf)
    if joint.p_sys and not can_tell:
        warnings.append(
            f"{joint.samples:,} samples show too few failures to tell which sets are critical; "
            "allow more samples to go on"
        )
    return CriticalScenarios(
        scenarios=sorted(scenarios, key=lambda scenario: -scenario.annual_rate),
        threshold=threshold,
        hazard_rate=rate,
        p_sys=joint.p_sys,
        samples=joint.samples,
        warnings=tuple(warnings),
        estimator=joint.estimator,
        standard_error=joint.standard_error,
    )


def _grow_sets(
    joint: Counted | Weighted, ids: list[str], max_size: int, rate: float, threshold: float
) -> tuple[list[FailureScenario], list[str]]:
    """The sets that failed in some sample, each grown from one a size smaller; and warnings about the others."""
    # Importance sampling sees a share of the failures, not of the earthquakes.
    unseen_error = unseen_bound(joint.samples) / T_95 if joint.estimator == "counting" else joint.standard_error
    found: dict[Subset, FailureScenario] = {}
    warnings = []
    parents: list[Subset] = [()]
    n_tried = 0
    for size in range(1, min(max_size, len(ids)) + 1):
        n_tried += _n_children(parents, len(ids))
        if _n_children(parents, len(ids)) + len(found) > MAX_SETS:
            raise InputError(f"over {MAX_SETS:,} sets to try; raise the threshold or lower the size")
        for parent in parents:
            start = parent[-1] + 1 if parent else 0
            for last, (alone, share, error) in enumerate(np.transpose(joint.with_each(parent, start)).tolist(), start):
                if alone:
                    found[*parent, last] = FailureScenario(
                        nodes=tuple(ids[node] for node in (*parent, last)),
                        beta=_index(alone),
                        eta=_index(share / alone),
                        annual_rate=rate * share,
                        standard_error=rate * (error or unseen_error),
                        critical=rate * share > threshold,
                    )
        parents = [nodes for nodes in found if len(nodes) == size]
        if size < max_size and _n_children(parents, len(ids)) > _SETS_ALWAYS_LISTED:
            # A larger set fails less often, so only a critical set can grow into another.
            parents = [nodes for nodes in parents if found[nodes].critical]
            warnings.append(f"sets of {size + 1} nodes that cannot be critical are not all listed")
    if n_tried > len(found) or not joint.p_sys:
        what = f"{n_tried - len(found):,} sets" if joint.p_sys else "the system"
        bound = rate * T_95 * unseen_error
        warnings.append(f"{what} never failed in {joint.samples:,} samples: rate below {bound:.2g}")
    return list(found.values()), warnings


def _n_children(parents: list[Subset], n_nodes: int) -> int:
    return sum(n_nodes - 1 - max(parent, default=-1) for parent in parents)


def _index(probability: float) -> float:
    if 0 < probability < 1:
        return -NormalDist().inv_cdf(probability)
    return -np.inf if probability else np.inf
