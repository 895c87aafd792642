"""Fits as unrounded tables, for a workbook or a CSV file. A single fit has the group label ""."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from infralife.fitting.result import Fit, watch_rows
from infralife.reports.document import Document

_FROM_THE_SECOND_GRADE = ("repair_rates",)


def add_sheets(document: Document, fits: Mapping[str, Fit]) -> None:
    def lifetimes() -> dict[str, Any]:
        return _without_blank_group(
            {name: cells for name, cells in lifetime_columns(fits).items() if name != "warnings"}
        )

    def estimates() -> dict[str, Any]:
        rows = (
            (label, key.replace("_", " "), *row)
            for label, fit in fits.items()
            for key in fit.quantities
            for row in labelled_rows(fit, key)
        )
        return _without_blank_group(_by_column(["group", "quantity", "for", "estimate", "low", "high"], rows))

    def watch_list() -> dict[str, Any]:
        rows = ((label, *row) for label, found in effects.items() for row in watch_rows(found))
        return _without_blank_group(_by_column(["group", "rank", "asset", "frailty", "low", "high"], rows))

    effects = {label: fit.model.effects for label, fit in fits.items() if fit.model.effects is not None}
    for fit in fits.values():
        document.keep(() if fit.model.effects is None else fit.model.effects.assets)
    document.sheet("Lifetimes", lifetimes, dict.fromkeys(["lifetime", "low", "high"], "0.0"))
    document.sheet("Estimates", estimates)
    if effects:
        document.sheet("Watch list", watch_list, dict.fromkeys(["frailty", "low", "high"], "0.00"))


def lifetime_columns(fits: Mapping[str, Fit]) -> dict[str, Any]:
    rows = (
        [label, grade, lifetime, *ends, exits, fit.n_pairs, fit.method, " ".join(fit.warnings)]
        for label, fit in fits.items()
        for grade, lifetime, ends, exits in zip(
            fit.grades, fit.lifetimes.tolist(), fit.lifetime_intervals.tolist(), fit.exits.tolist(), strict=False
        )
    )
    return _by_column(["group", "grade", "lifetime", "low", "high", "exits", "pairs", "method", "warnings"], rows)


def labelled_rows(fit: Fit, key: str) -> Iterator[tuple[str, float, float, float]]:
    """Each number of a quantity: what it is for, its value, and the ends of its interval."""
    value, interval, names = fit.quantities[key]
    value = np.asarray(value, float)
    ends = np.full((*value.shape, 2), np.nan) if interval is None else np.asarray(interval, float)
    grades = [f"grade {grade}" for grade in (fit.grades[1:] if key in _FROM_THE_SECOND_GRADE else fit.grades)]
    if key == "misgrading" and names is not None:
        names = tuple(name.replace("_", " ") for name in names)
    axes = [grades if names is None else names, grades]
    for place in np.ndindex(value.shape):
        name = ", ".join(labels[index] for labels, index in zip(axes, place, strict=False))
        low, high = ends[place].tolist()
        yield name, float(value[place]), low, high


def _by_column(header: list[str], rows: Iterable[Sequence[Any]]) -> dict[str, Any]:
    return dict(zip(header, zip(*rows, strict=True), strict=True))


def _without_blank_group(columns: dict[str, Any]) -> dict[str, Any]:
    return {name: cells for name, cells in columns.items() if name != "group" or any(cells)}
