"""Layouts that follow each asset through time: its inspections are put in order and each is paired with the next."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from infralife.errors import InputError
from infralife.records.candidates import Candidates, Inspections, LastSeen, Unused, built_later
from infralife.records.columns import Plan
from infralife.records.identity import likely_id, rows_with_the_id
from infralife.records.layouts.nbi import other_record_types
from infralife.records.layouts.pairs import from_survey
from infralife.records.options import ReadOptions
from infralife.records.parsing.date_columns import Dates, join_dates, same_date
from infralife.records.parsing.grades import Grading
from infralife.records.repairs import find_repairs
from infralife.records.rows import Rows, joined, read_ages
from infralife.records.timeline import construction_dates, inspection_dates, years_since

# With a construction year at hand, a table is a history only if this share of its rows see an asset again.
_REVISITED_BY_ID, _REVISITED_BY_NAME = 0.1, 0.4


def from_inspections(plans: Sequence[Plan], rows: Rows, grading: Grading, options: ReadOptions) -> Candidates:
    seen = _read_inspections(plans, rows, grading, options)
    nbi, wide = plans[0].nbi, any(plan.layout == "wide" for plan in plans)
    other_types = joined([other_record_types(plan.table) for plan in plans]) if nbi else np.zeros(len(rows), dtype=bool)
    if options.layout == "survey" and wide:
        raise InputError("--layout survey takes one column of grades")
    built = None if wide else construction_dates(plans, options, needed=False)
    built_times = None if built is None else built.time
    if not (wide or nbi) and options.layout != "survey":
        rows = _with_ids_filled_down(plans, rows, seen.dates.time, built_times)
    if not wide and options.layout != "inspections":
        revisited = _share_revisited(rows, seen, built, ~other_types, plans[0].named_assets)
        datable = all(plan.columns["built"] or plan.columns["age"] for plan in plans)
        least = 0 if not datable else _REVISITED_BY_NAME if plans[0].named_assets else _REVISITED_BY_ID
        if options.layout == "survey" or revisited <= least:
            unsettled = options.layout is None and options.asset is None and not nbi
            column = likely_id(plans, seen.dates.time, built_times) if unsettled else None
            hint = f"The values in {column!r} come back on other dates. If they are assets, give --asset {column!r}"
            if column is not None and not datable:
                raise InputError(f"{rows.sources[0]}: no column is known to name the assets of a history. {hint}")
            found = from_survey(plans, rows, seen.grade, seen.dates, other_types, options)
            if column is not None:
                found.warnings.append(f"Each row was paired with its year of construction, as in a survey. {hint}.")
            elif revisited and options.layout is None and not plans[0].named_assets and not nbi:
                found.warnings.append(
                    f"{revisited:.1%} of the rows share their asset with a row of another date, but each was paired"
                    " with the year of construction. To pair them with each other, give --layout inspections."
                )
            return found
    if rows.asset is None and not (wide and len(plans) == 1):
        table = next(plan.table for plan in plans if not plan.columns["asset"])
        raise InputError(f"{table.source}: no asset column ('asset'); {table.listing()}. Name it with --asset")
    return _pair_up(plans, rows, seen, other_types, options)


def _with_ids_filled_down(plans: Sequence[Plan], rows: Rows, times: np.ndarray, built: np.ndarray | None) -> Rows:
    if rows.asset is None or len(plans) > 1 or (heads := rows_with_the_id(rows.asset, times, built)) is None:
        return rows
    plans[0].table.warnings.append(
        f"{np.count_nonzero(heads != np.arange(len(rows))):,} rows have no asset id but continue the dates of the row"
        " above, as under a merged cell, so they were taken as inspections of that asset."
    )
    return rows.filled_from(heads)


def _read_inspections(plans: Sequence[Plan], rows: Rows, grading: Grading, options: ReadOptions) -> Inspections:
    parts = []
    for plan, start in zip(plans, rows.starts, strict=True):
        for at, column in enumerate(plan.columns["grade"]):
            if plan.columns["date"]:
                dates = inspection_dates(plan, plan.columns["date"][at], options)
            elif plan.dates:
                dates = same_date(plan.dates[at], len(plan.table))
            else:
                dates = Dates(read_ages([plan], options, needed=True), elapsed=True)  # type: ignore[arg-type]
            parts.append(Inspections(start + np.arange(len(plan.table)), dates, grading.columns[plan.table, column]))
    if len({part.dates.elapsed for part in parts}) > 1:
        raise InputError(f"{rows.sources[0]}: some inspections have dates and others only ages or elapsed times")
    return Inspections(
        joined([part.row for part in parts]),
        join_dates([part.dates for part in parts]),
        joined([part.grade for part in parts]),
    )


def _share_revisited(rows: Rows, seen: Inspections, built: Dates | None, usable: np.ndarray, by_name: bool) -> float:
    """Rows that share an id or a name but not a construction year are not taken for one asset."""
    if rows.asset is None:
        return 0.0
    codes = rows.asset.codes
    usable = usable & (codes >= 0) & ~np.isnan(seen.dates.time)
    if built is not None and not np.isnan(built.time).all():
        years = built.time if by_name else _filled_in(built, codes).time
        usable &= ~(by_name & np.isnan(years))
        codes = np.unique(codes * 10_000 + np.nan_to_num(years).astype(np.intp), return_inverse=True)[1]
    codes, times = codes[usable], seen.dates.time[usable]
    first, last = np.full(len(rows), np.inf), np.full(len(rows), -np.inf)
    np.minimum.at(first, codes, times)
    np.maximum.at(last, codes, times)
    return float(np.mean((last > first)[codes])) if len(codes) else 0.0


def _pair_up(
    plans: Sequence[Plan], rows: Rows, every: Inspections, other_types: np.ndarray, options: ReadOptions
) -> Candidates:
    nbi, wide = plans[0].nbi, any(plan.layout == "wide" for plan in plans)
    repeated = _repeated_ids(plans, rows, other_types)
    if wide and len(plans) == 1:
        # A row is a whole history, so it needs no id, and sharing a name does it no harm.
        nameless = np.ones(len(rows), dtype=bool) if rows.asset is None else rows.asset.codes < 0
        rows = rows.naming_apart(nameless | (repeated & plans[0].named_assets))
        repeated &= not plans[0].named_assets
    assert rows.asset is not None
    owner = np.where(other_types | repeated, -1, rows.asset.codes)
    no_id = np.flatnonzero((rows.asset.codes < 0) & ~other_types)
    unused = [
        Unused("other_record_type", "item 5A is not 1", np.flatnonzero(other_types)),
        Unused("repeated_id", "another row of the file has this id", np.flatnonzero(repeated)),
        Unused("missing_value", "no asset id", no_id),
    ]
    every = every[owner[every.row] >= 0]
    graded, dated = every.grade >= 0, ~np.isnan(every.dates.time)
    ungraded = (owner >= 0) & (np.bincount(every.row[graded], minlength=len(rows)) == 0)
    unused.append(Unused("missing_value", "no grade", np.flatnonzero(ungraded)))
    unused.append(Unused("missing_value", "no date", every.row[graded & ~dated]))

    warnings: list[str] = []
    seen = every[graded & dated]
    seen = _in_file_order(seen, owner, rows) if nbi else _in_date_order(seen, owner, unused, warnings)
    follows = np.diff(owner[seen.row]) == 0
    first, second = seen[:-1][follows], seen[1:][follows]
    is_last = np.append(~follows, True)[: len(seen.row)]
    single = seen.row[is_last & np.append(True, ~follows)[: len(seen.row)]]
    unused.append(Unused("single_inspection", "the asset has no other usable inspection", single))
    if repeated.any():
        warnings.append(
            f"{repeated.sum():,} rows were left out because another row of the same file has their id. If they are"
            " different assets, name the columns that tell them apart: --asset A,B."
        )
    if 10 * len(no_id) > len(rows):
        warnings.append(f"{len(no_id):,} rows have no asset id. If an id is meant for the rows below it, fill it down.")
    if 2 * len(single) > is_last.sum():
        warnings.append(
            f"{len(single):,} of {is_last.sum():,} assets have only one usable inspection. Check that ids are spelled"
            " alike throughout, leading zeros included."
        )

    built = None if seen.dates.elapsed else construction_dates(plans, options, needed=options.need_age)
    given_ages = None if wide or (built and options.built) else read_ages(plans, options, needed=options.need_age)
    if given_ages is not None:
        ages: np.ndarray | None = given_ages[seen.row]
    else:
        ages = None if built is None else years_since(_filled_in(built, owner)[seen.row], seen.dates)
    repaired = find_repairs(plans, owner, every, first, second, built, options)
    for plan in plans:
        plan.columns["count"] = []
    layout = "one column per year or round of inspection" if wide else "one row per inspection"
    found = Candidates(
        f"National Bridge Inventory, {layout}" if nbi else layout,
        rows,
        first.grade,
        second.grade,
        np.round(second.dates.time - first.dates.time, 9),
        partial(_last_seen, seen[is_last], None if ages is None else ages[is_last]),
        earlier=first.row,
        later=second.row,
        age=None if ages is None else ages[:-1][follows],
        repaired=repaired,
        unused=unused,
        warnings=warnings,
    )
    if options.need_age and ages is not None and found.age is not None:
        # An inventory describes today's structure, so it may have been rebuilt since its last inspection.
        if not (wide or nbi) and (ages[is_last] < 0).any():
            raise built_later(rows, int(seen.row[is_last][np.argmax(ages[is_last] < 0)]))
        if (replaced := (found.age < 0) & ~repaired).any():
            found.age[replaced] = np.nan
            warnings.append(
                f"{replaced.sum():,} pairs would have a negative age, as they are from before their asset's year of"
                " construction. They are taken to be of a structure since replaced, and their age as missing."
            )
    return found


def _repeated_ids(plans: Sequence[Plan], rows: Rows, other_types: np.ndarray) -> np.ndarray:
    """The rows that share an id within a file that should list each asset once."""
    repeated = np.zeros(len(rows), dtype=bool)
    if rows.asset is None:
        return repeated
    codes = np.where(other_types, -1, rows.asset.codes)
    for plan, start in zip(plans, rows.starts, strict=True):
        own = codes[start : start + len(plan.table)]
        shared = (np.bincount(own + 1)[own + 1] > 1) & (own >= 0)
        yearly_list = len(plans) > 1 and plan.named_assets and shared.mean() < 0.5
        if (plan.nbi and len(plans) > 1) or plan.layout == "wide" or yearly_list:
            repeated[start : start + len(own)] = shared
    return repeated


def _in_file_order(seen: Inspections, owner: np.ndarray, rows: Rows) -> Inspections:
    """Each year's inventory supersedes the one before, even where it repeats an inspection or corrects its date."""
    table = rows.table_of(seen.row)
    mean_date = np.bincount(table, seen.dates.time) / np.maximum(1, np.bincount(table))
    return seen[np.lexsort([seen.dates.time, table, mean_date[table], owner[seen.row]])]


def _in_date_order(seen: Inspections, owner: np.ndarray, unused: list[Unused], warnings: list[str]) -> Inspections:
    """Of an asset's grades on one date the worst stands, whatever the order of the rows."""
    seen = seen[np.lexsort([-seen.grade, seen.dates.time, owner[seen.row]])]
    again = (np.diff(owner[seen.row], prepend=-1) == 0) & (np.diff(seen.dates.time, prepend=np.nan) == 0)
    unused.append(Unused("interval_not_positive", "the asset has another inspection on this date", seen.row[again]))
    if conflicts := np.count_nonzero(again & (np.diff(seen.grade, prepend=0) != 0)):
        warnings.append(
            f"In {conflicts:,} cases an asset has different grades on one date, and the worst was used. If the rows are"
            " parts of an asset, name the columns that tell them apart: --asset A,B."
        )
    return seen[~again]


def _filled_in(built: Dates, owner: np.ndarray) -> Dates:
    """A construction year that is written on only some of an asset's rows holds for the others too."""
    earliest = np.full(owner.max() + 2, np.nan)
    np.fmin.at(earliest, owner, built.time)
    return Dates(np.where(np.isnan(built.time), earliest[owner], built.time), built.bare)


def _last_seen(last: Inspections, ages: np.ndarray | None) -> LastSeen:
    return LastSeen(last.row, last.grade, None if last.dates.elapsed else last.dates.calendar_years, ages)
