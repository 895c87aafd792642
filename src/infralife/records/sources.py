"""Paths, frames and arrays -> tables."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from infralife import progress
from infralife.errors import InputError
from infralife.files.tables.cells import DECIMAL_MARKS, name_key
from infralife.files.tables.read import Reader, name_of
from infralife.files.tables.table import Table, is_pattern, matches, table_of
from infralife.records.layouts.nbi.defaults import read_special
from infralife.records.options import ReadOptions, listed
from infralife.records.parsing.names import name_roles

_ARRAY_NAMES = ("from", "to", "dt", "count")
_NAMING_OPTIONS = ("from_grade", "to_grade", "interval", "asset", "date", "grade", "built", "age", "by", "covariates")


def open_tables(source: Any, options: ReadOptions) -> tuple[list[Table], tuple[str, ...]]:
    """The tables, and the names of the files that they came from."""
    tables, files = _open(source, options)
    for table in tables:
        table.unreadable = {} if options.skip_unreadable else None
    return tables, files


def _open(source: Any, options: ReadOptions) -> tuple[list[Table], tuple[str, ...]]:
    if isinstance(source, str | os.PathLike):
        source = [source]
    if isinstance(source, list | tuple):
        if not source:
            raise InputError("no records were given")
        if all(isinstance(item, str | os.PathLike) for item in source):
            return _read_files(list(map(Path, source)), options), tuple(map(name_of, source))
        if all(_is_frame(item) for item in source):
            return [_in_memory(frame, f"frame {number}") for number, frame in enumerate(source, 1)], ()
    return [_in_memory(source, "the frame" if _is_frame(source) else "the data")], ()


def _read_files(paths: list[Path], options: ReadOptions) -> list[Table]:
    if len({path.resolve() for path in paths}) < len(paths):
        twice = next(path for path in paths if sum(other.resolve() == path.resolve() for other in paths) > 1)
        raise InputError(f"{twice}: the file is given twice")
    given = [name for option in _NAMING_OPTIONS for name in listed(getattr(options, option))]
    named = set(map(name_key, given))
    patterns = list(filter(is_pattern, given))

    def known(cell: str) -> bool:
        if cell.isdecimal() or len(cell) >= 100:
            return False
        return name_key(cell) in named or _is_recognised(cell) or any(matches(pattern, cell) for pattern in patterns)

    sheets = tuple(listed(options.sheet)) or (None,)
    reader = Reader(sheets, options.encoding, DECIMAL_MARKS[options.decimal], known, read_special)
    tables = {table.source: table for path in progress.track(paths, "Reading files") for table in reader.read(path)}
    return list(tables.values())


def _is_recognised(cell: str) -> bool:
    return any(map(str.isalpha, cell)) and len(cell) > 1 and bool(name_roles(cell))


def _is_frame(source: Any) -> bool:
    """Told without importing pandas or Polars."""
    return hasattr(type(source), "columns")


def _in_memory(source: Any, name: str) -> Table:
    if isinstance(source, Mapping):
        return table_of(source, name)
    if hasattr(type(source), "collect"):
        source = source.collect()
    if hasattr(type(source), "get_columns"):
        return table_of(((series.name, series) for series in source.get_columns()), name)
    if _is_frame(source) and hasattr(source, "items"):
        levels = [level for level in source.index.names if level is not None and level not in source.columns]
        return table_of([*source.items(), *((level, source.index.get_level_values(level)) for level in levels)], name)
    if isinstance(source, np.ndarray) and source.dtype.names:
        return table_of({field: source[field] for field in source.dtype.names}, name)
    if isinstance(source, list) and all(isinstance(row, Mapping) for row in source):
        keys = dict.fromkeys(key for row in source for key in row)
        return table_of({key: [row.get(key) for row in source] for key in keys}, name)
    if isinstance(source, list) and all(isinstance(row, list | tuple) for row in source):
        source = np.array(source, dtype=object)
    if isinstance(source, np.ndarray):
        source = tuple(source.T) if source.ndim == 2 and source.shape[1] in (3, 4) else ()
    if isinstance(source, tuple | list) and len(source) in (3, 4):
        return table_of(zip(_ARRAY_NAMES, source, strict=False), name)
    raise InputError(
        "records must be paths, a pandas or Polars frame, a dict of columns, a tuple of arrays (from, to, dt[, count])"
        " or an array with those 3 or 4 columns"
    )
