"""The options that read these files as published, and the columns that are worked out from their items."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from infralife.errors import InputError
from infralife.files.tables.cells import fold, is_missing, name_key
from infralife.files.tables.table import Table
from infralife.records.layouts.nbi import items
from infralife.records.layouts.nbi.fixed_width import read_fixed_width
from infralife.records.layouts.nbi.snbi import is_restoring, read_snbi
from infralife.records.options import ReadOptions, listed
from infralife.records.parsing.scales import grade_key

_GRADES = "9-8,7,6,5,4-0"
_LOWEST = "lowest rating"
_AREA = "deck area (m²)"


def read_special(content: bytes, source: str) -> Table | None:
    table = read_snbi(content, source)
    return read_fixed_width(content, source) if table is None else table


def with_nbi_defaults(tables: list[Table], options: ReadOptions) -> ReadOptions:
    """Where the user gave no others."""
    if others := [table.source for table in tables if not items.is_nbi(table)]:
        raise InputError(f"{others[0]}: not a National Bridge Inventory file (it has no {items.ASSET} and ratings)")
    as_published = all(items.ASSET in table.names for table in tables)
    for table in tables:
        items.name_items(table)
    component = str(options.grade or options.component or _default_component(tables[0])).lower()
    by_area = name_key(str(options.size)) in ("area", "deckarea")
    for table in tables:
        if table.find(items.DATE) is None and (year := edition_column(table)) is not None:
            items.also_call(table, year, items.DATE)
        _keep_restoring_work(table)
        if component == "lowest":
            table.add_column(_LOWEST, _lowest_rating(table, options))
        if by_area:
            table.add_column(_AREA, _deck_area(table))

    def everywhere(name: str) -> bool:
        return all(table.find(name) is not None for table in tables)

    # A structure number is unique only within its state.
    states = {grade_key(text) for table in tables if everywhere(items.STATE) for text in _texts(table, items.STATE)}
    defaults = {
        "asset": [items.STATE, items.ASSET] if len(states - {""}) > 1 else items.ASSET,
        "date": items.DATE if everywhere(items.DATE) else None,
        "built": items.BUILT if everywhere(items.BUILT) else "none",
        "repair": _repair_column(tables),
    }
    chosen: dict[str, Any] = {name: value for name, value in defaults.items() if getattr(options, name) is None}
    grade = (items.COMPONENTS | {"lowest": _LOWEST}).get(component, options.grade)
    if options.cuts is not None:
        chosen["best"] = "high"
    elif options.grades is None and (as_published or (options.best is None and _is_rating(tables[0], grade))):
        chosen |= {"grades": _GRADES, "best": None}
    elif as_published:
        chosen["best"] = None
    chosen |= {"grade": grade, "missing": [*listed(options.missing), "N"], "size": _AREA if by_area else options.size}
    return replace(options, **chosen)


def _default_component(table: Table) -> str:
    """The deck, unless an export leaves it out."""
    present = [part for part, name in items.COMPONENTS.items() if table.find(name) is not None]
    if "deck" not in present and len(present) > 1:
        raise InputError(f"{table.source}: there is no rating of the deck; give --component {' or '.join(present)}")
    return present[0] if present else "deck" if table.find(items.LOWEST) is None else "lowest"


def edition_column(table: Table) -> int | None:
    """InfoBridge puts many years' inventories in one table."""
    return next((at for at, name in enumerate(table.names) if name_key(name) in ("year", "nbiyear", "datayear")), None)


def other_record_types(table: Table) -> np.ndarray:
    """Rows for a route that passes under a structure repeat its number and carry no rating."""
    column = table.find(items.RECORD_TYPE)
    if column is None:
        return np.zeros(len(table), dtype=bool)
    codes, texts = table.column(column).distinct
    carried = [grade_key(text) == 1 or bool(re.search(r"\bon\b", fold(text))) for text in texts]
    return ~np.array(carried, dtype=bool)[codes]


def _texts(table: Table, column: str | int) -> list[str]:
    return table.column(column).distinct.texts


def _is_rating(table: Table, grade: object) -> bool:
    keys = {grade_key(text) for name in listed(grade) for at in table.indices(name) for text in _texts(table, at)}
    numbers = [key for key in keys if isinstance(key, int)]
    return bool(numbers) and max(numbers) <= 9


def _repair_column(tables: list[Table]) -> str:
    lacking = [table for table in tables if table.find(items.REBUILT) is None]
    if len(lacking) == len(tables):
        return "none"
    for table in lacking:
        table.add_column(items.REBUILT, [""] * len(table))
        table.account.warn("no item 106", f"{table.source} has no year of reconstruction, so it shows no repairs.")
    return items.REBUILT


def _keep_restoring_work(table: Table) -> None:
    """In a flat SNBI table, the year of other work is no repair."""
    column = table.find("BW03")
    if column is not None and table.find(items.REBUILT) is not None:
        codes, texts = table.column(column).distinct
        years = table.column(items.REBUILT).text_array()
        table.cells[table.index(items.REBUILT)] = np.where(np.array(list(map(is_restoring, texts)))[codes], years, "")


def _lowest_rating(table: Table, options: ReadOptions) -> np.ndarray:
    """FHWA's overall condition: the least of the deck, superstructure, substructure and culvert."""
    present = [name for name in items.COMPONENTS.values() if table.find(name) is not None]
    if len(present) < len(items.COMPONENTS) and table.find(items.LOWEST) is not None:
        present = [items.LOWEST]
    elif lacking := [part for part, name in items.COMPONENTS.items() if name not in present]:
        if not present:
            raise InputError(f"{table.source}: no column holds a component's rating; {table.listing()}")
        table.account.warn("components", f"{table.source}: the lowest rating leaves out the {', '.join(lacking)}.")
    ratings = []
    for name in present:
        codes, texts = table.column(name).distinct
        keys = list(map(grade_key, texts))
        blanks = {"", "n", *map(grade_key, options.missing_marks)}
        known = [isinstance(key, int) and 0 <= key <= 9 and key not in blanks for key in keys]
        if odd := [code for code, key in enumerate(keys) if not (known[code] or key in blanks or is_missing(str(key)))]:
            table.reject(name, odd, "is not a rating from 0 to 9, or N")
        ratings.append(np.array([key if ok else np.nan for key, ok in zip(keys, known, strict=True)])[codes])
    return np.fmin.reduce(ratings)


def _deck_area(table: Table) -> np.ndarray:
    """Length times width, with the approach road's width for a buried culvert (23 CFR 490.411)."""

    def measure(item: str, power: int = 1) -> np.ndarray:
        if table.find(item) is None:
            return np.full(len(table), np.nan)
        return table.numbers(item) * items.metres_per_unit(table, item) ** power

    width = measure(items.WIDTH)
    irregular = measure(items.IRREGULAR_AREA, 2)
    given = measure(items.AREA, 2)
    product = measure(items.LENGTH) * np.where(width > 0, width, measure(items.APPROACH_WIDTH))
    area = np.where(given > 0, given, np.where(irregular > 0, irregular, product))
    if np.isnan(area).all():
        raise InputError(f"{table.source}: no deck area, nor a length and width to work it out from")
    return area
