"""Layouts that follow each asset through time: its inspections are put in order and each is paired with the next."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from infralife.errors import InputError
from infralife.percent import percent
from infralife.records.ages import age_unit, in_unit, ratio_to_years, read_ages
from infralife.records.candidates import Candidates, Inspections
from infralife.records.columns import Schema
from infralife.records.identity import check_ids_are_whole, likely_id, rows_with_the_id, with_finer_ids
from infralife.records.layouts.gaps import added_up, names_a_gap
from infralife.records.layouts.nbi.defaults import other_record_types
from infralife.records.layouts.nbi.editions import Editions, find_editions
from infralife.records.layouts.pairing import Log, filled_in, pair_up
from infralife.records.layouts.pairs import from_survey
from infralife.records.options import ReadOptions
from infralife.records.parsing.date_columns import Dates, join_dates, same_date
from infralife.records.parsing.grades import Grading
from infralife.records.parsing.units import unit_in
from infralife.records.repair_columns import read_repairs
from infralife.records.repairs import only_changes
from infralife.records.rows import Rows, joined, read_counts
from infralife.records.spellings import with_spellings_joined
from infralife.records.timeline import construction_dates, inspection_dates

# With a construction year at hand, a table is a history only if this share of its rows see an asset again.
_REVISITED_BY_ID = 0.1
_REVISITED_BY_NAME = 0.4


def from_inspections(schemas: Sequence[Schema], rows: Rows, grading: Grading, options: ReadOptions) -> Candidates:
    seen = _read_inspections(schemas, rows, grading, options)
    nbi = schemas[0].nbi
    wide = any(schema.layout == "wide" for schema in schemas)
    other_types = (
        joined([other_record_types(schema.table) for schema in schemas]) if nbi else np.zeros(len(rows), dtype=bool)
    )
    if options.layout == "survey" and wide:
        raise InputError("--layout survey takes one column of grades")
    built = None if wide else construction_dates(schemas, options, needed=False)
    built_times = None if built is None else built.time
    if not (wide or nbi) and options.layout != "survey":
        rows = _with_ids_filled_down(schemas, rows, seen.dates.time, built_times)
        rows = with_finer_ids(schemas, rows, seen.dates.time, options)
    editions = find_editions(schemas, rows, seen) if nbi else None
    graded = seen[seen.grade >= 0] if wide else seen
    # An inventory repeats inspections and corrects years of construction, but lists a bridge once.
    times = graded.dates.time if editions is None else editions.rank[graded.row]
    rows = with_spellings_joined(
        rows, graded.row, times, None if nbi else built_times, schemas[0].table.account, options
    )
    may_be_survey = not wide and options.layout != "inspections"
    if may_be_survey and (survey := _as_survey(schemas, rows, seen, built, other_types, options)):
        return survey
    if rows.asset is None and not (wide and len(schemas) == 1):
        table = next(schema.table for schema in schemas if not schema.columns["asset"])
        raise InputError(f"{table.source}: no asset column ('asset'); {table.listing()}. Name it with --asset")
    if rows.asset is not None and options.asset is None and options.follow is None and not wide:
        check_ids_are_whole(schemas, rows.asset, seen)
    return pair_up(_read_log(schemas, rows, seen, other_types, editions, options))


def _as_survey(
    schemas: Sequence[Schema],
    rows: Rows,
    seen: Inspections,
    built: Dates | None,
    other_types: np.ndarray,
    options: ReadOptions,
) -> Candidates | None:
    """None where enough assets are seen again to make histories."""
    by_name = schemas[0].named_assets
    revisited = _share_revisited(rows, seen, built, ~other_types, by_name)
    datable = all(schema.columns["built"] or schema.columns["age"] for schema in schemas)
    least = 0 if not datable else _REVISITED_BY_NAME if by_name else _REVISITED_BY_ID
    if options.layout != "survey" and revisited > least:
        return None
    guessed = options.layout is None and not schemas[0].nbi
    column = None
    if guessed and options.asset is None:
        column = likely_id(schemas, seen.dates.time, None if built is None else built.time)
    hint = f"The values in {column!r} come back on other dates. If they are assets, give --asset {column!r}"
    if column is not None and not datable:
        raise InputError(f"{rows.sources[0]}: no column is known to name the assets of a history. {hint}")
    found = from_survey(schemas, rows, seen.grade, seen.dates, other_types, options)
    if column is not None:
        found.warnings.append(f"Each row was paired with its year of construction, as in a survey. {hint}.")
    elif revisited and guessed and not by_name:
        found.warnings.append(
            f"{percent(revisited)} of the rows share their asset with a row of another date, but each was paired"
            " with the year of construction. To pair them with each other, give --layout inspections."
        )
    return found


def _with_ids_filled_down(schemas: Sequence[Schema], rows: Rows, times: np.ndarray, built: np.ndarray | None) -> Rows:
    if rows.asset is None or len(schemas) > 1 or (heads := rows_with_the_id(rows.asset, times, built)) is None:
        return rows
    schemas[0].table.account.warn(
        "ids filled down",
        f"{np.count_nonzero(heads != np.arange(len(rows))):,} rows have no asset id but continue the dates of the row"
        " above, as under a merged cell, so they were taken as inspections of that asset.",
    )
    return rows.filled_from(heads)


def _read_inspections(schemas: Sequence[Schema], rows: Rows, grading: Grading, options: ReadOptions) -> Inspections:
    parts = []
    for schema, start in zip(schemas, rows.starts, strict=True):
        for at, column in enumerate(schema.columns["grade"]):
            if schema.columns["date"]:
                dates = inspection_dates(schema, schema.columns["date"][at], options)
            elif schema.dates:
                dates = same_date(schema.dates[at], len(schema.table))
            else:
                dates = Dates(read_ages([schema], options, needed=True), elapsed=True)  # type: ignore[arg-type]
            if schema.layout == "rows" and not schema.dates and rows.asset is not None and options.layout != "survey":
                dates = _with_gaps_added_up(schema, dates, rows.asset.codes[start : start + len(schema.table)], options)
            parts.append(
                Inspections(start + np.arange(len(schema.table)), dates, grading.columns[schema.table, column])
            )
    if len({part.dates.elapsed for part in parts}) > 1:
        raise InputError(f"{rows.sources[0]}: some inspections have dates and others only ages or elapsed times")
    return Inspections(
        joined([part.row for part in parts]),
        join_dates([part.dates for part in parts]),
        joined([part.grade for part in parts]),
    )


def _with_gaps_added_up(schema: Schema, dates: Dates, assets: np.ndarray, options: ReadOptions) -> Dates:
    if not dates.elapsed:
        # Beside dates, the time since the last inspection is of no use, and is no age.
        if options.interval and any(names_a_gap(schema.table.names[at]) for at in schema.columns["age"]):
            schema.columns["age"] = []
        return dates
    (column,) = schema.columns["date"] or schema.columns["age"]
    if (times := added_up(schema, column, dates.time, assets, options)) is None:
        return dates
    schema.columns |= {"interval": [column], "date": [], "age": []}
    return replace(dates, time=times)


def _share_revisited(rows: Rows, seen: Inspections, built: Dates | None, usable: np.ndarray, by_name: bool) -> float:
    """Rows that share an id or a name but not a construction year are not taken for one asset."""
    if rows.asset is None:
        return 0.0
    codes = rows.asset.codes
    usable = usable & (codes >= 0) & ~np.isnan(seen.dates.time)
    if built is not None and not np.isnan(built.time).all():
        years = built.time if by_name else filled_in(built, codes).time
        usable &= ~(by_name & np.isnan(years))
        id_and_year = codes * 10_000 + np.nan_to_num(years).astype(np.intp)
        codes = np.unique(id_and_year, return_inverse=True)[1]
    codes, times = codes[usable], seen.dates.time[usable]
    first, last = np.full(len(rows), np.inf), np.full(len(rows), -np.inf)
    np.minimum.at(first, codes, times)
    np.maximum.at(last, codes, times)
    return float(np.mean((last > first)[codes])) if len(codes) else 0.0


def _read_log(
    schemas: Sequence[Schema],
    rows: Rows,
    every: Inspections,
    other_types: np.ndarray,
    editions: Editions | None,
    options: ReadOptions,
) -> Log:
    nbi = schemas[0].nbi
    wide = any(schema.layout == "wide" for schema in schemas)
    repeated = _repeated_ids(schemas, rows, other_types, editions)
    if wide and len(schemas) == 1:
        rows, repeated = _each_row_apart(schemas[0], rows, repeated, options)
    built = None if every.dates.elapsed else construction_dates(schemas, options, needed=options.need_age)
    unit = _elapsed_unit(schemas, options) if every.dates.elapsed else "years"
    ages = None if wide or (built and options.built) else read_ages(schemas, options, needed=options.need_age)
    if ages is not None:
        ages = in_unit(ages, unit, ratio_to_years(rows, ages, every.dates.time, schemas[0], options), schemas, options)
    works = [work.beside(every.dates) for work in read_repairs(schemas, options)]
    if not wide and rows.asset is not None:
        works = [only_changes(work, rows.asset.codes, every, schemas[0].table.account) for work in works]
    if every.dates.elapsed and any(work.dates is not None for work in works):
        raise InputError(
            f"{rows.sources[0]}: the repairs have dates but the inspections do not; give --date or --repair none"
        )
    for schema in schemas:
        schema.columns["count"] = [] if options.count in (None, "none") else [schema.table.index(str(options.count))]
    layout = "one column per year or round of inspection" if wide else "one row per inspection"
    layout = f"National Bridge Inventory, {layout}" if nbi else layout
    return Log(
        layout=layout,
        rows=rows,
        every=every,
        other_types=other_types,
        repeated=repeated,
        built=None if built is None else built.beside(every.dates),
        ages=ages,
        count=read_counts(schemas, options),
        works=works,
        editions=editions,
        wide=wide,
        need_age=options.need_age,
        time_unit=unit,
    )


def _each_row_apart(schema: Schema, rows: Rows, repeated: np.ndarray, options: ReadOptions) -> tuple[Rows, np.ndarray]:
    """A row that is a whole history needs no id, and sharing a name or a group does it no harm."""
    nameless = np.ones(len(rows), dtype=bool) if rows.asset is None else rows.asset.codes < 0
    if options.need_asset and options.asset is not None and rows.kin is None and repeated.mean() > 0.5:
        schema.table.account.notes.append("Each row is an asset, and the rows with one id share a speed.")
        rows = replace(rows, kin=rows.naming_apart(nameless).asset)
    elif not schema.named_assets:
        return rows.naming_apart(nameless), repeated
    return rows.naming_apart(nameless | repeated), np.zeros_like(repeated)


def _elapsed_unit(schemas: Sequence[Schema], options: ReadOptions) -> str | None:
    """The unit of the column that the times come from."""
    units: set[str | None] = set()
    for schema in schemas:
        own = schema.columns.get("interval") or schema.columns["date"]
        if options.time_unit:
            units.add(options.time_unit)
        elif own:
            units.add(unit_in(schema.table.names[own[0]]))
        elif not schema.dates:
            units.add(age_unit(schema, options))
    if len(units - {None}) > 1:
        raise InputError(f"{schemas[0].table.source}: the files' times are named in different units")
    return next(iter(units - {None}), None)


def _repeated_ids(
    schemas: Sequence[Schema], rows: Rows, other_types: np.ndarray, editions: Editions | None
) -> np.ndarray:
    """The rows that share an id within a file that should list each asset once."""
    repeated = np.zeros(len(rows), dtype=bool)
    if rows.asset is None:
        return repeated
    codes = np.where(other_types, -1, rows.asset.codes)
    if editions is not None and schemas[0].layout != "wide":
        return editions.repeated(codes)
    for schema, start in zip(schemas, rows.starts, strict=True):
        own = codes[start : start + len(schema.table)]
        shared = (np.bincount(own + 1)[own + 1] > 1) & (own >= 0)
        yearly_list = len(schemas) > 1 and schema.named_assets and shared.mean() < 0.5
        if schema.layout == "wide" or yearly_list:
            repeated[start : start + len(own)] = shared
    return repeated
