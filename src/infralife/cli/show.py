"""Print a result, as tables or JSON, and write its page."""

import io
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from infralife import progress
from infralife.errors import printable
from infralife.files.output import strict_json
from infralife.reports.document import Document, Heading, Table


def show(document: Document, payload: Any, *, as_json: bool, report: Path | None = None) -> None:
    """Results go to standard output and warnings to standard error. `payload` is what `--json` prints."""
    if report is not None:
        from infralife.reports.page import write_page

        with progress.doing("Writing the page"):
            write_page(report, document)
    progress.finish()
    if as_json:
        _print_json(payload)
    else:
        _print_blocks(document)
    for warning in document.warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)


def _print_json(payload: Any) -> None:
    """JSON is UTF-8, whatever the console's encoding."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    print(strict_json(payload))


def _print_blocks(document: Document) -> None:
    print(printable(document.title))
    for block in document.blocks:
        if isinstance(block, str):
            print(printable(block))
        elif isinstance(block, Heading):
            print(f"\n{printable(block.text)}")
        elif isinstance(block, Table):
            _print_table(block)


def _print_table(table: Table) -> None:
    # Padded here rather than by rich.table, which crops cells to the terminal and is slow on thousands of rows.
    rows = [[printable(cell).replace("\n", " ") for cell in row] for row in [table.header, *table.rows]]
    columns = [_padded(cells, right) for cells, right in zip(zip(*rows, strict=True), table.numeric, strict=True)]
    lines = (("  " + "   ".join(cells)).rstrip() for cells in zip(*columns, strict=True))
    print("", "\n".join(lines), "", sep="\n")


def _padded(cells: Sequence[str], right: bool) -> list[str]:
    """A column at one width on the screen, with a rule under its header."""
    lengths = list(map(_screen_width, cells))
    width = max(lengths)
    gaps = (" " * (width - length) for length in lengths)
    header, *body = (gap + cell if right else cell + gap for cell, gap in zip(cells, gaps, strict=True))
    return [header, "-" * width, *body]


def _screen_width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)
