"""Layouts in which each row is one pair: pairs as such, and a single survey of assets that were new once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from infralife.errors import InputError
from infralife.files.tables.guesses import question
from infralife.records.ages import MOST_YEARS, age_unit, in_unit, ratio_to_intervals, read_ages
from infralife.records.candidates import Candidates, LastSeen, Readings, Unused, built_later
from infralife.records.columns import Schema
from infralife.records.histories import known_by, no_dates
from infralife.records.layouts.chains import chain_pairs, survey_readings
from infralife.records.options import ReadOptions
from infralife.records.parsing.date_columns import Dates, join_dates
from infralife.records.parsing.grades import Grading
from infralife.records.parsing.units import PER_YEAR, ratio_of_units, unit_in
from infralife.records.repair_columns import read_repairs
from infralife.records.repairs import repairs_in_rows
from infralife.records.rows import Rows, joined, read_counts
from infralife.records.spellings import with_spellings_joined
from infralife.records.timeline import construction_dates, inspection_dates, years_since


@dataclass(eq=False)
class RowPairs(Candidates):
    begin: Dates | None = None
    finish: Dates | None = None
    complete: np.ndarray | None = None
    """In records that are cut at a year, the pairs that had ended by then."""

    def eligible(self) -> np.ndarray:
        return super().eligible() if self.complete is None else super().eligible() & self.complete

    def readings(self) -> Readings:
        return survey_readings(self, self.finish) if self.from_new else chain_pairs(self, self.begin, self.finish)

    def until(self, year: float) -> "RowPairs":
        if self.begin is None or self.finish is None or self.finish.elapsed:
            raise no_dates()
        begun, complete = (known_by(dates.calendar_years, year) for dates in (self.begin, self.finish))
        return replace(
            self,
            start=np.where(begun, self.start, -1),
            end=np.where(complete, self.end, -1),
            repairs=None if self.repairs is None else self.repairs[complete[self.repairs.reading]],
            unused=[replace(u, rows=u.rows[complete[u.rows]]) for u in self.unused if u.pairs is None],
            complete=complete,
        )

    def regraded(self, positions: np.ndarray) -> Candidates:
        return replace(self.unscreened(), start=positions[self.start], end=positions[self.end])

    def last_seen(self) -> LastSeen:
        """An asset's last row is the latest by date, then by age, then by its place in the file."""
        ended = self.end >= 0
        grade = self.end if self.from_new else np.where(ended, self.end, self.start)
        year = None
        # A forecast in days or months cannot run on calendar years.
        if self.begin is not None and self.finish is not None and not self.finish.elapsed and self.per_year == 1:
            year = np.where(ended, self.finish.calendar_years, self.begin.calendar_years)
        age = None if self.age is None else self.age + np.where(ended, self.interval, 0)
        seen = np.flatnonzero(grade >= 0)
        if (asset := self.rows.asset) is not None:
            keys = [np.nan_to_num(key[seen], nan=-np.inf) for key in (age, year) if key is not None]
            seen = seen[np.lexsort([*keys, asset.codes[seen]])]
            codes = asset.codes[seen]
            seen = seen[(np.diff(codes, append=-2) != 0) & (codes >= 0)]
        return LastSeen(seen, grade[seen], None if year is None else year[seen], None if age is None else age[seen])


def from_pairs(schemas: Sequence[Schema], rows: Rows, grading: Grading, options: ReadOptions) -> Candidates:
    start, end = (
        joined([grading.columns[schema.table, schema.columns[role][0]] for schema in schemas])
        for role in ("from_grade", "to_grade")
    )
    timed = [_read_times(schema, options) for schema in schemas]
    interval = joined([times.interval for times in timed])
    if len({PER_YEAR[times.unit or "years"] for times in timed}) > 1:
        raise InputError(f"{', '.join(rows.sources)}: the files' intervals are named in different units of time")
    unit = timed[0].unit
    known = [times.dates for times in timed if times.dates is not None]
    begin, finish = map(join_dates, zip(*known, strict=True)) if len(known) == len(schemas) else (None, None)
    ends = None if finish is None else finish.time
    rows = with_spellings_joined(rows, np.arange(len(rows)), ends, None, schemas[0].table.account, options)

    age = read_ages(schemas, options, needed=options.need_age)
    if age is not None:
        age = in_unit(age, unit, ratio_to_intervals(rows, age, interval), schemas, options)
    elif begin is not None and (built := construction_dates(schemas, options, needed=options.need_age)):
        age = years_since(built, begin) * PER_YEAR[unit or "years"]
        if options.need_age and (age < 0).any():
            raise built_later(rows, int(np.argmax(age < 0)))
    if options.need_asset and rows.asset is None:
        table = next(schema.table for schema in schemas if not schema.columns["asset"])
        raise InputError(
            f"{table.source}: this model needs an asset column ('asset'); {table.listing()}. Name it with --asset"
        )
    if rows.asset is not None and not options.need_asset:
        rows = rows.naming_apart(rows.asset.codes < 0)
    found = RowPairs("one row per pair of inspections", rows, start, end, interval, age=age, begin=begin, finish=finish)
    found.count = read_counts(schemas, options)
    found.time_unit = unit
    _mark_repairs(found, schemas, options)
    return found


def from_survey(
    schemas: Sequence[Schema],
    rows: Rows,
    grade: np.ndarray,
    dates: Dates,
    other_types: np.ndarray,
    options: ReadOptions,
) -> Candidates:
    built, ages, unit = _survey_ages(schemas, rows, dates, options)
    if rows.asset is not None:
        codes = rows.asset.codes
        shared = np.bincount(codes[~other_types] + 1, minlength=len(rows.asset.names) + 1)[codes + 1] > 1
        # Rows that the user says are one asset, such as a bridge's panels, stay together.
        by_chance = options.asset is None and (schemas[0].named_assets or len(schemas) > 1)
        rows = rows.naming_apart((codes < 0) | (shared & by_chance))
    elif options.need_asset:
        rows = rows.naming_apart(np.ones(len(rows), dtype=bool))
    found = RowPairs(
        layout="a single survey; each asset is taken to have been in the best grade when it was built",
        rows=rows,
        start=np.zeros_like(grade),
        end=np.where(other_types, -1, grade),
        interval=ages,
        count=read_counts(schemas, options),
        age=np.zeros(len(grade)),
        time_unit=unit,
        from_new=True,
        unused=[Unused("other_record_type", "item 5A is not 1", np.flatnonzero(other_types))],
    )
    if not dates.elapsed:
        found.begin = Dates(dates.time - ages / found.per_year, bare=True) if built is None else built.beside(dates)
        found.finish = dates
    _mark_repairs(found, schemas, options)
    return found


def _survey_ages(
    schemas: Sequence[Schema], rows: Rows, dates: Dates, options: ReadOptions
) -> tuple[Dates | None, np.ndarray, str | None]:
    """The construction dates if they are used, the ages at inspection, and their unit."""
    # In a list of assets, a column of ages may count up to today rather than up to the inspection.
    all_built = all(schema.columns["built"] for schema in schemas)
    by_age = dates.elapsed or bool(options.age or options.interval) or not all_built
    for schema in schemas:
        schema.columns["built" if by_age else "age"] = []
    if (built := construction_dates(schemas, options, needed=True)) is not None:
        return built, years_since(built, dates), "years"
    if (ages := read_ages(schemas, options, needed=True)) is None:
        table = schemas[0].table
        cause = "there is no asset column" if rows.asset is None else "no asset is inspected twice"
        raise InputError(
            f"{table.source}: {cause}, and no construction year was recognised; {table.listing()}."
            " For a single survey give --built or --age; for a history give --asset, or the other years' files"
        )
    unit = options.time_unit or age_unit(schemas[0], options) or (None if dates.elapsed else "years")
    return None, in_unit(ages, unit, 1.0, schemas, options), unit


class _Times(NamedTuple):
    interval: np.ndarray
    unit: str | None
    dates: tuple[Dates, Dates] | None
    """Of the two inspections, where they can be had."""


def _read_times(schema: Schema, options: ReadOptions) -> _Times:
    table = schema.table
    interval_column = schema.one("interval")
    first, second = schema.one("from_date"), schema.one("to_date")
    if interval_column is None:
        begin, finish = _both_dates(schema, options)
        unit = options.time_unit if finish.elapsed else "years"
        return _Times(np.round(finish.time - begin.time, 9), unit, (begin, finish))
    interval = table.numbers(interval_column, missing=options.marks_but_zero)
    unit = options.time_unit or unit_in(table.names[interval_column])
    if first is not None and second is not None:
        unit = _unit_beside_dates(schema, interval, unit, options)
    column = second if first is None else first
    years = interval / PER_YEAR[unit or "years"]
    if column is not None and options.date_format != "elapsed" and 2 * np.sum(years > MOST_YEARS) > len(years):
        table.account.warn(
            "long intervals",
            f"{table.source}: the dates were not used, as the intervals in {table.names[interval_column]!r}"
            " are too long to be years. If they are days or months, say so with --time-unit.",
        )
    elif column is not None:
        try:
            date = inspection_dates(schema, column, options)
        except InputError:
            if options.from_date or options.to_date or options.date:
                raise
        else:
            unit = unit or (None if date.elapsed else "years")
            if first is None:
                return _Times(interval, unit, (replace(date, time=date.time - years), date))
            return _Times(interval, unit, (date, replace(date, time=date.time + years)))
    schema.columns["from_date"] = schema.columns["to_date"] = schema.columns["built"] = []
    return _Times(interval, unit, None)


def _both_dates(schema: Schema, options: ReadOptions) -> tuple[Dates, Dates]:
    begin, finish = (inspection_dates(schema, schema.columns[role][0], options) for role in ("from_date", "to_date"))
    return begin.beside(finish), finish


def _unit_beside_dates(schema: Schema, interval: np.ndarray, unit: str | None, options: ReadOptions) -> str | None:
    """Two dates show the intervals' unit, or that they are only the planned ones."""
    try:
        begin, finish = _both_dates(schema, options)
    except InputError:
        return unit
    spans = finish.time - begin.time
    if finish.elapsed or not (known := (spans > 0) & (interval > 0)).any():
        return unit
    ratio = ratio_of_units(interval, spans)
    unit = unit or next((name for name, per_year in PER_YEAR.items() if per_year == ratio), None)
    slack = np.maximum(spans / 4, 1.0 if begin.bare or finish.bare else 0.5)
    differ = np.abs(interval / PER_YEAR[unit or "years"] - spans)[known] > slack[known]
    if options.interval is None and 4 * differ.sum() > known.sum() >= 3:
        name = schema.table.names[schema.columns["interval"][0]]
        raise question(
            f"{schema.table.source}: {name!r} disagrees with the two dates in {differ.sum():,} rows",
            "To use the dates, give --interval none.",
            f"To use the column, give --interval {name!r}.",
        )
    return unit


def _mark_repairs(found: RowPairs, schemas: Sequence[Schema], options: ReadOptions) -> None:
    works = read_repairs(schemas, options)
    marks = [work for work in works if work.dates is None]
    if (found.begin is None or found.finish is None or found.begin.elapsed) and len(marks) < len(works):
        cause = "the repairs have dates but the inspections do not, so they cannot be placed; give --to-date"
        if options.repair is not None:
            raise InputError(f"{schemas[0].table.source}: {cause}")
        found.warnings.append(f"Repairs were not used: {cause}.")
        works = marks
    found.repairs = repairs_in_rows(works, found.begin, found.finish)
