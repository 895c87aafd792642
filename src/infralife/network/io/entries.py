"""Nodes and links before the schema checks them: how they are chosen by their columns, and filled from others."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from infralife.errors import InputError, suggest
from infralife.files.documents import as_label
from infralife.files.tables.cells import any_number, fold, name_key
from infralife.network.io.schema import RIVALS, WAYS_TO_FAIL, NetworkFile, Units

_OF_A_WAY_TO_FAIL = {*WAYS_TO_FAIL, "beta", "measure", *(f"retrofitted_{key}" for key in (*WAYS_TO_FAIL, "beta"))}


@dataclass(eq=False)
class Entry:
    """A node or a link that remembers where it was written."""

    place: str
    values: dict[str, Any]
    """By our keys."""
    attributes: dict[str, Any] = field(default_factory=dict)
    """By the file's own names."""
    route: np.ndarray | None = None
    crs: str | None = None
    units: Units = field(default_factory=Units)


@dataclass
class Reading:
    """One network file being read."""

    file: NetworkFile
    name: str
    folder: Path
    warnings: list[str]


def select(entries: Sequence[Entry], where: Mapping[Any, Any], place: str) -> list[Entry]:
    """Those whose columns each hold a value, one of a list, or a number within {min:, max:}."""
    names = dict.fromkeys(name for entry in entries for name in (*entry.attributes, *entry.values))
    for written, wanted in where.items():
        alike = (name for name in names if name_key(name) == name_key(str(written)))
        column = str(written) if written in names else next(alike, "")
        if not column:
            hint = suggest(str(written), names) or f" (known: {', '.join(list(names)[:15])})"
            raise InputError(f"{place}: no column {written!r}{hint}")
        test = _test(wanted, f"{place}, {written}")
        entries = [entry for entry in entries if test(entry.attributes.get(column, entry.values.get(column)))]
    return list(entries)


def some_of(names: Sequence[str], most: int = 5) -> str:
    listed = ", ".join(names[:most])
    return f"{listed} and {len(names) - most:,} more" if len(names) > most else listed


def label_of(value: Any, place: str) -> str:
    try:
        return as_label(value)
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None


def _test(wanted: Any, place: str) -> Callable[[Any], bool]:
    if not isinstance(wanted, dict):
        texts = set(map(folded, wanted if isinstance(wanted, list) else [wanted]))
        return lambda cell: folded(cell) in texts
    bounds = {key: number for key in ("min", "max") if (number := plain_number(wanted.get(key))) is not None}
    if bounds.keys() != wanted.keys():
        raise InputError(f"{place}: expected a value, a list of values, or numbers as {{min: , max: }}")

    def within(cell: Any) -> bool:
        if cell is None:
            return False
        if (number := plain_number(cell)) is None:
            raise InputError(f"{place}: {str(cell)[:40]!r} is not plainly a number")
        return bounds.get("min", -np.inf) <= number <= bounds.get("max", np.inf)

    return within


def plain_number(cell: Any) -> float | None:
    """None for 1,200 too, which could be either of two numbers."""
    return None if str(cell)[-4:-3] == "," else any_number(str(cell))


def folded(value: Any) -> str:
    return fold(as_label(value) if isinstance(value, float) else str(value))


def merged(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, Any]:
    """`second` fills what `first` lacks, unless it belongs to another way to fail or to be retrofitted."""
    barred = {key for rivals in RIVALS if not first.keys().isdisjoint(rivals) for key in rivals}
    own_way, other_way = (next((key for key in WAYS_TO_FAIL if key in each), None) for each in (first, second))
    if own_way and (first[own_way] is None or other_way not in (None, own_way)):
        barred |= _OF_A_WAY_TO_FAIL
        if first[own_way] is None:
            barred.add("grade")  # What never fails has no use for one.
    return {key: value for key, value in second.items() if key not in barred} | dict(first)
