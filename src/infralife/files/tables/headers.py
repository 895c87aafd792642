"""Where the header is among a file's first rows, and what it calls each column."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from statistics import median_low
from typing import Literal

from infralife.files.tables.cells import fold, is_missing

Rows = Sequence[Sequence[str]]
Known = Callable[[str], bool]
"""Whether a cell is a column name that the caller expects."""

_SEARCHED_ROWS = 50
_MAX_HEADER_ROWS = 5
_LONGEST_VALUE = 60
_YEAR = re.compile(r"((18|19|20)\d\d|(?:[shr]|昭和|平成|令和) ?(\d\d?|元))(年度?)?(\.0)?")
_VALUE = re.compile(r"[-+]?[\d.,]*\d[-+\d.,:/ etz年月日]*|(?:[shr]|昭和|平成|令和)[\d元][\d./年月日度]*")
_BRACKETED = re.compile(r"[(\[].*[)\]]")
_ROMAN = re.compile(r"[IVXＩＶ]{1,4}|[Ⅰ-Ⅻⅰ-ⅻ]")


@dataclass(frozen=True)
class Heading:
    """What the header says of one column."""

    name: str
    own: tuple[str, ...]
    """Its cells in the row of names and below, and those joined."""
    above: tuple[str, ...] = ()
    """Its cells in the rows above."""
    groups: tuple[str, ...] = ()
    """The labels that span it."""


@dataclass(frozen=True)
class Header:
    rows: range
    """Empty where there is no header. The data start at `rows.stop`."""
    headings: list[Heading]
    n_known: int = 0


def find_header(rows: Rows, known: Known | None) -> Header:
    """The row of names is the first that is as full as the data, or a later one with more known names."""
    filled = [at for at, row in enumerate(rows) if any(row)]
    if not filled:
        return Header(range(0), [])
    usual = median_low(_n_filled(rows[at]) for at in filled[len(filled) // 2 :])
    scores = {at: _n_known(rows[at], known) for at in filled[:_SEARCHED_ROWS]}
    main = next((at for at in filled if _is_full(rows[at], usual)), filled[0])
    for at, score in scores.items():
        # One familiar word is no reason to pass over rows of data.
        if score > scores.get(main, 0) and (score > 1 or not any(_is_data(row, usual) for row in rows[main:at])):
            main = at
    n_known = scores.get(main, 0)
    if not _is_header(rows[main], rows[main + 1 :], n_known):
        # Notes beside the table can make its rows longer than its header.
        if not (main and _is_group_row(rows[main - 1]) and _compare(rows[main - 1], rows[main:])[0] > 1):
            return Header(range(main, main), [Heading(str(at + 1), ()) for at in range(len(rows[main]))])
        main -= 1

    first, stop = main, main + 1
    while first > 0 and main - first < _MAX_HEADER_ROWS and _is_group_row(rows[first - 1]):
        first -= 1
    while stop < min(len(rows) - 1, main + _MAX_HEADER_ROWS) and _continues_header(rows[stop - 1 :], known):
        stop += 1
    return Header(range(first, stop), _headings(rows[first:stop], main - first), n_known)


@lru_cache(maxsize=4096)
def _kind(cell: str) -> Literal["missing", "word", "year", "value"]:
    if is_missing(cell):
        return "missing"
    if len(cell) > _LONGEST_VALUE:
        return "word"
    if _ROMAN.fullmatch(cell):
        return "value"
    folded = fold(cell)
    return "year" if _YEAR.fullmatch(folded) else "value" if _VALUE.fullmatch(folded) else "word"


def _n_filled(row: Sequence[str]) -> int:
    return sum(map(bool, row))


def _n_known(row: Sequence[str], known: Known | None) -> int:
    if known is None or row[0].startswith("# "):
        return 0
    return len({cell for cell in row if cell and not cell.endswith((":", "：")) and known(cell)})


def _is_full(row: Sequence[str], usual: float) -> bool:
    """Titles and details of the export are shorter than the table's rows."""
    remark = row[0].startswith(("# ", "```", "sep=")) or row[0].endswith((":", "："))
    return not remark and _n_filled(row) >= min(usual, max(3, usual / 2))


def _is_data(row: Sequence[str], usual: float) -> bool:
    return _is_full(row, usual) and any(_kind(cell) == "value" for cell in row)


def _usual_kind(below: Rows, column: int) -> str:
    kinds: Counter[str] = Counter(_kind(row[column]) for row in below[:40])
    del kinds["missing"]
    # On a tie the later rows win: the earlier may still belong to the header.
    return max(reversed(kinds), key=kinds.__getitem__, default="missing")


def _compare(row: Sequence[str], below: Rows) -> tuple[int, int]:
    """How many cells stand as labels over values, and how many are values like those below them."""
    labels = values = 0
    for column, cell in enumerate(row):
        kind = _kind(cell)
        if kind != "missing" and (usual := _usual_kind(below, column)) != "missing":
            if (kind == "word" and usual != "word") or (kind == "year" and usual != "year" and row.count(cell) == 1):
                labels += 1
            elif kind != "word":
                values += 1
    return labels, values


def _is_header(row: Sequence[str], below: Rows, n_known: int) -> bool:
    labels, values = _compare(row, below)
    if n_known > 1 or labels > values:
        return True
    if not values:
        kinds = set(map(_kind, row))
        return "word" in kinds and (bool(below) or "value" not in kinds)
    numbers = [cell for cell in row if cell.isdecimal()]
    numbered_rounds = len(numbers) > 1 and numbers == [str(number + 1) for number in range(len(numbers))]
    return bool(n_known and (labels or numbered_rounds))


def _continues_header(rows: Rows, known: Known | None) -> bool:
    """Whether the second of these rows belongs to the header that the first is in."""
    above, row, *below = rows
    labels, values = _compare(row, below)
    kinds = Counter(map(_kind, row))
    if _numbers_columns(above, row):
        return True
    if values or kinds["value"] or not any(row):
        return False
    if kinds["year"]:
        return kinds["year"] > 1 and labels >= kinds["year"]
    if all(_kind(cell) == "missing" or _BRACKETED.fullmatch(fold(cell)) for cell in row):
        return kinds["word"] > 0 or not "".join(row).strip("-")
    # A row of data with text in place of its numbers begins with an id, and must be reported rather than absorbed.
    first = next(at for at, cell in enumerate(above) if cell)
    under_merged = any(cell and not upper for cell, upper in zip(row, above, strict=True))
    no_id = _kind(row[first]) == "missing" or row[first] == above[first] or _BRACKETED.fullmatch(fold(row[first]))
    return labels > 0 and bool(no_id or (under_merged and labels > 1) or _n_known(row, known))


def _numbers_columns(above: Sequence[str], row: Sequence[str]) -> bool:
    """Whether the row holds only I, II, III and so on, side by side under one merged label."""
    filled = [at for at, cell in enumerate(row) if cell]
    labels = [fold(row[at]) for at in filled]
    counting = any(labels == series[: len(labels)] for series in (list("123456789"), ["i", "ii", "iii", "iv", "v"]))
    return len(filled) > 2 and counting and filled[0] > 0 and not any(above[filled[0] + 1 : filled[-1] + 1])


def _is_group_row(row: Sequence[str]) -> bool:
    """Whether it may hold labels that span columns. A title stands in the first column alone."""
    if row[0].startswith("#") or any(cell.endswith((":", "：")) or _kind(cell) == "value" for cell in row):
        return False
    return any(row[1:])


def _headings(rows: Rows, main: int) -> list[Heading]:
    rows = [[" ".join(cell.split()) for cell in row] for row in rows]
    spans = [""] * len(rows)
    found = []
    for cells in zip(*rows, strict=True):
        # A merged cell is stored in its first column. It spans on until a cell at its level or above begins.
        top = next((level for level, cell in enumerate(cells) if cell), 0)
        spans[top:] = cells[top:]
        lowest = max((level for level, cell in enumerate(cells) if cell), default=0)
        own, above = [cell for cell in cells[main:] if cell], [cell for cell in cells[:main] if cell]
        if not own:
            own, above = above, []
        found.append((list(dict.fromkeys(own)), above, [label for label in spans[:lowest] if label]))

    repeats = Counter(" ".join(own) for own, _, _ in found)
    headings = []
    for position, (own, above, groups) in enumerate(found, 1):
        short = " ".join(own)
        full = " ".join(dict.fromkeys(groups + own))
        name = (short if repeats[short] == 1 else full) or str(position)
        spellings = dict.fromkeys([short, *reversed(own), full]) if own else {}
        headings.append(Heading(name, tuple(spellings), tuple(above), tuple(groups)))
    return headings
