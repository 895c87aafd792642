"""From a simulator to a finite, partly observed decision process, by clustering and weighted resampling.

After Osawa and Honda (2016). A particle is a whole fleet. In each period as many are drawn from a rare cluster as from
a common one, and each is simulated under every strategy. The results are clustered by their true state, and their
readings into outcomes. Weighted counts then give the transitions, the observations and each state's law of the loss.

A cluster forgets how its fleets got there, so its future is that of the mix of histories in it. With every strategy
equally likely, that mix flatters bad plans and slanders good ones. A model that follows a `Guide` gives the fleets
that kept to that plan states of their own.
"""

from dataclasses import dataclass

import numpy as np

from infralife.risk.clustering import Partition, kmeans, resample, tail_clusters
from infralife.risk.fleets.loss_grid import even_grids, neighbours, widening_grids
from infralife.risk.fleets.particles import Children, descend, new_families, simulate_children
from infralife.risk.fleets.sampling_error import GROUPS
from infralife.risk.fleets.settings import Settings
from infralife.risk.fleets.simulator import Simulator, stream
from infralife.risk.process.model import DecisionProcess, Move, Stage, normalised
from infralife.risk.process.policy import Policy

_CLUSTERING = 1
_STRAYING_WEIGHT = 0.1
"""Of an action that the guide would not take. Among strays, those that left it only once then count most."""
_STRAYS_SHARE = 0.5
"""Of the clusters, and of the draws in each, that fleets which left the guide get."""


@dataclass(frozen=True, eq=False)
class Guide:
    policy: Policy
    outcomes: tuple[tuple[Partition, ...], ...]

    def next_nodes(self, period: int, nodes: np.ndarray, readings: np.ndarray) -> np.ndarray:
        """Where these readings lead, taken as if the planned inspection had made them."""
        planned = self.policy.choice[period][nodes]
        outcome = np.zeros(len(nodes), int)
        for action in np.unique(planned):
            outcome[planned == action] = self.outcomes[period][action].assign(readings[planned == action])
        return self.policy.following[period][nodes, outcome]


@dataclass(frozen=True, eq=False)
class _Parents:
    """The fleets that begin a period."""

    group: np.ndarray
    state: np.ndarray
    weight: np.ndarray
    node: np.ndarray
    """Of the guide."""
    on_plan: np.ndarray

    @classmethod
    def today(cls, count: int) -> "_Parents":
        first = np.zeros(count, int)
        return cls(np.arange(count) % GROUPS, first, np.full(count, 1 / count), first, np.ones(count, bool))


@dataclass(frozen=True, eq=False)
class _Period:
    """What happened to each parent. The arrays are (parents, actions)."""

    parents: _Parents
    weight: np.ndarray
    on_plan: np.ndarray
    arrival: np.ndarray
    outcome: np.ndarray
    loss: np.ndarray
    n_outcomes: int

    def next_parents(self, picked: np.ndarray, node: np.ndarray) -> _Parents:
        """The picked children. Those in one state share its weight equally."""
        state = self.arrival.ravel()[picked]
        weight = np.bincount(self.arrival.ravel(), self.weight.ravel()) / np.bincount(state)
        group = self.parents.group[picked // self.loss.shape[1]]
        return _Parents(group, state, weight[state], node[picked], self.on_plan.ravel()[picked])


@dataclass(frozen=True, eq=False)
class _Tally:
    """Weighted counts of one period; the first two axes are (actions, groups)."""

    transition: np.ndarray
    observation: np.ndarray
    loss: np.ndarray
    loss_values: np.ndarray
    total_values: np.ndarray | None


@dataclass(frozen=True, eq=False)
class ClusterModel:
    actions: tuple[str, ...]
    tallies: tuple[_Tally, ...]
    outcomes: tuple[tuple[Partition, ...], ...]
    """Per period but the last, and per action: the classes of the readings."""
    n_simulations: int
    guided: bool

    def process(self, group_weights: np.ndarray | None = None) -> DecisionProcess:
        weights = np.ones(GROUPS) if group_weights is None else group_weights
        stages = []
        for tally in self.tallies:
            tables = [
                normalised(np.tensordot(counts, weights, (1, 0)))
                for counts in (tally.transition, tally.observation, tally.loss)
            ]
            moves = tuple(Move(p, q, loss, np.eye(len(q))) for p, q, loss in zip(*tables, strict=True))
            observations = tuple(range(1, tally.observation.shape[-1] + 1))
            stages.append(Stage(moves, tally.loss_values, observations, tally.total_values))
        return DecisionProcess(self.actions, np.ones(1), tuple(stages))


def cluster_model(
    simulator: Simulator, periods: int, settings: Settings, seed: int, guide: Guide | None = None
) -> ClusterModel:
    """Today's fleets form one cluster, which gets as many draws as all the clusters of a later period."""
    n_actions = len(simulator.actions)
    count = settings.draws * settings.clusters
    families = new_families(simulator, count, seed)
    parents = _Parents.today(count)
    history: list[_Period] = []
    outcomes = []
    for period in range(periods):
        children = simulate_children(families, f"Simulating period {period + 1}")
        weight, on_plan = _branched(parents, n_actions, guide, period)
        if period == periods - 1:
            # Nothing follows, so each state keeps its own losses and nothing more is clustered.
            arrival = np.repeat(parents.state[:, None], n_actions, axis=1)
            history.append(_Period(parents, weight, on_plan, arrival, np.zeros_like(arrival), children.loss, 1))
            break
        rng = stream(seed, _CLUSTERING, period)
        readings = children.readings.swapaxes(0, 1)
        if guide is None:
            classes = tuple(kmeans(points, parents.weight, settings.outcomes, rng, steady=True) for points in readings)
        else:
            classes = guide.outcomes[period]
        outcomes.append(classes)
        outcome = np.column_stack([each.assign(points) for each, points in zip(classes, readings, strict=True)])
        n_outcomes = max(len(each.centres) for each in classes)

        kind, node = _kinds_and_nodes(parents, readings, on_plan, guide, period)
        cluster, draws = _cluster(children, weight.ravel(), on_plan.ravel(), settings, rng)
        arrival = _renumbered(kind * len(draws) + cluster).reshape(-1, n_actions)
        history.append(_Period(parents, weight, on_plan, arrival, outcome, children.loss, n_outcomes))

        picked = _draw_parents(cluster, arrival.ravel(), weight.ravel(), draws, rng)
        families = descend(families, picked, children)
        parents = history[-1].next_parents(picked, node)
    n_simulations = sum(period.loss.size for period in history)
    guided = guide is not None
    return ClusterModel(tuple(simulator.actions), _tallies(history, guided), tuple(outcomes), n_simulations, guided)


def _branched(parents: _Parents, n_actions: int, guide: Guide | None, period: int) -> tuple[np.ndarray, np.ndarray]:
    """(parents, actions): each child's weight, and whether it has kept to the guide so far."""
    planned = np.ones((len(parents.node), n_actions), bool)
    if guide is not None:
        planned = guide.policy.choice[period][parents.node, None] == np.arange(n_actions)
    weight = parents.weight[:, None] * normalised(np.where(planned, 1, _STRAYING_WEIGHT))
    return weight, parents.on_plan[:, None] & planned


def _kinds_and_nodes(
    parents: _Parents, readings: np.ndarray, on_plan: np.ndarray, guide: Guide | None, period: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each child's kind, which divides a cluster into states, and its node of the guide.

    Fleets of one cluster still differ by the action that led there, and pooling them would favour the worse action.
    Those on the guide's plan are instead kept apart by what it does next, so that they stay on it.
    """
    last_action = np.tile(np.arange(len(readings)), len(parents.node))
    if guide is None:
        return last_action, np.zeros_like(last_action)
    node = np.column_stack([guide.next_nodes(period, parents.node, points) for points in readings]).ravel()
    return np.where(on_plan.ravel(), guide.policy.choice[period + 1][node], last_action), node


def _cluster(
    children: Children, weights: np.ndarray, on_plan: np.ndarray, settings: Settings, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Each child's cluster, and each cluster's draws."""
    features = children.features.reshape(len(weights), -1)
    loss = children.loss.ravel()
    # A cluster has one law of the loss wherever its fleets came from, so the loss must be among the features.
    if not any(np.array_equal(column, loss) for column in features.T):
        features = np.column_stack([features, loss])
    partition = tail_clusters if settings.clustering == "tail" else kmeans
    cluster = np.zeros(len(weights), int)
    draws: list[float] = []
    for rows, share in ((on_plan, 1), (~on_plan, _STRAYS_SHARE)):
        if rows.any():
            count = max(int(share * settings.clusters), 1)
            cluster[rows] = len(draws) + partition(features[rows], weights[rows], count, rng).assign(features[rows])
            draws += [share * settings.draws] * count
    return cluster, np.array(draws)


def _renumbered(labels: np.ndarray) -> np.ndarray:
    """Without gaps, so that no state is empty."""
    return (np.cumsum(np.bincount(labels) > 0) - 1)[labels]


def _draw_parents(
    cluster: np.ndarray, state: np.ndarray, weights: np.ndarray, draws: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Each cluster's draws are shared among its states by the square root of their weight, at least one each."""
    members = np.split(np.argsort(state, kind="stable"), np.cumsum(np.bincount(state))[:-1])
    owner = cluster[[rows[0] for rows in members]]
    claim = np.sqrt(np.bincount(state, weights))
    counts = np.maximum(np.rint(draws[owner] * claim / np.bincount(owner, claim)[owner]), 1).astype(int)
    # Fleets stand in the repeating order of their groups and past actions, and evenly spaced picks could all land on
    # the same one.
    members = [rng.permutation(rows) for rows in members]
    picked = [rows[resample(weights[rows], count, rng)] for rows, count in zip(members, counts, strict=True)]
    return np.sort(np.concatenate(picked))


def _tallies(history: list[_Period], guided: bool) -> tuple[_Tally, ...]:
    losses = [period.loss for period in history]
    if not guided:
        return tuple(_tally(period, grid, None) for period, grid in zip(history, even_grids(losses), strict=True))
    usual = [np.average(period.loss[period.on_plan], weights=period.weight[period.on_plan]) for period in history]
    return tuple(map(_tally, history, *widening_grids(losses, usual)))


def _tally(period: _Period, loss_values: np.ndarray, total_values: np.ndarray | None) -> _Tally:
    n_actions = period.loss.shape[1]
    lead = (np.arange(n_actions), period.parents.group[:, None])

    def count(row: np.ndarray, column: np.ndarray, width: int, weight: np.ndarray) -> np.ndarray:
        shape = (n_actions, GROUPS, row.max() + 1, width)
        cells = np.ravel_multi_index((*lead, row, column), shape)
        return np.bincount(cells.ravel(), weight.ravel(), np.prod(shape)).reshape(shape)

    lower, upper, upper_share = neighbours(loss_values, period.loss)
    return _Tally(
        transition=count(period.parents.state[:, None], period.arrival, period.arrival.max() + 1, period.weight),
        observation=count(period.arrival, period.outcome, period.n_outcomes, period.weight),
        loss=count(period.arrival, lower, len(loss_values), period.weight * (1 - upper_share))
        + count(period.arrival, upper, len(loss_values), period.weight * upper_share),
        loss_values=loss_values,
        total_values=total_values,
    )
