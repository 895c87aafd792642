"""Which pairs of inspections have a repair or a rebuilding between them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from infralife.files.tables.cells import any_number
from infralife.files.tables.guesses import Account, Guess, Support
from infralife.ragged import runs
from infralife.records.candidates import Inspections
from infralife.records.histories import Repairs
from infralife.records.pairs import Labels
from infralife.records.parsing.date_columns import Dates
from infralife.records.parsing.labels import compact, join_labels
from infralife.records.rows import neighbours

REBUILT = "rebuilt"
_STRAY_SHARE = 0.02
"""Of the entries that may break a pattern by a slip of the hand."""
_FEWEST_STAYS = 3


@dataclass(frozen=True, eq=False)
class Work:
    """The entries of one column of repairs."""

    row: np.ndarray
    kind: Labels
    dates: Dates | None = None
    """None for marks, which say that there was a repair since the inspection before."""
    mark: Labels | None = None
    """What each mark says."""

    @classmethod
    def joined(cls, marks: Sequence["Work"]) -> "Work":
        """One column's marks in several files."""
        kind, mark = (join_labels([getattr(work, name) for work in marks]) for name in ("kind", "mark"))
        return cls(np.concatenate([work.row for work in marks]), kind, mark=mark)

    @classmethod
    def dated(cls, dates: Dates, kind: str) -> "Work":
        """From a date, or NaN, for each row."""
        known = np.flatnonzero(~np.isnan(dates.time))
        return cls(known, Labels(np.zeros(len(known), "i1"), (kind,)), dates[known])

    def __getitem__(self, which: np.ndarray) -> "Work":
        dates = None if self.dates is None else self.dates[which]
        return Work(self.row[which], self.kind[which], dates, None if self.mark is None else self.mark[which])

    def beside(self, inspections: Dates) -> "Work":
        return self if self.dates is None else replace(self, dates=self.dates.beside(inspections))


Match = tuple[Work, np.ndarray]
"""Entries, and the pair that each falls in."""


class _Spans(NamedTuple):
    asset: np.ndarray
    start: np.ndarray
    end: np.ndarray


def only_changes(work: Work, assets: np.ndarray, every: Inspections, account: Account) -> Work:
    """A mark that stays on all later rows, such as a count of rebuildings, shows a repair only where it changes."""
    if work.mark is None:
        return work
    marks = np.full(len(assets), -1)
    marks[work.row] = work.mark.codes
    earlier, later = (every.row[at] for at in neighbours(assets[every.row], every.dates.time))
    before, after = marks[earlier], marks[later]
    stays = (before >= 0) & (after == before)
    n_lapses = np.count_nonzero((before >= 0) & (after < 0))
    n_changes = np.count_nonzero(after != before)
    counts = len(work.mark.names) > 1 and all(any_number(name) is not None for name in work.mark.names)
    if n_lapses >= _STRAY_SHARE * stays.sum() or not (counts or (n_changes and stays.sum() >= _FEWEST_STAYS)):
        return work
    account.weigh(
        Guess(
            "lasting marks",
            Support.STRONG if counts or stays.sum() >= 3 * _FEWEST_STAYS else Support.FAIR,
            "A mark of repair stays on an asset's later rows",
            "Only a change of it was taken as a repair.",
            "If each mark is a repair of its own, write its date instead.",
        )
    )
    return work[~np.isin(work.row, later[stays])]


def repairs_in_rows(works: list[Work], begin: Dates | None, finish: Dates | None) -> Repairs | None:
    """Where each row is a pair. Dated work needs `begin` and `finish`."""
    matches = []
    for work in works:
        if work.dates is not None and begin is not None and finish is not None:
            dates = work.dates.beside(finish)
            between = (dates.latest >= begin[work.row].earliest) & (dates.earliest <= finish[work.row].latest)
            work = replace(work, dates=dates)[between]
        matches.append((work, work.row))
    return _latest_in_each(matches)


def repairs_in_histories(
    works: list[Work],
    built: Dates | None,
    owner: np.ndarray,
    every: Inspections,
    first: Inspections,
    second: Inspections,
    yearly_files: bool,
) -> Repairs | None:
    """`owner` is each row's asset. `every` includes rows with no grade, which may record just a repair."""
    assets = owner[first.row]
    matches = []
    for work in works:
        if work.dates is None:
            # On a row that holds a whole history, a mark could mean any of its intervals.
            entry = np.full(len(owner), -1)
            entry[work.row] = np.arange(len(work.row))
            marked = every[(entry[every.row] >= 0) & ~np.isnan(every.dates.time)]
            gaps = _Spans(assets, np.nextafter(first.dates.time, np.inf), second.dates.time)
            events, pairs = _overlaps(_Spans(owner[marked.row], marked.dates.time, marked.dates.time), gaps)
            matches.append((work[entry[marked.row[events]]], pairs))
        else:
            gaps = _Spans(assets, first.dates.earliest, second.dates.latest)
            events, pairs = _overlaps(_Spans(owner[work.row], work.dates.earliest, work.dates.latest), gaps)
            matches.append((work[events], pairs))
    if len(every.row) <= len(owner) and _is_kept_up_to_date(works, every, first, second, len(owner), yearly_files):
        matches = [_without_old_news(match, works, first, second) for match in matches]
    if built is not None:
        matches.append(_rebuildings(built, owner, first, second))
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


def _rebuildings(built: Dates, owner: np.ndarray, first: Inspections, second: Inspections) -> Match:
    """An inspection in the year of construction is taken to be of the new asset."""
    assets = owner[first.row]
    low = np.nextafter(first.dates.latest, np.inf)
    first_seen = np.full(owner.max() + 2, np.inf)
    np.minimum.at(first_seen, assets, low)
    work = Work.dated(replace(built, time=np.where(built.earliest >= first_seen[owner], built.time, np.nan)), REBUILT)
    if work.dates is None or not len(work.row):
        return work, work.row
    start = work.dates.earliest
    gaps = _Spans(assets, low, second.dates.latest)
    events, pairs = _overlaps(_Spans(owner[work.row], start, work.dates.latest), gaps)
    later = start[events] >= low[pairs]
    return work[events[later]], pairs[later]


def _is_kept_up_to_date(
    works: list[Work], every: Inspections, first: Inspections, second: Inspections, n_rows: int, yearly_files: bool
) -> bool:
    """Whether each row shows what was known at its inspection, rather than today's record of the asset."""
    dated = [(work, work.dates) for work in works if work.dates is not None]
    if not dated:
        return False
    inspected = np.full(n_rows, np.inf)
    inspected[every.row] = every.dates.latest
    ahead = np.concatenate([dates.earliest > inspected[work.row] for work, dates in dated])
    latest = np.zeros(n_rows)
    for work, dates in dated:
        latest[work.row] = np.maximum(latest[work.row], dates.time)
    changes = yearly_files or bool((latest[second.row] > latest[first.row]).any())
    return changes and bool(ahead.sum() <= _STRAY_SHARE * len(ahead))


def _without_old_news(match: Match, works: list[Work], first: Inspections, second: Inspections) -> Match:
    """Work that an inspection's row already shows was done before it."""
    work, pairs = match
    if work.dates is None:
        return match
    old = work.dates.earliest <= first.dates[pairs].latest
    for side in (first, second):
        old &= _is_on_row(works, side.row[pairs], work.dates.time)
    return work[~old], pairs[~old]


def _is_on_row(works: list[Work], rows: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Whether each row has work of that date."""
    found = np.zeros(len(rows), dtype=bool)
    for work in works:
        if work.dates is not None and len(work.row):
            entry = np.searchsorted(work.row[:-1], rows)
            found |= (work.row[entry] == rows) & (work.dates.time[entry] == times)
    return found


def _overlaps(events: _Spans, gaps: _Spans) -> tuple[np.ndarray, np.ndarray]:
    """The positions of each event and each gap of its asset that it touches. The gaps are by asset and in order."""
    # Complex numbers sort by their real part first, so this searches by asset and then by time.
    first = np.searchsorted(gaps.asset + 1j * gaps.end, events.asset + 1j * events.start)
    stop = np.searchsorted(gaps.asset + 1j * gaps.start, events.asset + 1j * events.end, side="right")
    return runs(first, np.maximum(0, stop - first))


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
