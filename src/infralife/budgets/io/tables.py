"""The columns of a table that a programme names."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from infralife.budgets.io.schema import TableFile
from infralife.errors import InputError, suggest

if TYPE_CHECKING:
    from infralife.files.tables.table import Table

HEADERS = {
    "asset": ("asset", "id", "asset_id", "node", "name", "施設番号", "施設名", "橋梁番号", "橋梁名"),
    "grade": ("grade", "condition", "健全度", "判定区分"),
    "size": ("size", "area", "length", "面積", "橋面積", "延長"),
    "importance": ("importance", "重要度"),
    "count": ("count",),
    "age": ("age", "経過年数"),
    "year": ("year", "inspected", "点検年", "点検年度"),
}


def read_columns(
    given: TableFile, path: Path, keys: Sequence[str], needed: Sequence[str]
) -> tuple["Table", dict[str, int]]:
    from infralife.files.tables.cells import name_key
    from infralife.files.tables.read import read_table

    if key := next((key for key in given.columns if key not in keys), None):
        raise InputError(f"columns: unknown key {key!r}{suggest(key, keys) or ' (known: ' + ', '.join(keys) + ')'}")
    headers = {key: HEADERS.get(key, (key,)) for key in keys} | {key: (name,) for key, name in given.columns.items()}
    known = {name_key(name) for names in headers.values() for name in names}
    decimal = {"comma": ",", "point": ".", None: None}[given.decimal]
    table = read_table(
        path, sheet=given.sheet, encoding=given.encoding, decimal=decimal, known=lambda cell: name_key(cell) in known
    )
    found = {
        key: table.index(given.columns[key]) if key in given.columns else table.find(*headers[key]) for key in keys
    }
    for key in needed:
        if found[key] is None:
            raise no_column(table, key)
    return table, {key: column for key, column in found.items() if column is not None}


def no_column(table: "Table", key: str) -> InputError:
    return InputError(f"{table.source}: no column {key!r}; {table.listing()}. Name it with columns: {{{key}: HEADER}}")


def asset_names(table: "Table", column: int) -> list[str]:
    names = table.texts(column)
    if "" in names:
        raise InputError(f"{table.place(names.index(''), column)}: the asset has no name; fill it in")
    for name, count in Counter(names).most_common(1):
        if count > 1:
            again = names.index(name, names.index(name) + 1)
            raise InputError(f"{table.place(again, column)}: {name!r} is listed twice; keep one row for each asset")
    return names


def amounts(table: "Table", column: int) -> np.ndarray:
    values = table.numbers(column)
    if (wrong := (values < 0) | (values > 1e15)).any():
        raise InputError(f"{table.place(int(wrong.argmax()), column)}: {values[wrong][0]:g} must lie from 0 to 1e15")
    return values
