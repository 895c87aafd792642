"""The records of one group at a time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from infralife.records.pairs import Labels, Pairs, Stock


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
