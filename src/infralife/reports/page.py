"""A document as one self-contained HTML page, which reads on a phone and prints on A4."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader
from rich.cells import cell_len

from infralife.files.output import write_text
from infralife.reports.document import Answer, Document, Heading, Picture, Table
from infralife.reports.figures import narrowed, reword, svg_data_uri
from infralife.reports.wording import TRANSLATION_NOTICE, Language, Wording

# Widths of printed tables, in digits. A word longer than `_LONGEST_WORD` is broken.
_A4_WIDTH = 98
_CELL_PADDING = 2
_LONGEST_WORD = 20
_WORDY_WIDTH = 14


@dataclass
class _Section:
    heading: str | None = None
    folded: bool = False
    blocks: list[tuple[str, Any]] = field(default_factory=list)


def write_page(path: str | Path, document: Document, language: Language = "en") -> list[str]:
    """Returns the sentences that stayed in English for want of a translation."""
    document = document.expanded()
    say = Wording(document, language)
    answer: list[tuple[str, Any]] = [("text", say(block)) for block in document.blocks if isinstance(block, Answer)]
    sections = [_Section()]
    for block in document.blocks:
        if isinstance(block, Heading):
            sections.append(_Section(say(block.text), block.folded))
        elif isinstance(block, Picture):
            (answer if block.lead else sections[-1].blocks).append(("picture", _picture(block, say)))
        elif isinstance(block, Table):
            sections[-1].blocks += [("table", part) for part in _table_parts(block, say)]
        elif isinstance(block, str) and not isinstance(block, Answer):
            sections[-1].blocks.append(("text", say(block)))

    environment = Environment(loader=PackageLoader("infralife.reports", "."), autoescape=True, trim_blocks=True)
    page = environment.get_template("page.html.jinja").render(
        language=language,
        title=say(document.title),
        answer=answer,
        warnings_title=say("Warnings"),
        warnings=list(map(say, document.warnings)),
        sections=sections,
        made_by=say(f"Made by infralife {version('infralife')}"),
        notice=None if language == "en" else say(TRANSLATION_NOTICE),
    )
    write_text(path, page)
    return say.missing


def _picture(picture: Picture, say: Wording) -> dict[str, str | None]:
    """Shrunk to a phone, a figure's text is too small, so a simple one is laid out again. Others scroll."""
    figure = picture.draw()
    if say.language != "en":
        reword(figure, say)
    wide = svg_data_uri(figure)
    narrow = None
    if len(figure.axes) <= 2:
        narrow = svg_data_uri(narrowed(figure))
    return {"source": wide, "narrow": narrow, "caption": say(picture.caption)}


def _table_parts(table: Table, say: Wording) -> Iterator[dict[str, Any]]:
    """The table in as few parts as fit across A4, each with the first column."""
    rows = [list(map(say, row)) for row in [table.header, *table.rows]]
    styles, widths = zip(*map(_column_layout, zip(*rows, strict=True), table.numeric), strict=True)
    for columns in _even_groups(widths):
        header, *body = ([(row[column], styles[column]) for column in columns] for row in rows)
        yield {"header": header, "rows": body}


def _column_layout(cells: Sequence[str], numeric: bool) -> tuple[str, float]:
    """A column's style, and the least width that it can be printed in. Numbers are kept on one line."""
    longest_word = max((_width(word) for cell in cells for word in cell.split()), default=0)
    longest_cell = max(map(_width, cells[1:]), default=0)
    styles, width = [], min(longest_word, _LONGEST_WORD)
    if numeric and longest_cell <= 2 * _LONGEST_WORD:
        styles.append("number")
        width = max(width, longest_cell)
    elif longest_cell > max(longest_word, _WORDY_WIDTH):
        styles.append("wordy")
        width = max(width, _WORDY_WIDTH)
    if longest_word > _LONGEST_WORD:
        styles.append("long")
    return " ".join(styles), width + _CELL_PADDING


def _width(text: str) -> float:
    """In digits, in a wide font."""
    wide = sum(char.isupper() or char in "%mw" for char in text)
    narrow = sum(char in " .,()-" for char in text)
    return cell_len(text) + 0.4 * (wide - narrow)


def _even_groups(widths: Sequence[float]) -> list[list[int]]:
    others = range(1, len(widths))
    for count in range(1, len(widths)):
        size = math.ceil(len(others) / count)
        groups = [[0, *others[start : start + size]] for start in range(0, len(others), size)]
        if all(sum(widths[column] for column in group) <= _A4_WIDTH for group in groups):
            return groups
    return [list(range(len(widths)))]
