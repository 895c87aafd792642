"""A plan for every period, as a graph: each node has an action, and each observation leads to a next node."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from infralife.errors import InputError
from infralife.risk.process.beliefs import BeliefGraph, observe, sum_by
from infralife.risk.process.model import DecisionProcess


@dataclass(frozen=True, eq=False)
class Policy:
    actions: tuple[str, ...]
    observations: tuple[tuple[Hashable, ...], ...]
    choice: tuple[np.ndarray, ...]
    """Per period, (nodes,): the index of the action. The first period has one node."""
    following: tuple[np.ndarray, ...]
    """Per period but the last, (nodes, observations): the next node."""

    @classmethod
    def constant(cls, process: DecisionProcess, action: int) -> "Policy":
        observations = tuple(stage.observations for stage in process.stages[:-1])
        following = tuple(np.zeros((1, len(seen)), int) for seen in observations)
        return cls(process.actions, observations, (np.array([action]),) * len(process.stages), following)

    def action_after(self, observations: Sequence[Hashable] = ()) -> str:
        """What to do, having kept to the plan and seen these observations, one for each period so far."""
        if len(observations) >= len(self.choice):
            raise InputError(f"the plan has {len(self.choice)} decisions, and none after period {len(observations)}")
        node = 0
        for seen, known, following in zip(observations, self.observations, self.following, strict=False):
            if seen not in known:
                raise InputError(f"unknown observation {seen!r} (known: {', '.join(map(repr, known[:10]))})")
            node = following[node, known.index(seen)]
        return self.actions[self.choice[len(observations)][node]]


def policy_on(process: DecisionProcess, graph: BeliefGraph, choice: Sequence[np.ndarray]) -> Policy:
    """The part of the graph that these choices, one for each node, can reach."""
    edges = [table[np.arange(len(table)), chosen] for table, chosen in zip(graph.following, choice, strict=False)]
    observations = tuple(stage.observations for stage in process.stages[:-1])
    return policy_from(Policy(process.actions, observations, tuple(choice), tuple(edges)), 0, 0)


def policy_from(policy: Policy, period: int, node: int) -> Policy:
    """What remains of the policy at that node."""
    nodes = np.array([node])
    choice = [policy.choice[period][nodes]]
    following = []
    for edges, chosen in zip(policy.following[period:], policy.choice[period + 1 :], strict=True):
        nodes, renumbered = np.unique(edges[nodes], return_inverse=True)
        following.append(renumbered.reshape(-1, edges.shape[1]))
        choice.append(chosen[nodes])
    return Policy(policy.actions, policy.observations[period:], tuple(choice), tuple(following))


def occupancy(process: DecisionProcess, policy: Policy) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Per period, P(node, state); and per period but the last, P(node, observation)."""
    masses = [process.start[None]]
    seen = []
    for period, following in enumerate(policy.following):
        moves = process.stages[period].moves
        joint = np.zeros((*following.shape, moves[0].landing.shape[1]))
        for action, move in enumerate(moves):
            nodes = policy.choice[period] == action
            joint[nodes] = observe(move, masses[-1][nodes] @ move.transition)
        masses.append(sum_by(following, joint, len(policy.choice[period + 1])))
        seen.append(joint.sum(axis=2))
    return masses, seen
