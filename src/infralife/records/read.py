"""The one way in: files, frames or arrays -> Records."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from infralife.errors import InputError
from infralife.files.tables.guesses import warnings_of
from infralife.files.tables.table import Table, Unreadable
from infralife.records.candidates import Candidates
from infralife.records.columns import Schema
from infralife.records.layouts.detect import find_schemas
from infralife.records.layouts.histories import from_inspections
from infralife.records.layouts.nbi.defaults import with_nbi_defaults
from infralife.records.layouts.nbi.items import is_nbi
from infralife.records.layouts.pairs import from_pairs
from infralife.records.options import ReadOptions
from infralife.records.parsing.grades import Grading, read_grades
from infralife.records.result import Records
from infralife.records.rivals import check_grade_column, stray_grades, weigh_direction
from infralife.records.rows import read_rows
from infralife.records.screening import Remark, count_dropped, screen
from infralife.records.sources import open_tables

_GRADE_ROLES = ("from_grade", "to_grade", "grade")
_CELLS_SHOWN = 10


def read_records(source: Any, **options: Any) -> Records:
    """Read inspection records in any supported layout. docs/input-formats.md lists the layouts and options.

    `source` is a path, a list of paths, a pandas or Polars frame, a dict of columns, a tuple of arrays
    (from, to, dt[, count]) or an array with those columns.

    >>> read_records({"from": [1, 1, 2], "to": [1, 2, 1], "dt": [5, 5, 5]}).dropped
    {'improved_grade': 1}
    """
    chosen = ReadOptions(**options)
    tables, files = open_tables(source, chosen)
    try:
        return _from_tables(tables, files, chosen)
    except Unreadable as error:
        hint = ". --skip-unreadable lists such cells and goes on" if error.few else ""
        raise InputError(f"{error}{hint}") from None


def _from_tables(tables: list[Table], files: tuple[str, ...], options: ReadOptions) -> Records:
    nbi = options.component is not None or (options.from_grade is None and any(map(is_nbi, tables)))
    if nbi:
        options = with_nbi_defaults(tables, options)
    first_schemas = find_schemas(tables, options, nbi)
    schemas, grading, found = _find_pairs(first_schemas, options)
    if strays := stray_grades(found, grading):
        schemas, grading, found = _find_pairs(first_schemas, options, strays)
    check_grade_column(found, schemas)
    for guess in filter(None, [weigh_direction(found, grading), *grading.guesses]):
        tables[0].account.weigh(guess)
    _check_options_were_met(found, tables[0], options)

    for table in tables:
        table.cells.clear()  # The text of a large file takes more memory than its pairs.
    pairs = screen(found, grading.labels, options)
    dropped, dropped_by_group = count_dropped(found)
    if not len(pairs.start):
        counts = ", ".join(f"{count:,} {reason.replace('_', ' ')}" for reason, count in dropped.items())
        raise InputError(
            f"{', '.join(found.rows.sources)}: no usable pair of inspections ({counts or 'every count is 0'})"
        )

    notes = [note for table in tables for note in table.account.notes] + _describe(schemas, found, grading.labels)
    warnings = warnings_of(table.account for table in tables) + _warn_of_unreadable(tables) + found.warnings
    warnings += _warn_of_ungrouped(found, options)
    notes = list(dict.fromkeys(notes))
    return Records(pairs, dropped, dropped_by_group, notes, warnings, files, found, options, _remarks(tables))


def _find_pairs(
    schemas: list[Schema], options: ReadOptions, strays: Sequence[int] = ()
) -> tuple[list[Schema], Grading, Candidates]:
    """With copies of the schemas, which lose the columns that turn out not to be used."""
    schemas = [replace(schema, columns=dict(schema.columns)) for schema in schemas]
    places = [(schema.table, at) for schema in schemas for role in _GRADE_ROLES for at in schema.columns.get(role, [])]
    grading = read_grades(places, options, strays)
    build = from_pairs if schemas[0].layout == "pairs" else from_inspections
    return schemas, grading, build(schemas, read_rows(schemas, options), grading, options)


def _check_options_were_met(found: Candidates, table: Table, options: ReadOptions) -> None:
    if options.need_age and found.age is None:
        raise InputError(
            f"{table.source}: this model needs an age column ('age'); {table.listing()}. Name it with --age,"
            " or name the construction year with --built if the inspections have dates"
        )
    if options.time_unit not in (None, found.time_unit):
        raise InputError(f"{table.source}: intervals that come from dates are in years; leave out --time-unit")


def _describe(schemas: list[Schema], found: Candidates, labels: tuple[str, ...]) -> list[str]:
    notes = [f"Layout: {found.layout}.", *dict.fromkeys(schema.describe() for schema in schemas)]
    if found.per_year != 1:
        notes.append("The intervals are not in years. Lifetimes and a forecast's 'years' are in their unit.")
    if found.count is not None and (found.count % 1 > 0).any():
        notes.append(f"The pairs are weighted, and those used weigh {found.weights[found.used].sum():,.6g} in all.")
    return [*notes, *found.notes, f"Grades, best first: {', '.join(labels)}."]


def _remarks(tables: list[Table]) -> list[Remark]:
    remarks = []
    for at, table in enumerate(tables):
        remarks += [(at, line, "not_a_record", text) for line, text in table.skipped]
        for (row, column), text in (table.unreadable or {}).items():
            remarks.append((at, int(table.lines[row]), "unreadable_cell", f"{table.names[column]}: {text[:80]}"))
    return remarks


def _warn_of_unreadable(tables: list[Table]) -> list[str]:
    cells = [(table, place) for table in tables for place in sorted(table.unreadable or ())]
    if not cells:
        return []
    shown = [f"{table.place(*at)}: {(table.unreadable or {})[at][:40]!r}" for table, at in cells[:_CELLS_SHOWN]]
    rest = " --unused lists them all." if len(cells) > _CELLS_SHOWN else ""
    what = f"{len(cells):,} cells could not be read and were" if cells[1:] else "1 cell could not be read and was"
    return [f"{what} taken as missing ({'; '.join(shown)}).{rest}"]


def _warn_of_ungrouped(found: Candidates, options: ReadOptions) -> list[str]:
    group = found.rows.group
    if group is None or not (ungrouped := int((group.codes < 0).sum())):
        return []
    return [f"{ungrouped:,} rows have no value in {str(options.by)!r}, so they are in no group."]
