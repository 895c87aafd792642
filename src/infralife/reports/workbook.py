"""A document as an Excel workbook: its answer, its sheets of numbers, then its notes."""

import io
import math
import re
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import xlsxwriter
from rich.cells import cell_len

from infralife.files.output import replacing
from infralife.reports.document import Answer, Document, Heading, Sheet
from infralife.reports.wording import TRANSLATION_NOTICE, Language, Wording

MOST_ROWS = 1_048_575
_NOT_IN_A_NAME = re.compile(r"[\[\]:*?/\\']")
_TEXT_WIDTH = 100
_WIDEST_COLUMN = 60
_LINE_POINTS = 15
_A4 = 9


def write_workbook(path: str | Path, document: Document, language: Language = "en") -> list[str]:
    """Returns the sentences that stayed in English for want of a translation."""
    say = Wording(document, language)
    content = io.BytesIO()
    with _Workbook(content, say) as book:
        book.add_text("Summary", _summary(document, language))
        for sheet in document.sheets:
            book.add_table(sheet)
        if notes := _notes(document):
            book.add_text("Notes", notes)
    with replacing(path) as temporary:
        temporary.write_bytes(content.getvalue())
    return say.missing


def _summary(document: Document, language: Language) -> list[str | Heading]:
    lines: list[str | Heading] = [Heading(document.title)]
    lines += [block for block in document.blocks if isinstance(block, Answer)]
    if document.warnings:
        lines += [Heading("Warnings"), *document.warnings]
    lines += ["", f"Made by infralife {version('infralife')}"]
    return lines if language == "en" else [*lines, TRANSLATION_NOTICE]


def _notes(document: Document) -> list[str | Heading]:
    """The paragraphs of each section, under its heading."""
    lines: list[str | Heading] = []
    heading = None
    for block in document.blocks:
        if isinstance(block, Heading):
            heading = block
        elif isinstance(block, str) and not isinstance(block, Answer):
            lines += [block] if heading is None else [heading, block]
            heading = None
    return lines


class _Workbook(xlsxwriter.Workbook):
    def __init__(self, content: io.BytesIO, say: Wording) -> None:
        font = {"font_name": "Yu Gothic"} if say.language == "ja" else {}
        super().__init__(content, {"constant_memory": True, "default_format_properties": font})
        self._say = say

    def add_text(self, name: str, lines: Iterable[str | Heading]) -> None:
        page = self._add_page(name)
        page.set_column(0, 0, _TEXT_WIDTH)
        page.hide_gridlines(2)
        heading = self.add_format({"bold": True, "font_size": 13, "text_wrap": True})
        paragraph = self.add_format({"text_wrap": True, "valign": "top"})
        for row, line in enumerate(lines):
            text = self._say(line.text if isinstance(line, Heading) else line)
            page.set_row(row, _LINE_POINTS * (1.6 + cell_len(text) // _TEXT_WIDTH))
            _write(page, row, 0, text, heading if isinstance(line, Heading) else paragraph)

    def add_table(self, sheet: Sheet) -> None:
        """A table longer than Excel allows goes on in further sheets."""
        given = sheet.columns()
        header = [self._say(name) for name in given]
        columns = [[self._cell(value) for value in column] for column in given.values()]
        styles = [self.add_format({"num_format": sheet.formats.get(name, "General")}) for name in given]
        heading = self.add_format({"bold": True, "bottom": 2, "bg_color": "#e3e8ec", "text_wrap": True})
        for start in range(0, max(1, len(columns[0])), MOST_ROWS):
            part = [column[start : start + MOST_ROWS] for column in columns]
            page = self._add_page(sheet.name)
            for index, name in enumerate(header):
                page.set_column(index, index, _width(name, part[index]))
                _write(page, 0, index, name, heading)
            for row, cells in enumerate(zip(*part, strict=True), 1):
                for index, cell in enumerate(cells):
                    _write(page, row, index, cell, styles[index])
            page.freeze_panes(1, 1)
            page.autofilter(0, 0, len(part[0]), len(header) - 1)
            page.repeat_rows(0)
            page.set_landscape()
            page.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})

    def _add_page(self, name: str) -> Any:
        stem = _NOT_IN_A_NAME.sub(" ", self._say(name))[:26]
        taken = {page.name.lower() for page in self.worksheets()}
        names = [stem, *(f"{stem} {count}" for count in range(2, len(taken) + 2))]
        page = self.add_worksheet(next(name for name in names if name.lower() not in taken))
        page.set_paper(_A4)
        page.fit_to_pages(1, 0)
        return page

    def _cell(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and not math.isfinite(value):
            return None if math.isnan(value) else self._say("unbounded")
        return self._say(value) if isinstance(value, str) else value


def _write(page: Any, row: int, column: int, value: Any, style: Any) -> None:
    """Text is never taken for a formula, a number or a link."""
    if not isinstance(value, str):
        page.write(row, column, value, style)
    elif value.startswith("<r>") and value.endswith("</r>"):
        # XlsxWriter would copy such a string into the sheet as markup.
        page.write_rich_string(row, column, value[:1], value[1:2], value[2:], style)
    else:
        page.write_string(row, column, value, style)


def _width(name: str, cells: Sequence[Any]) -> float:
    shown = (cell if isinstance(cell, str) else f"{cell:,.1f}" for cell in cells[:1000] if cell is not None)
    return min(_WIDEST_COLUMN, max(8, min(cell_len(name), 24), *map(cell_len, shown)) + 3)
