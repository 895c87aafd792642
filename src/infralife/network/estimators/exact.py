"""The mean loss of all 2^n coalitions at once.

Given the ground motion, it is multilinear in the components' chances of failing, so one 2x2 transform for each turns
the table of states into the table of coalitions. Only the average over ground motions is sampled.
"""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from infralife.distinct import distinct_rows
from infralife.errors import InputError
from infralife.games.replicates import REPLICATES, Effort, Replicates, error_unless_zero, relative_error
from infralife.games.table import MAX_TABLE_PLAYERS, Subset, table_indices, table_positions
from infralife.network.estimators.sampler import Sampler

_OPERATIONS_AT_FIRST = 2**30
_OPERATIONS_AT_MOST = 2**39
_MAX_FIELDS = 2**19
_CELLS_AT_ONCE = 2**17

Halves = tuple[np.ndarray, np.ndarray]


class CoalitionTable:
    """`found.rows` holds replicates of the mean loss; bit i of a column's position stands for `sampler.fallible[i]`."""

    def __init__(self, sampler: Sampler, effort: Effort, name: str, judged: np.ndarray | None = None) -> None:
        """The tolerance applies to the mean loss of the `judged` coalitions, or by default to the Shapley values."""
        self.sampler = sampler
        self._judged = judged
        n = len(sampler.fallible)
        if n > MAX_TABLE_PLAYERS:
            raise InputError(
                f"{name}: {n:,} nodes or links can fail and change the loss, and the exact method takes at most "
                f"{MAX_TABLE_PLAYERS}; use --method sampling"
            )
        halves = _split(sampler.table - sampler.table[0])
        if not sampler.field.dimensions:
            self.found = Replicates(_mean_table(sampler, halves, 0.0, np.random.default_rng(0), 1)[None], 0)
            return
        operations = halves[0].shape[1] << n
        self.found = sampler.replicate(
            partial(_mean_table, sampler, halves, sampler.tilt()),
            effort,
            error=self._error,
            first=min(256, max(32, _OPERATIONS_AT_FIRST // (REPLICATES * operations))),
            default_limit=min(_MAX_FIELDS, _OPERATIONS_AT_MOST // operations),
        )

    def p_sys(self, coalitions: np.ndarray) -> np.ndarray:
        """(replicates, coalitions), for coalitions over the sampler's nodes."""
        return self.found.rows[:, self._columns(coalitions)]

    def mean_p_sys(self, coalitions: np.ndarray) -> np.ndarray:
        return self._mean[self._columns(coalitions)]

    @cached_property
    def _mean(self) -> np.ndarray:
        return self.found.rows.mean(axis=0)

    def indices(self, subsets: Sequence[Subset]) -> np.ndarray:
        """(replicates, subsets): interaction indices of v, for subsets of the sampler's players."""
        bits = {node: bit for bit, node in enumerate(self.sampler.fallible.tolist())}
        renumbered = [tuple(bits[node] for node in subset) for subset in subsets]
        return np.array([0.0 - table_indices(row, renumbered) for row in self.found.rows])

    def _columns(self, coalitions: np.ndarray) -> np.ndarray:
        return table_positions(coalitions[:, self.sampler.fallible])

    def _error(self, rows: np.ndarray) -> float:
        if self._judged is not None:
            return relative_error(rows[:, self._columns(self._judged)]) if rows.any() else 0.0
        singles = [(bit,) for bit in np.searchsorted(self.sampler.fallible, self.sampler.players).tolist()]
        parts = [rows[:, :1], np.array([table_indices(row, singles) for row in rows])]
        return max(map(error_unless_zero, parts))


def _split(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two matrices, over the high and the low half of the nodes, with `high @ low.T` equal to the table.

    States of the high half that leave the same ways open to the low half share a column, and there are few such.
    """
    rows = table.reshape(1 << (len(table).bit_length() - 1) // 2, -1)
    firsts, kind_of_row = distinct_rows(rows)
    return np.eye(len(firsts))[kind_of_row], np.ascontiguousarray(rows[firsts].T)


def _mean_table(sampler: Sampler, halves: Halves, tilt: float, rng: np.random.Generator, size: int) -> np.ndarray:
    high, low = halves
    n_low = len(low).bit_length() - 1
    step = max(1, _CELLS_AT_ONCE // low.size)
    total = np.zeros((len(high), len(low)))
    for shaking in sampler.shake_in_blocks(rng, size, tilt):
        for start in range(0, len(shaking.weights), step):
            chances = shaking.chances[:, sampler.fallible, start : start + step]
            weights = shaking.weights[start : start + step]
            left = _transform(high[:, None] * weights[:, None], chances[:, n_low:])
            total += left @ _transform(np.repeat(low[:, None], len(weights), axis=1), chances[:, :n_low]).T
    return sampler.table[0] + total.ravel() / size


def _transform(tables: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """Turn (states, fields, columns) into (coalitions, fields and columns), in place, one component at a time."""
    flat = tables.reshape(len(tables), -1)
    for node, (before, after) in enumerate(np.repeat(chances, tables.shape[2], axis=2).swapaxes(0, 1)):
        working, broken = flat.reshape(-1, 2, 1 << node, flat.shape[1]).swapaxes(0, 1)
        rise = broken - working
        np.multiply(rise, after, out=broken)
        broken += working
        rise *= before
        working += rise
    return flat
