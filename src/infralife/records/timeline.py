"""The dates of a table's inspections, construction and repairs."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from infralife.errors import InputError
from infralife.files.tables.cells import any_number, fold, is_missing
from infralife.files.tables.columns import encode
from infralife.files.tables.table import Table
from infralife.records.columns import Plan
from infralife.records.options import ReadOptions
from infralife.records.pairs import Labels
from infralife.records.parsing.date_columns import Dates, join_dates, read_dates
from infralife.records.parsing.dates import is_month_and_year, needs_order, parse_date
from infralife.records.parsing.labels import compact
from infralife.records.repairs import Work

_FAR_YEARS = 60
_NO = frozenset(("no", "n", "false", "f", "無", "未", "否", "×", "未着手", "未了"))
_YES = frozenset(("yes", "y", "true", "t", "x", "有", "有り", "あり", "済", "済み", "○", "〇", "●", "✓", "repaired"))
_BETWEEN_YEARS = re.compile(r"[;、・]|,(?= ?[^\d ]| ?\d{4}\b)(?<![a-z] \d,)(?<![a-z] \d\d,)")


def inspection_dates(plan: Plan, column: int, options: ReadOptions) -> Dates:
    table = plan.table
    form = options.date_format or ("mmyy" if plan.nbi and _is_mmyy(table, column) else None)
    dates = read_dates(table, column, options, siblings=_date_columns(plan), form=form, lenient=plan.nbi)
    known = dates.time[~np.isnan(dates.time)]
    if len(known) and not dates.elapsed and (far := np.abs(dates.time - np.median(known)) > _FAR_YEARS).any():
        code = table.column(column).distinct.codes[far.argmax()]
        table.account.warn(
            "far dates",
            f"{table.fault(column, code, f'is over {_FAR_YEARS} years from most of the dates')}. Rows like it:"
            f" {far.sum():,}. If it is a slip, correct it; if it means no date, give --missing.",
        )
    return dates


def construction_dates(plans: Sequence[Plan], options: ReadOptions, *, needed: bool) -> Dates | None:
    """A column that was only recognised, and is not needed, cannot cause an error."""
    if not any(plan.columns["built"] for plan in plans):
        return None
    parts = []
    for plan in plans:
        dates = Dates(np.full(len(plan.table), np.nan))
        if (column := plan.one("built")) is not None:
            try:
                dates = read_dates(plan.table, column, options, siblings=_date_columns(plan), lenient=True)
            except InputError as error:
                if needed or options.built is not None:
                    raise
                plan.table.account.warn("construction dates", f"The construction dates were not used: {error}.")
        parts.append(dates)
    return join_dates(parts)


def years_since(built: Dates, dates: Dates) -> np.ndarray:
    """A bare construction year is taken as its middle, but an inspection in that year is not before it."""
    built = built.beside(dates)
    years = np.round(dates.time - built.time, 9)
    years[(years < 0) & (built.earliest <= dates.latest)] = 0
    return years


def read_repairs(plans: Sequence[Plan], options: ReadOptions) -> list[Work]:
    start = 0
    works: list[Work] = []
    marks: dict[int, list[Work]] = defaultdict(list)
    for plan in plans:
        for position, column in enumerate(plan.columns["repair"]):
            try:
                for work in _read_repair_column(plan, column, options):
                    (marks[position] if work.dates is None else works).append(replace(work, row=start + work.row))
            except InputError as error:
                if options.repair is not None:
                    raise
                plan.table.account.warn(
                    f"repairs {position}", f"A column that may record repairs was not used: {error}."
                )
        start += len(plan.table)
    return [*works, *map(Work.joined, marks.values())]


def _is_mmyy(table: Table, column: int) -> bool:
    """The Coding Guide's item 90. Exports may hold a year or a whole date in its place."""
    numbers = [any_number(text) for text in table.column(column).distinct.texts if text]
    return 2 * sum(number is not None and number < 1300 for number in numbers) >= len(numbers)


def _date_columns(plan: Plan) -> list[int]:
    return [at for role in ("date", "from_date", "to_date", "built", "repair") for at in plan.columns.get(role, [])]


def _read_repair_column(plan: Plan, column: int, options: ReadOptions) -> list[Work]:
    table, name = plan.table, plan.table.names[column]
    codes, texts = table.column(column).distinct
    marks = {*map(fold, options.missing_marks), *_NO}
    said = {
        code: folded
        for code, text in enumerate(texts)
        if not is_missing(text) and (folded := fold(text)) not in marks and any_number(text) != 0
    }
    several = {code: [part.strip() for part in _BETWEEN_YEARS.split(text)] for code, text in said.items()}
    dated = {code: parts for code, parts in several.items() if _is_date(parts[0])}
    if plan.nbi and dated:
        return [Work.dated(read_dates(table, column, options, lenient=True), name)]
    undated = [code for code in said if code not in dated]
    if dated and (odd := [code for code in undated if said[code] not in _YES]):
        table.reject(column, odd, "is not a date, as the other repairs are; see --missing")
        undated = [code for code in undated if code not in odd]
    for code in undated:
        if options.repair is None and said[code] not in _YES and any_number(said[code]) != 1:
            raise table.fault(column, code, "is not yes, no or a date; name the column with --repair if it is a repair")
    if undated:
        examples = ", ".join(repr(texts[code][:20]) for code in undated[:5]) + ", ..." * (len(undated) > 5)
        table.account.notes.append(f"In {table.names[column]!r}, {examples} marks a repair.")
    layers = [
        _nth_dates(table, column, [(dated.get(code, [])[at : at + 1] or [""])[0] for code in range(len(texts))])
        for at in range(max(map(len, dated.values()), default=0))
    ]
    siblings = [at for at in _date_columns(plan) if at != column]
    works = [Work.dated(read_dates(layer, column, options, siblings=siblings), name) for layer in layers]
    marked = np.flatnonzero(np.isin(codes, undated))
    kind, kinds = encode([name if fold(text) in _YES or any_number(text) is not None else text for text in texts])
    value, values = encode([str(any_number(text) or fold(text)) for text in texts])
    mark = compact(Labels(value[codes[marked]], tuple(values)))
    return [*works, Work(marked, Labels(kind[codes[marked]], tuple(kinds)), mark=mark)] if undated else works


def _is_date(text: str) -> bool:
    return bool(parse_date(text)) or needs_order(text) or is_month_and_year(text)


def _nth_dates(table: Table, column: int, texts: list[str]) -> Table:
    """The table with other texts in one column, for cells that list several dates."""
    cells = list(table.cells)
    cells[column] = np.array(texts, dtype=object)[table.column(column).distinct.codes]
    return replace(table, cells=cells)
