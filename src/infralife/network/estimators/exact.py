"""P_sys of all 2^n coalitions at once.

Given the ground motion, P_sys is multilinear in the nodes' failure probabilities, so one 2x2 transform per node turns
the table of failed states into the table of coalitions. Only the average over ground motions is sampled.
"""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
from numba import njit

from infralife.errors import InputError
from infralife.games.replicates import Effort, Replicates, relative_error
from infralife.games.table import MAX_TABLE_PLAYERS, Subset, table_indices, table_positions
from infralife.network.estimators.sampler import Sampler

_OPERATIONS_AT_FIRST = 2**30
_OPERATIONS_AT_MOST = 2**39
_MAX_FIELDS = 2**19
_FIELDS_AT_ONCE = 64

Halves = tuple[np.ndarray, np.ndarray]


class CoalitionTable:
    """`found.rows` holds replicates of P_sys; bit i of a column's position stands for `sampler.fallible[i]`."""

    def __init__(self, sampler: Sampler, effort: Effort, name: str, judged: np.ndarray | None = None) -> None:
        """The tolerance applies to P_sys of the `judged` coalitions, or by default to the Shapley values."""
        self.sampler = sampler
        self._judged = judged
        n = len(sampler.fallible)
        if n > MAX_TABLE_PLAYERS:
            raise InputError(
                f"{name}: {n:,} nodes can fail on a source-sink path, and the exact method takes at most "
                f"{MAX_TABLE_PLAYERS}; use --method sampling"
            )
        halves = _split(sampler.failed_states())
        if not sampler.field.factor.size:
            self.found = Replicates(_mean_table(sampler, halves, 0.0, np.random.default_rng(0), 1)[None], 0)
            return
        operations = halves[0].shape[1] << n
        self.found = sampler.replicate(
            partial(_mean_table, sampler, halves, sampler.tilt(np.random.default_rng(0))),
            effort,
            error=self._error,
            first=min(256, max(32, _OPERATIONS_AT_FIRST // (32 * operations))),
            default_limit=min(_MAX_FIELDS, _OPERATIONS_AT_MOST // operations),
            least=1,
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

    def _error(self, rows: np.ndarray, _samples: int) -> float:
        if self._judged is not None:
            return relative_error(rows[:, self._columns(self._judged)]) if rows.any() else 0.0
        singles = [(bit,) for bit in np.searchsorted(self.sampler.fallible, self.sampler.players).tolist()]
        parts = [rows[:, :1], np.array([table_indices(row, singles) for row in rows])]
        return max((relative_error(part) for part in parts if part.any()), default=0.0)


def _split(failed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two matrices, over the high and the low half of the nodes, with `high @ low.T` equal to the table.

    States of the high half that leave the same ways open to the low half share a column, and there are few such.
    """
    rows = failed.reshape(1 << (len(failed).bit_length() - 1) // 2, -1)
    kinds: dict[bytes, int] = {}
    kind_of_row = [kinds.setdefault(row.tobytes(), len(kinds)) for row in rows]
    low = np.array([np.frombuffer(kind, dtype=np.uint8) for kind in kinds], dtype=float)
    return np.eye(len(kinds))[kind_of_row], np.ascontiguousarray(low.T)


def _sum_tables(sampler: Sampler, halves: Halves, fields: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted sum of the tables of coalitions for these fields."""
    high, low = halves
    n_low = len(low).bit_length() - 1
    chances = sampler.probabilities(fields)[:, sampler.fallible]
    total = np.zeros((len(high), len(low)))
    for start in range(0, len(weights), _FIELDS_AT_ONCE):
        part = slice(start, start + _FIELDS_AT_ONCE)
        left, right = high[..., None] * weights[part], np.repeat(low[..., None], len(weights[part]), axis=2)
        _transform(left, np.ascontiguousarray(chances[:, n_low:, part]))
        _transform(right, np.ascontiguousarray(chances[:, :n_low, part]))
        total += left.reshape(len(high), -1) @ right.reshape(len(low), -1).T
    return total.ravel()


def _mean_table(sampler: Sampler, halves: Halves, tilt: float, rng: np.random.Generator, size: int) -> np.ndarray:
    draws = (sampler.field.draw(rng, count, sobol=True, tilt=tilt) for count in sampler.blocks(size))
    return sum((_sum_tables(sampler, halves, fields, weights) for fields, weights, _ in draws), np.zeros(())) / size


@njit(cache=True, nogil=True, fastmath=True)
def _transform(tables: np.ndarray, chances: np.ndarray) -> None:
    """Turn (states, columns, fields) into (coalitions, columns, fields), in place, one node at a time."""
    for column in range(tables.shape[1]):
        for node in range(chances.shape[1]):
            before, after = chances[0, node], chances[1, node]
            for place in range(len(tables)):
                if not place >> node & 1:
                    working, broken = tables[place, column], tables[place | 1 << node, column]
                    for field in range(len(working)):
                        base = working[field]
                        rise = broken[field] - base
                        working[field] = base + before[field] * rise
                        broken[field] = base + after[field] * rise
