"""Excel workbooks -> cells, with their size checked before they are unpacked."""

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from infralife.errors import InputError
from infralife.files.tables.archives import ZIP_START
from infralife.files.tables.columns import PolarsColumn
from infralife.files.tables.grid import Grid, Merge, find_sheet
from infralife.files.tables.limits import MAX_SHEET_CELLS, MAX_UNPACKED_MB, check_size

_BLOCK_BYTES = 2**22
_DAYS_TO_1904 = 1462
_XLS_1904 = b"\x22\x00\x02\x00\x01\x00"
"""The DATEMODE record of a binary workbook, when it is on."""
_PLACE = rb"([A-Za-z]{1,7})(\d{1,10})"
_CELL = rb"""<(?:\w+:)?c\s[^<>]*?\br=["']%s["'][^<>/]*>""" % _PLACE
_FILLED_CELL = re.compile(_CELL)
_FORMULA = re.compile(
    rb"(%s)\s*<(?:\w+:)?f\b(?:[^<>]*/>|[^<]*</(?:\w+:)?f>)\s*(?:<(?:\w+:)?v>([^<]*))?" % _CELL,
)
_MERGE = re.compile(rb"""mergeCell\s+ref=["']%s:%s""" % (_PLACE, _PLACE))


@dataclass
class _Extras:
    """What a sheet's XML says that the reader of its values does not pass on. Rows and columns count from 0."""

    merges: set[Merge] = field(default_factory=set)
    valueless: set[tuple[int, int]] = field(default_factory=set)
    zeros: set[tuple[int, int]] = field(default_factory=set)
    calculated: bool = False
    """Whether any formula has a stored value other than 0."""


def read_sheets(content: bytes, source: str, sheet: str | None) -> Iterator[Grid]:
    """The named sheet, or each visible sheet that holds anything."""
    import fastexcel

    try:
        if content.startswith(ZIP_START):
            extras, from_1904 = _scan(content, source)
        else:
            extras = {}
            from_1904 = _XLS_1904 in content[:8192]
        book = fastexcel.read_excel(content)
        for name in book.sheet_names if sheet is None else [find_sheet(sheet, book.sheet_names, source)]:
            loaded = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            if loaded.width and (sheet is not None or loaded.visible == "visible"):
                place = f"{source}, sheet {name!r}" if len(book.sheet_names) > 1 else source
                yield _grid(loaded, place, extras.get(name, _Extras()), from_1904)
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, SyntaxError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{source}: the workbook is damaged or has a password ({cause})") from None


def _grid(sheet: Any, place: str, extras: _Extras, from_1904: bool) -> Grid:
    frame = sheet.to_polars()
    check_size(place, *frame.shape)
    left = sheet.selected_columns[0].absolute_index  # Empty columns at the left are not loaded.
    return Grid(
        source=place,
        columns=[PolarsColumn(series) for series in frame],
        lines=np.arange(1, len(frame) + 1),
        description="an Excel sheet",
        merges=[merge._replace(left=merge.left - left, right=merge.right - left) for merge in extras.merges],
        uncalculated=sorted((row + 1, column - left) for row, column in extras.valueless),
        day_offset=_DAYS_TO_1904 if from_1904 else 0,
    )


def _scan(content: bytes, source: str) -> tuple[dict[str, _Extras], bool]:
    """Each sheet's extras, and whether days count from 1904. A small file can unpack to gigabytes."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_MB * 2**20:
            raise InputError(f"{source}: the workbook unpacks to more than the limit of {MAX_UNPACKED_MB} MB")
        by_member = {name: _scan_member(archive, name, source) for name in archive.namelist()}
        book = _attributes(archive, "xl/workbook.xml", source)
        relations = _attributes(archive, "xl/_rels/workbook.xml.rels", source)
    targets = {relation.get("Id"): relation.get("Target", "") for relation in relations}
    # Programs that write formulas without working them out store 0, and ask Excel to calculate on opening.
    to_calculate = any(element.get("fullCalcOnLoad") in ("1", "true") for element in book)
    extras = {}
    for element in book:
        member = posixpath.normpath(posixpath.join("/xl", targets.get(element.get("id"), ""))).lstrip("/")
        if "name" in element and (more := by_member.get(member)):
            if to_calculate and not more.calculated:
                more.valueless |= more.zeros
            extras[element["name"]] = more
    return extras, any(element.get("date1904") in ("1", "true") for element in book)


def _attributes(archive: zipfile.ZipFile, member: str, source: str) -> list[dict[str, str]]:
    """Those of every element, without their namespaces."""
    from defusedxml import DefusedXmlException, ElementTree

    try:
        root = ElementTree.fromstring(archive.read(member))
    except (KeyError, DefusedXmlException):
        raise InputError(f"{source}: the workbook is damaged (its {member} cannot be read)") from None
    return [{name.rpartition("}")[2]: value for name, value in element.attrib.items()} for element in root.iter()]


def _scan_member(archive: zipfile.ZipFile, member: str, source: str) -> _Extras:
    """One far-off cell makes the reader lay out every cell before it, so the size is checked here."""
    extras = _Extras()
    rows = columns = 0
    rest = b""
    with archive.open(member) as part:
        while block := part.read(_BLOCK_BYTES):
            text = rest + block
            # A row that the block cuts short waits for the next block.
            cut = text.rfind(b"row>") if len(block) == _BLOCK_BYTES else -1
            text, rest = (text, text[-200:]) if cut < 0 else (text[:cut], text[cut:])
            if found := _FILLED_CELL.findall(text):
                letters, numbers = zip(*found, strict=True)
                rows = max(rows, *map(int, set(numbers)))
                columns = max(columns, *map(_column_number, set(letters)))
                check_size(source, rows, columns, MAX_SHEET_CELLS)
            _note_extras(text, extras)
    return extras


def _note_extras(text: bytes, extras: _Extras) -> None:
    for left, top, right, bottom in _MERGE.findall(text):
        extras.merges.add(Merge(int(top) - 1, int(bottom), _column_number(left) - 1, _column_number(right)))
    for tag, letters, number, value in _FORMULA.findall(text) if b"f>" in text else ():
        cell = (int(number) - 1, _column_number(letters) - 1)
        if value == b"0":
            extras.zeros.add(cell)
        elif value or b'"str"' in tag:
            extras.calculated = True
        else:
            extras.valueless.add(cell)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters.upper())))
