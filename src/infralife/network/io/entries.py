"""Nodes and links on their way from a file's rows to the schema: columns, joins, rules and defaults."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from infralife.errors import InputError, suggest
from infralife.files.documents import as_label
from infralife.files.tables.cells import any_number, fold, name_key
from infralife.network.io.columns import check_unused, header_units, match_columns, names_of
from infralife.network.io.schema import RIVALS, WAYS_TO_FAIL, Edge, MappedFile, NetworkFile, Node, PartFile, Units
from infralife.network.io.sheets import Sheet, table_sheet

_TEXT_KEYS = {"id", "name", "u", "v", "directed", "closed", "grade", "asset", "model", "measure", "damage_state"}
_TEXT_KEYS |= {"class", "retrofitted_class", "capacity_factors"}
_OF_EVERY_LINK = {"id", "u", "v", "directed", "closed", "max_flow"}
_OF_A_WAY_TO_FAIL = {
    *WAYS_TO_FAIL,
    "beta",
    "measure",
    "grade",
    *(f"retrofitted_{key}" for key in (*WAYS_TO_FAIL, "beta")),
}
_UNREAD_BY = {"connection": {"max_flow", "supply", "demand"}, "unserved": {"max_flow", "supply"}, "flow": set()}
_ROW_NUMBERS = ("fid", "objectid", "ogc_fid", "gid")
_BACKWARDS = ("-1", "reverse", "t")
_ONE_WAY = {"b": False, "f": True, "reversible": False, "alternating": False, "○": True, "有": True, "無": False}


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


def entries_of(sheet: Sheet, schema: type, part: PartFile, reading: Reading) -> list[Entry]:
    names = names_of(schema)
    for key in (*part.defaults, *(key for rule in part.rules for key in rule.set)):
        if key not in names:
            raise InputError(f"{reading.name}: defaults or rules: unknown key {key!r}{suggest(str(key), names)}")
    found = _columns(sheet, schema, part, part, reading)
    _require_ids(sheet, schema, found)
    entries = _rows(sheet, found, part, reading)
    _check_unused(sheet, schema, found, part, reading)
    if part.join:
        _join(entries, schema, part, part.join, reading)
    for number, rule in enumerate(part.rules, 1):
        chosen = select(entries, rule.where, f"{reading.name}, rule {number} for {sheet.source}")
        if not chosen:
            reading.warnings.append(f"{reading.name}: rule {number} for {sheet.source} matches nothing")
        for entry in chosen:
            entry.values = _merged(rule.set, entry.values)
    for entry in entries:
        merged = _merged(entry.values, part.defaults)
        entry.values = {key: value for key, value in merged.items() if value is not None}
    if schema is Edge:
        entries = _without_twins([_tidied_link(entry, found.get("directed")) for entry in entries])
    if "cost" in found and (blank := sum(_lacks_cost(entry, schema) for entry in entries)):
        kind = "nodes" if schema is Node else "links"
        reading.warnings.append(f"{sheet.source}: the cost is blank for {blank:,} of the {kind}, and is taken as 1")
    return entries


def select(entries: Sequence[Entry], where: Mapping[Any, Any], place: str) -> list[Entry]:
    """Those whose columns each hold a value, one of a list, or a number within {min:, max:}."""
    names = dict.fromkeys(name for entry in entries for name in (*entry.attributes, *entry.values))
    for written, wanted in where.items():
        column = (
            str(written) if written in names else next((n for n in names if name_key(n) == name_key(str(written))), "")
        )
        if not column:
            hint = suggest(str(written), names) or f" (known: {', '.join(list(names)[:15])})"
            raise InputError(f"{place}: no column {written!r}{hint}")
        test = _test(wanted, f"{place}, {written}")
        entries = [entry for entry in entries if test(entry.attributes.get(column, entry.values.get(column)))]
    return list(entries)


def label_of(value: Any, place: str) -> str:
    try:
        return as_label(value)
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None


def _test(wanted: Any, place: str) -> Callable[[Any], bool]:
    if not isinstance(wanted, dict):
        texts = set(map(_folded, wanted if isinstance(wanted, list) else [wanted]))
        return lambda cell: _folded(cell) in texts
    bounds = {key: number for key in ("min", "max") if (number := _plain_number(wanted.get(key))) is not None}
    if bounds.keys() != wanted.keys():
        raise InputError(f"{place}: expected a value, a list of values, or numbers as {{min: , max: }}")

    def within(cell: Any) -> bool:
        if cell is None:
            return False
        if (number := _plain_number(cell)) is None:
            raise InputError(f"{place}: {str(cell)[:40]!r} is not plainly a number")
        return bounds.get("min", -np.inf) <= number <= bounds.get("max", np.inf)

    return within


def _plain_number(cell: Any) -> float | None:
    """None for 1,200 too, which could be either of two numbers."""
    return None if str(cell)[-4:-3] == "," else any_number(str(cell))


def _folded(value: Any) -> str:
    return fold(as_label(value) if isinstance(value, float) else str(value))


def _columns(sheet: Sheet, schema: type, own: MappedFile, part: PartFile, reading: Reading) -> dict[str, str]:
    """A header that is one of our keys may mean something else, unless `columns` names it."""
    found = match_columns(sheet, names_of(schema), own.columns, [sheet.find(name) or name for name in part.ignore])
    found = {key: at for key, at in found.items() if key in own.columns or _holds(key, sheet.columns[at], reading)}
    given = {*found, *part.defaults, *(key for rule in part.rules for key in rule.set)}
    needless: set[str] = set()
    if {"x", "y", "lon", "lat"} <= found.keys():
        needless |= {"lon", "lat"} if "x" in own.columns else {"x", "y"}
    if schema is Edge and given.isdisjoint(WAYS_TO_FAIL) and not part.join:
        needless |= found.keys() - _OF_EVERY_LINK - {"beta"}
    elif given.isdisjoint(("class", "repair_rate", "cost_per_km")) and not part.join:
        needless.add("length")
    return {key: column for key, column in found.items() if key in own.columns or key not in needless}


def _holds(key: str, cells: list[Any], reading: Reading) -> bool:
    texts = (str(cell) for cell in cells if cell is not None)
    if key == "class":
        return _holds_classes(cells, reading)
    if key == "measure":
        return any(re.match(r"pg|s[ad](?![a-z])|mmi|jma", fold(text)) for text in texts)
    if key in _UNREAD_BY[reading.file.loss]:
        return all((number := any_number(text)) is not None and number >= 0 for text in set(texts))
    return True


def _holds_classes(cells: list[Any], reading: Reading) -> bool:
    """Many tables have a "class" of road or of customer."""
    from infralife.network.io.classes import hazus_classes

    if reading.file.fragility or reading.file.classes:
        return True
    known = [name_key(name) for name in hazus_classes()]
    values = list(dict.fromkeys(name_key(str(cell)) for cell in cells if cell is not None))[:50]
    return any(get_close_matches(value, known, n=1, cutoff=0.75) for value in values)


def _require_ids(sheet: Sheet, schema: type, found: dict[str, str]) -> None:
    drawn = any(route is not None for route in sheet.routes)
    if schema is Node and "id" not in found and drawn and (column := sheet.find("name", *_ROW_NUMBERS)):
        found["id"] = column
    for key in ("id",) if schema is Node else ("u", "v"):
        if key not in found and sheet.places and not drawn:
            raise InputError(
                f"{sheet.source}: no column {key!r}; {sheet.listing()}. Name the one that holds it, like "
                f"`{{path: ..., columns: {{{key}: HEADER}}}}`"
            )


def _rows(sheet: Sheet, found: Mapping[str, str], own: MappedFile, reading: Reading) -> list[Entry]:
    stated = [sheet.units, reading.file.units, own.units]
    units = {kind: unit for each in stated for kind, unit in each.model_dump(exclude_none=True).items()}
    cells = {}
    for key, column in found.items():
        cells[key] = sheet.columns[column] if key in _TEXT_KEYS else sheet.numbers(column)
        units |= header_units(key, column)
        if units.pop("share", None):
            cells[key] = [cell if (share := _plain_number(cell)) is None else share / 100 for cell in cells[key]]
    # The format's own unit of length holds, whatever other parts of the network use.
    if sheet.units.length and found.get("length") == "length" and not own.units.length:
        units["length"] = sheet.units.length
    checked = Units(**units)
    crs = getattr(own, "crs", None) or sheet.crs or reading.file.crs
    return [
        Entry(
            place,
            {key: column[row] for key, column in cells.items() if column[row] is not None},
            {name: column[row] for name, column in sheet.columns.items()},
            sheet.routes[row],
            crs,
            checked,
        )
        for row, place in enumerate(sheet.places)
    ]


def _check_unused(sheet: Sheet, schema: type, found: Mapping[str, str], part: PartFile, reading: Reading) -> None:
    file = reading.file
    selectors = [
        each for each in (file.source, file.sink, *(rule.where for rule in part.rules)) if isinstance(each, dict)
    ]
    consulted = {sheet.find(str(name)) for names in (*selectors, part.ignore) for name in names}
    passed = {*found.values(), *consulted, *sheet.standard}
    unused = [name for name, cells in sheet.columns.items() if name not in passed and any(c is not None for c in cells)]
    missing = names_of(schema).keys() - found.keys() - _UNREAD_BY[file.loss]
    if any(None not in sheet.columns[found[key]] for key in WAYS_TO_FAIL if key in found):
        missing -= set(WAYS_TO_FAIL)
    exact = {sheet.find(key) for key in missing}
    check_unused(sheet, [name for name in unused if name not in exact], missing, schema)
    if unused := [name for name in unused if fold(name) not in _ROW_NUMBERS]:
        reading.warnings.append(f"{sheet.source}: not used: {', '.join(unused)}")


def _join(entries: list[Entry], schema: type, part: PartFile, file: MappedFile, reading: Reading) -> None:
    """Add a table's columns to the entries with the same id."""
    expected = [*file.columns.values(), *(name for names in names_of(schema).values() for name in names)]
    with table_sheet(file, reading.folder, expected, reading.warnings) as sheet:
        found = _columns(sheet, schema, file, part, reading)
        _require_ids(sheet, Node, found)
        rows = _rows(sheet, found, file, reading)
        _check_unused(sheet, schema, found, part, reading)
    by_id: dict[str, list[Entry]] = {}
    for entry in entries:
        by_id.setdefault(_folded(entry.values.get("id")), []).append(entry)
    joined: set[str] = set()
    for row in rows:
        name = _folded(label_of(row.values.pop("id", None), f"{row.place}: id"))
        if name in joined or name not in by_id:
            cause = "is repeated" if name in joined else f"is not in {part.path}{suggest(name, by_id)}"
            raise InputError(f"{row.place}: the id {row.attributes[found['id']]!r} {cause}")
        joined.add(name)
        keys = {"length": "length", "coordinates": "x", "acceleration": "alpha", "velocity": "alpha"}
        units = {kind: getattr(row.units, kind) for kind, key in keys.items() if key in row.values}
        for entry in by_id[name]:
            entry.values = _merged(row.values, entry.values)
            entry.attributes |= row.attributes
            entry.units = entry.units.model_copy(update=units)
    if absent := [each[0].values.get("id") for name, each in by_id.items() if name not in joined]:
        more = f" and {len(absent) - 1:,} more" * (len(absent) > 1)
        reading.warnings.append(f"{sheet.source}: has no row for {absent[0]}{more} in {part.path}")


def _merged(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, Any]:
    """`second` fills what `first` lacks, unless it belongs to another way to fail or to be retrofitted."""
    barred = {key for rivals in RIVALS if not first.keys().isdisjoint(rivals) for key in rivals}
    own_way, other_way = (next((key for key in WAYS_TO_FAIL if key in each), None) for each in (first, second))
    if own_way and (first[own_way] is None or other_way not in (None, own_way)):
        barred |= _OF_A_WAY_TO_FAIL - ({"grade"} if first[own_way] is not None else set())
    return {key: value for key, value in second.items() if key not in barred} | dict(first)


def _tidied_link(entry: Entry, one_way_column: str | None) -> Entry:
    values = entry.values
    if values.keys().isdisjoint(WAYS_TO_FAIL):
        values.pop("grade", None)
    if "directed" in values and name_key(one_way_column or "") != "directed":
        # As OpenStreetMap and Geofabrik's extracts write it. Elsewhere T and F are true and false.
        letters = "fclass" in entry.attributes
        written = _folded(values["directed"])
        if written in _BACKWARDS and (letters or written != "t"):
            ends = {new: values.pop(old) for old, new in ("uv", "vu") if old in values}
            values |= ends | {"directed": True}
            entry.route = None if entry.route is None else entry.route[::-1]
        elif letters or written != "f":
            values["directed"] = _ONE_WAY.get(written, values["directed"])
    return entry


def _without_twins(entries: list[Entry]) -> list[Entry]:
    """OSMnx lists a two-way street once in each direction. It is one link, which fails once."""
    kept: list[Entry] = []
    waiting: dict[tuple[Any, ...], list[Entry]] = {}
    for entry in entries:
        osmid, values = entry.attributes.get("osmid"), entry.values
        if osmid is not None and "u" in values and _folded(entry.attributes.get("oneway")) in ("false", "0"):
            ways = frozenset(str(osmid).strip("[]()").replace(",", " ").split())
            u, v = (str(values.get(end)) for end in "uv")
            if twins := waiting.get((v, u, ways)):
                twin = twins.pop(0)
                twin.values = _merged(twin.values, values) | {"directed": False}
                continue
            waiting.setdefault((u, v, ways), []).append(entry)
        kept.append(entry)
    return kept


def _lacks_cost(entry: Entry, schema: type) -> bool:
    matters = schema is Node or not entry.values.keys().isdisjoint(WAYS_TO_FAIL)
    return matters and entry.values.keys().isdisjoint(("cost", "cost_per_km"))
