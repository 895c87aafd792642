"""From the rows of a file as it was published to entries: its columns, a join, the rules and the defaults."""

import re
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from infralife.errors import InputError, suggest
from infralife.files.tables.cells import any_number, fold, name_key
from infralife.network.io.classes import hazus_classes
from infralife.network.io.columns import check_unused, header_units, match_columns, names_of
from infralife.network.io.entries import Entry, Reading, folded, label_of, merged, plain_number, select, some_of
from infralife.network.io.schema import WAYS_TO_FAIL, Edge, MappedFile, Node, PartFile, Units
from infralife.network.io.sheets import Sheet, expected_names, table_sheet
from infralife.network.io.streets import with_plain_direction, without_twins

_TEXT_KEYS = {"id", "name", "u", "v", "directed", "closed", "grade", "asset", "model", "measure", "damage_state"}
_TEXT_KEYS |= {"class", "retrofitted_class", "capacity_factors"}
_OF_EVERY_LINK = {"id", "u", "v", "directed", "closed", "max_flow"}
_UNREAD_BY = {"connection": {"max_flow", "supply", "demand"}, "unserved": {"max_flow", "supply"}, "flow": set()}
_ROW_NUMBERS = ("fid", "objectid", "ogc_fid", "gid")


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
            entry.values = merged(rule.set, entry.values)
    for entry in entries:
        filled = merged(entry.values, part.defaults)
        entry.values = {key: value for key, value in filled.items() if value is not None}
        if schema is Edge and entry.values.keys().isdisjoint(WAYS_TO_FAIL):
            entry.values.pop("grade", None)
    if schema is Edge:
        entries = without_twins([with_plain_direction(entry, found.get("directed")) for entry in entries])
    if "cost" in found and (blank := sum(_lacks_cost(entry, schema) for entry in entries)):
        kind = "nodes" if schema is Node else "links"
        reading.warnings.append(f"{sheet.source}: the cost is blank for {blank:,} of the {kind}, and is taken as 1")
    return entries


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
    """Whether a column that bears the key's name holds what the key means."""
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
            cells[key] = [cell if (share := plain_number(cell)) is None else share / 100 for cell in cells[key]]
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
    with table_sheet(file, reading.folder, expected_names(file, names_of(schema)), reading.warnings) as sheet:
        found = _columns(sheet, schema, file, part, reading)
        _require_ids(sheet, Node, found)
        rows = _rows(sheet, found, file, reading)
        _check_unused(sheet, schema, found, part, reading)
    by_id: dict[str, list[Entry]] = {}
    for entry in entries:
        by_id.setdefault(folded(entry.values.get("id")), []).append(entry)
    joined: set[str] = set()
    for row in rows:
        name = folded(label_of(row.values.pop("id", None), f"{row.place}: id"))
        if name in joined or name not in by_id:
            cause = "is repeated" if name in joined else f"is not in {part.path}{suggest(name, by_id)}"
            raise InputError(f"{row.place}: the id {row.attributes[found['id']]!r} {cause}")
        joined.add(name)
        keys = {"length": "length", "coordinates": "x", "acceleration": "alpha", "velocity": "alpha"}
        units = {kind: getattr(row.units, kind) for kind, key in keys.items() if key in row.values}
        for entry in by_id[name]:
            entry.values = merged(row.values, entry.values)
            entry.attributes |= row.attributes
            entry.units = entry.units.model_copy(update=units)
    if absent := [str(each[0].values.get("id")) for name, each in by_id.items() if name not in joined]:
        reading.warnings.append(f"{sheet.source}: has no row for {some_of(absent, 1)} in {part.path}")


def _lacks_cost(entry: Entry, schema: type) -> bool:
    matters = schema is Node or not entry.values.keys().isdisjoint(WAYS_TO_FAIL)
    return matters and entry.values.keys().isdisjoint(("cost", "cost_per_km"))
