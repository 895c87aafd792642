"""What a command has to say, in a form that prints to a terminal or renders as a page or a workbook."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from infralife.errors import printable
from infralife.percent import percent as percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STARTS_LIKE_A_NUMBER = re.compile(r"[-+<>~ $€£¥]*\d|-?$")
_TERMINAL_CODE = re.compile(r"(\x1b\[|\x9b)[0-?]*[ -/]*[@-~]|\x1b\][^\x07\x1b]*(\x07|\x1b\\)")
_NOT_IN_XML = re.compile(r"[\ufffe\uffff]")


class Answer(str):
    """A paragraph that a report opens with."""


@dataclass(frozen=True)
class Heading:
    text: str
    folded: bool = False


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
    lead: bool = False


@dataclass(frozen=True)
class Sheet:
    name: str
    columns: Callable[[], Mapping[str, Iterable[Any]]]
    formats: Mapping[str, str]


@dataclass(frozen=True)
class Details:
    build: Callable[["Document"], None]


@dataclass
class Document:
    """`sources` are the user's files: a page or workbook shows their names without their folders."""

    title: str
    warnings: list[str] = field(default_factory=list)
    blocks: list[str | Heading | Table | Picture | Details] = field(default_factory=list)
    sources: Sequence[str | Path] = ()
    sheets: list[Sheet] = field(default_factory=list)
    labels: set[str] = field(default_factory=set)

    def answer(self, *sentences: str) -> None:
        """A paragraph of the answer. It goes before every other block, whenever it is added."""
        place = sum(isinstance(block, Answer) for block in self.blocks)
        self.blocks.insert(place, Answer(" ".join(filter(None, sentences))))

    def heading(self, text: str, *, folded: bool = False) -> None:
        """A section runs to the next heading. A folded one opens on a click, and is printed in full."""
        self.blocks.append(Heading(text, folded))

    def text(self, text: str) -> None:
        self.blocks.append(text)

    def table(self, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        """Cells that are not text already go through `number`."""
        cells = [[cell if isinstance(cell, str) else number(cell) for cell in row] for row in rows]
        self.blocks.append(Table(list(header), cells))

    def figure(self, draw: Callable[[], "Figure"], caption: str, *, lead: bool = False) -> None:
        """A figure for the page; the `lead` one stands beside the answer.

        `draw` runs only when a page is written; `drawing` makes one.
        """
        self.blocks.append(Picture(draw, caption, lead))

    def details(self, build: Callable[["Document"], None]) -> None:
        """Blocks for the page alone. `build` adds them to the document it is given, only when a page is written."""
        self.blocks.append(Details(build))

    def sheet(
        self, name: str, columns: Callable[[], Mapping[str, Iterable[Any]]], formats: Mapping[str, str] | None = None
    ) -> None:
        """A table of unrounded values for the workbook alone. `formats` has Excel's number formats, by header."""
        self.sheets.append(Sheet(name, columns, formats or {}))

    def keep(self, labels: Iterable[str]) -> None:
        """Name users' own words, such as grades and assets, so that they are never translated."""
        self.labels.update(labels)

    def expanded(self) -> "Document":
        """A copy in which all details are built."""
        whole = Document(self.title, sources=self.sources)
        whole.blocks = list(whole._absorb(self))
        return whole

    def _absorb(self, part: "Document") -> Iterator[str | Heading | Table | Picture]:
        self.warnings += [warning for warning in part.warnings if warning not in self.warnings]
        self.sheets += part.sheets
        self.labels |= part.labels
        for block in part.blocks:
            if isinstance(block, Details):
                inner = Document(self.title)
                block.build(inner)
                yield from self._absorb(inner)
            else:
                yield block


def drawing(name: str, *arguments: Any, **options: Any) -> Callable[[], "Figure"]:
    """A call of "JOB.function" in reports/JOB/figures.py, put off so that Matplotlib loads only when it is wanted."""
    job, function = name.split(".")
    return lambda: getattr(import_module(f"infralife.reports.{job}.figures"), function)(*arguments, **options)


def page_text(text: str) -> str:
    """The text without terminal codes, and with a question mark for any other character that XML refuses."""
    return _NOT_IN_XML.sub("?", printable(_TERMINAL_CODE.sub("", text)))


def number(value: Any, digits: int = 4) -> str:
    """A number to about that many significant digits, without an exponent at everyday sizes."""
    if value is None or math.isnan(value):
        return "-"
    # The abstract check is slow, and large tables hold mostly floats.
    if not isinstance(value, float) and isinstance(value, Integral):
        return f"{int(value):,}"
    if value == 0 or math.isinf(value) or not 1e-5 <= abs(value) < 1e9:
        return f"{value:.{digits - 1}g}"
    magnitude = math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
    return f"{value:,.{max(0, digits - 1 - magnitude)}f}"


def between(low: float, high: float, digits: int = 4) -> str:
    """An interval, which may be open above."""
    return f"{number(low, digits)} or more" if math.isinf(high) else f"{number(low, digits)} to {number(high, digits)}"


def money(value: float, currency: str | None = None, digits: int = 4) -> str:
    """An amount to that many significant digits, never with an exponent: "$1,250,000", "1,700 EUR", "12.5"."""
    if not math.isfinite(value):
        return "-"
    rounded = abs(float(f"{value:.{digits}g}"))
    amount = f"{rounded:,.6f}".rstrip("0").rstrip(".")
    sign = "-" if value < 0 and amount != "0" else ""
    if currency and currency[-1] in "$€£¥":
        return f"{sign}{currency}{amount}"
    return f"{sign}{amount} {currency or ''}".rstrip()


def duration(value: float, unit: str | None = "years", digits: int = 3) -> str:
    """A time with its unit, if that is known: "1 year", "12.5 years"."""
    amount = number(int(value) if float(value).is_integer() else value, digits)
    if unit is None or not math.isfinite(value):
        return amount
    return f"{amount} {unit.removesuffix('s') if amount == '1' else unit}"
