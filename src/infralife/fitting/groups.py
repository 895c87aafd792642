"""One group at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from infralife import parallel
from infralife.deterioration.spec import ModelSpec
from infralife.errors import InputError
from infralife.fitting.result import Fit
from infralife.records.pairs import Pairs, Stock, rows_by_label


def fit_each(
    one: Callable[[Any], Fit], sets: Sequence[Any], grades: tuple[str, ...], spec: ModelSpec | None = None
) -> list[Fit]:
    results = list(parallel.map_tasks(partial(_fit_or_reason, one), sets, "Fitting groups"))
    return fits_in_place(results, sets, grades, spec)


def fits_in_place(
    results: Sequence[Fit | str], sets: Sequence[Any], grades: tuple[str, ...], spec: ModelSpec | None = None
) -> list[Fit]:
    """A group with a reason instead of a fit keeps its place, with that reason among its warnings."""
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
    return map(pairs.take, rows_by_label(pairs.group))


def stock_by_group(stock: Stock) -> dict[str, Stock]:
    assert stock.group is not None
    rows = rows_by_label(stock.group)
    return dict(zip(stock.group.names, map(replace(stock, group=None).take, rows), strict=True))
