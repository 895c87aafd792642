"""Whole fleets as particles, kept as recipes rather than arrays.

A family is a batch of starting fleets with all their descendants. Its seed and the rows that were resampled in each
period reproduce it exactly. Memory thus stays small, and a task for a remote worker is a few kilobytes. Fleets that
take little room are stored instead, with the same results.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from infralife import parallel
from infralife.risk.fleets.simulator import Simulator, Step, batch_size, checked_step, fleet_bytes, is_threaded, stream

_PLANNING = 0
_STORED_BYTES = 128 * 2**20


@dataclass(frozen=True, eq=False)
class Family:
    simulator: Simulator
    seed: int
    number: int
    size: int
    batch: int
    stored: bool
    picks: tuple[np.ndarray, ...] = ()
    """Per finished period, the children that became parents: parent * actions + action, ascending, with repeats."""
    states: np.ndarray | None = None
    """Of the parents, where they are stored."""

    @property
    def n_parents(self) -> int:
        return len(self.picks[-1]) if self.picks else self.size


@dataclass(frozen=True, eq=False)
class Children:
    """Every parent's next period under every action; the first two axes are (parents, actions)."""

    loss: np.ndarray
    features: np.ndarray
    readings: np.ndarray
    states: np.ndarray | None = None


def new_families(simulator: Simulator, count: int, seed: int) -> list[Family]:
    batch = batch_size(simulator)
    sizes = [min(batch, count - first) for first in range(0, count, batch)]
    stored = count * len(simulator.actions) * fleet_bytes(simulator) <= _STORED_BYTES
    return [Family(simulator, seed, number, size, batch, stored) for number, size in enumerate(sizes)]


def simulate_children(families: list[Family], label: str) -> Children:
    parts = list(parallel.map_tasks(_simulate_family, families, label, threaded=is_threaded(families[0].simulator)))
    return Children(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def descend(families: list[Family], picked: np.ndarray, children: Children) -> list[Family]:
    """The families in which these children, numbered across all families in ascending order, are the parents."""
    bounds = np.cumsum([0, *(family.n_parents * len(family.simulator.actions) for family in families)])
    shares = np.split(picked, np.searchsorted(picked, bounds[1:-1]))
    states = None if children.states is None else children.states.reshape(-1, *children.states.shape[2:])
    return [
        replace(
            family,
            picks=(*family.picks, (share - first).astype(np.int32)),
            states=None if states is None else states[share],
        )
        for family, share, first in zip(families, shares, bounds, strict=False)
        if len(share)
    ]


def _simulate_family(family: Family) -> list[np.ndarray]:
    n_actions = len(family.simulator.actions)
    states, rows = _rebuilt(family) if family.states is None else (family.states, np.arange(family.n_parents))
    results = [
        (step.loss, step.features, step.readings, *([step.states] if family.stored else []))
        for *_, step in _steps(family, len(family.picks), states, rows)
    ]
    return [
        np.stack([np.concatenate(arrays[action::n_actions]) for action in range(n_actions)], axis=1)
        for arrays in zip(*results, strict=True)
    ]


def _rebuilt(family: Family) -> tuple[np.ndarray, np.ndarray]:
    """The distinct parents' states, and each parent's row among them."""
    states = family.simulator.start(family.size, stream(family.seed, _PLANNING, family.number))
    rows = np.arange(family.size)
    for period, picked in enumerate(family.picks):
        wanted, next_rows = np.unique(picked, return_inverse=True)
        parent, action = np.divmod(wanted, len(family.simulator.actions))
        kept = None
        for first, taken, step in _steps(family, period, states, rows):
            if kept is None:
                kept = np.empty((len(wanted), *step.states.shape[1:]), step.states.dtype)
            here = (action == taken) & (parent >= first) & (parent < first + family.batch)
            kept[here] = step.states[parent[here] - first]
        assert kept is not None
        states, rows = kept, next_rows
    return states, rows


def _steps(family: Family, period: int, states: np.ndarray, rows: np.ndarray) -> Iterator[tuple[int, int, Step]]:
    for first in range(0, len(rows), family.batch):
        for action in range(len(family.simulator.actions)):
            # Every action meets the same random numbers, which sharpens their comparison.
            rng = stream(family.seed, _PLANNING, family.number, period, first)
            yield first, action, checked_step(family.simulator, states[rows[first : first + family.batch]], action, rng)
