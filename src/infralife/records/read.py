"""The one way in: files, frames or arrays -> Records."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from infralife.errors import InputError
from infralife.files.tables import read_table
from infralife.records.pairs import Labels, Pairs, Stock
from infralife.records.result import Records


def _labels(values: Any) -> Labels:
    names, codes = np.unique(np.asarray(values).astype(str), return_inverse=True)
    return Labels(codes, tuple(names.tolist()))


def read_records(
    source: Any,
    *,
    by: str | None = None,
    covariates: Sequence[str] = (),
    categorical: Sequence[str] = (),
    need_asset: bool = False,
    need_age: bool = False,
    grades: int | Sequence[Any] | None = None,
) -> Records:
    if isinstance(source, list | tuple) and isinstance(source[0], str | Path):
        source = source[0]
    sources: tuple[str, ...] = ()
    if isinstance(source, str | Path):
        table, sources = read_table(source), (str(source),)
        columns: Any = {name: table.texts(name) for name in table.names}
    elif isinstance(source, tuple | list | np.ndarray):
        arrays = source.T if isinstance(source, np.ndarray) else source
        columns = dict(zip(("from", "to", "dt", "count"), arrays, strict=False))
    else:
        columns = {name: source[name] for name in getattr(source, "columns", source)}
    for name in ["from", "to", "dt", *covariates] + ["asset"] * need_asset + ["age"] * need_age + ([by] if by else []):
        if name not in columns:
            raise InputError(f"no column {name!r}")

    def numbers(name: str) -> np.ndarray:
        return np.asarray(columns[name], dtype=float)

    start, end, interval = numbers("from").astype(int) - 1, numbers("to").astype(int) - 1, numbers("dt")
    scale = grades or int(max(start.max(), end.max())) + 1
    labels = tuple(map(str, range(1, scale + 1) if isinstance(scale, int) else scale))
    pairs = Pairs(
        labels,
        start,
        end,
        interval,
        numbers("count") if "count" in columns else None,
        _labels(columns["asset"]) if "asset" in columns else None,
        numbers("age") if "age" in columns else None,
        _labels(columns[by]) if by else None,
        {name: _labels(columns[name]) if name in categorical else numbers(name) for name in covariates},
    )
    keep, dropped = np.ones(len(start), bool), {}
    for reason, bad in {
        "interval_not_positive": interval <= 0,
        "improved_grade": end < start,
        "start_in_last_grade": start == len(labels) - 1,
    }.items():
        if (bad & keep).any():
            dropped[reason] = int(pairs.weights[bad & keep].sum())
        keep &= ~bad
    by_group: dict[str, dict[str, int]] = {name: {} for name in pairs.group.names} if pairs.group else {}
    stock = lambda: Stock(tuple(map(str, range(len(end)))), end)  # noqa: E731
    return Records(pairs.take(keep), dropped, by_group, [], [], sources, stock, list)
