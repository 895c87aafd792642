"""Which rows below the header are data, and which are empty, totals, notes or the header again."""

import re

import numpy as np

from infralife.errors import InputError
from infralife.files.tables.cells import any_number, fold, is_missing
from infralife.files.tables.columns import Column
from infralife.files.tables.grid import Grid
from infralife.files.tables.headers import Header

_TOTAL = re.compile(r"((grand |sub-? ?)?totals?|sum|average|合 ?計|小 ?計|総 ?計|計|平 ?均):?", re.IGNORECASE)
_NOTE = re.compile(r"[#※*＊]|```|[(（]?注|備考|出典|(notes?|source)\b", re.IGNORECASE)
_FOOTER_ROWS = 20


def find_body(grid: Grid, header: Header) -> tuple[np.ndarray | slice, list[tuple[int, str]]]:
    """The rows of data, and the line and text of each other row below the header that is not empty."""
    start = header.rows.stop
    blank, remarks = _blanks_and_remarks(grid, header)
    is_data = np.ones(len(grid.lines), dtype=bool)
    is_data[:start] = is_data[blank] = is_data[remarks] = False
    body = slice(start, None) if is_data[start:].all() else np.flatnonzero(is_data)
    _check_alignment(grid, header, body)

    has_text = ~is_data
    has_text[:start] = has_text[_blank_in(grid.columns, blank)] = False
    others = np.flatnonzero(has_text)
    texts = [" ".join(filter(None, cells))[:80] for cells in grid.rows(others)]
    return body, list(zip(grid.lines[others].tolist(), texts, strict=True))


def _blanks_and_remarks(grid: Grid, header: Header) -> tuple[np.ndarray, np.ndarray]:
    """Rows that are empty under the header's names; and totals, notes and the header again.

    To keep a long table quick, only its last rows and those whose first cell is suspect are read whole.
    """
    named = [column for column, heading in zip(grid.columns, header.headings, strict=True) if heading.own]
    named = named or grid.columns
    rows = named[0].rows_unlike_ids()
    rows = rows[rows >= header.rows.stop]
    codes, texts = named[0].take(rows).distinct
    blank = _blank_in(named, rows[np.array([not text for text in texts], dtype=bool)[codes]])

    heads = {grid.head[at] for at in header.rows}
    labels = {cell for row in heads for cell in row if cell}
    odd = [text in labels or bool(_TOTAL.fullmatch(text) or _NOTE.match(text)) for text in texts]
    is_suspect = np.zeros(len(grid.lines), dtype=bool)
    is_suspect[rows] = np.array(odd, dtype=bool)[codes]
    is_suspect[header.rows.stop :][-_FOOTER_ROWS:] = True
    is_suspect[blank] = False
    suspects = np.flatnonzero(is_suspect)
    is_remark = [cells in heads or _is_remark(cells, len(named)) for cells in grid.rows(suspects)]
    return blank, suspects[np.array(is_remark, dtype=bool)]


def _blank_in(columns: list[Column], rows: np.ndarray) -> np.ndarray:
    for column in columns:
        if len(rows):
            codes, texts = column.take(rows).distinct
            rows = rows[codes == texts.index("")] if "" in texts else rows[:0]
    return rows


def _is_remark(cells: tuple[str, ...], width: int) -> bool:
    filled = [cell for cell in cells if cell]
    if filled[0].startswith("# ") or _is_total(filled, width):
        return True
    if len(filled) > 1 or is_missing(filled[0]):
        return False
    return bool(_NOTE.match(filled[0])) or (width > 1 and (len(filled[0].split()) > 2 or "。" in filled[0]))


def _is_total(filled: list[str], width: int) -> bool:
    words = [cell for cell in filled if re.search(r"[^\W\d]", cell)]
    if len(words) != 1 or not _TOTAL.fullmatch(words[0]):
        return False
    if fold(words[0]) != "average":
        return True
    # That is also a grade. A row of means begins with it, and has fractions or empty cells.
    has_fractions = any((any_number(cell) or 0) % 1 for cell in filled)
    return filled[0] == words[0] and (has_fractions or len(filled) < width)


def _check_alignment(grid: Grid, header: Header, body: np.ndarray | slice) -> None:
    """A note may stand past the header's last cell, but a number there means that a cell was split in two."""
    if grid.widths is None or not header.rows:
        return
    width = max(grid.widths[at] for at in header.rows)
    if width < len(grid.columns):
        surplus = grid.columns[width].take(body).distinct
        for code, text in enumerate(surplus.texts):
            if re.fullmatch(r"-?[\d.]*\d", fold(text)):
                raise InputError(
                    f"{grid.source}, line {grid.lines[body][surplus.first_row(code)]}: more cells than the header's"
                    f" {width}. Put quotation marks around a value that holds the separator, such as a decimal comma,"
                    " or give the last column a name"
                )
