"""Tables in HTML and in Excel 2003's XML, which many systems export under the name .xls."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from html.parser import HTMLParser
from itertools import zip_longest

import numpy as np

from infralife.files.tables.columns import ListColumn
from infralife.files.tables.grid import Grid, Merge
from infralife.files.tables.limits import MAX_SHEET_CELLS, check_size

_ROW = ("tr", "row")
_CELLS = ("td", "th", "cell")
_UNSEEN = ("script", "style", "comment")


def read_markup(text: str, source: str) -> Iterator[Grid]:
    """Each table that holds anything. Its lines are its rows, as a spreadsheet shows them."""
    parser = _Parser(source)
    parser.feed(text)
    tables = [table for table in parser.tables if any(map(any, table.rows))]
    for number, table in enumerate(tables, 1):
        place = source if len(tables) == 1 else f"{source}, sheet {table.name or str(number)!r}"
        check_size(place, len(table.rows), max(map(len, table.rows)), MAX_SHEET_CELLS)
        columns = [ListColumn(cells) for cells in zip_longest(*table.rows, fillvalue="")]
        lines = np.arange(1, len(table.rows) + 1)
        yield Grid(place, list(columns), lines, "a table in HTML or XML", merges=table.merges)


@dataclass
class _Table:
    name: str
    rows: list[list[str]] = field(default_factory=list)
    merges: list[Merge] = field(default_factory=list)
    covered_until: dict[int, int] = field(default_factory=dict)
    """For each column under a cell that spans rows, the row after it."""
    in_cell: bool = False
    column: int = 0
    """That of the open cell."""


class _Parser(HTMLParser):
    def __init__(self, source: str) -> None:
        super().__init__()
        self.tables: list[_Table] = []
        self._open: list[_Table] = []
        self._source = source
        self._sheet = ""
        self._unseen = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag = tag.removeprefix("ss:")
        named = {name.removeprefix("ss:"): value or "" for name, value in attrs}
        if tag in _UNSEEN:
            self._unseen = True
        elif tag == "worksheet":
            self._sheet = named.get("name", "")
        elif tag == "table":
            self.tables.append(_Table(self._sheet))
            self._open.append(self.tables[-1])
        elif self._open and tag in _ROW:
            self._open[-1].rows.append([])
            self._open[-1].in_cell = False
        elif self._open and tag in _CELLS:
            numbers = {name: int(value) for name, value in named.items() if value.isdecimal() and len(value) < 10}
            self._begin_cell(self._open[-1], numbers)
        elif tag in ("br", "p", "div"):
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        tag = tag.removeprefix("ss:")
        if tag in _UNSEEN:
            self._unseen = False
        elif self._open and tag == "table":
            self._open.pop()
        elif self._open and tag in _CELLS:
            self._open[-1].in_cell = False

    def handle_data(self, data: str) -> None:
        if self._open and (table := self._open[-1]).in_cell and not self._unseen:
            table.rows[-1][table.column] += data

    def _begin_cell(self, table: _Table, numbers: dict[str, int]) -> None:
        if not table.rows:
            table.rows.append([])
        row = len(table.rows) - 1
        cells = table.rows[-1]
        column = max(len(cells), numbers.get("index", 0) - 1)
        while table.covered_until.get(column, 0) > row:
            column += 1
        width = max(numbers.get("colspan", 1), numbers.get("mergeacross", 0) + 1)
        height = max(numbers.get("rowspan", 1), numbers.get("mergedown", 0) + 1)
        check_size(self._source, row + 1, column + width, MAX_SHEET_CELLS)
        cells += [""] * (column + width - len(cells))
        if width > 1 or height > 1:
            table.merges.append(Merge(row, row + height, column, column + width))
            table.covered_until |= dict.fromkeys(range(column, column + width), row + height)
        table.in_cell = True
        table.column = column
