"""Bayes' rule, and the graph of every belief that a planner can reach. It sees observations, never the true loss."""

from dataclasses import dataclass, field

import numpy as np
from scipy.cluster.vq import vq

from infralife.risk.clustering import kmeans, spread
from infralife.risk.process.model import DecisionProcess, Move, Stage, check_size, normalised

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
    # moments[n, k, x] = E[(loss so far)^k; node n, state x] for k = 0, 1, 2, under actions picked at random.
    moments = np.outer([1, 0, 0], process.start)[None]
    loss_is_known = True
    for stage, next_stage in zip(process.stages, process.stages[1:], strict=False):
        widest = max(max(move.landing.shape) for move in stage.moves)
        check_size(3 * len(moments) * len(stage.moves) * len(stage.observations) * widest, _REMEDY)
        children = np.stack([_children(stage, move, moments) for move in stage.moves], axis=1) / len(stage.moves)
        total = children[..., 0, :].sum(axis=-1)
        possible = total > 0
        children, weights = children[possible], total[possible]
        beliefs = children[:, 0] / weights[:, None]
        lost, square = children[:, 1:].sum(axis=2).T / weights if recall_losses else np.zeros((2, len(weights)))
        loss_is_known = loss_is_known and stage.shows_loss
        if recall_losses and not loss_is_known:
            node = np.arange(len(beliefs))
        else:
            keys = np.column_stack([beliefs, lost / (np.abs(lost).max() or 1)])
            node = np.unique(keys.round(12), axis=0, return_inverse=True)[1].ravel()
        if node.max() >= max_beliefs:
            past = np.column_stack([lost, np.sqrt(np.maximum(square - lost**2, 0))])
            node = _merge(beliefs, past, weights, next_stage, max_beliefs)
            graph.merged = True
        moments = sum_by(node, children, node.max() + 1)
        graph.beliefs.append(normalised(moments[:, 0]))
        graph.chance.append(normalised(total))
        following = np.repeat(_nodes_after_surprises(stage, graph.beliefs[-1])[None], len(total), axis=0)
        following[possible] = node
        graph.following.append(following)
    return graph


def _children(stage: Stage, move: Move, moments: np.ndarray) -> np.ndarray:
    """(nodes, observations, moments, next states)"""
    mass, lost, square = moments.swapaxes(0, 1) @ move.transition
    first, second = move.loss @ stage.loss_values, move.loss @ stage.loss_values**2
    arriving = [mass, lost + mass * first, square + 2 * lost * first + mass * second]
    return np.stack([observe(move, each) for each in arriving], axis=2)


def _merge(beliefs: np.ndarray, past: np.ndarray, weights: np.ndarray, ahead: Stage, count: int) -> np.ndarray:
    """Group beliefs that are alike, above all in their next expected loss and the `past` loss's mean and sd."""
    expected = beliefs @ np.mean([move.transition @ move.loss @ ahead.loss_values for move in ahead.moves], axis=0)
    # A tail lies about two standard deviations out.
    stakes = np.column_stack([expected, past * [1, 2]])
    points = np.column_stack([beliefs, stakes / spread(stakes.sum(axis=1, keepdims=True), weights)])
    # The square root keeps rare beliefs from being swallowed.
    partition = kmeans(points, np.sqrt(weights), count, np.random.default_rng(0), np.ones(points.shape[1]))
    return np.unique(partition.assign(points), return_inverse=True)[1]


def _nodes_after_surprises(stage: Stage, beliefs: np.ndarray) -> np.ndarray:
    """(actions, observations): after an observation of probability 0, forget the past and trust the observation."""
    trusting = np.stack([normalised(move.observation.T @ move.landing) for move in stage.moves])
    return vq(trusting.reshape(-1, beliefs.shape[1]), beliefs)[0].reshape(trusting.shape[:2]).astype(np.intp)
