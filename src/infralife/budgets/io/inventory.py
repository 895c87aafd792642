"""The assets of a programme: a saved stock, counts by grade or a table, with their sizes."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from infralife.budgets.io.labels import grade_index
from infralife.budgets.io.schema import MAX_ASSETS, ProgrammeFile, TableFile
from infralife.budgets.io.tables import HEADERS, amounts, asset_names, read_columns
from infralife.deterioration.storage.files import SavedModel
from infralife.errors import InputError, located
from infralife.forecasting.cohort import recently_seen
from infralife.records.pairs import Labels, Stock

if TYPE_CHECKING:
    from infralife.files.tables.table import Table

_TEXT = ("asset", "grade")


def read_stock(
    file: ProgrammeFile, saved: SavedModel, folder: Path, warnings: list[str]
) -> tuple[Stock, np.ndarray | None]:
    """The stock, and each row's importance where its table has that column."""
    grades = saved.model.grades
    importance = None
    if file.assets is None:
        if saved.stock is None or not saved.stock.assets:
            raise InputError(
                "the model was saved without a stock; give counts like {1: 500, 2: 300}, or a table's path"
            )
        stock = saved.stock
    elif file.assets.path is None:
        counts = file.assets.counts or {}
        index = np.array([grade_index(grades, grade) for grade in counts], np.int64)
        stock = Stock(tuple(grades[grade] for grade in index), index, np.array(list(counts.values())))
    else:
        stock, importance = _table_stock(file.assets, folder / file.assets.path, saved, warnings)
    if file.seen_since is not None:
        if importance is not None and stock.year is not None:
            importance = importance[stock.year >= file.seen_since]
        stock = recently_seen(stock, file.seen_since)
    return stock, importance


def single_assets(stock: Stock, warnings: list[str]) -> tuple[np.ndarray, tuple[str, ...]]:
    """The stock's row and a name for each single asset. A row that stands for many gives NAME#1, NAME#2 and so on."""
    counts = np.ones(len(stock.assets)) if stock.count is None else stock.count
    if not 1 <= counts.sum() <= MAX_ASSETS:
        raise InputError(f"there are {counts.sum():,.0f} assets, and a programme takes 1 to {MAX_ASSETS:,}")
    if (counts % 1).any():
        warnings.append("The stock has fractional counts, which were rounded to whole assets.")
    # Rounding the running total keeps the whole.
    whole = np.diff(np.rint(np.cumsum(counts)), prepend=0).astype(np.int64)
    names = tuple(
        name if count == 1 else f"{name}#{number}"
        for name, count in zip(stock.assets, whole.tolist(), strict=True)
        for number in range(1, count + 1)
    )
    return np.repeat(np.arange(len(whole)), whole), names


def asset_sizes(
    file: ProgrammeFile, stock: Stock, rows: np.ndarray, names: Sequence[str], warnings: list[str]
) -> np.ndarray | None:
    prices = [*file.treatments, *file.grade_costs.values()]
    if any(price.cost_per_size for price in prices):
        use = "cost_per_size"
    elif file.shares_by == "size":
        use = "shares_by: size"
    else:
        return None
    if stock.size is None and file.default_size is None:
        raise InputError(
            f"`{use}` needs sizes, and the assets have none. Fit again with --size COLUMN, name a table with a `size` "
            "column under `assets`, or give all one size with `default_size`"
        )
    size = np.full(len(rows), np.nan) if stock.size is None else stock.size[rows]
    missing = np.isnan(size)
    if (size == 0).all():
        raise InputError(f"`{use}` needs sizes, and every asset's is 0; check the size column")
    if empty := np.count_nonzero(size == 0):
        warnings.append(f"Assets with a size of 0, which count for nothing by size: {empty:,}.")
    if not missing.any():
        return size
    if file.default_size is None:
        typical = "" if missing.all() else f" (the median of the others is {np.median(size[~missing]):.4g})"
        raise InputError(
            f"`{use}` needs sizes, and {missing.sum():,} of the {len(size):,} assets have none, such as "
            f"{names[missing.argmax()]!r}. Fill them in, or give a `default_size`{typical}"
        )
    if stock.size is not None:
        warnings.append(f"Assets with no size, which were given {file.default_size:g}: {missing.sum():,}.")
    return np.where(missing, file.default_size, size)


def _table_stock(
    given: TableFile, path: Path, saved: SavedModel, warnings: list[str]
) -> tuple[Stock, np.ndarray | None]:
    categorical = {term.covariate: term.level is not None for term in saved.model.terms}
    table, columns = read_columns(given, path, (*HEADERS, *categorical), ("grade",))
    codes, texts = table.column(columns["grade"]).distinct
    grade = np.empty(len(texts), np.int64)
    for code, text in enumerate(texts):
        with located(table.place(int(np.argmax(codes == code)), columns["grade"])):
            grade[code] = grade_index(saved.model.grades, text)
    numbers = {key: amounts(table, columns[key]) for key in HEADERS if key in columns and key not in _TEXT}
    for key in numbers.keys() & {"count", "importance"}:
        if (blank := np.isnan(numbers[key])).any():
            raise InputError(f"{table.place(int(blank.argmax()), columns[key])}: the cell is empty; fill it in")
    covariates = {
        name: _labels(table, columns[name]) if is_text else table.numbers(columns[name])
        for name, is_text in categorical.items()
        if name in columns
    }
    names = (
        asset_names(table, columns["asset"]) if "asset" in columns else [f"{table.line_word} {n}" for n in table.lines]
    )
    stock = Stock(
        assets=tuple(names),
        grade=grade[codes],
        count=numbers.get("count"),
        year=numbers.get("year"),
        age=numbers.get("age"),
        covariates=covariates,
        size=numbers.get("size"),
        size_name=table.names[columns["size"]] if "size" in columns else None,
    )
    warnings += table.warnings
    return stock, numbers.get("importance")


def _labels(table: "Table", column: int) -> Labels:
    codes, texts = table.column(column).distinct
    return Labels(codes, tuple(texts))
