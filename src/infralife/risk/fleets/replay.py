"""A policy tried on fresh, full simulations, with no state clusters and no grid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from infralife import parallel
from infralife.risk.clustering import Partition
from infralife.risk.fleets.sampling_error import GROUPS, group_weights, standard_error
from infralife.risk.fleets.simulator import Simulator, batch_size, checked_step, stream
from infralife.risk.measures import RiskMeasure
from infralife.risk.process.policy import Policy

_REPLAYING = 2
_TAIL_FLEETS = 5


@dataclass(frozen=True, eq=False)
class Replay:
    """Each array is (fleets, periods)."""

    losses: np.ndarray
    costs: np.ndarray
    nodes: np.ndarray

    @property
    def totals(self) -> np.ndarray:
        return self.losses.sum(axis=1)

    @property
    def expected_cost(self) -> float:
        return float(self.costs.sum(axis=1).mean())

    def static_risk(self, measure: RiskMeasure) -> tuple[float, float]:
        """The risk of the total loss, and its standard error."""
        totals, group = self.totals, np.arange(len(self.losses)) % GROUPS
        replicates = [measure(totals, weights[group]) for weights in group_weights()]
        return measure(totals), float(standard_error(np.array(replicates)))

    def iterated_risk(self, measure: RiskMeasure) -> float | None:
        """None where the fleets are spread too thinly over the policy's nodes to show the tail at each."""
        share = 1 if measure.kind == "mean" else 1 - measure.level
        value = np.zeros(len(self.losses))
        for losses, nodes in zip(self.losses.T[::-1], self.nodes.T[::-1], strict=True):
            counts = np.bincount(nodes)
            if counts[counts * share < _TAIL_FLEETS].sum() > share * len(nodes):
                return None
            for rows in np.split(np.argsort(nodes, kind="stable"), np.cumsum(counts[counts > 0])[:-1]):
                value[rows] = measure(losses[rows] + value[rows])
        return float(value[0])


@dataclass(frozen=True, eq=False)
class _Batch:
    simulator: Simulator
    policies: Sequence[Policy]
    outcomes: Sequence[Sequence[Partition]]
    seed: int
    first: int
    size: int


def replay(
    simulator: Simulator, policies: Sequence[Policy], outcomes: Sequence[Sequence[Partition]], count: int, seed: int
) -> list[Replay]:
    """Every policy starts from the same fleets."""
    size = batch_size(simulator)
    batches = [_Batch(simulator, policies, outcomes, seed, at, min(size, count - at)) for at in range(0, count, size)]
    parts = list(parallel.map_tasks(_replay_batch, batches, "Replaying the plans"))
    return [Replay(*map(np.concatenate, zip(*pieces, strict=True))) for pieces in zip(*parts, strict=True)]


def _replay_batch(batch: _Batch) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    start = batch.simulator.start(batch.size, stream(batch.seed, _REPLAYING, batch.first))
    return [_follow(batch, policy, start) for policy in batch.policies]


def _follow(batch: _Batch, policy: Policy, states: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    shape = (batch.size, len(policy.choice))
    losses, costs, nodes = np.empty(shape), np.empty(shape), np.zeros(shape, int)
    for period, choice in enumerate(policy.choice):
        actions, stepped = choice[nodes[:, period]], []
        for action in np.unique(actions).tolist():
            rows = actions == action
            rng = stream(batch.seed, _REPLAYING, batch.first, period, action)
            step = checked_step(batch.simulator, states[rows], action, rng)
            losses[rows, period], costs[rows, period] = step.loss, step.cost
            stepped.append(step.states)
            if period < len(policy.following):
                outcome = batch.outcomes[period][action].assign(step.readings)
                nodes[rows, period + 1] = policy.following[period][nodes[rows, period], outcome]
        # Gathered afresh, as a step may change the states' type.
        states = np.concatenate(stepped)[np.argsort(np.argsort(actions, kind="stable"))]
    return losses, costs, nodes
