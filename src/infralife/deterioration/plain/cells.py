"""Sets of inspection pairs, reduced to what the plain likelihood depends on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from infralife.ragged import runs
from infralife.records.pairs import Pairs

EXACT_BIN_WIDTH = 1e-4
"""Merging at this width moves a lifetime by about a part in 10^9, and bounds the work on millions of pairs."""
_FEW_SLOTS = 100
_SMALL_TABLE = 100_000


@dataclass(frozen=True, eq=False)
class Cells:
    """A batch of sets on one grade scale. Each set's times are in units of its own typical interval.

    Pairs that stayed in their grade enter only through their total time. Pairs that moved are merged into cells of
    equal (set, start, end, interval), sorted in that order.
    """

    typical_interval: np.ndarray
    """(sets,), the geometric mean, in the user's unit"""
    n_pairs: np.ndarray
    """(sets,)"""
    stayed: np.ndarray
    """(sets, grades - 1), total time of the pairs that stayed"""
    owner: np.ndarray
    """(cells,), the set that a cell belongs to"""
    start: np.ndarray
    end: np.ndarray
    interval: np.ndarray
    weight: np.ndarray

    @classmethod
    def from_pairs(cls, pairs: Pairs, *, by_group: bool = False, bin_width: float = EXACT_BIN_WIDTH) -> "Cells":
        """One set, or one per group. Intervals within `bin_width` in ln t are merged at their mean."""
        n_grades = len(pairs.grades)
        group = pairs.group if by_group else None
        n_sets = 1 if group is None else len(group.names)
        weight, time = pairs.count, pairs.interval
        log_time = np.log(time)
        moved = pairs.start != pairs.end
        if weight is not None:
            time = time * weight
            log_time *= weight
            moved &= weight > 0
        rows = moved.nonzero()[0]
        if group is None:
            n_pairs = np.array([len(time) if weight is None else weight.sum()], float)
            log_totals = log_time.sum()
            state = pairs.start.astype(np.intp)
        else:
            state = group.codes.astype(np.intp)
            n_pairs = np.bincount(state, weight, n_sets).astype(float)
            log_totals = np.bincount(state, log_time, n_sets)
            state *= n_grades
            state += pairs.start
        # In place, since fresh arrays of a million rows cost more than the arithmetic.
        state *= n_grades
        state += pairs.end
        typical = np.exp(log_totals / np.maximum(n_pairs, 1e-300))
        totals = np.bincount(state, time, n_sets * n_grades**2).reshape(n_sets, n_grades**2)
        stayed = totals[:, : -1 : n_grades + 1] / typical[:, None]
        state = state[rows]
        interval = pairs.interval[rows] / (typical if group is None else typical[state // n_grades**2])
        moves = _merge(state, interval, None if weight is None else weight[rows], n_grades, bin_width)
        return cls(typical, n_pairs, stayed, *moves)

    def merged(self, bin_width: float) -> "Cells":
        """The same sets in wider bins."""
        state = (self.owner * self.n_grades + self.start) * self.n_grades + self.end
        moves = _merge(state, self.interval, self.weight, self.n_grades, bin_width)
        return Cells(self.typical_interval, self.n_pairs, self.stayed, *moves)

    @classmethod
    def concatenate(cls, batches: Sequence["Cells"]) -> "Cells":
        offsets = np.cumsum([0, *(batch.n_sets for batch in batches[:-1])])
        columns = {name: np.concatenate([getattr(batch, name) for batch in batches]) for name in cls.__annotations__}
        columns["owner"] += np.repeat(offsets, [len(batch.owner) for batch in batches])
        return cls(**columns)

    @property
    def n_sets(self) -> int:
        return len(self.stayed)

    @property
    def n_grades(self) -> int:
        return self.stayed.shape[1] + 1

    def select(self, sets: np.ndarray) -> "Cells":
        """The sets at these indices, which may repeat."""
        first = np.searchsorted(self.owner, sets)
        sizes = np.searchsorted(self.owner, sets, side="right") - first
        owner, rows = runs(first, sizes)
        return Cells(
            self.typical_interval[sets],
            self.n_pairs[sets],
            self.stayed[sets],
            owner,
            self.start[rows],
            self.end[rows],
            self.interval[rows],
            self.weight[rows],
        )

    def chunks(self, max_cells: int) -> Iterator["Cells"]:
        """Consecutive sets, about `max_cells` cells at a time. A set is never split."""
        if self.n_sets == 1:
            yield self
            return
        size = np.bincount(self.owner, minlength=self.n_sets) + self.n_grades
        cuts = np.flatnonzero(np.diff((np.cumsum(size) - size) // max_cells)) + 1
        yield from map(self.select, np.split(np.arange(self.n_sets), cuts))

    @cached_property
    def started(self) -> np.ndarray:
        """(sets, grades - 1), the pairs that began in each grade and moved on."""
        return self._count_at(self.start)

    @cached_property
    def arrived(self) -> np.ndarray:
        """(sets, grades - 1), the pairs that moved and ended in each grade."""
        return self._count_at(self.end)

    @cached_property
    def exits(self) -> np.ndarray:
        """(sets, grades - 1), the pairs that left each grade."""
        return (self.started - self.arrived).cumsum(axis=1).round(6)

    @cached_property
    def seen(self) -> np.ndarray:
        """(sets, grades - 1), whether any inspection found the grade."""
        return self.stayed + self.started + self.arrived > 0

    def _count_at(self, grade: np.ndarray) -> np.ndarray:
        counts = np.bincount(self.owner * self.n_grades + grade, self.weight, self.n_sets * self.n_grades)
        return counts.reshape(self.n_sets, self.n_grades)[:, :-1].astype(float)


def _merge(
    state: np.ndarray, interval: np.ndarray, weight: np.ndarray | None, n_grades: int, bin_width: float
) -> tuple[np.ndarray, ...]:
    """Owner, start, end, mean interval and weight of the moves that share a bin and a state: (set, start, end)."""
    slot = np.rint(np.log(interval) / bin_width).astype(np.intp)
    slot -= slot.min(initial=0)
    if slot.max(initial=0) > _FEW_SLOTS:
        _, slot = _ranked(slot)
    n_slots = slot.max(initial=0) + 1
    keys, cell = _ranked(state * n_slots + slot)
    count = np.bincount(cell, weight).astype(float)
    time = np.bincount(cell, interval if weight is None else interval * weight)
    owner, transition = np.divmod(keys // n_slots, n_grades**2)
    return owner, *np.divmod(transition, n_grades), time / count, count


def _ranked(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct ones among whole numbers from 0, and the rank of each. A table is quicker than a sort, if small."""
    size = values.max(initial=0) + 1
    if size > 16 * len(values) + _SMALL_TABLE:
        return np.unique(values, return_inverse=True)
    present = np.zeros(size, bool)
    present[values] = True
    distinct = present.nonzero()[0]
    rank = np.empty(size, np.min_scalar_type(len(distinct)))
    rank[distinct] = np.arange(len(distinct))
    return distinct, rank[values].astype(np.intp)
