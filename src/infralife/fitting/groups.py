"""One group at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from infralife import parallel
from infralife.deterioration.spec import ModelSpec
from infralife.errors import InputError
from infralife.fitting.result import Fit
from infralife.records.pairs import Labels, Pairs, Stock


def fit_each(
    one: Callable[[Any], Fit], sets: Sequence[Any], grades: tuple[str, ...], spec: ModelSpec | None = None
) -> list[Fit]:
    """A group that `one` refuses keeps its place, with the reason among its warnings."""
    results = list(parallel.map_tasks(partial(_fit_or_reason, one), sets, "Fitting groups"))
    if not any(isinstance(result, Fit) for result in results):
        raise InputError(f"no group could be fitted. The first: {results[0]}")
    return [
        Fit.empty(grades, spec or ModelSpec(), f"This group has no fit: {result}.", getattr(group, "n_pairs", 0))
        if isinstance(result, str)
        else result
        for group, result in zip(sets, results, strict=True)
    ]


def _fit_or_reason(one: Callable[[Any], Fit], group: Any) -> Fit | str:
    try:
        return one(group)
    except InputError as error:
        return str(error)


def pairs_by_group(pairs: Pairs) -> Iterator[Pairs]:
    """In the order of `pairs.group.names`."""
    assert pairs.group is not None
    return map(pairs.take, _rows_of_each(pairs.group))


def stock_by_group(stock: Stock) -> dict[str, Stock]:
    assert stock.group is not None

    def take(rows: np.ndarray) -> Stock:
        columns = {name: getattr(stock, name) for name in ("grade", "count", "year", "age")}
        return replace(
            stock,
            assets=tuple(stock.assets[row] for row in rows),
            group=None,
            covariates={name: column[rows] for name, column in stock.covariates.items()},
            **{name: column[rows] for name, column in columns.items() if column is not None},
        )

    return dict(zip(stock.group.names, map(take, _rows_of_each(stock.group)), strict=True))


def _rows_of_each(labels: Labels) -> list[np.ndarray]:
    order = np.argsort(labels.codes, kind="stable")
    cuts = np.searchsorted(labels.codes[order], np.arange(len(labels.names) + 1))
    return np.split(order, cuts)[1:-1]
