"""From a simulator to a finite, partly observed decision process, by clustering and weighted resampling."""

from dataclasses import dataclass

import numpy as np

from infralife.risk.clustering import Partition, kmeans, resample, tail_clusters
from infralife.risk.fleets.particles import Children, descend, new_families, simulate_children
from infralife.risk.fleets.sampling_error import GROUPS
from infralife.risk.fleets.settings import Settings
from infralife.risk.fleets.simulator import Simulator, stream
from infralife.risk.process.model import DecisionProcess, Move, Stage, normalised

_CLUSTERING = 1


@dataclass(frozen=True, eq=False)
class _Period:
    """What happened to each draw. Arrays are (draws,) or (draws, actions)."""

    group: np.ndarray
    state: np.ndarray
    weight: np.ndarray
    arrival: np.ndarray
    outcome: np.ndarray
    loss: np.ndarray


@dataclass(frozen=True, eq=False)
class _Tally:
    """Weighted counts of one period; the first two axes are (actions, groups)."""

    transition: np.ndarray
    observation: np.ndarray
    loss: np.ndarray
    loss_values: np.ndarray


@dataclass(frozen=True, eq=False)
class ClusterModel:
    actions: tuple[str, ...]
    tallies: tuple[_Tally, ...]
    outcomes: tuple[tuple[Partition, ...], ...]
    """Per period but the last, and per action: the classes of the readings."""
    n_simulations: int

    def process(self, group_weights: np.ndarray | None = None) -> DecisionProcess:
        weights = np.ones(GROUPS) if group_weights is None else group_weights
        stages = []
        for tally in self.tallies:
            tables = [
                normalised(np.tensordot(counts, weights, (1, 0)))
                for counts in (tally.transition, tally.observation, tally.loss)
            ]
            moves = tuple(Move(p, q, loss, np.eye(len(q))) for p, q, loss in zip(*tables, strict=True))
            stages.append(Stage(moves, tally.loss_values, tuple(range(1, tally.observation.shape[-1] + 1))))
        return DecisionProcess(self.actions, np.ones(1), tuple(stages))


def loss_grid_points(periods: int) -> int:
    return max(64, 640 // periods)


def cluster_model(simulator: Simulator, periods: int, settings: Settings, seed: int) -> ClusterModel:
    """Today's fleets form one cluster, which gets as many draws as all the clusters of a later period."""
    n_actions, count = len(simulator.actions), settings.draws * settings.clusters
    families = new_families(simulator, count, seed)
    group, state, weight = np.arange(count) % GROUPS, np.zeros(count, int), np.full(count, 1 / count)
    history, outcomes = [], []
    for period in range(periods):
        children = simulate_children(families, f"Simulating period {period + 1}")
        if period == periods - 1:
            # Nothing follows, so each cluster keeps its own losses and nothing more is clustered.
            arrival = np.repeat(state[:, None], n_actions, axis=1)
            history.append(_Period(group, state, weight, arrival, np.zeros_like(arrival), children.loss))
            break
        rng = stream(seed, _CLUSTERING, period)
        readings = children.readings.swapaxes(0, 1)
        outcomes.append(tuple(kmeans(points, weight, settings.outcomes, rng, steady=True) for points in readings))
        outcome = np.column_stack(
            [classes.assign(points) for classes, points in zip(outcomes[-1], readings, strict=True)]
        )
        child_weight = np.repeat(weight / n_actions, n_actions)
        cluster = _cluster(children, child_weight, settings, rng)
        # Fleets of one cluster still differ by the action that led there. Pooling them would favour the worse action.
        arrival = _renumbered(np.tile(np.arange(n_actions), len(weight)) * settings.clusters + cluster)
        history.append(_Period(group, state, weight, arrival.reshape(-1, n_actions), outcome, children.loss))
        picked = _draw_parents(cluster, arrival, child_weight, settings.draws, rng)
        families, group, state = descend(families, picked), group[picked // n_actions], arrival[picked]
        weight = (np.bincount(arrival, child_weight) / np.bincount(state))[state]
    spacing = _grid_spacing([period.loss for period in history])
    tallies = tuple(_tally(period, spacing) for period in history)
    return ClusterModel(tuple(simulator.actions), tallies, tuple(outcomes), sum(period.loss.size for period in history))


def _cluster(children: Children, weights: np.ndarray, settings: Settings, rng: np.random.Generator) -> np.ndarray:
    features, loss = children.features.reshape(len(weights), -1), children.loss.ravel()
    # A cluster has one law of the loss wherever its fleets came from, so the loss must be among the features.
    if not any(np.array_equal(column, loss) for column in features.T):
        features = np.column_stack([features, loss])
    partition = (tail_clusters if settings.clustering == "tail" else kmeans)(features, weights, settings.clusters, rng)
    return partition.assign(features)


def _renumbered(labels: np.ndarray) -> np.ndarray:
    """Without gaps, so that no state is empty."""
    return (np.cumsum(np.bincount(labels) > 0) - 1)[labels]


def _draw_parents(
    cluster: np.ndarray, state: np.ndarray, weights: np.ndarray, draws: int, rng: np.random.Generator
) -> np.ndarray:
    """Each cluster's draws are shared among its states by the square root of their weight, at least one each."""
    members = np.split(np.argsort(state, kind="stable"), np.cumsum(np.bincount(state))[:-1])
    owner, claim = cluster[[rows[0] for rows in members]], np.sqrt(np.bincount(state, weights))
    counts = np.maximum(np.rint(draws * claim / np.bincount(owner, claim)[owner]), 1).astype(int)
    if np.ptp(cluster) == 0:
        # Nothing sets the fleets apart, so they still stand in the repeating order of their groups and past actions.
        # Evenly spaced picks could all land on the same one.
        members = [rng.permutation(rows) for rows in members]
    picked = [rows[resample(weights[rows], count, rng)] for rows, count in zip(members, counts, strict=True)]
    return np.sort(np.concatenate(picked))


def _grid_spacing(losses: list[np.ndarray]) -> float:
    """One spacing for all periods, so that totals stay on the grid. Counts stay exact where they fit on it."""
    spacing = max(float(np.ptp(loss)) for loss in losses) / (loss_grid_points(len(losses)) - 1)
    return 1.0 if spacing == 0 or (spacing < 1 and all((loss % 1 == 0).all() for loss in losses)) else spacing


def _tally(period: _Period, spacing: float) -> _Tally:
    n_actions = period.loss.shape[1]
    lead = (np.arange(n_actions), period.group[:, None])

    def count(row: np.ndarray, column: np.ndarray, width: int, weight: np.ndarray) -> np.ndarray:
        shape = (n_actions, GROUPS, row.max() + 1, width)
        cells = np.ravel_multi_index((*lead, row, column), shape)
        return np.bincount(cells.ravel(), np.broadcast_to(weight, cells.shape).ravel(), np.prod(shape)).reshape(shape)

    # A loss is shared between its two neighbours on the grid, which keeps every mean.
    place = (period.loss - period.loss.min()) / spacing
    lower, upper = np.floor(place).astype(int), np.ceil(place).astype(int)
    width, weight = upper.max() + 1, period.weight[:, None]
    return _Tally(
        transition=count(period.state[:, None], period.arrival, period.arrival.max() + 1, weight),
        observation=count(period.arrival, period.outcome, period.outcome.max() + 1, weight),
        loss=count(period.arrival, lower, width, weight * (1 - (place - lower)))
        + count(period.arrival, upper, width, weight * (place - lower)),
        loss_values=period.loss.min() + spacing * np.arange(width),
    )
