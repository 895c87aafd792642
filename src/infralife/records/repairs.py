"""Which pairs of inspections have a repair or a rebuilding between them."""

from dataclasses import dataclass, replace

import numpy as np

from infralife.records.candidates import Inspections
from infralife.records.histories import Repairs
from infralife.records.pairs import Labels
from infralife.records.parsing.date_columns import Dates
from infralife.records.parsing.labels import compact, join_labels

REBUILT = "rebuilt"
_STRAY_SHARE = 0.02


@dataclass(frozen=True, eq=False)
class Work:
    """The entries of one column of repairs."""

    row: np.ndarray
    kind: Labels
    dates: Dates | None = None
    """None for marks, which say that there was a repair since the inspection before."""

    @classmethod
    def dated(cls, dates: Dates, kind: str) -> "Work":
        """From a date, or NaN, for each row."""
        known = np.flatnonzero(~np.isnan(dates.time))
        return cls(known, Labels(np.zeros(len(known), "i1"), (kind,)), dates[known])

    def __getitem__(self, which: np.ndarray) -> "Work":
        return Work(self.row[which], self.kind[which], None if self.dates is None else self.dates[which])


Match = tuple[Work, np.ndarray]
"""Entries, and the pair that each falls in."""


def repairs_in_rows(works: list[Work], begin: Dates | None, finish: Dates | None) -> Repairs | None:
    """Where each row is a pair. Dated work needs `begin` and `finish`."""
    matches = []
    for work in works:
        if work.dates is not None and begin is not None and finish is not None:
            work = work[
                (work.dates.latest >= begin[work.row].earliest) & (work.dates.earliest <= finish[work.row].latest)
            ]
        matches.append((work, work.row))
    return _latest_in_each(matches)


def repairs_in_histories(
    works: list[Work],
    built: Dates | None,
    owner: np.ndarray,
    every: Inspections,
    first: Inspections,
    second: Inspections,
) -> Repairs | None:
    """`owner` is each row's asset. `every` includes rows with no grade, which may record just a repair."""
    assets, begin, finish = owner[first.row], first.dates, second.dates
    matches = []
    for work in works:
        if work.dates is None:
            # On a row that holds a whole history, a mark could mean any of its intervals.
            entry = np.full(len(owner), -1)
            entry[work.row] = np.arange(len(work.row))
            marked = every[(entry[every.row] >= 0) & ~np.isnan(every.dates.time)]
            when = marked.dates.time
            events, pairs = _overlaps(
                owner[marked.row], when, when, assets, np.nextafter(begin.time, np.inf), finish.time
            )
            matches.append((work[entry[marked.row[events]]], pairs))
        else:
            events, pairs = _overlaps(
                owner[work.row], work.dates.earliest, work.dates.latest, assets, begin.earliest, finish.latest
            )
            matches.append((work[events], pairs))
    matches = _without_old_news(matches, works, every, first, second, len(owner))
    if built is not None:
        work = Work.dated(built, REBUILT)
        assert work.dates is not None
        # An inspection in the year of construction is taken to be of the new asset.
        low = np.nextafter(begin.latest, np.inf)
        events, pairs = _overlaps(owner[work.row], work.dates.earliest, work.dates.latest, assets, low, finish.latest)
        later = work.dates.earliest[events] >= low[pairs]
        matches.append((work[events[later]], pairs[later]))
    return _latest_in_each(matches)


def repairs_in_inventories(
    works: list[Work], built: Dates | None, first: Inspections, second: Inspections, n_rows: int
) -> Repairs | None:
    """In yearly inventories, work counts if the later one is the first to show it, and does not date it earlier."""
    pair_ending = np.full(n_rows, -1)
    pair_ending[second.row] = np.arange(len(second.row))
    works = works if built is None else [*works, Work.dated(built, REBUILT)]
    matches = []
    for work in works:
        work = work[pair_ending[work.row] >= 0]
        pairs = pair_ending[work.row]
        if work.dates is not None:
            new = work.dates.latest >= first.dates[pairs].earliest
            new &= ~_is_on_row(works, first.row[pairs], work.dates.time)
            work, pairs = work[new], pairs[new]
        matches.append((work, pairs))
    return _latest_in_each(matches)


def _without_old_news(
    matches: list[Match], works: list[Work], every: Inspections, first: Inspections, second: Inspections, n_rows: int
) -> list[Match]:
    """Work that an inspection's row already shows was done before it, unless rows show work that was yet to come."""
    if len(every.row) > n_rows:
        return matches
    inspected = np.full(n_rows, np.inf)
    inspected[every.row] = every.dates.latest
    ahead = [work.dates.earliest > inspected[work.row] for work in works if work.dates is not None]
    if sum(map(np.count_nonzero, ahead)) > _STRAY_SHARE * sum(map(len, ahead)):
        return matches
    kept = []
    for work, pairs in matches:
        if work.dates is not None:
            old = work.dates.earliest <= first.dates[pairs].latest
            for side in (first, second):
                old &= _is_on_row(works, side.row[pairs], work.dates.time)
            work, pairs = work[~old], pairs[~old]
        kept.append((work, pairs))
    return kept


def _is_on_row(works: list[Work], rows: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Whether each row has work of that date."""
    found = np.zeros(len(rows), dtype=bool)
    for work in works:
        if work.dates is not None and len(work.row):
            entry = np.searchsorted(work.row[:-1], rows)
            found |= (work.row[entry] == rows) & (work.dates.time[entry] == times)
    return found


def _overlaps(
    event_assets: np.ndarray, start: np.ndarray, end: np.ndarray, assets: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each event with each of its asset's spans that it touches. Complex numbers sort by asset, then time."""
    first = np.searchsorted(assets + 1j * high, event_assets + 1j * start)
    counts = np.maximum(0, np.searchsorted(assets + 1j * low, event_assets + 1j * end, side="right") - first)
    events = np.repeat(np.arange(len(counts)), counts)
    return events, np.arange(len(events)) + (first + counts - np.cumsum(counts))[events]


def _latest_in_each(matches: list[Match]) -> Repairs | None:
    """With the pair's number in place of the reading's. Of repairs on one date, the one listed first stands."""
    if not any(len(pairs) for _, pairs in matches):
        return None
    matches = matches[::-1]
    pairs = np.concatenate([pairs for _, pairs in matches])
    times = np.concatenate([np.full(len(w.row), np.nan) if w.dates is None else w.dates.time for w, _ in matches])
    every = Repairs(pairs, times, join_labels([work.kind for work, _ in matches]))
    every = every[np.lexsort([np.nan_to_num(times, nan=-np.inf), pairs])]
    latest = every[np.diff(every.reading, append=-1) != 0]
    return replace(latest, kind=compact(latest.kind))
