"""Bayes' rule, and the graph of every belief that a planner can reach."""

from dataclasses import dataclass, field

import numpy as np
from scipy.cluster.vq import vq

from infralife.risk.clustering import kmeans, spread
from infralife.risk.process import DecisionProcess, Move, Stage, check_size, normalised

_REMEDY = "use fewer beliefs, states or observations"


@dataclass
class BeliefGraph:
    """One entry per period; `chance` and `following` have none for the last."""

    beliefs: list[np.ndarray]
    """(nodes, states)"""
    chance: list[np.ndarray] = field(default_factory=list)
    """(nodes, actions, observations): the probability of the observation"""
    following: list[np.ndarray] = field(default_factory=list)
    """(nodes, actions, observations): the next period's node"""
    merged: bool = False
    """Whether unequal beliefs share a node."""


def observe(move: Move, arriving: np.ndarray) -> np.ndarray:
    """From (nodes, arrivals) to (nodes, observations, next states): Bayes' rule before dividing."""
    return (arriving[:, None, :] * move.observation.T) @ move.landing


def sum_by(index: np.ndarray, rows: np.ndarray, count: int) -> np.ndarray:
    sums = np.zeros((count, *rows.shape[index.ndim :]))
    np.add.at(sums, index, rows)
    return sums


def belief_graph(process: DecisionProcess, max_beliefs: int, *, recall_losses: bool) -> BeliefGraph:
    """Histories share a node where their beliefs are equal, or else close if a period would pass `max_beliefs`.

    With `recall_losses`, histories that differ in the loss so far stay apart, as static risk depends on it.
    """
    graph = BeliefGraph([process.start[None]])
    # mass[n, x] = P(node n, state x) under actions picked at random; lost[n, x] = E[loss so far; n, x].
    mass, lost = process.start[None], np.zeros((1, len(process.start)))
    loss_is_known = True
    for stage, next_stage in zip(process.stages, process.stages[1:], strict=False):
        widest = max(max(move.landing.shape) for move in stage.moves)
        check_size(len(mass) * len(stage.moves) * len(stage.observations) * widest, _REMEDY)
        child_mass, child_lost = _children(stage, mass, lost)
        total = child_mass.sum(axis=-1)
        possible = total > 0
        weights = total[possible]
        beliefs, so_far = child_mass[possible] / weights[:, None], child_lost[possible].sum(axis=1) / weights
        keys = np.column_stack([beliefs, so_far / (np.abs(so_far).max() or 1)]) if recall_losses else beliefs
        loss_is_known = loss_is_known and stage.shows_loss
        if recall_losses and not loss_is_known:
            node = np.arange(len(keys))
        else:
            node = np.unique(keys.round(12), axis=0, return_inverse=True)[1].ravel()
        if node.max() >= max_beliefs:
            node, graph.merged = _merge(beliefs, so_far * recall_losses, weights, next_stage, max_beliefs), True
        mass, lost = (sum_by(node, child[possible], node.max() + 1) for child in (child_mass, child_lost))
        graph.beliefs.append(normalised(mass))
        graph.chance.append(normalised(total))
        following = np.repeat(_nodes_after_surprises(stage, graph.beliefs[-1])[None], len(total), axis=0)
        following[possible] = node
        graph.following.append(following)
    return graph


def _children(stage: Stage, mass: np.ndarray, lost: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Both as (nodes, actions, observations, next states)."""
    masses, losses = [], []
    for move in stage.moves:
        arriving = mass @ move.transition
        masses.append(observe(move, arriving))
        losses.append(observe(move, lost @ move.transition + arriving * (move.loss @ stage.loss_values)))
    return np.stack(masses, axis=1) / len(masses), np.stack(losses, axis=1) / len(masses)


def _merge(beliefs: np.ndarray, so_far: np.ndarray, weights: np.ndarray, ahead: Stage, count: int) -> np.ndarray:
    """Group beliefs that are alike, above all in the loss behind them and the loss that they expect next."""
    expected = beliefs @ np.mean([move.transition @ move.loss @ ahead.loss_values for move in ahead.moves], axis=0)
    stakes = np.column_stack([so_far, expected])
    points = np.column_stack([beliefs, stakes / spread(stakes, weights)])
    # The square root keeps rare beliefs from being swallowed.
    partition = kmeans(points, np.sqrt(weights), count, np.random.default_rng(0), np.ones(points.shape[1]))
    return np.unique(partition.assign(points), return_inverse=True)[1]


def _nodes_after_surprises(stage: Stage, beliefs: np.ndarray) -> np.ndarray:
    """(actions, observations): after an observation of probability 0, forget the past and trust the observation."""
    trusting = np.stack([normalised(move.observation.T @ move.landing) for move in stage.moves])
    return vq(trusting.reshape(-1, beliefs.shape[1]), beliefs)[0].reshape(trusting.shape[:2]).astype(np.intp)
