"""Layouts in which each row is one pair: pairs as such, and a single survey of assets that were new once."""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np

from infralife.errors import InputError
from infralife.files.tables.cells import fold
from infralife.records.candidates import Candidates, LastSeen, Unused, built_later
from infralife.records.columns import Plan
from infralife.records.options import ReadOptions
from infralife.records.parsing.date_columns import Dates, join_dates
from infralife.records.parsing.grades import Grading
from infralife.records.rows import Rows, joined, read_ages, read_counts
from infralife.records.timeline import construction_dates, inspection_dates, read_repairs, repair_window, years_since

_PER_YEAR = {
    r"(?<![a-z])days?\b|days$|日数|\(日\)": 365.25,
    r"weeks|週": 365.25 / 7,
    r"months|月数|[(ヶかカケ]月": 12.0,
}
_MOST_YEARS = 200


def from_pairs(plans: Sequence[Plan], rows: Rows, grading: Grading, options: ReadOptions) -> Candidates:
    start, end = (
        joined([grading.columns[plan.table, plan.columns[role][0]] for plan in plans])
        for role in ("from_grade", "to_grade")
    )
    timed = [_read_times(plan, options) for plan in plans]
    interval = joined([interval for interval, _ in timed])
    if len(units := {_intervals_per_year(plan) for plan in plans}) > 1:
        raise InputError(f"{', '.join(rows.sources)}: the files' intervals are named in different units of time")
    (per_year,) = units
    if per_year != 1:
        plans[0].table.notes.append(
            "The intervals are not in years. Lifetimes and a forecast's 'years' are in their unit."
        )
    known = [dates for _, dates in timed if dates is not None]
    begin, finish = map(join_dates, zip(*known, strict=True)) if len(known) == len(plans) else (None, None)

    age = read_ages(plans, options, needed=options.need_age)
    if age is None and begin is not None and (built := construction_dates(plans, options, needed=options.need_age)):
        age = years_since(built, begin) * per_year
        if options.need_age and (age < 0).any():
            raise built_later(rows, int(np.argmax(age < 0)))
    if options.need_asset and rows.asset is None:
        table = next(plan.table for plan in plans if not plan.columns["asset"])
        raise InputError(
            f"{table.source}: this model needs an asset column ('asset'); {table.listing()}. Name it with --asset"
        )
    if rows.asset is not None and not options.need_asset:
        rows = rows.naming_apart(rows.asset.codes < 0)
    # A forecast in days or months cannot run on calendar years.
    last_seen = partial(_last_of_pairs, rows, start, end, interval, finish if per_year == 1 else None, age)
    found = Candidates("one row per pair of inspections", rows, start, end, interval, last_seen, age=age)
    found.count = read_counts(plans)
    _mark_repairs(found, plans, begin, finish, options)
    return found


def from_survey(
    plans: Sequence[Plan], rows: Rows, grade: np.ndarray, dates: Dates, other_types: np.ndarray, options: ReadOptions
) -> Candidates:
    # In a list of assets, a column of ages may count up to today rather than up to the inspection.
    by_age = dates.elapsed or bool(options.age or options.interval) or not all(plan.columns["built"] for plan in plans)
    for plan in plans:
        plan.columns["built" if by_age else "age"] = []
    built = construction_dates(plans, options, needed=True)
    ages = read_ages(plans, options, needed=True) if built is None else years_since(built, dates)
    if ages is None:
        table = plans[0].table
        cause = "there is no asset column" if rows.asset is None else "no asset is inspected twice"
        raise InputError(
            f"{table.source}: {cause}, and no construction year was recognised; {table.listing()}."
            " For a single survey give --built or --age; for a history give --asset, or the other years' files"
        )
    if rows.asset is not None:
        codes = rows.asset.codes
        shared = np.bincount(codes[~other_types] + 1, minlength=len(rows.asset.names) + 1)[codes + 1] > 1
        # Rows that the user says are one asset, such as a bridge's panels, stay together.
        by_chance = options.asset is None and (plans[0].named_assets or len(plans) > 1)
        rows = rows.naming_apart((codes < 0) | (shared & by_chance))
    elif options.need_asset:
        rows = rows.naming_apart(np.ones(len(rows), dtype=bool))
    grade = np.where(other_types, -1, grade)
    finish = None if dates.elapsed else dates
    start, age = np.zeros_like(grade), np.zeros(len(grade))
    last_seen = partial(_last_of_pairs, rows, np.full_like(grade, -1), grade, ages, finish, age)
    layout = "a single survey; each asset is taken to have been in the best grade when it was built"
    found = Candidates(layout, rows, start, grade, ages, last_seen, count=read_counts(plans), age=age, from_new=True)
    found.unused.append(Unused("other_record_type", "item 5A is not 1", np.flatnonzero(other_types)))
    begin = built or (None if finish is None else Dates(finish.time - ages, bare=True))
    _mark_repairs(found, plans, begin, finish, options)
    return found


def _read_times(plan: Plan, options: ReadOptions) -> tuple[np.ndarray, tuple[Dates, Dates] | None]:
    """The intervals, and the dates of the two inspections where they can be had."""
    interval_column, first, second = plan.one("interval"), plan.one("from_date"), plan.one("to_date")
    if interval_column is None:
        begin, finish = (inspection_dates(plan, plan.columns[role][0], options) for role in ("from_date", "to_date"))
        return np.round(finish.time - begin.time, 9), (begin, finish)
    interval = plan.table.numbers(interval_column, missing=set(options.missing_marks) - {"0"})
    column = second if first is None else first
    years = interval / _intervals_per_year(plan)
    if column is not None and options.date_format != "elapsed" and 2 * np.sum(years > _MOST_YEARS) > len(years):
        plan.table.warnings.append(
            f"{plan.table.source}: the dates were not used, as the intervals in {plan.table.names[interval_column]!r}"
            " are too long to be years. If they are days or months, say so in that column's name."
        )
    elif column is not None:
        try:
            date = inspection_dates(plan, column, options)
        except InputError:
            if options.from_date or options.to_date or options.date:
                raise
        else:
            other = Dates(date.time + (-years if first is None else years), date.bare, date.elapsed)
            return interval, (other, date) if first is None else (date, other)
    plan.columns["from_date"] = plan.columns["to_date"] = plan.columns["built"] = []
    return interval, None


def _intervals_per_year(plan: Plan) -> float:
    """Intervals are in years unless their column's name says otherwise."""
    name = "" if (column := plan.one("interval")) is None else fold(plan.table.names[column])
    return next((count for pattern, count in _PER_YEAR.items() if re.search(pattern, name)), 1.0)


def _mark_repairs(
    found: Candidates, plans: Sequence[Plan], begin: Dates | None, finish: Dates | None, options: ReadOptions
) -> None:
    if (repairs := read_repairs(plans, options)) is None:
        return
    found.repaired = repairs.flagged
    if begin is None or finish is None or begin.elapsed:
        if repairs.dated:
            cause = "the repairs have dates but the inspections do not, so they cannot be placed; give --to-date"
            if options.repair is not None:
                raise InputError(f"{plans[0].table.source}: {cause}")
            found.warnings.append(f"Repairs were not used: {cause}.")
        return
    for repair in repairs.dated:
        low, high = repair_window(repair, begin, finish)
        found.repaired |= (low <= repair.time) & (repair.time <= high)


def _last_of_pairs(
    rows: Rows, start: np.ndarray, end: np.ndarray, interval: np.ndarray, finish: Dates | None, age: np.ndarray | None
) -> LastSeen:
    """An asset's last row is the latest by date, then by age, then by its place in the file."""
    grade = np.where(end < 0, start, end)
    year = None if finish is None or finish.elapsed else finish.calendar_years - np.where(end < 0, interval, 0)
    last_age = None if age is None else age + np.where(end < 0, 0, interval)
    seen = np.flatnonzero(grade >= 0)
    if rows.asset is not None:
        keys = [np.nan_to_num(key[seen], nan=-np.inf) for key in (last_age, year) if key is not None]
        seen = seen[np.lexsort([*keys, rows.asset.codes[seen]])]
        codes = rows.asset.codes[seen]
        seen = seen[(np.diff(codes, append=-2) != 0) & (codes >= 0)]
    return LastSeen(
        seen, grade[seen], None if year is None else year[seen], None if last_age is None else last_age[seen]
    )
