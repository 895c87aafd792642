"""A network's `nodes` and `edges`, whether they are written in its file or in files that it names."""

from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from infralife.errors import InputError
from infralife.files.documents import read_document, validate
from infralife.network.geometry import LONGITUDE_AND_LATITUDE
from infralife.network.io.columns import names_of
from infralife.network.io.entries import Entry, Reading
from infralife.network.io.published import entries_of
from infralife.network.io.schema import MAX_LINKS, MAX_NODES, Edge, Node, PartFile
from infralife.network.io.sheets import Parts, Sheet, expected_names, table_sheet

_LAYERED_FORMATS = (".gpkg", ".shp")
WHOLE_FORMATS = (".geojson", ".json", ".graphml", ".xml", ".inp", *_LAYERED_FORMATS)
_SCHEMAS = {"nodes": Node, "edges": Edge}
_LIMITS = {"nodes": MAX_NODES, "edges": MAX_LINKS}


def read_entries(reading: Reading, whole: Parts | None) -> tuple[list[Entry], list[Entry]]:
    """Where one of the two is not given, the file that holds the other is asked for it."""
    given = {key: part for key in _SCHEMAS if (part := getattr(reading.file, key)) is not None}
    files = {
        key: validate(PartFile, part, f"{reading.name}, {key}")
        for key, part in given.items()
        if isinstance(part, str | dict)
    }
    wholes = _read_wholes(files, given.keys(), reading)
    shared = whole or next(iter(wholes.values()), None)
    if shared is None and "edges" not in given:
        raise InputError(f"{reading.name}: edges: is missing")
    if shared and not whole:
        # Terminals that the network file leaves out may be those of the file that it names.
        own = {key: shared.settings.get(key) for key in ("source", "sink") if getattr(reading.file, key) is None}
        reading.file = reading.file.model_copy(update=own)

    def read(key: str) -> list[Entry]:
        if key in wholes:
            return _from_sheet(getattr(wholes[key], key), key, files[key], reading, required=True)
        if key in files:
            expected = expected_names(files[key], names_of(_SCHEMAS[key]))
            with table_sheet(files[key], reading.folder, expected, reading.warnings) as sheet:
                return _from_sheet(sheet, key, files[key], reading, required=True)
        if key in given:
            return _written(given[key], key, reading)
        if shared is None:
            return []
        sibling = next(iter(files.values()), PartFile(path=reading.name))
        plain = PartFile(path=sibling.path, crs=sibling.crs, units=sibling.units)
        return _from_sheet(getattr(shared, key), key, plain, reading, required=False)

    from_two_places = len(given) == 2 and wholes.get("nodes") is not wholes.get("edges")
    if from_two_places and "nodes" in wholes and (lines := wholes["nodes"].edges).places:
        reading.warnings.append(f"{lines.source}: its {len(lines.places):,} links give way to those under `edges`")
    nodes, edges = read("nodes"), read("edges")
    if from_two_places and "edges" in wholes:
        _name_ends(edges, wholes["edges"].nodes)
    return nodes, edges


def _read_wholes(files: dict[str, PartFile], given: Collection[str], reading: Reading) -> dict[str, Parts]:
    """Those of the files that can hold a whole network. One that is named twice is read once, unless it has layers."""
    wholes: dict[str, Parts] = {}
    for key, file in files.items():
        path = reading.folder / file.path
        if path.suffix.lower() not in WHOLE_FORMATS:
            continue
        if wholes and files["nodes"].path == file.path and path.suffix.lower() not in _LAYERED_FORMATS:
            wholes[key] = wholes["nodes"]
        else:
            wanted = (key, *(other for other in _SCHEMAS if other not in given))
            base_demands = "demand" not in files.get("nodes", file).columns
            wholes[key] = read_whole(path, file, reading.warnings, wanted, base_demands=base_demands)
    return wholes


def read_whole(
    path: Path,
    file: PartFile,
    warnings: list[str],
    wanted: tuple[str, ...] = ("nodes", "edges"),
    *,
    base_demands: bool = True,
) -> Parts:
    """Of a file with layers, only those `wanted` are read, and `file.layer` is that of the first."""
    suffix = path.suffix.lower()
    if suffix == ".inp":
        from infralife.network.io.epanet import read_inp

        return read_inp(path, file.encoding, warnings, base_demands=base_demands)
    if suffix in (".graphml", ".xml"):
        from infralife.network.io.graphs import read_graphml

        return read_graphml(path)
    from infralife.network.io import features

    if suffix in (".geojson", ".json"):
        return features.from_geojson(read_document(path), str(path))._replace(settings={})
    sheets = dict.fromkeys(_SCHEMAS, Sheet.of(str(path), []))
    for key in wanted:
        own = file if key == wanted[0] else file.model_copy(update={"layer": None})
        sheets[key] = features.read_layer(path, own, "Point" if key == "nodes" else "Line") or sheets[key]
    return Parts(sheets["nodes"], sheets["edges"])


def _from_sheet(sheet: Sheet, key: str, file: PartFile, reading: Reading, *, required: bool) -> list[Entry]:
    if required and key == "nodes" and not sheet.places:
        raise InputError(f"{sheet.source}: it holds no nodes")
    _check_count(len(sheet.places), key, sheet.source)
    entries = entries_of(sheet, _SCHEMAS[key], file, reading)
    unnamed = key == "nodes" and not any("id" in entry.values for entry in entries)
    in_degrees = sheet.in_degrees and not file.units.coordinates
    if in_degrees and reading.file.units.coordinates:
        in_degrees = all(route is None or np.abs(route).max() <= 360 for route in sheet.routes)
    for number, entry in enumerate(entries, 1):
        if in_degrees and not entry.crs:
            entry.crs = LONGITUDE_AND_LATITUDE
        if unnamed and entry.route is not None:
            entry.values["id"] = number
    return entries


def _name_ends(edges: list[Entry], points: Sheet) -> None:
    """By the points in the lines' own file, where the nodes themselves come from another."""
    names = points.columns.get(points.find(*names_of(Node)["id"]) or "", [])
    at = {tuple(route[0]): name for route, name in zip(points.routes, names, strict=False) if route is not None}
    for edge in edges:
        if edge.route is not None:
            ends = {key: at.get(tuple(point)) for key, point in zip("uv", edge.route[[0, -1]], strict=True)}
            edge.values = {key: name for key, name in ends.items() if name is not None} | edge.values


def _written(items: Any, key: str, reading: Reading) -> list[Entry]:
    if not isinstance(items, Iterable):
        raise InputError(f"{reading.name}: {key}: expected a list, or the path of a file")
    items = list(items)
    _check_count(len(items), key, reading.name)
    entries = []
    for number, item in enumerate(items, 1):
        if key == "nodes":
            item = item if isinstance(item, dict) else {"id": item}
            place = f"node {item['id']}" if "id" in item else f"entry {number} of nodes"
        else:
            place = f"edge {number}"
            if isinstance(item, list | tuple) and len(item) == 2:
                item = {"u": item[0], "v": item[1]}
            if not isinstance(item, dict):
                raise InputError(f"{reading.name}, {place}: expected [u, v] or {{u: , v: , directed: }}, not {item!r}")
        values = {name: value for name, value in item.items() if value is not None}
        entries.append(Entry(f"{reading.name}, {place}", values, crs=reading.file.crs, units=reading.file.units))
    return entries


def _check_count(count: int, key: str, source: str) -> None:
    if count > _LIMITS[key]:
        raise InputError(f"{source}: {count:,} {key} are over the limit of {_LIMITS[key]:,}")
