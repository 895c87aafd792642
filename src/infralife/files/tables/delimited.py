"""Delimited text -> cells. Polars reads large regular files; the csv module reads small and irregular ones."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice, zip_longest
from typing import TYPE_CHECKING

import numpy as np

from infralife import progress
from infralife.errors import InputError
from infralife.files.tables.columns import CodedColumn, Column, ListColumn, PolarsColumn
from infralife.files.tables.grid import HEAD_ROWS, Grid
from infralife.files.tables.limits import check_size
from infralife.files.tables.single_quotes import is_single_quoted, split_single_quoted

if TYPE_CHECKING:
    import polars as pl

SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
LARGE_BYTES = 400_000
"""Below this, reading takes less time than importing Polars."""
CHUNK_CELLS = 1_000_000
_SAMPLE_BYTES = 200_000
_FEW_TEXTS = 16
_DECIMAL_COMMA = re.compile(r"(?<![^;\t|])([-+\d.\s]{0,30}),(\d+ *)(?![^;\t|])")

Row = tuple[int, list[str]]
"""A line number and cells."""


def read_delimited(content: bytes, source: str, encoding: str) -> Grid:
    """The content is UTF-8 by now; `encoding` is what it was."""
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    n_lines = 1 + content.count(b"\n", 0, -1)
    sample = content[:_SAMPLE_BYTES].decode(errors="ignore")
    if 20 * len(re.findall(r"[\x01-\x08\x0e-\x19]", sample)) > len(sample) or sample.startswith("%PDF"):
        raise InputError(f"{source}: not a table; give a CSV, TSV, xlsx or Parquet file")
    lines = [line for line in sample.split("\n")[:HEAD_ROWS] if line.strip()]
    if not lines:
        raise InputError(f"{source}: the file is empty")
    separator = _find_separator(lines)
    check_size(source, n_lines, max(re.sub(r'"[^"]*"', "", line).count(separator) for line in lines) + 1)

    broken: dict[int, str] = {}
    single_quoted = is_single_quoted(lines, separator)

    def split() -> Iterator[Row]:
        if single_quoted:
            return split_single_quoted(_text_lines(content), separator, lines, broken)
        return _split(content, separator, source)

    head = [cells for _, cells in islice(split(), HEAD_ROWS)]
    widths = list(map(len, head))
    check_size(source, n_lines, max(widths))
    columns = None
    numbers = np.arange(1, n_lines + 1, dtype=np.int32)
    if len(content) > LARGE_BYTES and not single_quoted:
        columns = _read_regular(content, separator, head, n_lines)
    if columns is None:
        columns, numbers = _gather(split(), source, n_lines)
    description = f"{encoding} text separated by {SEPARATORS[separator]}"
    return Grid(source, columns, numbers, description, separator, widths, list(broken.items()))


def _find_separator(lines: list[str]) -> str:
    """The one that splits the most lines into the same, largest number of cells."""
    if declared := re.fullmatch(r'"?sep=([\t;,|])"?', lines[0], re.IGNORECASE):
        return declared[1]
    bare = re.sub(r'"[^"]*"', "x", "\n".join(lines)).split("\n")
    bare = [_DECIMAL_COMMA.sub(r"\1.\2", line) if re.search(r"[;\t|]", line) else line for line in bare]

    def score(separator: str) -> int:
        counts = [count for line in bare if (count := line.count(separator))]
        usual = Counter(counts).most_common(1)[0][0] if counts else 0
        return sum(min(count, usual) for count in counts)

    best = max("\t;,|", key=score)
    if score(best):
        return best
    return " " if all(len(line.split()) >= 3 for line in bare) else ","


def _text_lines(content: bytes) -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="\n")


def _split(content: bytes, separator: str, source: str) -> Iterator[Row]:
    reader = csv.reader(_text_lines(content), delimiter=separator, skipinitialspace=True)
    line, width = 1, 0
    try:
        for cells in reader:
            if reader.line_num > line and any(_swallows_rows(cell, separator, width) for cell in cells):
                raise csv.Error
            yield line, cells
            line, width = reader.line_num + 1, max(width, len(cells))
    except csv.Error:
        raise InputError(f'{source}, line {line}: a quotation mark (") is not closed, or a cell is too long') from None


def _swallows_rows(cell: str, separator: str, width: int) -> bool:
    """Whether a cell that spans lines holds what looks like a row of the table."""
    return width > 1 and separator != " " and any(part.count(separator) >= width - 1 for part in cell.split("\n")[1:])


def _read_regular(content: bytes, separator: str, head: list[list[str]], n_lines: int) -> list[Column] | None:
    """The columns, if each line is one row and Polars splits it as the csv module would."""
    import polars as pl

    if separator == " " or (b'"' in content and f'{separator} "'.encode() in content):
        return None
    schema = {
        str(at): pl.Categorical(pl.Categories.random()) if len(set(cells)) <= _FEW_TEXTS else pl.String()
        for at, cells in enumerate(zip_longest(*head))
    }
    try:
        frame = pl.read_csv(content, has_header=False, separator=separator, schema=schema, missing_columns="insert")
    except pl.exceptions.PolarsError:
        return None
    if len(frame) != n_lines:
        return None
    return [PolarsColumn(series) if series.dtype == pl.String else CodedColumn.of(series) for series in frame]


def _gather(rows: Iterator[Row], source: str, n_lines: int) -> tuple[list[Column], np.ndarray]:
    """Rows -> columns. Python's strings are large, so a long file is handed to Polars piece by piece."""
    frames: list[pl.DataFrame] = []
    numbers: list[int] = []
    chunk: list[list[str]] = []
    width = 1
    for number, cells in progress.track(rows, f"Reading {source}", n_lines):
        numbers.append(number)
        chunk.append(cells or [""])
        if len(cells) > width:
            width = len(cells)
            check_size(f"{source}, line {number}", n_lines, width)
        if len(chunk) * width >= CHUNK_CELLS:
            frames.append(_to_frame(chunk))
            chunk = []
    lines = np.array(numbers, dtype=np.int32)
    if not frames:
        return [ListColumn(cells) for cells in zip_longest(*chunk, fillvalue="")], lines
    return _stack([*frames, _to_frame(chunk)]), lines


def _stack(frames: "list[pl.DataFrame]") -> list[Column]:
    import polars as pl

    return [PolarsColumn(series) for series in pl.concat(frames, how="diagonal")]


def _to_frame(rows: list[list[str]]) -> "pl.DataFrame":
    import polars as pl

    return pl.DataFrame([pl.Series(str(at), cells, pl.String) for at, cells in enumerate(zip_longest(*rows))])
