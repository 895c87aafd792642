"""A file's cells before anything is known of its header."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from infralife.errors import InputError, suggest
from infralife.files.tables.cells import fold
from infralife.files.tables.columns import Column

HEAD_ROWS = 200


class Merge(NamedTuple):
    """A merged cell. Rows and columns count from 0, and `bottom` and `right` are just outside it."""

    top: int
    bottom: int
    left: int
    right: int


@dataclass(eq=False)
class Grid:
    source: str
    columns: list[Column]
    lines: np.ndarray
    description: str
    """How the file was read, such as "UTF-8 text separated by commas"."""
    separator: str | None = None
    widths: list[int] | None = None
    """How many cells each of the first rows had before it was padded."""
    broken: list[tuple[int, str]] = field(default_factory=list)
    """The line and text of rows that could not be split into cells."""
    merges: list[Merge] = field(default_factory=list)
    uncalculated: list[tuple[int, int]] = field(default_factory=list)
    """The line and column of formulas with no stored value."""
    day_offset: int = 0
    """What to add to a day number so that it counts from 1900."""

    def rows(self, rows: np.ndarray | slice) -> list[tuple[str, ...]]:
        return list(zip(*(column.take(rows).texts() for column in self.columns), strict=True))

    @cached_property
    def head(self) -> list[tuple[str, ...]]:
        return self.rows(slice(HEAD_ROWS))


def find_sheet(wanted: str, names: list[str], source: str) -> str:
    for name in names:
        if fold(name) == fold(wanted):
            return name
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise InputError(f"{source}: no sheet {wanted!r}{suggest(wanted, names) or '; it has ' + ', '.join(names)}")
