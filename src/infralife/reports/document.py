"""What a command has to say, in a form that prints to a terminal or renders as a page."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STARTS_LIKE_A_NUMBER = re.compile(r"[-+<>~ ]*\d|-?$")


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]

    @cached_property
    def numeric(self) -> list[bool]:
        """Which columns to align right: those after the first that hold mostly numbers."""
        return [
            column > 0
            and 2 * sum(bool(_STARTS_LIKE_A_NUMBER.match(row[column])) for row in self.rows) >= len(self.rows)
            for column in range(len(self.header))
        ]


@dataclass(frozen=True)
class Picture:
    draw: Callable[[], "Figure"]
    caption: str


@dataclass(frozen=True)
class Details:
    build: Callable[["Document"], None]


@dataclass
class Document:
    title: str
    warnings: list[str] = field(default_factory=list)
    blocks: list[str | Heading | Table | Picture | Details] = field(default_factory=list)

    def heading(self, text: str) -> None:
        self.blocks.append(Heading(text))

    def text(self, text: str) -> None:
        self.blocks.append(text)

    def table(self, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        """Cells that are not text already go through `number`."""
        cells = [[cell if isinstance(cell, str) else number(cell) for cell in row] for row in rows]
        self.blocks.append(Table(list(header), cells))

    def figure(self, draw: Callable[[], "Figure"], caption: str) -> None:
        """A figure for the page. `draw` runs only when a page is written, and should import Matplotlib itself."""
        self.blocks.append(Picture(draw, caption))

    def details(self, build: Callable[["Document"], None]) -> None:
        """Blocks for the page alone. `build` adds them to the document it is given, only when a page is written."""
        self.blocks.append(Details(build))


def number(value: Any, digits: int = 4) -> str:
    """A number to about that many significant digits, without an exponent at everyday sizes."""
    if value is None or (isinstance(value, Real) and math.isnan(value)):
        return "-"
    if isinstance(value, Integral):
        return f"{int(value):,}"
    if value == 0 or math.isinf(value) or not 1e-5 <= abs(value) < 1e9:
        return f"{value:.{digits - 1}g}"
    magnitude = math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
    return f"{value:,.{max(0, digits - 1 - magnitude)}f}"


def between(low: float, high: float, digits: int = 4) -> str:
    """An interval, which may be open above."""
    return f"{number(low, digits)} or more" if math.isinf(high) else f"{number(low, digits)} to {number(high, digits)}"
