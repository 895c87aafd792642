"""How much each asset matters: given by name, in a table, or as its Shapley value."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from infralife.budgets.io.schema import Importance
from infralife.budgets.io.tables import amounts, asset_names, no_column, read_columns
from infralife.errors import InputError, suggest
from infralife.files.documents import read_document


def asset_importance(given: Importance, folder: Path, names: Sequence[str], warnings: list[str]) -> np.ndarray:
    default = 1.0 if given.default is None else given.default
    values = given.values or {}
    is_shapley = False
    if given.path is not None:
        values, is_shapley = _importance_file(given, folder / given.path, warnings)
    if is_shapley:
        values = _scaled(values, warnings)
        if given.default is None and (unvalued := [name for name in names if name not in values]):
            raise InputError(
                f"{len(unvalued):,} assets, such as {unvalued[0]!r}, have no Shapley value in {given.path}. Give them "
                "one with {path: ..., default: 0.1}; the values in the file are scaled to a mean of 1"
            )

    known = set(names)
    strangers = [name for name in values if name not in known]
    if strangers and (given.path is None or len(strangers) == len(values)):
        raise InputError(f"the stock has no asset {strangers[0]!r}{suggest(strangers[0], names[:5000])}")
    if strangers:
        warnings.append(
            f"Importance values that name no asset of the stock, such as {strangers[0]}: {len(strangers):,}."
        )
    return np.array([values.get(name, default) for name in names])


def _importance_file(given: Importance, path: Path, warnings: list[str]) -> tuple[dict[str, float], bool]:
    """The values by asset, and whether they are Shapley values."""
    if path.suffix.lower() == ".json":
        values = read_document(path).get("shapley")
        if not isinstance(values, dict) or not all(
            type(one) in (int, float) and abs(one) < 1e18 for one in values.values()
        ):
            raise InputError(f"{path}: has no Shapley values; write it with `infralife shapley NETWORK.yaml --json`")
        return values, True
    table, columns = read_columns(given, path, ("asset", "importance", "shapley"), needed=("asset",))
    is_shapley = "importance" not in columns
    if is_shapley and "shapley" not in columns:
        raise no_column(table, "importance")
    numbers = table.numbers(columns["shapley"]) if is_shapley else amounts(table, columns["importance"])
    if (blank := np.isnan(numbers)).any():
        raise InputError(
            f"{path}, {table.line_word} {table.lines[blank.argmax()]}: no value; give one, or drop the row"
        )
    names = asset_names(table, columns["asset"])
    warnings += table.warnings
    return dict(zip(names, numbers.tolist(), strict=True)), is_shapley


def _scaled(shapley: Mapping[str, float], warnings: list[str]) -> dict[str, float]:
    """To a mean of 1."""
    if negative := sum(value < 0 for value in shapley.values()):
        warnings.append(f"Shapley values below 0, which were taken as 0: {negative:,}.")
    total = sum(max(value, 0) for value in shapley.values())
    if not total:
        raise InputError("no Shapley value is above 0, so they cannot weight the assets")
    return {name: max(value, 0) * len(shapley) / total for name, value in shapley.items()}
