"""What a column of repairs says: dates, or marks that there was one."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from infralife.errors import InputError
from infralife.files.tables.cells import any_number, fold, is_missing, to_number
from infralife.files.tables.columns import encode
from infralife.files.tables.table import Table
from infralife.records.columns import Schema
from infralife.records.options import ReadOptions
from infralife.records.pairs import Labels
from infralife.records.parsing.date_columns import read_dates
from infralife.records.parsing.dates import is_bare_year, is_month_and_year, needs_order, parse_date
from infralife.records.parsing.labels import compact
from infralife.records.repairs import Work

_NO = re.compile(
    r"no?|false|f|no (repair|work|action|treatment|maintenance)s?( .*)?|(do )?nothing|(not |un)(repaired|treated)"
    r"|[無未否×]|未(着手|了|補修|修繕|措置|対策)|(補修|修繕|措置|対策)?(なし|無し?|不要)|経過観察"
)
_YES = frozenset(("yes", "y", "true", "t", "x", "有", "有り", "あり", "済", "済み", "○", "〇", "●", "✓", "repaired"))
_BETWEEN_YEARS = re.compile(r"[;、・]|,(?= ?[^\d ]| ?\d{4}\b)(?<![a-z] \d,)(?<![a-z] \d\d,)")
_MONEY = re.compile(r"cost|amount|spend|spent|expen|[$€£¥費額円]")
_COUNTER = re.compile(r"回数|count|number of|times")
# The range in which a number is believed to date a repair.
_OLDEST_YEAR = 1800
_OLDEST_DAY = 1950
_LATEST = 2100


def read_repairs(schemas: Sequence[Schema], options: ReadOptions) -> list[Work]:
    start = 0
    works: list[Work] = []
    marks: dict[int, list[Work]] = defaultdict(list)
    for schema in schemas:
        for position, column in enumerate(schema.columns["repair"]):
            try:
                for work in _read_repair_column(schema, column, options):
                    (marks[position] if work.dates is None else works).append(replace(work, row=start + work.row))
            except InputError as error:
                if options.repair is not None:
                    raise
                schema.table.account.warn(
                    f"repairs {position}", f"A column that may record repairs was not used: {error}."
                )
        start += len(schema.table)
    return [*works, *map(Work.joined, marks.values())]


def _read_repair_column(schema: Schema, column: int, options: ReadOptions) -> list[Work]:
    table = schema.table
    name = schema.table.names[column]
    texts = table.column(column).distinct.texts
    said = {code: fold(text) for code, text in enumerate(texts) if not _means_none(text, options)}
    several = {code: [part.strip() for part in _BETWEEN_YEARS.split(text)] for code, text in said.items()}
    dated = {code: parts for code, parts in several.items() if _is_date(parts[0])}
    if schema.nbi and dated:
        return [Work.dated(read_dates(table, column, options, lenient=True), name)]
    if options.repair is not None and _are_amounts(name, list(said.values())):
        dated = {}
    undated = [code for code in said if code not in dated]
    if dated and (odd := [code for code in undated if said[code] not in _YES]):
        table.reject(column, odd, "is not a date, as the other repairs are; see --missing")
        undated = [code for code in undated if code not in odd]
    if options.repair is None and not _COUNTER.search(fold(name)):
        for code in undated:
            if said[code] not in _YES and any_number(said[code]) != 1:
                cause = "is not yes, no or a date; name the column with --repair if it is a repair"
                raise table.fault(column, code, cause)
    works = _dated_work(schema, column, dated, options)
    return [*works, _marked_work(table, column, undated)] if undated else works


def _means_none(text: str, options: ReadOptions) -> bool:
    folded = fold(text)
    says_no = bool(_NO.fullmatch(folded)) or folded in map(fold, options.missing_marks)
    return says_no or is_missing(text) or any_number(text) == 0


def _is_date(text: str) -> bool:
    return bool(parse_date(text)) or needs_order(text) or is_month_and_year(text)


def _are_amounts(name: str, texts: list[str]) -> bool:
    """A cost of 12500 would pass for Excel's day number of a date in 1934."""
    if any(to_number(text, ".") is None for text in texts):
        return False
    dates = (
        (_OLDEST_YEAR if is_bare_year(text) else _OLDEST_DAY) <= (parse_date(text) or 0) < _LATEST for text in texts
    )
    return bool(_MONEY.search(fold(name))) or not any(dates)


def _dated_work(schema: Schema, column: int, dated: dict[int, list[str]], options: ReadOptions) -> list[Work]:
    """A cell may list several dates. The first of each cell are read as one column, then the second, and so on."""
    table = schema.table
    codes, texts = table.column(column).distinct
    siblings = [at for at in schema.date_columns if at != column]
    works = []
    for layer in zip_longest(*dated.values(), fillvalue=""):
        nth = np.full(len(texts), "", dtype=object)
        nth[list(dated)] = layer
        cells = [nth[codes] if at == column else other for at, other in enumerate(table.cells)]
        dates = read_dates(replace(table, cells=cells), column, options, siblings=siblings)
        works.append(Work.dated(dates, table.names[column]))
    return works


def _marked_work(table: Table, column: int, marks: list[int]) -> Work:
    """A mark that is more than a yes or a number is the repair's kind."""
    name = table.names[column]
    codes, texts = table.column(column).distinct
    examples = ", ".join(repr(texts[code][:20]) for code in marks[:5]) + (", ..." if len(marks) > 5 else "")
    table.account.notes.append(f"In {name!r}, {examples} marks a repair.")
    rows = np.flatnonzero(np.isin(codes, marks))
    kind, kinds = encode([name if fold(text) in _YES or any_number(text) is not None else text for text in texts])
    value, values = encode([str(any_number(text) or fold(text)) for text in texts])
    return Work(rows, Labels(kind[codes[rows]], tuple(kinds)), mark=compact(Labels(value[codes[rows]], tuple(values))))
