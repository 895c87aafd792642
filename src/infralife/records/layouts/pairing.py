"""Each asset's inspections are put in order, and each is paired with the next."""

from dataclasses import dataclass, replace

import numpy as np

from infralife.records.candidates import Candidates, Inspections, LastSeen, Readings, Unused, built_later
from infralife.records.histories import known_by, no_dates
from infralife.records.layouts.nbi.editions import Editions
from infralife.records.parsing.date_columns import Dates
from infralife.records.repairs import Work, repairs_in_histories, repairs_in_inventories
from infralife.records.rows import Rows
from infralife.records.timeline import years_since


@dataclass(frozen=True, eq=False)
class Log:
    """All that the tables say, as numbers."""

    layout: str
    rows: Rows
    every: Inspections
    works: list[Work]
    # By row:
    other_types: np.ndarray
    repeated: np.ndarray
    built: Dates | None
    ages: np.ndarray | None
    count: np.ndarray | None

    editions: Editions | None
    """Only in the National Bridge Inventory."""
    wide: bool
    need_age: bool
    time_unit: str | None
    whole: bool = True
    """False once it is cut at a year, which may leave part of an inventory."""

    def nameless_rows(self) -> np.ndarray:
        assert self.rows.asset is not None
        return np.flatnonzero(
            _rows_in(self.every.row, len(self.rows)) & (self.rows.asset.codes < 0) & ~self.other_types
        )

    def current_rows(self) -> np.ndarray | None:
        """Those of the latest of several inventories."""
        if self.editions is None or not self.editions.several or not self.whole or self.wide:
            return None
        assert self.rows.asset is not None
        return self.editions.current(np.where(self.other_types, -1, self.rows.asset.codes))

    def until(self, year: float) -> "Log":
        """Without later inspections, nor what their rows say of earlier times."""
        if self.every.dates.elapsed:
            raise no_dates()
        every = self.every[known_by(self.every.dates.calendar_years, year)]
        written = _rows_in(every.row, len(self.rows))
        undated = ~_rows_in(self.every.row[~np.isnan(self.every.dates.time)], len(self.rows))
        works = []
        for work in self.works:
            # A mark on a row that holds a whole history may be for later work.
            done = not self.wide if work.dates is None else known_by(work.dates.calendar_years, year)
            works.append(work[(written | undated)[work.row] & done])
        built = self.built
        if built is not None:
            built = replace(built, time=np.where(written & known_by(built.calendar_years, year), built.time, np.nan))
        return replace(
            self,
            every=every,
            other_types=self.other_types & written,
            repeated=self.repeated & written,
            built=built,
            works=works,
            whole=False,
        )


@dataclass(eq=False, kw_only=True)
class HistoryPairs(Candidates):
    log: Log
    seen: Inspections
    """The usable inspections, by asset and in order."""
    is_first: np.ndarray
    ages: np.ndarray | None

    def until(self, year: float) -> Candidates:
        return pair_up(self.log.until(year))

    def regraded(self, positions: np.ndarray) -> Candidates:
        return pair_up(replace(self.log, every=replace(self.log.every, grade=positions[self.log.every.grade])))

    def last_seen(self) -> LastSeen:
        log = self.log
        assert log.rows.asset is not None
        assets = np.where(log.other_types, -1, log.rows.asset.codes)
        if (current := log.current_rows()) is not None:
            last = log.every[current[log.every.row] & (log.every.grade >= 0)]
        else:
            last = self._with_undated(self.seen[np.roll(self.is_first, -1)], assets)
        last = last[np.argsort(assets[last.row], kind="stable")]
        return LastSeen(
            last.row, last.grade, None if last.dates.elapsed else last.dates.calendar_years, _ages(log, last, assets)
        )

    def _with_undated(self, last: Inspections, assets: np.ndarray) -> Inspections:
        """An asset with a grade but no date is in the stock all the same."""
        every = self.log.every
        undated = every[np.isnan(every.dates.time) & (every.grade >= 0)]
        undated = undated[(assets[undated.row] >= 0) & ~self.log.repeated[undated.row]]
        undated = undated[~np.isin(assets[undated.row], assets[last.row])][::-1]
        undated = undated[np.unique(assets[undated.row], return_index=True)[1]]
        dates = replace(last.dates, time=np.append(last.dates.time, undated.dates.time))
        return Inspections(np.append(last.row, undated.row), dates, np.append(last.grade, undated.grade))

    def readings(self) -> Readings:
        standing = _not_superseded(self.seen.dates.time, self.is_first)
        kept = slice(None) if standing.all() else standing
        seen = self.seen[kept]
        is_first = np.diff(np.cumsum(self.is_first)[kept], prepend=0) != 0
        repairs = self.repairs
        if repairs is not None:
            after = (np.cumsum(standing) - standing)[np.flatnonzero(~self.is_first)[repairs.reading]]
            repairs = replace(repairs, reading=after)[~is_first[after]]
        year = None if seen.dates.elapsed else seen.dates.calendar_years
        age = None if self.ages is None else self.ages[kept]
        return Readings("inspections", is_first, seen.row, seen.grade, seen.dates.time, year, age, repairs)


def pair_up(log: Log) -> HistoryPairs:
    rows = log.rows
    assert rows.asset is not None
    owner = np.where(log.other_types | log.repeated, -1, rows.asset.codes)
    every = log.every if (owner >= 0).all() else log.every[owner[log.every.row] >= 0]
    unused = _unusable_rows(log, every)
    warnings: list[str] = []
    seen = every[(every.grade >= 0) & ~np.isnan(every.dates.time)]
    if log.editions is None:
        seen = _in_date_order(seen, owner, unused, warnings)
    else:
        seen = _by_edition(seen, owner, log.editions)
    is_first = np.diff(owner[seen.row], prepend=-1) != 0
    is_last = np.roll(is_first, -1)
    first, second = seen[~is_last], seen[~is_first]
    single = seen.row[is_first & is_last]
    unused.append(Unused("single_inspection", "the asset has no other usable inspection", single))
    warnings += _warn_of_ids(log, len(single), int(is_last.sum()))

    ages = _ages(log, seen, owner)
    if log.editions is None:
        repairs = repairs_in_histories(log.works, log.built, owner, every, first, second, len(rows.sources) > 1)
    else:
        repairs = repairs_in_inventories(log.works, log.built, first, second, len(rows))
    found = HistoryPairs(
        layout=log.layout,
        rows=rows,
        start=first.grade,
        end=second.grade,
        interval=np.round(second.dates.time - first.dates.time, 9),
        earlier=first.row,
        later=second.row,
        age=None if ages is None else ages[~is_last],
        repairs=repairs,
        time_unit=log.time_unit,
        count=log.count,
        unused=unused,
        notes=_describe_stock(log),
        warnings=warnings,
        log=log,
        seen=seen,
        is_first=is_first,
        ages=ages,
    )
    if log.need_age:
        _settle_negative_ages(found)
    return found


def _unusable_rows(log: Log, owned: Inspections) -> list[Unused]:
    """`owned` are the inspections that belong to an asset."""
    graded = owned.grade >= 0
    ungraded = _rows_in(owned.row, len(log.rows)) & ~_rows_in(owned.row[graded], len(log.rows))
    return [
        Unused("other_record_type", "item 5A is not 1", np.flatnonzero(log.other_types)),
        Unused("repeated_id", "another row of the file has this id", np.flatnonzero(log.repeated)),
        Unused("missing_value", "no asset id", log.nameless_rows()),
        Unused("missing_value", "no grade", np.flatnonzero(ungraded)),
        Unused("missing_value", "no date", owned.row[graded & np.isnan(owned.dates.time)]),
    ]


def _settle_negative_ages(found: HistoryPairs) -> None:
    if found.ages is None or found.age is None:
        return
    # An inventory describes today's structure, so it may have been rebuilt since its last inspection.
    built_since = np.roll(found.is_first, -1) & (found.ages < 0)
    if built_since.any() and not found.log.wide and found.log.editions is None:
        raise built_later(found.rows, int(found.seen.row[built_since.argmax()]))
    if (replaced := (found.age < 0) & ~found.repaired).any():
        found.age[replaced] = np.nan
        found.warnings.append(
            f"{replaced.sum():,} pairs would have a negative age, as they are from before their asset's year of"
            " construction. They are taken to be of a structure since replaced, and their age as missing."
        )


def _describe_stock(log: Log) -> list[str]:
    if (current := log.current_rows()) is None:
        return []
    n_rated = np.count_nonzero(current & (log.every.grade >= 0))
    return [f"The stock is the latest inventory: {n_rated:,} of its {current.sum():,} bridges have this rating."]


def _ages(log: Log, inspections: Inspections, assets: np.ndarray) -> np.ndarray | None:
    if log.ages is not None:
        return log.ages[inspections.row]
    return None if log.built is None else years_since(filled_in(log.built, assets)[inspections.row], inspections.dates)


def filled_in(built: Dates, owner: np.ndarray) -> Dates:
    """A construction year that is written on only some of an asset's rows holds for the others too."""
    earliest = np.full(owner.max() + 2, np.nan)
    np.fmin.at(earliest, owner, built.time)
    return replace(built, time=np.where(np.isnan(built.time), earliest[owner], built.time))


def _rows_in(rows: np.ndarray, n_rows: int) -> np.ndarray:
    mask = np.zeros(n_rows, dtype=bool)
    mask[rows] = True
    return mask


def _warn_of_ids(log: Log, n_single: int, n_assets: int) -> list[str]:
    warnings = []
    if n_repeated := log.repeated.sum():
        warnings.append(
            f"{n_repeated:,} rows were left out because another row of the same file has their id. If they are"
            " different assets, name the columns that tell them apart: --asset A,B."
        )
    if 10 * (n_nameless := len(log.nameless_rows())) > len(log.rows):
        warnings.append(f"{n_nameless:,} rows have no asset id. If an id is meant for the rows below it, fill it down.")
    if 2 * n_single > n_assets:
        warnings.append(
            f"{n_single:,} of {n_assets:,} assets have only one usable inspection. Check that ids are spelled"
            " alike throughout."
        )
    return warnings


def _by_edition(seen: Inspections, owner: np.ndarray, editions: Editions) -> Inspections:
    """Each year's inventory supersedes the one before, even where it repeats an inspection or corrects its date."""
    return seen[np.lexsort([seen.dates.time, editions.rank[seen.row], owner[seen.row]])]


def _in_date_order(seen: Inspections, owner: np.ndarray, unused: list[Unused], warnings: list[str]) -> Inspections:
    """Of an asset's grades on one date the worst stands, whatever the order of the rows."""
    asset_steps = np.diff(owner[seen.row])
    if np.where(asset_steps == 0, np.diff(seen.dates.time) > 0, asset_steps > 0).all():
        return seen  # Most files are in order, and sorting them is the slowest step of pairing.
    seen = seen[np.lexsort([-seen.grade, seen.dates.time, owner[seen.row]])]
    again = (np.diff(owner[seen.row], prepend=-1) == 0) & (np.diff(seen.dates.time, prepend=np.nan) == 0)
    unused.append(Unused("interval_not_positive", "the asset has another inspection on this date", seen.row[again]))
    if conflicts := np.count_nonzero(again & (np.diff(seen.grade, prepend=0) != 0)):
        warnings.append(
            f"In {conflicts:,} cases an asset has different grades on one date, and the worst was used. If the rows are"
            " parts of an asset, name the columns that tell them apart: --asset A,B."
        )
    return seen[~again]


def _not_superseded(times: np.ndarray, is_first: np.ndarray) -> np.ndarray:
    """An inspection gives way to any that a later inventory dates no later."""
    standing = np.ones(len(times), dtype=bool)
    history = np.cumsum(is_first)
    while True:
        kept = np.flatnonzero(standing)
        overtaken = (np.diff(times[kept]) <= 0) & (np.diff(history[kept]) == 0)
        if not overtaken.any():
            return standing
        standing[kept[:-1][overtaken]] = False
