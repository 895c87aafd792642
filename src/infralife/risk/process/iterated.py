"""Iterated risk: V(belief) = min over actions of rho[loss + V(next belief)], backwards from V = 0."""

import numpy as np

from infralife.risk.measures import RiskMeasure, measure_rows
from infralife.risk.process.beliefs import BeliefGraph
from infralife.risk.process.model import DecisionProcess, Stage, check_size, normalised
from infralife.risk.process.policy import Policy, occupancy, policy_on


def iterated_policies(process: DecisionProcess, graph: BeliefGraph, measure: RiskMeasure) -> list[Policy]:
    """The best policy that starts with each action."""
    choice: list[np.ndarray] = []
    value = None
    for period in range(len(process.stages) - 1, 0, -1):
        risks = np.empty((len(process.actions), len(graph.beliefs[period])))
        for action in range(len(risks)):
            later = None if value is None else value[graph.following[period][:, action]]
            risks[action] = _risk(process.stages[period], action, graph.beliefs[period], later, measure)
        choice.insert(0, first_best(risks))
        value = risks.min(axis=0)
    return [policy_on(process, graph, [np.array([first]), *choice]) for first in range(len(process.actions))]


def iterated_risk(process: DecisionProcess, policy: Policy, measure: RiskMeasure) -> float:
    masses = occupancy(process, policy)[0]
    value = np.empty(0)
    for period in reversed(range(len(process.stages))):
        after = value
        value = np.zeros(len(masses[period]))
        for action in range(len(process.actions)):
            nodes = (policy.choice[period] == action) & masses[period].any(axis=1)
            if nodes.any():
                later = after[policy.following[period][nodes]] if len(after) else None
                value[nodes] = _risk(process.stages[period], action, normalised(masses[period][nodes]), later, measure)
    return float(value[0])


def first_best(risks: np.ndarray) -> np.ndarray:
    """The least along the first axis. Rounding does not break a tie: the action listed first wins it."""
    least = risks.min(axis=0)
    return (risks <= least + 1e-12 * np.abs(least)).argmax(axis=0)


def _risk(stage: Stage, action: int, beliefs: np.ndarray, later: np.ndarray | None, measure: RiskMeasure) -> np.ndarray:
    """`later` is (nodes, observations): the value of the belief that follows. None in the last period."""
    move = stage.moves[action]
    arriving = beliefs @ move.transition
    if later is None:
        probabilities = arriving @ move.loss
        return measure_rows(measure, np.broadcast_to(stage.loss_values, probabilities.shape), probabilities)
    seen, lost = np.nonzero(move.observation.T @ move.loss)
    check_size(len(seen) * max(arriving.shape), "use fewer beliefs, observations or distinct losses")
    probabilities = arriving @ (move.observation[:, seen] * move.loss[:, lost])
    return measure_rows(measure, stage.loss_values[lost] + later[:, seen], probabilities)
