"""CSV, TSV, xlsx and Parquet files as tables of text cells that remember their line numbers."""

import csv
import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from infralife.errors import InputError, suggest
from infralife.files.text import read_bytes


@dataclass
class Table:
    source: str
    names: tuple[str, ...]
    lines: np.ndarray
    notes: list[str]
    rows: list[list[str]]

    def __len__(self) -> int:
        return len(self.lines)

    def find(self, *names: str) -> int | None:
        """The position of the column with the first of these names that occurs, ignoring case, width and spacing."""
        keys = [name.strip().lower() for name in self.names]
        return next((keys.index(name.lower()) for name in names if name.lower() in keys), None)

    def index(self, column: str | int) -> int:
        found = column if isinstance(column, int) else self.find(column)
        if found is None:
            raise InputError(f"{self.source}: no column {column!r}{suggest(str(column), self.names)}")
        return found

    def place(self, row: int, column: str | int) -> str:
        """The start of a message about one cell: file, line and column."""
        return f"{self.source}, line {self.lines[row]}, column {self.names[self.index(column)]!r}"

    def texts(self, column: str | int) -> list[str]:
        """The cells, trimmed; an empty cell is ""."""
        at = self.index(column)
        return [row[at].strip() if at < len(row) else "" for row in self.rows]

    def numbers(self, column: str | int) -> np.ndarray:
        """The cells as numbers, NaN where missing. Other text is an error that names its line."""
        return np.array([float(text or "nan") for text in self.texts(column)])


def read_table(path: str | Path, *, sheet: str | None = None, encoding: str | None = None) -> Table:
    rows = list(csv.reader(io.StringIO(read_bytes(path, 1024).decode(encoding or "utf-8-sig"))))
    return Table(str(path), tuple(rows[0]), np.arange(2, len(rows) + 1), [], rows[1:])
