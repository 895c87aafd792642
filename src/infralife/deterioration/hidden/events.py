"""Histories as batches of events, each a step through one matrix of a small table, and perhaps a reading.

A gap is cut into several steps where the rates change inside it: at a recorded repair, at the edge of a period, and
along an ageing clock. Wear speeds up with age while repairs do not, so their generators do not commute and there is no
closed form. Each step then spans at most a fifth of the age, and takes the exact mean rate over it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from infralife.deterioration.hidden.gaps import Gaps
from infralife.deterioration.spec import ModelSpec
from infralife.distinct import distinct_rows

AGE_GROWTH = 1.2
_YOUNGEST = 0.5
"""Added to an age, in typical intervals, or a new asset would need endless pieces."""
_BATCH_READINGS = 100_000
_COARSE_RATIO = 0.1
_DECIMALS = 10


@dataclass(frozen=True, eq=False)
class Steps:
    """The distinct steps of a batch. Its table of matrices holds the kinds of repair, and then these."""

    length: np.ndarray
    age: np.ndarray
    """At the start; 0 without ageing."""
    period: np.ndarray
    covariates: np.ndarray


@dataclass(frozen=True, eq=False)
class Batch:
    """Histories that are alike are held once, with their weights summed."""

    offsets: np.ndarray
    step: np.ndarray
    """Each event's row of the table; for a history's first event, its class of entry."""
    reading: np.ndarray
    """The number of grades where nothing was read."""
    weight: np.ndarray
    steps: Steps
    merged: np.ndarray
    """For each of the original histories, in order, which of these it became."""


def batches(gaps: Gaps, entry: np.ndarray, spec: ModelSpec, most_steps: int, coarse: bool) -> list[Batch]:
    """`entry` is each history's class of entry. `coarse` rounds times by up to 5 %, so that more steps are alike."""
    offsets = gaps.histories.offsets

    def split(first: int, last: int, parts: int) -> Iterator[Batch]:
        edges = np.unique(np.searchsorted(offsets, np.linspace(offsets[first], offsets[last], parts + 1)))
        for start, stop in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
            batch = _batch(gaps, slice(start, stop), entry, spec, coarse)
            excess = len(batch.steps.length) / most_steps
            if excess <= 1 or (stop - start == last - first and parts > 1):
                yield batch
            else:
                yield from split(start, stop, int(1.1 * excess) + 1)

    return list(split(0, len(offsets) - 1, int(offsets[-1]) // _BATCH_READINGS + 1))


def _ageing_cuts(age: np.ndarray, length: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which span each cut lies in, and at what share of it."""
    start = age + _YOUNGEST
    growth = np.log1p(length / start)
    pieces = np.maximum(np.ceil(growth / np.log(AGE_GROWTH)), 1).astype(int)
    span = np.repeat(np.arange(len(age)), pieces - 1)
    rank = 1 + np.arange(len(span)) - np.repeat(np.cumsum(pieces - 1) - (pieces - 1), pieces - 1)
    return span, start[span] * np.expm1(growth[span] * rank / pieces[span]) / length[span]


def _batch(gaps: Gaps, rows: slice, entry: np.ndarray, spec: ModelSpec, coarse: bool) -> Batch:
    histories = gaps.histories
    firsts = histories.offsets[rows]
    readings = np.arange(firsts[0], histories.offsets[rows.stop])
    ends_at, share, kind, is_read = _events(gaps, readings, spec)
    begun = np.where(np.diff(ends_at, prepend=-1) == 0, np.roll(share, 1), 0.0)
    offsets = np.append(np.searchsorted(ends_at, firsts), len(ends_at))

    timed = kind < 0
    timed[offsets[:-1]] = False
    steps, index = _distinct_steps(gaps, ends_at[timed], begun[timed], share[timed], spec, coarse)
    step = kind.astype(np.int32)
    step[timed] = len(gaps.kinds) + index
    step[offsets[:-1]] = entry[rows]
    reading = np.where(is_read, histories.grade[ends_at], len(histories.grades)).astype(np.int8)

    kept, merged = _distinct_histories(offsets, step * (len(histories.grades) + 1) + reading)
    lengths = np.diff(offsets)[kept]
    kept_offsets = np.append(0, np.cumsum(lengths))
    events = np.arange(kept_offsets[-1]) + np.repeat(offsets[kept] - kept_offsets[:-1], lengths)
    weight = np.bincount(merged, None if histories.weight is None else histories.weight[rows]).astype(float)
    return Batch(kept_offsets, step[events], reading[events], weight, steps, merged)


def _events(gaps: Gaps, readings: np.ndarray, spec: ModelSpec) -> tuple[np.ndarray, ...]:
    """In order: the reading that ends each event's gap, how much of the gap is over, any repair, and if it is read."""
    histories = gaps.histories
    later = readings[gaps.length[readings] > 0]
    repaired = later[gaps.repair_kind[later] >= 0]
    cuts = [(repaired, gaps.repair_share[repaired])]
    if histories.year is not None:
        for edge in gaps.period_edges:
            crossing = later[(histories.year[later - 1] < edge) & (edge < histories.year[later])]
            start = histories.year[crossing - 1]
            cuts.append((crossing, (edge - start) / (histories.year[crossing] - start)))
    if spec.ageing and spec.hidden_repairs:
        span, share = _ageing_cuts(_age(gaps, later, np.zeros(len(later))), gaps.length[later])
        cuts.append((later[span], share))

    # A repair is a second event at its cut, after the wear that leads up to it.
    cuts += [cuts[0], (readings, np.ones(len(readings)))]
    ends_at, share = (np.concatenate(column) for column in zip(*cuts, strict=True))
    n_unread = len(ends_at) - len(readings)
    kind = np.full(len(ends_at), -1, np.int8)
    kind[n_unread - len(repaired) : n_unread] = gaps.repair_kind[repaired]
    order = np.lexsort((share, ends_at)) if n_unread else np.arange(len(ends_at))
    return ends_at[order], share[order], kind[order], order >= n_unread


def _age(gaps: Gaps, ends_at: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Counted back from the later reading after a repair, which may have been a rebuilding."""
    age = gaps.histories.age
    assert age is not None
    onwards = age[ends_at - 1] / gaps.unit + share * gaps.length[ends_at]
    back = age[ends_at] / gaps.unit - (1 - share) * gaps.length[ends_at]
    is_after = (gaps.repair_kind[ends_at] >= 0) & (share >= gaps.repair_share[ends_at]) & np.isfinite(back)
    return np.where(is_after, np.maximum(back, 0), onwards)


def _distinct_steps(
    gaps: Gaps, ends_at: np.ndarray, begun: np.ndarray, share: np.ndarray, spec: ModelSpec, coarse: bool
) -> tuple[Steps, np.ndarray]:
    length = _rounded((share - begun) * gaps.length[ends_at], coarse)
    age = _rounded(_age(gaps, ends_at, begun), coarse) if spec.ageing else np.zeros(len(length))
    period = np.zeros(len(length), int)
    if len(gaps.period_edges) and (year := gaps.histories.year) is not None:
        middle = year[ends_at - 1] + (begun + share) / 2 * (year[ends_at] - year[ends_at - 1])
        period = np.searchsorted(gaps.period_edges, middle)
    covariates = gaps.covariates[ends_at]
    _, first, index = np.unique(length, return_index=True, return_inverse=True)
    for column in (age, period, *covariates.T):
        if column.any():
            values, codes = np.unique(column, return_inverse=True)
            _, first, index = np.unique(index * len(values) + codes, return_index=True, return_inverse=True)
    # In the order of their first use, so that a large table is read from one end to the other.
    first, rank = np.unique(first, return_inverse=True)
    return Steps(length[first], age[first], period[first], covariates[first]), rank[index]


def _rounded(times: np.ndarray, coarse: bool) -> np.ndarray:
    times = np.round(times, _DECIMALS)
    if not coarse:
        return times
    # Each class of times is replaced by its mean, so that even intervals stay exact.
    _, alike = np.unique(np.round(np.log(times + 0.02) / _COARSE_RATIO), return_inverse=True)
    return (np.bincount(alike, times) / np.bincount(alike))[alike]


def _distinct_histories(offsets: np.ndarray, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One history for each set whose events have the same codes, and the set of each history."""
    lengths = np.diff(offsets)
    alike = np.empty(len(lengths), int)
    for length in np.unique(lengths).tolist():
        rows = np.flatnonzero(lengths == length)
        first, index = distinct_rows(codes[offsets[rows, None] + np.arange(length)])
        alike[rows] = rows[first][index]
    kept, merged = np.unique(alike, return_inverse=True)
    return kept, merged.astype(np.int32)
