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
from infralife.games.table import MAX_TABLE_PLAYERS, Subset, all_coalitions, table_indices, table_positions
from infralife.network import connectivity
from infralife.network.field import normals, uniforms
from infralife.network.sampler import WORD, Sampler

_OPERATIONS_AT_FIRST = 2**30
_OPERATIONS_AT_MOST = 2**36
_MAX_FIELDS = 2**22


class CoalitionTable:
    """`found.rows` holds replicates of P_sys; bit i of a column's position stands for `sampler.fallible[i]`."""

    def __init__(self, sampler: Sampler, effort: Effort, name: str) -> None:
        self.sampler = sampler
        n = len(sampler.fallible)
        if n > MAX_TABLE_PLAYERS:
            raise InputError(
                f"{name}: {n:,} nodes can fail on a source-sink path, and the exact method takes at most "
                f"{MAX_TABLE_PLAYERS}; use --method sampling"
            )
        run = partial(_mean_table, sampler, _failed_states(sampler))
        if not sampler.field.factor.size or not sampler.fallible.size:
            self.found = Replicates(run(np.random.default_rng(effort.seed), 1)[None], 0)
            return
        operations = max(n, 1) << n
        self.found = sampler.replicate(
            run,
            effort,
            error=self._error,
            first=min(1024, max(32, _OPERATIONS_AT_FIRST // (32 * operations))),
            default_limit=min(_MAX_FIELDS, _OPERATIONS_AT_MOST // operations),
            least=1,
        )

    def p_sys(self, coalitions: np.ndarray) -> np.ndarray:
        """(replicates, coalitions), for coalitions over the sampler's nodes."""
        return self.found.rows[:, table_positions(coalitions[:, self.sampler.fallible])]

    def mean_p_sys(self, coalitions: np.ndarray) -> np.ndarray:
        return self._mean[table_positions(coalitions[:, self.sampler.fallible])]

    @cached_property
    def _mean(self) -> np.ndarray:
        return self.found.rows.mean(axis=0)

    def indices(self, subsets: Sequence[Subset]) -> np.ndarray:
        """(replicates, subsets): interaction indices of v, for subsets of the sampler's players."""
        bits = {node: bit for bit, node in enumerate(self.sampler.fallible.tolist())}
        renumbered = [tuple(bits[node] for node in subset) for subset in subsets]
        return np.array([0.0 - table_indices(row, renumbered) for row in self.found.rows])

    def _error(self, rows: np.ndarray) -> float:
        """Of P_sys without retrofit, and of the Shapley values."""
        singles = [(bit,) for bit in np.searchsorted(self.sampler.fallible, self.sampler.players).tolist()]
        parts = [rows[:, :1], np.array([table_indices(row, singles) for row in rows])]
        return max((relative_error(part) for part in parts if part.any()), default=0.0)


def _failed_states(sampler: Sampler) -> np.ndarray:
    states = all_coalitions(len(sampler.fallible))
    down = np.zeros((1, len(sampler.nodes), max(1, len(states) // WORD)), dtype=np.uint64)
    down[0, sampler.fallible] = connectivity.pack(np.pad(states.T, ((0, 0), (0, max(0, WORD - len(states))))))
    failed = sampler.failures(down, np.zeros((1, len(sampler.nodes)), dtype=bool))
    return np.unpackbits(failed.view(np.uint8), count=len(states), bitorder="little")


def _mean_table(sampler: Sampler, failed: np.ndarray, rng: np.random.Generator, size: int) -> np.ndarray:
    factor, total = sampler.field.factor, np.zeros(len(failed))
    for count in sampler.blocks(size):
        fields = factor @ normals(uniforms(rng, factor.shape[1], count, sobol=True))
        chances = np.ascontiguousarray(sampler.probabilities(fields)[:, sampler.fallible])
        _add_tables(failed, chances, np.empty(len(failed)), np.empty(len(failed)), total)
    return total / size


@njit(cache=True, nogil=True, fastmath=True)
def _add_tables(
    failed: np.ndarray, chances: np.ndarray, table: np.ndarray, spare: np.ndarray, total: np.ndarray
) -> None:
    half = len(failed) // 2
    for sample in range(chances.shape[2]):
        for place in range(len(failed)):
            table[place] = failed[place]
        # Each pass takes the top bit and writes it as the lowest, so every pass is one long loop.
        for node in range(chances.shape[1] - 1, -1, -1):
            before, after = chances[0, node, sample], chances[1, node, sample]
            working, broken = table[:half], table[half:]
            for place in range(half):
                base = working[place]
                rise = broken[place] - base
                spare[2 * place] = base + before * rise
                spare[2 * place + 1] = base + after * rise
            table, spare = spare, table
        for place in range(len(failed)):
            total[place] += table[place]
