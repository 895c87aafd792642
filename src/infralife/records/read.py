"""The one way in: files, frames or arrays -> Records."""

from typing import Any

from infralife.errors import InputError
from infralife.records.candidates import Candidates
from infralife.records.columns import Plan
from infralife.records.identity import warn_of_lost_zeros
from infralife.records.layouts.detect import make_plans
from infralife.records.layouts.histories import from_inspections
from infralife.records.layouts.nbi import is_nbi, with_nbi_defaults
from infralife.records.layouts.pairs import from_pairs
from infralife.records.options import ReadOptions
from infralife.records.parsing.grades import read_grades
from infralife.records.result import Records
from infralife.records.rows import read_rows
from infralife.records.screening import check_direction, count_dropped, screen
from infralife.records.sources import open_tables

_GRADE_ROLES = ("from_grade", "to_grade", "grade")


def read_records(source: Any, **options: Any) -> Records:
    """Read inspection records in any supported layout. docs/input-formats.md lists the layouts and options.

    `source` is a path, a list of paths, a pandas or Polars frame, a dict of columns, a tuple of arrays
    (from, to, dt[, count]) or an array with those columns.

    >>> read_records({"from": [1, 1, 2], "to": [1, 2, 1], "dt": [5, 5, 5]}).dropped
    {'improved_grade': 1}
    """
    chosen = ReadOptions(**options)
    tables, files = open_tables(source, chosen)
    nbi = chosen.component is not None or (chosen.from_grade is None and any(map(is_nbi, tables)))
    if nbi:
        chosen = with_nbi_defaults(tables, chosen)
    plans = make_plans(tables, chosen, nbi)
    places = [(plan.table, at) for plan in plans for role in _GRADE_ROLES for at in plan.columns.get(role, [])]
    grading = read_grades(places, chosen)
    build = from_pairs if plans[0].layout == "pairs" else from_inspections
    rows = read_rows(plans, chosen)
    found = build(plans, rows, grading, chosen)
    if chosen.need_age and found.age is None:
        raise InputError(
            f"{tables[0].source}: this model needs an age column ('age'); {tables[0].listing()}. Name it with --age,"
            " or name the construction year with --built if the inspections have dates"
        )

    for table in tables:
        table.cells.clear()  # The text of a large file takes more memory than its pairs.
    pairs = screen(found, grading.labels, chosen)
    dropped, dropped_by_group = count_dropped(found)
    doubts = check_direction(found, pairs, grading, dropped.get("improved_grade", 0))
    if not len(pairs.start):
        counts = ", ".join(f"{count:,} {reason.replace('_', ' ')}" for reason, count in dropped.items())
        raise InputError(
            f"{', '.join(found.rows.sources)}: no usable pair of inspections ({counts or 'every count is 0'})"
        )

    notes = [note for table in tables for note in table.notes] + _describe(plans, found, grading.labels)
    warnings = [warning for table in tables for warning in table.warnings] + grading.warnings + found.warnings + doubts
    warnings += warn_of_lost_zeros(rows) + _warn_of_losses(found, dropped, pairs.n_pairs, chosen)
    remarks = [(at, line, "not_a_record", text) for at, table in enumerate(tables) for line, text in table.skipped]
    return Records(
        pairs,
        dropped,
        dropped_by_group,
        list(dict.fromkeys(notes)),
        list(dict.fromkeys(warnings)),
        files,
        found,
        chosen,
        remarks,
    )


def _describe(plans: list[Plan], found: Candidates, labels: tuple[str, ...]) -> list[str]:
    return [
        f"Layout: {found.layout}.",
        *(plan.describe() for plan in plans),
        f"Grades, best first: {', '.join(labels)}.",
    ]


def _warn_of_losses(found: Candidates, dropped: dict[str, int], n_used: int, options: ReadOptions) -> list[str]:
    warnings = []
    known, improved = dropped.get("known_repair", 0), dropped.get("improved_grade", 0)
    if known or improved:
        causes = [f"{known:,} with a recorded repair"] * bool(known) + [f"{improved:,} with an improved grade"] * bool(
            improved
        )
        warnings.append(
            f"Repairs removed {known + improved:,} of {known + improved + n_used:,} pairs ({' and '.join(causes)})."
            " Assets that deteriorate quickly are the ones repaired, so this can bias lifetimes upward."
        )
    group = found.rows.group
    if group is not None and (ungrouped := int((group.codes < 0).sum())):
        warnings.append(f"{ungrouped:,} rows have no value in {str(options.by)!r}, so they are in no group.")
    return warnings
