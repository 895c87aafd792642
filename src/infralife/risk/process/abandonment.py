"""Where a static plan would be dropped by a planner who applies the same measure again later."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from infralife.risk.process.model import DecisionProcess
from infralife.risk.process.policy import Policy, occupancy, policy_from
from infralife.risk.process.solver import Solution, evaluate, solve

# Each check solves the rest of the problem, so periods before the last get a budget.
MAX_CHECKS = 8
_MAX_BELIEFS = 40


@dataclass(frozen=True)
class Abandonment:
    period: int
    """Counted from 1."""
    observations: tuple[Hashable, ...]
    """The likeliest way there."""
    probability: float
    """Of getting there under the plan."""
    planned: str
    preferred: str
    planned_risk: float
    """Of the losses still to come, as is `preferred_risk`."""
    preferred_risk: float


def abandonments(process: DecisionProcess, solution: Solution) -> tuple[list[Abandonment], bool]:
    """The nodes at which planning afresh picks another action, and whether every node was checked."""
    found = []
    complete = True
    policy, measure = solution.policy, solution.measure
    masses, seen = occupancy(process, policy)
    least_means = _least_means(process)
    for period, mass in enumerate(masses[1:], 1):
        reach = mass.sum(axis=1)
        nodes = np.argsort(-reach, kind="stable")[: np.count_nonzero(reach)]
        last = period == len(process.stages) - 1
        if not last and len(nodes) > MAX_CHECKS:
            nodes = nodes[:MAX_CHECKS]
            complete = False
        for node in sorted(nodes.tolist()):
            rest = replace(process, start=mass[node] / reach[node], stages=process.stages[period:])
            # With one period left the two kinds of risk agree, and the iterated kind is quicker.
            iterated = solution.iterated or last
            planned = int(policy.choice[period][node])
            kept = evaluate(rest, policy_from(policy, period, node), measure, iterated=iterated)
            # Only VaR can lie below the mean.
            if measure.kind != "var" and (np.delete(least_means[period] @ rest.start, planned) >= kept).all():
                continue
            afresh = solve(rest, measure, iterated=iterated, max_beliefs=_MAX_BELIEFS)
            name = process.actions[planned]
            if afresh.first_action != name and afresh.risk < min(kept, afresh.risks[name]) - 1e-9 * abs(kept):
                way = _likeliest_way(policy, seen, period, node)
                found.append(
                    Abandonment(period + 1, way, float(reach[node]), name, afresh.first_action, kept, afresh.risk)
                )
    return found, complete


def _least_means(process: DecisionProcess) -> list[np.ndarray]:
    """Per period, (actions, states): the mean loss to come for a planner who sees the state. No plan does better."""
    means: list[np.ndarray] = []
    for stage in reversed(process.stages):
        later = means[0].min(axis=0) if means else np.zeros(stage.moves[0].landing.shape[1])
        by_action = [move.transition @ (move.loss @ stage.loss_values + move.landing @ later) for move in stage.moves]
        means.insert(0, np.array(by_action))
    return means


def _likeliest_way(policy: Policy, seen: list[np.ndarray], period: int, node: int) -> tuple[Hashable, ...]:
    way: list[Hashable] = []
    for earlier in reversed(range(period)):
        chance = seen[earlier] * (policy.following[earlier] == node)
        node, observation = divmod(int(chance.argmax()), chance.shape[1])
        way.insert(0, policy.observations[earlier][observation])
    return tuple(way)
