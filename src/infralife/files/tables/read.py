"""CSV, TSV, xlsx and Parquet files as tables of cells that remember their line numbers."""

import io
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from infralife.errors import InputError, suggest
from infralife.files.tables.body import find_body
from infralife.files.tables.cells import any_number, decimal_mark, fold, is_missing, name_key, short_key, to_number
from infralife.files.tables.columns import Column, NumberColumn, to_column
from infralife.files.tables.delimited import read_delimited
from infralife.files.tables.grid import HEAD_ROWS, Grid
from infralife.files.tables.headers import Header, Heading, Known, find_header
from infralife.files.tables.limits import MAX_FILE_MB, check_size
from infralife.files.tables.workbooks import XLS_START, XLSX_START, read_sheets
from infralife.files.text import read_bytes

_YEARS = re.compile(r"(?<=\d) ?(年|years?|yrs?)$", re.IGNORECASE)


@dataclass(eq=False)
class Table:
    source: str
    headings: list[Heading]
    cells: list[Any]
    """For each column a Column, or values that become one when they are first asked for."""
    lines: np.ndarray
    line_word: str = "line"
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    skipped: list[tuple[int, str]] = field(default_factory=list)
    """The line and text of totals and notes among the data."""
    separator: str | None = None
    decimal: str | None = None
    doubt: str = ""
    """A choice made in reading that may be why an expected column is not there."""

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(heading.name for heading in self.headings)

    @property
    def has_header(self) -> bool:
        return any(heading.own for heading in self.headings)

    def find(self, *names: str) -> int | None:
        """The position of the column with the first of these names that occurs, ignoring case, width and spacing."""
        for name in names:
            for key, upper in ((str, False), (name_key, False), (short_key, False), (name_key, True)):
                wanted = name if key is str else name_key(name)
                found = [
                    at
                    for at, heading in enumerate(self.headings)
                    if wanted in map(key, heading.above if upper else heading.own)
                ]
                if len(found) > 1:
                    positions = " and ".join(str(at + 1) for at in found)
                    raise InputError(f"{self.source}: columns {positions} are each named {name!r}; rename all but one")
                if found:
                    return found[0]
        return None

    def index(self, column: str | int) -> int:
        """A column's position from 0, given that, its name, or as text its number from 1."""
        if isinstance(column, int):
            return column
        found = self.find(column)
        if found is not None:
            return found
        if column.isdecimal() and 1 <= int(column) <= len(self.names):
            return int(column) - 1
        raise InputError(f"{self.source}: no column {column!r}{suggest(column, self.names) or '; ' + self.listing()}")

    def listing(self) -> str:
        if not self.has_header:
            return f"it has {len(self.names)} columns and no header{self.doubt}"
        return (
            f"its columns are {', '.join(map(repr, self.names[:15]))}{' and more' * (len(self.names) > 15)}{self.doubt}"
        )

    def column(self, column: str | int) -> Column:
        at = self.index(column)
        if not isinstance(self.cells[at], Column):
            self.cells[at] = to_column(self.cells[at])
        return self.cells[at]

    def place(self, row: int, column: str | int) -> str:
        """The start of a message about one cell: file, line and column."""
        return f"{self.source}, {self.line_word} {self.lines[row]}, column {self.names[self.index(column)]!r}"

    def fault(self, column: str | int, code: int, cause: str) -> InputError:
        """An error about the first cell that holds one of a column's distinct texts."""
        distinct = self.column(column).distinct
        return InputError(f"{self.place(distinct.first_row(code), column)}: {distinct.texts[code][:40]!r} {cause}")

    def texts(self, column: str | int) -> list[str]:
        """The cells, trimmed; an empty cell is ""."""
        return self.column(column).texts()

    def numbers(self, column: str | int, *, missing: Collection[str] = ()) -> np.ndarray:
        """The cells as numbers, NaN where missing. Other text is an error that names its line."""
        cells = self.column(column)
        mark = self.decimal or "."
        if self.separator in (";", "\t"):
            mark = self._mark(cells.take(slice(HEAD_ROWS))) or ""
        values = cells.plain_numbers(mark) if mark else None
        if values is None:
            values = self._parse_numbers(column, missing)
        if codes := [number for mark in missing if (number := any_number(mark)) is not None]:
            values[np.isin(values, codes)] = np.nan
        if (infinite := np.isinf(values)).any():
            raise InputError(f"{self.place(int(infinite.argmax()), column)}: the number is infinite")
        return values

    def _mark(self, cells: Column) -> str | None:
        return self.decimal or decimal_mark(cells.distinct.texts)

    def _parse_numbers(self, column: str | int, missing: Collection[str]) -> np.ndarray:
        codes, texts = self.column(column).distinct
        mark = self._mark(self.column(column)) or self._settle_mark(column)
        values = np.full(len(texts), np.nan)
        marks = set(map(fold, missing))
        for code, text in enumerate(texts):
            if (value := to_number(_YEARS.sub("", text), mark)) is not None:
                values[code] = value
            elif not is_missing(text) and fold(text) not in marks:
                mixed = any_number(text) is not None
                raise self.fault(column, code, "is not a number" + f" where the decimal mark is {mark!r}" * mixed)
        return values[codes]

    def _settle_mark(self, column: str | int) -> str:
        """For a column whose numbers are whole or like 1,234: ask the other columns."""
        texts = self.column(column).distinct.texts
        unsure = [code for code, text in enumerate(texts) if re.fullmatch(r"[-+]?\d{1,3}[.,]\d{3}", text)]
        if not unsure:
            return "."
        others = (self.column(at).take(slice(HEAD_ROWS)) for at in range(len(self.names)))
        written = "," if "," in texts[unsure[0]] else "."
        mark = decimal_mark(text for other in others if not isinstance(other, NumberColumn) for text in other.texts())
        if written == "." and self.separator != ";" and (mark != "," or self.separator == ","):
            return "."
        if mark is None and written == "," and self.separator != ";":
            raise self.fault(column, unsure[0], "may hold a decimal comma or thousands; give --decimal comma or point")
        if mark is None and written == ".":
            self.warnings.append(
                f"{self.fault(column, unsure[0], 'is read with a decimal point')}; if it is thousands, give"
                " --decimal comma."
            )
        return mark or written


def read_table(
    path: str | Path,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    known: Known | None = None,
) -> Table:
    """The table in a file of any supported kind, which is told by its content and not its name.

    `known` says whether a cell is an expected column name. It helps to find the header, and the sheet.
    """
    content, source = read_bytes(path, MAX_FILE_MB), str(path)
    if content.startswith(b"PAR1"):
        table = _read_parquet(content, source)
    elif content.startswith((XLSX_START, XLS_START)):
        table = _best_sheet(read_sheets(content, source, sheet), source, known)
    else:
        grid = read_delimited(content, source, encoding)
        del content
        table = _below_header(grid, find_header(grid.head, known))
    table.decimal = decimal
    return table


def table_of(columns: Mapping[Any, Any] | Iterable[tuple[Any, Any]], source: str) -> Table:
    """A table of named lists, arrays or series. Its rows count from 1."""
    named = [(str(name), values) for name, values in (columns.items() if isinstance(columns, Mapping) else columns)]
    for name, values in named:
        if isinstance(values, str) or not hasattr(values, "__len__") or getattr(values, "ndim", 1) != 1:
            raise InputError(f"{source}: column {name!r} must be a list or a one-dimensional array")
        if len(values) != len(named[0][1]):
            raise InputError(
                f"{source}: column {name!r} has {len(values):,} rows, but {named[0][0]!r} has {len(named[0][1]):,}"
            )
    n_rows = len(named[0][1]) if named else 0
    check_size(source, n_rows, len(named))
    headings = [Heading(name, (name,)) for name, _ in named]
    return Table(source, headings, [values for _, values in named], np.arange(1, n_rows + 1, dtype=np.int32), "row")


def _read_parquet(content: bytes, source: str) -> Table:
    import polars as pl

    try:
        scan = pl.scan_parquet(io.BytesIO(content))
        check_size(source, scan.select(pl.len()).collect().item(), len(scan.collect_schema()))
        table = table_of(scan.collect().to_dict(), source)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"{source}: the Parquet file is damaged ({str(error).splitlines()[0]})") from None
    table.notes.append(f"{source}: Parquet.")
    return table


def _best_sheet(grids: Iterable[Grid], source: str, known: Known | None) -> Table:
    sheets = [(grid, find_header(grid.head, known)) for grid in grids]
    if not sheets:
        raise InputError(f"{source}: the workbook is empty")
    grid, header = max(sheets, key=lambda sheet: (sheet[1].n_known, len(sheet[0].columns) > 1, bool(sheet[1].rows)))
    table = _below_header(grid, header)
    rivals = [other for other, its in sheets if other is not grid and its.n_known >= min(2, header.n_known)]
    if rivals := [other for other in rivals if min(len(other.columns), len(other.lines)) > 1]:
        names = ", ".join(other.source.removeprefix(f"{source}, sheet ") for other in rivals)
        table.warnings.append(f"Only {grid.source} was read, and not {names}; --sheet chooses others.")
    if len(sheets) > 1:
        table.doubt = " (--sheet chooses another sheet, or several)"
    return table


def _below_header(grid: Grid, header: Header) -> Table:
    if not header.headings:
        raise InputError(f"{grid.source}: the file is empty")
    body, skipped = find_body(grid, header)
    where = "no header"
    if header.rows:
        first, last = grid.lines[header.rows[0]], grid.lines[header.rows[-1]]
        where = f"header on line {first}" if first == last else f"header on lines {first}-{last}"
    elif header.rows.stop:
        where += f", data from line {grid.lines[header.rows.stop]}"
    notes = [f"{grid.source}: {grid.description}, {where}."]
    if skipped:
        lines = ", ".join(str(line) for line, _ in skipped[:5]) + ", ..." * (len(skipped) > 5)
        notes.append(f"Passed over as totals, notes or repeated headers: line {lines}.")
    table = Table(grid.source, header.headings, [column.take(body) for column in grid.columns], grid.lines[body])
    table.notes, table.skipped, table.separator = notes, skipped + grid.broken, grid.separator
    if grid.broken:
        table.warnings.append(
            f"{grid.source}: {len(grid.broken):,} rows were left out because stray commas or quotes leave them with the"
            f" wrong number of cells; the first is on line {grid.broken[0][0]}."
        )
    if grid.separator and not grid.description.startswith("UTF"):
        table.doubt = f" (read as {grid.description}; see --encoding)"
    return table
