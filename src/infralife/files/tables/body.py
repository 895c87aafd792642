"""Which rows below the header are data, and which are empty, totals, notes or the header again."""

import re

import numpy as np

from infralife.errors import InputError
from infralife.files.tables.cells import fold, is_missing
from infralife.files.tables.columns import Column
from infralife.files.tables.grid import Grid
from infralife.files.tables.headers import Header

_TOTAL = re.compile(r"((grand |sub-? ?)?totals?|sum|average|合 ?計|小 ?計|総 ?計|計|平 ?均):?", re.IGNORECASE)
_NOTE = re.compile(r"[#※*＊]|```|[(（]?注|備考|出典|(notes?|source)\b", re.IGNORECASE)
_FOOTER_ROWS = 20


def find_body(grid: Grid, header: Header) -> tuple[np.ndarray | slice, list[tuple[int, str]]]:
    """The rows of data, and the line and text of each other row below the header that is not empty."""
    start, n_rows = header.rows.stop, len(grid.lines)
    named = [column for column, heading in zip(grid.columns, header.headings, strict=True) if heading.own]
    named = named or grid.columns
    rows = named[0].rows_unlike_ids()
    rows = rows[rows >= start]
    codes, texts = named[0].take(rows).distinct

    blank = _blank_in(named, rows[np.array([not text for text in texts], dtype=bool)[codes]])
    beside = np.setdiff1d(blank, _blank_in(grid.columns, blank), assume_unique=True)
    heads = {grid.head[at] for at in header.rows}
    labels = {cell for row in heads for cell in row if cell}
    suspect = np.array([text in labels or bool(_TOTAL.fullmatch(text) or _NOTE.match(text)) for text in texts], bool)
    footer = np.arange(max(start, n_rows - _FOOTER_ROWS), n_rows)
    suspects = np.setdiff1d(np.union1d(rows[suspect[codes]], footer), blank, assume_unique=True)
    remarks = [
        at
        for at, cells in zip(suspects.tolist(), grid.rows(suspects), strict=True)
        if cells in heads or _is_remark(cells, len(named))
    ]
    others = np.union1d(beside, np.array(remarks, dtype=np.intp))
    skipped = [
        (int(grid.lines[at]), " ".join(filter(None, cells))[:80])
        for at, cells in zip(others, grid.rows(others), strict=True)
    ]
    body: np.ndarray | slice = slice(start, None)
    if len(blank) or len(others):
        keep = np.arange(n_rows) >= start
        keep[blank] = keep[others] = False
        body = np.flatnonzero(keep)
    _check_alignment(grid, header, body)
    return body, skipped


def _blank_in(columns: list[Column], rows: np.ndarray) -> np.ndarray:
    for column in columns:
        if len(rows):
            codes, texts = column.take(rows).distinct
            rows = rows[codes == texts.index("")] if "" in texts else rows[:0]
    return rows


def _is_remark(cells: tuple[str, ...], width: int) -> bool:
    filled = [cell for cell in cells if cell]
    words = [cell for cell in filled if re.search(r"[^\W\d]", cell)]
    if filled[0].startswith("# ") or (len(words) == 1 and _TOTAL.fullmatch(words[0])):
        return True
    if len(filled) > 1 or is_missing(filled[0]):
        return False
    return bool(_NOTE.match(filled[0])) or (width > 1 and (len(filled[0].split()) > 2 or "。" in filled[0]))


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
