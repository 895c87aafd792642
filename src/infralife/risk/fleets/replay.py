"""A policy tried on fresh, full simulations, with no state clusters and no grid."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from infralife import parallel
from infralife.risk.clustering import Partition, resample
from infralife.risk.fleets.sampling_error import GROUPS, group_weights, standard_error
from infralife.risk.fleets.simulator import Simulator, batch_size, checked_step, is_threaded, stream
from infralife.risk.measures import RiskMeasure, measure_rows
from infralife.risk.process.model import normalised
from infralife.risk.process.policy import Policy

_REPLAYING = 2
_TAIL_FLEETS = 5


@dataclass(frozen=True, eq=False)
class Trace:
    """What each simulated fleet did in each period. The arrays are (fleets, periods)."""

    losses: np.ndarray
    costs: np.ndarray
    nodes: np.ndarray
    next_nodes: np.ndarray
    weights: np.ndarray
    groups: np.ndarray

    def iterated_risk(self, measure: RiskMeasure, by_group: np.ndarray | None = None) -> float:
        """Backwards over the policy's nodes. One that no fleet reached has a value of NaN, and is left out."""
        weights = self.weights if by_group is None else self.weights * by_group[self.groups]
        value = np.zeros(1)
        for period in reversed(range(self.losses.shape[1])):
            outcomes = self.losses[:, period] + value[self.next_nodes[:, period]]
            nodes = self.nodes[:, period]
            value = np.full(1 + self.next_nodes[:, period - 1].max(), np.nan)
            counts = np.bincount(nodes)
            for rows in np.split(np.argsort(nodes, kind="stable"), np.cumsum(counts[counts > 0])[:-1]):
                known = rows[~np.isnan(outcomes[rows])]
                if len(known):
                    chances = normalised(weights[known, period])
                    value[nodes[rows[0]]] = measure_rows(measure, outcomes[None, known], chances[None])[0]
        return float(value[0])

    def shows_tails(self, measure: RiskMeasure) -> bool:
        """Whether nearly all of the chance lies on nodes with enough fleets to show their tail."""
        share = 1 if measure.kind == "mean" else 1 - measure.level
        for nodes, weights in zip(self.nodes.T, self.weights.T, strict=True):
            thin = np.bincount(nodes) * share < _TAIL_FLEETS - 1e-9
            if weights[thin[nodes]].sum() > share * weights.sum():
                return False
        return True


@dataclass(frozen=True, eq=False)
class Replay:
    """Each array is (fleets, periods)."""

    trace: Trace
    split: Trace | None = None
    """A second run with more fleets at rare nodes, on which iterated risk rests."""

    @property
    def losses(self) -> np.ndarray:
        return self.trace.losses

    @property
    def costs(self) -> np.ndarray:
        return self.trace.costs

    @property
    def nodes(self) -> np.ndarray:
        return self.trace.nodes

    @property
    def totals(self) -> np.ndarray:
        return self.losses.sum(axis=1)

    @property
    def expected_cost(self) -> float:
        return float(self.costs.sum(axis=1).mean())

    def static_risk(self, measure: RiskMeasure) -> tuple[float, float]:
        """The risk of the total loss, and its standard error."""
        totals = self.totals
        replicates = [measure(totals, weights[self.trace.groups[:, 0]]) for weights in group_weights()]
        return measure(totals), float(standard_error(np.array(replicates)))

    def iterated_risk(self, measure: RiskMeasure) -> float | None:
        """None where the fleets are spread too thinly over the policy's nodes to show the tail at each."""
        trace = self.split or self.trace
        return trace.iterated_risk(measure) if trace.shows_tails(measure) else None

    def to_dict(self, measure: RiskMeasure) -> dict[str, float | None]:
        static, error = self.static_risk(measure)
        return {
            "mean_loss": float(self.totals.mean()),
            "static_risk": static,
            "static_risk_standard_error": error,
            "iterated_risk": self.iterated_risk(measure),
        }

    def iterated_risk_error(self, measure: RiskMeasure) -> float:
        trace = self.split or self.trace
        return float(standard_error(np.array([trace.iterated_risk(measure, weights) for weights in group_weights()])))


@dataclass(frozen=True, eq=False)
class _Batch:
    simulator: Simulator
    policy: Policy
    outcomes: Sequence[Sequence[Partition]]
    boosts: Sequence[np.ndarray] | None
    seed: int
    first: int
    size: int


def trace_policy(
    simulator: Simulator,
    policy: Policy,
    outcomes: Sequence[Sequence[Partition]],
    count: int,
    seed: int,
    boosts: Sequence[np.ndarray] | None = None,
) -> Trace:
    """Every policy starts from the same fleets.

    With `boosts`, per period and node, fleets are resampled in that proportion and weighted to make up for it. A row
    is then no longer one fleet's history.
    """
    size = batch_size(simulator)
    starts = range(0, count, size)
    batches = [_Batch(simulator, policy, outcomes, boosts, seed, at, min(size, count - at)) for at in starts]
    parts = list(parallel.map_tasks(_follow, batches, "Replaying a plan", threaded=is_threaded(simulator)))
    return Trace(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Trace)))


def _follow(batch: _Batch) -> Trace:
    policy = batch.policy
    states = batch.simulator.start(batch.size, stream(batch.seed, _REPLAYING, batch.first))
    nodes = np.zeros(batch.size, int)
    weights = np.ones(batch.size)
    groups = (batch.first + np.arange(batch.size)) % GROUPS
    periods = []
    for period, choice in enumerate(policy.choice):
        if batch.boosts is not None and period:
            rng = stream(batch.seed, _REPLAYING, batch.first, period)
            boost = batch.boosts[period][nodes]
            order = np.argsort(nodes, kind="stable")
            picked = order[resample((weights * boost)[order], batch.size, rng)]
            weights = np.mean(weights * boost) / boost[picked]
            states, nodes, groups = states[picked], nodes[picked], groups[picked]
        losses = np.empty(batch.size)
        costs = np.empty(batch.size)
        next_nodes = np.zeros(batch.size, int)
        actions = choice[nodes]
        stepped = []
        for action in np.unique(actions).tolist():
            rows = actions == action
            rng = stream(batch.seed, _REPLAYING, batch.first, period, action)
            step = checked_step(batch.simulator, states[rows], action, rng)
            losses[rows] = step.loss
            costs[rows] = step.cost
            stepped.append(step.states)
            if period < len(policy.following):
                outcome = batch.outcomes[period][action].assign(step.readings)
                next_nodes[rows] = policy.following[period][nodes[rows], outcome]
        periods.append((losses, costs, nodes, next_nodes, weights, groups))
        # Gathered afresh, as a step may change the states' type.
        states = np.concatenate(stepped)[np.argsort(np.argsort(actions, kind="stable"))]
        nodes = next_nodes
    return Trace(*map(np.column_stack, zip(*periods, strict=True)))
