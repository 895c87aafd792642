"""Whole fleets as particles, kept as recipes rather than arrays.

A family is a batch of starting fleets with all their descendants. Its seed and the rows that were resampled in each
period reproduce it exactly. Memory thus stays small, and a task for a remote worker is a few kilobytes.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from infralife import parallel
from infralife.risk.fleets.simulator import Simulator, Step, batch_size, checked_step, stream

_PLANNING = 0


@dataclass(frozen=True, eq=False)
class Family:
    simulator: Simulator
    seed: int
    number: int
    size: int
    batch: int
    picks: tuple[np.ndarray, ...] = ()
    """Per finished period, the children that became parents: parent * actions + action, ascending, with repeats."""

    @property
    def n_parents(self) -> int:
        return len(self.picks[-1]) if self.picks else self.size


@dataclass(frozen=True, eq=False)
class Children:
    """Every parent's next period under every action; the first two axes are (parents, actions)."""

    loss: np.ndarray
    features: np.ndarray
    readings: np.ndarray


def new_families(simulator: Simulator, count: int, seed: int) -> list[Family]:
    batch = batch_size(simulator)
    sizes = [min(batch, count - first) for first in range(0, count, batch)]
    return [Family(simulator, seed, number, size, batch) for number, size in enumerate(sizes)]


def simulate_children(families: list[Family], label: str) -> Children:
    parts = list(parallel.map_tasks(_simulate_family, families, label))
    return Children(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def descend(families: list[Family], picked: np.ndarray) -> list[Family]:
    """The families in which these children, numbered across all families in ascending order, are the parents."""
    bounds = np.cumsum([0, *(family.n_parents * len(family.simulator.actions) for family in families)])
    shares = np.split(picked, np.searchsorted(picked, bounds[1:-1]))
    return [
        replace(family, picks=(*family.picks, (share - first).astype(np.int32)))
        for family, share, first in zip(families, shares, bounds, strict=False)
        if len(share)
    ]


def _simulate_family(family: Family) -> list[np.ndarray]:
    n_actions = len(family.simulator.actions)
    states = family.simulator.start(family.size, stream(family.seed, _PLANNING, family.number))
    rows = np.arange(family.size)
    for period, picked in enumerate(family.picks):
        wanted, next_rows = np.unique(picked, return_inverse=True)
        parent, action = np.divmod(wanted, n_actions)
        kept = None
        for first, taken, step in _steps(family, period, states, rows):
            if kept is None:
                kept = np.empty((len(wanted), *step.states.shape[1:]), step.states.dtype)
            here = (action == taken) & (parent >= first) & (parent < first + family.batch)
            kept[here] = step.states[parent[here] - first]
        assert kept is not None
        states, rows = kept, next_rows
    results = [
        (step.loss, step.features, step.readings) for *_, step in _steps(family, len(family.picks), states, rows)
    ]
    return [
        np.stack([np.concatenate(arrays[action::n_actions]) for action in range(n_actions)], axis=1)
        for arrays in zip(*results, strict=True)
    ]


def _steps(family: Family, period: int, states: np.ndarray, rows: np.ndarray) -> Iterator[tuple[int, int, Step]]:
    for first in range(0, len(rows), family.batch):
        for action in range(len(family.simulator.actions)):
            # Every action meets the same random numbers, which sharpens their comparison.
            rng = stream(family.seed, _PLANNING, family.number, period, first)
            yield first, action, checked_step(family.simulator, states[rows[first : first + family.batch]], action, rng)
