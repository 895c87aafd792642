"""Excel workbooks -> cells, with their size checked before they are unpacked."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator

import numpy as np

from infralife.errors import InputError, suggest
from infralife.files.tables.cells import fold
from infralife.files.tables.columns import PolarsColumn
from infralife.files.tables.grid import Grid
from infralife.files.tables.limits import MAX_SHEET_CELLS, MAX_UNPACKED_MB, check_size

XLSX_START = b"PK\x03\x04"
XLS_START = b"\xd0\xcf\x11\xe0"
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]{1,7})(\d{1,10})["'][^<>/]*>""")


def read_sheets(content: bytes, source: str, sheet: str | None) -> Iterator[Grid]:
    """The named sheet, or each visible sheet that holds anything."""
    import fastexcel

    try:
        if content.startswith(XLSX_START):
            _check_archive(content, source)
        book = fastexcel.read_excel(content)
        for name in book.sheet_names if sheet is None else [_find_sheet(sheet, book.sheet_names, source)]:
            loaded = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            if loaded.width and (sheet is not None or loaded.visible == "visible"):
                frame = loaded.to_polars()
                place = f"{source}, sheet {name!r}" if len(book.sheet_names) > 1 else source
                check_size(place, *frame.shape)
                lines = np.arange(1, len(frame) + 1)
                yield Grid(place, [PolarsColumn(series) for series in frame], lines, "an Excel sheet")
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{source}: the workbook is damaged or has a password ({cause})") from None


def _find_sheet(wanted: str, names: list[str], source: str) -> str:
    for name in names:
        if fold(name) == fold(wanted):
            return name
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise InputError(f"{source}: no sheet {wanted!r}{suggest(wanted, names) or '; it has ' + ', '.join(names)}")


def _check_archive(content: bytes, source: str) -> None:
    """A small file can unpack to gigabytes, and one far-off cell makes the reader lay out every cell before it."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_MB * 2**20:
            raise InputError(f"{source}: the workbook unpacks to more than the limit of {MAX_UNPACKED_MB} MB")
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(f"{source}: an archive, but not an xlsx workbook; unpack it, or save it as xlsx or CSV")
        for member in archive.infolist():
            rows, columns, rest = 0, 0, b""
            with archive.open(member) as part:
                while block := part.read(2**22):
                    if found := _FILLED_CELL.findall(rest + block):
                        letters, numbers = zip(*found, strict=True)
                        rows = max(rows, *map(int, set(numbers)))
                        columns = max(columns, *map(_column_number, set(letters)))
                        check_size(source, rows, columns, MAX_SHEET_CELLS)
                    rest = block[-200:]


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters.upper())))
