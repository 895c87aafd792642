"""What every format is first read into: named columns, with a row for each node or link."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from infralife.errors import InputError, suggest
from infralife.files.tables.cells import DECIMAL_MARKS, is_empty, list_columns, name_key, short_key
from infralife.network.io.schema import MappedFile, TableFile, Units

if TYPE_CHECKING:
    from infralife.files.tables.table import Table


class Row(NamedTuple):
    place: str
    cells: dict[Any, Any]
    route: np.ndarray | None = None
    """(points, 2): one for a node, several for a link."""


@dataclass(eq=False)
class Sheet:
    source: str
    places: list[str]
    columns: dict[str, list[Any]]
    """A blank cell is None."""
    routes: list[np.ndarray | None]
    crs: str | None = None
    """As the file states it."""
    in_degrees: bool = False
    """Whether its format has longitude and latitude, unless something says otherwise."""
    units: Units = field(default_factory=Units)
    """As the file states them, or its format implies them."""
    standard: Collection[str] = ()
    """Columns that the format always has, whose going unused is no news."""

    @classmethod
    def of(cls, source: str, rows: list[Row], **about: Any) -> "Sheet":
        names = dict.fromkeys(name for row in rows for name in row.cells)
        columns = {str(name): [_unless_blank(row.cells.get(name)) for row in rows] for name in names}
        return cls(source, [row.place for row in rows], columns, [row.route for row in rows], **about)

    def find(self, *names: str) -> str | None:
        """The column with the first of these names that occurs, ignoring case, spacing and remarks in brackets."""
        for name in names:
            if name in self.columns:
                return name
            for key in (name_key, short_key):
                if found := [column for column in self.columns if key(column) == name_key(name)]:
                    return found[0]
        return None

    def require(self, name: str) -> str:
        if (found := self.find(name)) is None:
            raise InputError(f"{self.source}: no column {name!r}{suggest(name, self.columns) or '; ' + self.listing()}")
        return found

    def listing(self) -> str:
        return list_columns(list(self.columns))

    def numbers(self, column: str) -> list[Any]:
        """The cells that are no numbers are left for the schema to name."""
        return [None if isinstance(cell, str) and is_empty(cell) else cell for cell in self.columns[column]]


class Parts(NamedTuple):
    """A file that can hold a whole network."""

    nodes: Sheet
    edges: Sheet
    settings: Mapping[str, Any] = {}
    """Keys of the network file."""


class TableSheet(Sheet):
    def __init__(self, table: "Table") -> None:
        self.table = table
        names = [name if table.names.count(name) == 1 else f"{name} #{at + 1}" for at, name in enumerate(table.names)]
        columns = {name: _texts(table, at) for at, name in enumerate(names)}
        places = [f"{table.source}, {table.line_word} {line}" for line in table.lines.tolist()]
        super().__init__(table.source, places, columns, [None] * len(places))

    def find(self, *names: str) -> str | None:
        at = self.table.find(*names)
        return None if at is None else list(self.columns)[at]

    def require(self, name: str) -> str:
        with as_file_keys():
            return list(self.columns)[self.table.index(name)]

    def listing(self) -> str:
        return _reworded(self.table.listing())

    def numbers(self, column: str) -> list[Any]:
        with as_file_keys():
            numbers = self.table.numbers(list(self.columns).index(column))
        return [None if np.isnan(number) else number for number in numbers.tolist()]


def expected_names(file: MappedFile, names: Mapping[str, Iterable[str]]) -> list[str]:
    """The headers that the file is said to have, and those that are recognised for each key."""
    return [*file.columns.values(), *(name for spellings in names.values() for name in spellings)]


def open_table(file: TableFile, folder: Path, expected: Iterable[str], warnings: list[str]) -> "Table":
    """`expected` names of columns help to find the header."""
    from infralife.files.tables.read import read_table

    known = set(map(name_key, expected))
    with as_file_keys():
        table = read_table(
            folder / file.path,
            sheet=file.sheet,
            encoding=file.encoding,
            decimal=DECIMAL_MARKS[file.decimal],
            known=lambda cell: name_key(cell) in known,
        )
    # OpenQuake's files begin with a comment.
    notes = [(line, text) for line, text in table.skipped if not (line == 1 and text.startswith("#"))]
    warnings += [f"{table.source}, line {line}: passed over as a note: {text[:40]!r}" for line, text in notes]
    return table


@contextmanager
def table_sheet(file: TableFile, folder: Path, expected: Iterable[str], warnings: list[str]) -> Iterator[TableSheet]:
    """The table's own warnings are passed on at the end, since reading a column can add one."""
    table = open_table(file, folder, expected, warnings)
    yield TableSheet(table)
    warnings += map(_reworded, table.warnings)


@contextmanager
def as_file_keys() -> Iterator[None]:
    """Here the table reader's options are keys beside the table's `path`, not flags."""
    try:
        yield
    except InputError as error:
        raise InputError(_reworded(str(error))) from None


def _reworded(message: str) -> str:
    reworded = re.sub(r"--(decimal|sheet|encoding)\b", r"`\1:`", message)
    return message if reworded == message else f"{reworded} (write it as {{path: ..., KEY: ...}} in the network file)"


def _texts(table: "Table", at: int) -> list[Any]:
    table.check_labels(at, decisive=False)
    codes, texts = table.column(at).distinct
    # A spreadsheet may have written the id 7 as 7.0.
    cells = [None if is_empty(text) else re.sub(r"^(\d+)\.0$", r"\1", text) for text in texts]
    return [cells[code] for code in codes.tolist()]


def _unless_blank(cell: Any) -> Any:
    if isinstance(cell, np.generic):
        cell = cell.item()
    blank = (isinstance(cell, float) and np.isnan(cell)) or (isinstance(cell, str) and cell.strip() in ("", "nan"))
    return None if blank else cell
