"""A table of cells that remember their line numbers."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any

import numpy as np

from infralife.errors import InputError, suggest
from infralife.files.tables.cells import (
    any_number,
    decimal_mark,
    fold,
    is_missing,
    list_columns,
    name_key,
    short_key,
    to_number,
)
from infralife.files.tables.columns import Column, NumberColumn, to_column
from infralife.files.tables.grid import HEAD_ROWS, Merge
from infralife.files.tables.guesses import Account, Guess, Support
from infralife.files.tables.headers import Heading
from infralife.files.tables.limits import check_size

_YEARS = re.compile(r"(?<=\d) ?(年|years?|yrs?)$", re.IGNORECASE)


class Unreadable(InputError):
    """A cell that is not what its column should hold."""

    def __init__(self, message: str, few: bool = False) -> None:
        super().__init__(message)
        self.few = few
        """Whether most of the column could be read."""


@dataclass(eq=False)
class Table:
    source: str
    headings: list[Heading]
    cells: list[Any]
    """For each column a Column, or values that become one when they are first asked for."""
    lines: np.ndarray
    line_word: str = "line"
    account: Account = field(default_factory=Account)
    skipped: list[tuple[int, str]] = field(default_factory=list)
    """The line and text of totals and notes among the data."""
    separator: str | None = None
    decimal: str | None = None
    hint: str = ""
    """A choice made in reading that may be why an expected column is not there."""
    merges: list[Merge] = field(default_factory=list)
    uncalculated: list[tuple[int, int]] = field(default_factory=list)
    day_offset: int = 0
    """These three are as in the Grid, whose row r is line r + 1."""
    encoding_doubt: Guess | None = None
    unreadable: dict[tuple[int, int], str] | None = None
    """The text of cells that were taken as missing, by row and column. None where such a cell is an error."""

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(heading.name for heading in self.headings)

    @property
    def warnings(self) -> list[str]:
        return list(self.account.doubts.values())

    @property
    def has_header(self) -> bool:
        return any(heading.own for heading in self.headings)

    def find(self, *names: str) -> int | None:
        """The position of the column with the first of these names that occurs, ignoring case, width and spacing."""
        own = [heading.own for heading in self.headings]
        above = [heading.above for heading in self.headings]
        for name in names:
            for key, spellings in ((str, own), (name_key, own), (short_key, own), (name_key, above)):
                wanted = name if key is str else name_key(name)
                found = [at for at, labels in enumerate(spellings) if wanted in map(key, labels)]
                if len(found) > 1:
                    positions = " and ".join(str(at + 1) for at in found)
                    raise InputError(f"{self.source}: columns {positions} are each named {name!r}; rename all but one")
                if found:
                    return found[0]
        return None

    def index(self, column: str | int) -> int:
        """A column's position from 0, given that, its name, a pattern, or as text its number from 1."""
        first, *others = [column] if isinstance(column, int) else self.indices(column)
        if others:
            names = " and ".join(repr(self.names[at]) for at in (first, *others[:5]))
            raise InputError(f"{self.source}: {column!r} must match one column, but it matches {names}")
        return first

    def indices(self, column: str) -> list[int]:
        """The same where a pattern may match several."""
        if is_pattern(column) and column not in self.names:
            spellings = enumerate(heading.own for heading in self.headings)
            if matched := [at for at, names in spellings if any(matches(column, name) for name in names)]:
                return matched
        found = self.find(column)
        if found is not None:
            return [found]
        if column.isdecimal() and 1 <= int(column) <= len(self.names):
            return [int(column) - 1]
        raise InputError(f"{self.source}: no column {column!r}{suggest(column, self.names) or '; ' + self.listing()}")

    def add_column(self, name: str, cells: Any) -> int:
        """A column worked out from others. Its position is returned."""
        self.headings.append(Heading(name, (name,)))
        self.cells.append(cells)
        vars(self).pop("names", None)
        return len(self.cells) - 1

    def listing(self) -> str:
        if not self.has_header:
            return f"it has {len(self.names)} columns and no header{self.hint}"
        return list_columns(self.names) + self.hint

    def column(self, column: str | int) -> Column:
        at = self.index(column)
        if not isinstance(self.cells[at], Column):
            self.cells[at] = to_column(self.cells[at])
        return self.cells[at]

    def head(self, column: str | int) -> Column:
        """The first cells, which are enough to guess what a column holds."""
        return self.column(column).take(slice(HEAD_ROWS))

    def place(self, row: int, column: str | int) -> str:
        """The start of a message about one cell: file, line and column."""
        return f"{self.source}, {self.line_word} {self.lines[row]}, column {self.names[self.index(column)]!r}"

    def fault(self, column: str | int, code: int, cause: str) -> InputError:
        """An error about the first cell that holds one of a column's distinct texts."""
        distinct = self.column(column).distinct
        return InputError(f"{self.place(distinct.first_row(code), column)}: {distinct.texts[code][:40]!r} {cause}")

    def reject(self, column: str | int, codes: Sequence[int], cause: str) -> None:
        """Refuse these distinct texts, or list their cells where a few may be passed over."""
        distinct = self.column(column).distinct
        rows = np.flatnonzero(np.isin(distinct.codes, codes))
        n_filled = np.count_nonzero(np.array(list(map(bool, distinct.texts)))[distinct.codes])
        few = bool(2 * len(rows) <= n_filled)
        if self.unreadable is None or not few:
            raise Unreadable(str(self.fault(column, codes[0], cause)), few)
        at = self.index(column)
        self.unreadable |= {(row, at): distinct.texts[distinct.codes[row]] for row in rows.tolist()}

    def check_labels(self, column: str | int, *, decisive: bool = True) -> None:
        """A doubt about the encoding matters once a label that is not ASCII is used."""
        if (doubt := self.encoding_doubt) and not all(map(str.isascii, self.column(column).distinct.texts)):
            self.account.weigh(doubt if decisive else replace(doubt, support=Support.FAIR))

    def check_calculated(self, column: str | int) -> None:
        at = self.index(column)
        lines = [line for line, other in self.uncalculated if other == at]
        for row in np.flatnonzero(np.isin(self.lines, lines)).tolist() if lines else ():
            if self.unreadable is None or 2 * len(lines) > len(self):
                more = f", like {len(lines) - 1:,} more in this column" if len(lines) > 1 else ""
                raise InputError(
                    f"{self.place(row, at)}: a formula with no stored value{more}."
                    " Open the workbook in a spreadsheet program and save it, which stores their values"
                )
            self.unreadable[row, at] = "a formula with no stored value"

    def texts(self, column: str | int) -> list[str]:
        """The cells, trimmed; an empty cell is ""."""
        self.check_calculated(column)
        self.check_labels(column, decisive=False)
        return self.column(column).texts()

    def numbers(self, column: str | int, *, missing: Collection[str] = ()) -> np.ndarray:
        """The cells as numbers, NaN where missing. Other text is an error that names its line."""
        self.check_calculated(column)
        cells = self.column(column)
        mark = self.decimal or "."
        if self.separator in (";", "\t"):
            mark = self._mark(self.head(column)) or ""
        values = cells.plain_numbers(mark) if mark else None
        if values is None:
            values = self._parse_numbers(column, missing)
        if codes := [number for text in missing if (number := any_number(text)) is not None]:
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
        unread = []
        for code, text in enumerate(texts):
            if (value := to_number(_YEARS.sub("", text), mark)) is not None:
                values[code] = value
            elif not is_missing(text) and fold(text) not in marks:
                unread.append(code)
        if unread:
            why = "" if any_number(texts[unread[0]]) is None else f" where the decimal mark is {mark!r}"
            self.reject(column, unread, f"is not a number{why}")
        return values[codes]

    def _settle_mark(self, column: str | int) -> str:
        """For a column whose numbers are whole or like 1,234: ask the other columns."""
        texts = self.column(column).distinct.texts
        unsure = [code for code, text in enumerate(texts) if re.fullmatch(r"[-+]?\d{1,3}[.,]\d{3}", text)]
        if not unsure:
            return "."
        others = map(self.head, range(len(self.names)))
        written = "," if "," in texts[unsure[0]] else "."
        mark = decimal_mark(text for other in others if not isinstance(other, NumberColumn) for text in other.texts())
        if written == "." and self.separator != ";" and (mark != "," or self.separator == ","):
            return "."
        if mark is None and (written == "." or self.separator != ";"):
            self.account.weigh(
                Guess(
                    "decimal mark",
                    Support.FAIR if written == "." else Support.WEAK,
                    str(self.fault(column, unsure[0], "may hold a decimal mark or thousands")),
                    "It was read with a decimal mark.",
                    "Say which the decimal mark is with --decimal comma or --decimal point.",
                )
            )
        return mark or written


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


def is_pattern(name: str) -> bool:
    return bool(re.search(r"[*?|]", name))


def matches(pattern: str, name: str) -> bool:
    """* stands for any text, ? for one character, and | separates alternatives."""
    return any(fnmatchcase(fold(name), fold(part).replace("[", "[[]")) for part in pattern.split("|"))
