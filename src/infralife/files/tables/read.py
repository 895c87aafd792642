"""Files of any supported kind -> tables. The kind is told by the content, not the name."""

import io
import re
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from infralife.errors import InputError
from infralife.files.output import note_input
from infralife.files.tables.archives import ZIP_START, unpack
from infralife.files.tables.body import find_body
from infralife.files.tables.delimited import read_delimited
from infralife.files.tables.encodings import to_utf8
from infralife.files.tables.grid import Grid, find_sheet
from infralife.files.tables.guesses import Account
from infralife.files.tables.headers import Header, Known, find_header
from infralife.files.tables.limits import MAX_FILE_MB, check_size
from infralife.files.tables.table import Table, table_of
from infralife.files.text import read_bytes

STANDARD_INPUT = "-"
_XLS_START = b"\xd0\xcf\x11\xe0"
_DESCRIPTION = re.compile(r"read[ _]?me|licen[cs]e|layout|dictionary|metadata|^notes?\.|説明|定義", re.IGNORECASE)
_LONGEST_CODE_LIST = 50
_MARKUP = re.compile(rb"\s*<(!doctype|\?xml|!--|html|head|body|meta|table|div|style|h\d|p)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Reader:
    sheets: tuple[str | None, ...] = (None,)
    """None is the sheet with the most familiar header."""
    encoding: str | None = None
    decimal: str | None = None
    known: Known | None = None
    """Whether a cell is an expected column name. It helps to find the header, the sheet and the encoding."""
    special: Callable[[bytes, str], Table | None] | None = None
    """Reads a format of the caller's own from UTF-8 content and its name, or declines."""

    def read(self, path: str | Path) -> list[Table]:
        """One table for each sheet asked for, in each file of an archive."""
        source = name_of(path)
        files = unpack(_read_input() if str(path) == STANDARD_INPUT else read_bytes(path, MAX_FILE_MB), source)
        tables = self._of_archive(files, source) if len(files) > 1 else self._of_file(files)
        for table in tables:
            table.decimal = self.decimal
        return tables

    def _of_file(self, files: list[tuple[str, bytes]]) -> list[Table]:
        """Of the last file, which is taken off the list so that its bytes can be freed."""
        source, content = files.pop()
        if content.startswith(b"PAR1"):
            return [_read_parquet(content, source)]
        if content.startswith((ZIP_START, _XLS_START)):
            from infralife.files.tables.workbooks import read_sheets

            return [_best_sheet(read_sheets(content, source, sheet), source, self.known) for sheet in self.sheets]
        content, encoding, doubt = to_utf8(content, source, self.encoding, self.known)
        if self.special is not None and (table := self.special(content, source)) is not None:
            tables = [table]
        elif _MARKUP.match(content):
            tables = self._of_markup(content.decode(), source)
        else:
            grid = read_delimited(content, source, encoding)
            del content
            tables = [_below_header(grid, find_header(grid.head, self.known))]
        for table in tables:
            table.encoding_doubt = doubt
        return tables

    def _of_markup(self, text: str, source: str) -> list[Table]:
        from infralife.files.tables.markup import read_markup

        grids = {grid.source.removeprefix(f"{source}, sheet ").strip("'"): grid for grid in read_markup(text, source)}
        if not grids:
            raise InputError(f"{source}: a web page or XML with no table in it; save the table as xlsx or CSV")
        tables = []
        for sheet in self.sheets:
            among = grids.values() if sheet is None else [grids[find_sheet(sheet, list(grids), source)]]
            tables.append(_best_sheet(among, source, self.known))
        return tables

    def _of_archive(self, files: list[tuple[str, bytes]], source: str) -> list[Table]:
        """Files that describe the others are passed over, and named."""
        others = [name for name, _ in files if _DESCRIPTION.search(Path(name).name)]
        if len(others) == len(files):
            others = []
        files[:] = sorted((file for file in files if file[0] not in others), reverse=True)
        tables = []
        while files:
            tables += self._of_file(files)
        lists = self._code_lists(tables)
        others += [table.source for table in lists]
        tables = [table for table in tables if table not in lists]
        if others:
            tables[0].account.notes.append(f"Not read in {source}: {', '.join(Path(name).name for name in others)}.")
        return tables

    def _code_lists(self, tables: list[Table]) -> list[Table]:
        """Short tables that have no familiar name, nor any name of the tables that do."""
        familiar = {
            name for table in tables if self.known and any(map(self.known, table.names)) for name in table.names
        }
        short = [table for table in tables if familiar and table.has_header and len(table) <= _LONGEST_CODE_LIST]
        return [table for table in short if familiar.isdisjoint(table.names)]


def read_table(
    path: str | Path,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    known: Known | None = None,
) -> Table:
    """The one table in a file."""
    table, *others = Reader((sheet,), encoding, decimal, known).read(path)
    if others:
        raise InputError(f"{path}: the archive holds {len(others) + 1} tables; unpack the one that is meant")
    return table


def name_of(path: str | Path) -> str:
    return "standard input" if str(path) == STANDARD_INPUT else str(path)


def _read_input() -> bytes:
    note_input("/dev/stdin")
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("- stands for standard input, but nothing is piped in")
    content = sys.stdin.buffer.read(MAX_FILE_MB * 2**20 + 1)
    if len(content) > MAX_FILE_MB * 2**20:
        raise InputError(f"standard input: it is larger than the limit of {MAX_FILE_MB} MB")
    return content


def _read_parquet(content: bytes, source: str) -> Table:
    import polars as pl

    try:
        scan = pl.scan_parquet(io.BytesIO(content))
        check_size(source, scan.select(pl.len()).collect().item(), len(scan.collect_schema()))
        table = table_of(scan.collect().to_dict(), source)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"{source}: the Parquet file is damaged ({str(error).splitlines()[0]})") from None
    table.account.notes.append(f"{source}: Parquet.")
    return table


def _best_sheet(grids: Iterable[Grid], source: str, known: Known | None) -> Table:
    sheets = [(grid, find_header(grid.head, known)) for grid in grids]
    if not sheets:
        raise InputError(f"{source}: the workbook is empty")
    grid, header = max(sheets, key=lambda sheet: (sheet[1].n_known, len(sheet[0].columns) > 1, bool(sheet[1].rows)))
    table = _below_header(grid, header)
    familiar = [other for other, its in sheets if other is not grid and its.n_known >= min(2, header.n_known)]
    if rivals := [other for other in familiar if min(len(other.columns), len(other.lines)) > 1]:
        names = ", ".join(other.source.removeprefix(f"{source}, sheet ") for other in rivals)
        table.account.warn("other sheets", f"Only {grid.source} was read, and not {names}; --sheet chooses others.")
    if len(sheets) > 1:
        table.hint = " (--sheet chooses another sheet, or several)"
    return table


def _below_header(grid: Grid, header: Header) -> Table:
    if not header.headings:
        raise InputError(f"{grid.source}: the file is empty")
    body, skipped = find_body(grid, header)
    where = "no header"
    if header.rows:
        first, last = grid.lines[header.rows[0]], grid.lines[header.rows[-1]]
        where = f"header on line {first}" if first == last else f"header on lines {first}-{last}"
    elif header.rows.stop:
        where += f", data from line {grid.lines[header.rows.stop]}"
    notes = [f"{grid.source}: {grid.description}, {where}."]
    if skipped:
        lines = ", ".join(str(line) for line, _ in skipped[:5]) + (", ..." if len(skipped) > 5 else "")
        notes.append(f"Passed over as totals, notes or repeated headers: line {lines}.")
    table = Table(
        grid.source,
        header.headings,
        [column.take(body) for column in grid.columns],
        grid.lines[body],
        account=Account(notes),
        skipped=skipped + grid.broken,
        separator=grid.separator,
        merges=grid.merges,
        uncalculated=grid.uncalculated,
        day_offset=grid.day_offset,
    )
    if grid.broken:
        table.account.warn(
            "broken rows",
            f"{grid.source}: {len(grid.broken):,} rows were left out because stray commas or quotes leave them with the"
            f" wrong number of cells; the first is on line {grid.broken[0][0]}.",
        )
    if grid.separator and not grid.description.startswith("UTF"):
        table.hint = f" (read as {grid.description}; see --encoding)"
    return table
