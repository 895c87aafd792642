"""Sets of inspection pairs, reduced to what the plain likelihood depends on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from infralife.records.pairs import Pairs

EXACT_BIN_WIDTH = 1e-4
"""Merging at this width moves a lifetime by about a part in 10^9, and bounds the work on millions of pairs."""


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
        n_grades, log_interval = len(pairs.grades), np.log(pairs.interval)
        weight = pairs.count
        time = pairs.interval if weight is None else pairs.interval * weight
        log_time = log_interval if weight is None else log_interval * weight
        moved = (pairs.start != pairs.end).nonzero()[0]
        if weight is not None:
            moved = moved[weight[moved] > 0]
        state = np.multiply(pairs.start, n_grades, dtype=np.intp)
        state += pairs.end
        if by_group and pairs.group is not None:
            group, n_sets = pairs.group.codes.astype(np.intp), len(pairs.group.names)
            n_pairs = np.bincount(group, weight, n_sets).astype(float)
            log_typical = np.bincount(group, log_time, n_sets) / np.maximum(n_pairs, 1e-300)
            state += group * n_grades**2
            moved_log_typical = log_typical[group[moved]]
        else:
            n_sets, n_pairs = 1, np.array([len(state) if weight is None else weight.sum()], float)
            moved_log_typical = log_typical = log_time.sum() / np.maximum(n_pairs, 1e-300)
        typical = np.exp(log_typical)
        totals = np.bincount(state, time, n_sets * n_grades**2).reshape(n_sets, n_grades**2)
        stayed = totals[:, : -1 : n_grades + 1] / typical[:, None]

        slot = (log_interval[moved] - moved_log_typical) / bin_width
        moves = _merge(state[moved], slot, None if weight is None else weight[moved], time[moved], n_grades)
        owner, start, end, interval, count = moves
        return cls(typical, n_pairs, stayed, owner, start, end, interval / typical[owner], count)

    def merged(self, bin_width: float) -> "Cells":
        """The same sets in wider bins."""
        state = (self.owner * self.n_grades + self.start) * self.n_grades + self.end
        moves = _merge(
            state, np.log(self.interval) / bin_width, self.weight, self.weight * self.interval, self.n_grades
        )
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
        rows = ranges(first, sizes)
        return Cells(
            self.typical_interval[sets],
            self.n_pairs[sets],
            self.stayed[sets],
            np.repeat(np.arange(len(sets)), sizes),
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


def ranges(first: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """`arange(first[i], first[i] + sizes[i])` for every i, end to end."""
    shift = (first - sizes.cumsum() + sizes).repeat(sizes)
    return shift + np.arange(len(shift))


def _merge(
    state: np.ndarray, position: np.ndarray, weight: np.ndarray | None, time: np.ndarray, n_grades: int
) -> tuple[np.ndarray, ...]:
    """Owner, start, end, mean interval and weight of the moves that share a state and a rounded position."""
    slot = np.rint(position).astype(np.intp)
    slot -= slot.min(initial=0)
    n_slots = int(slot.max(initial=0)) + 1
    key = state * n_slots + slot
    if key.max(initial=0) > 16 * len(key) + 4096:
        keys, rank = np.unique(key, return_inverse=True)
        count, total = np.bincount(rank, weight), np.bincount(rank, time)
    else:
        count = np.bincount(key, weight)
        keys = count.nonzero()[0]
        count, total = count[keys], np.bincount(key, time)[keys]
    owner, transition = np.divmod(keys // n_slots, n_grades**2)
    return owner, *np.divmod(transition, n_grades), total / count, count.astype(float)
