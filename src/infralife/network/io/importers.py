"""Nodes and edges from tables, GeoJSON and NetworkX, as entries of a network file."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from infralife.errors import InputError
from infralife.files.documents import read_document, validate
from infralife.network.io.schema import FILE_KEYS, Edge, Node, TableFile

_OTHER_NAMES = {
    "id": ("node", "node_id"),
    "lon": ("longitude", "lng", "経度"),
    "lat": ("latitude", "緯度"),
    "u": ("from", "source", "始点"),
    "v": ("to", "target", "終点"),
}
_TEXT_KEYS = ("id", "name", "grade", "model", "u", "v", "directed")
_GEOJSON_KEYS = ("type", "features", "crs", "bbox", "xy_coordinate_resolution")
_SAME_PLACE_DIGITS = 6


@dataclass(frozen=True)
class Entry:
    """A node or an edge that remembers where it was written."""

    place: str
    values: dict[str, Any]


def with_parts_read(document: dict[str, Any], folder: Path, name: str, warnings: list[str]) -> dict[str, Any]:
    """The document with its GeoJSON features, or the files named under `nodes` and `edges`, as lists of entries."""
    if document.get("type") == "FeatureCollection":
        settings = {key: value for key, value in document.items() if key not in _GEOJSON_KEYS}
        document = _read_features(document, name, warnings) | settings
    for key, schema in (("nodes", Node), ("edges", Edge)):
        part = document.get(key)
        if not isinstance(part, str | dict):
            continue
        file = validate(TableFile, {"path": part} if isinstance(part, str) else part, f"{name}, {key}")
        path = folder / file.path
        if path.suffix.lower() in (".geojson", ".json"):
            known = document["nodes"] if key == "edges" and isinstance(document.get("nodes"), list) else []
            features = _read_features(read_document(path), str(path), warnings, known)
            document = {"edges": features["edges"]} | document | {key: features[key]}
        else:
            document = document | {key: _read_rows(path, file, list(schema.model_fields), warnings)}
    return document


def from_networkx(graph: Any, warnings: list[str]) -> dict[str, Any]:
    """Node attributes are named as in the file, or `pos`. Graph attributes give the source, sink, hazard and so on."""
    nodes = []
    for node, attributes in graph.nodes(data=True):
        position = dict(zip("xy", attributes.get("pos", ()), strict=False))
        rest = {key: value for key, value in attributes.items() if key != "pos"}
        nodes.append(Entry(f"the graph, node {node}", position | rest | {"id": node}))
    settings = {key: value for key, value in graph.graph.items() if key in FILE_KEYS}
    edges = [
        Entry(f"the graph, edge {number}", attributes | {"u": u, "v": v})
        for number, (u, v, attributes) in enumerate(graph.edges(data=True), 1)
    ]
    parts = {
        "nodes": _known_only(nodes, Node.model_fields, "the graph", warnings),
        # The graph's class says whether edges are one-way: an undirected graph does not keep the order of their ends.
        "edges": _known_only(edges, ("u", "v"), "the graph's edges", warnings),
    }
    return settings | parts | {"directed": graph.is_directed(), "name": None}


def _read_rows(path: Path, file: TableFile, keys: list[str], warnings: list[str]) -> list[Entry]:
    from infralife.files.tables.cells import is_empty, name_key
    from infralife.files.tables.read import read_table

    names = {key: (key, *_OTHER_NAMES.get(key, ())) for key in keys if key != "capacity_factors"}
    known = {name_key(name) for options in names.values() for name in options}
    decimal = {"comma": ",", "point": ".", None: None}[file.decimal]
    try:
        table = read_table(
            path, sheet=file.sheet, encoding=file.encoding, decimal=decimal, known=lambda cell: name_key(cell) in known
        )
        found = {key: at for key, options in names.items() if (at := table.find(*options)) is not None}
        for key in ("id", "u", "v"):
            if key in keys and key not in found:
                raise InputError(f"{table.source}: no column {key!r}; {table.listing()}")
        columns: dict[str, list[Any]] = {}
        for key, at in found.items():
            if key in _TEXT_KEYS:
                # A spreadsheet may have written the id 7 as 7.0.
                texts = (re.sub(r"^(\d+)\.0$", r"\1", text) for text in table.texts(at))
                columns[key] = [None if is_empty(text) else text for text in texts]
            else:
                columns[key] = [None if np.isnan(number) else number for number in table.numbers(at).tolist()]
    except InputError as error:
        raise InputError(_as_file_keys(str(error))) from None
    others = [name for at, name in enumerate(table.names) if at not in found.values() and any(table.texts(at))]
    _check_unused(others, set(names) - set(found), table.source, warnings)
    if blank := columns.get("cost", []).count(None):
        warnings.append(f"{table.source}: the cost is blank for {blank:,} of the nodes, and is taken as 1")
    warnings += map(_as_file_keys, table.warnings)
    warnings += [f"{table.source}, line {line}: passed over as a note: {text[:40]!r}" for line, text in table.skipped]
    return [
        Entry(
            f"{table.source}, {table.line_word} {line}",
            {key: cells[row] for key, cells in columns.items() if cells[row] is not None},
        )
        for row, line in enumerate(table.lines.tolist())
    ]


def _as_file_keys(message: str) -> str:
    """Here the table reader's options are keys beside the table's `path`, not flags."""
    reworded = re.sub(r"--(decimal|sheet|encoding)\b", r"`\1:`", message)
    return message if reworded == message else f"{reworded} (write it as {{path: ..., KEY: ...}} in the network file)"


def _read_features(
    collection: dict[str, Any], name: str, warnings: list[str], known_nodes: Iterable[Any] = ()
) -> dict[str, list[Entry]]:
    """Points are nodes. Lines are edges, between the nodes that their properties name or that lie at their ends."""
    if not isinstance(collection.get("features"), list):
        raise InputError(f"{name}: expected a GeoJSON FeatureCollection")
    nodes, lines, ends = [], [], []
    for number, feature in enumerate(collection["features"], 1):
        place = f"{name}, feature {number}"
        try:
            values = {key: value for key, value in (feature.get("properties") or {}).items() if value is not None}
            geometry = feature.get("geometry") or {"type": "LineString", "coordinates": [()]}
            kind, points = geometry["type"], geometry["coordinates"]
            if kind in ("MultiPoint", "MultiLineString") and len(points) == 1:
                kind, points = kind.removeprefix("Multi"), points[0]
            if kind == "Point":
                given = {"id": feature["id"]} if "id" in feature else {}
                nodes.append(Entry(place, given | values | {"lon": float(points[0]), "lat": float(points[1])}))
            elif kind == "LineString":
                lines.append(Entry(place, values))
                ends.append([_site(points[0]), _site(points[-1])])
            else:
                raise InputError(f"{place}: a {kind} is neither a node (Point) nor an edge (LineString)")
        except InputError:
            raise
        except (AttributeError, LookupError, TypeError, ValueError):
            raise InputError(f"{place}: not a GeoJSON feature with a geometry and coordinates") from None
    nodes = _known_only(nodes, Node.model_fields, name, warnings)
    lines = _known_only(lines, Edge.model_fields, name, warnings)
    sites: dict[tuple[float, ...], list[Any]] = {}
    for values in (node.values if isinstance(node, Entry) else node for node in nodes or known_nodes):
        if isinstance(values, dict) and all(isinstance(values.get(key), int | float) for key in ("lon", "lat")):
            sites.setdefault(_site([values["lon"], values["lat"]]), []).append(values.get("id"))
    for line, pair in zip(lines, ends, strict=True):
        for key, site in zip("uv", pair, strict=True):
            if key not in line.values:
                if len(here := sites.get(site, [])) != 1:
                    raise InputError(f"{line.place}: {len(here)} nodes lie at its end {site}; name the ends as u and v")
                line.values[key] = here[0]
    return {"nodes": nodes, "edges": lines}


def _site(point: Any) -> tuple[float, ...]:
    return tuple(round(float(value), _SAME_PLACE_DIGITS) for value in point[:2])


def _known_only(entries: list[Entry], keys: Collection[str], source: str, warnings: list[str]) -> list[Entry]:
    """Exports from other tools carry attributes of their own, which are left out with a warning."""
    present = dict.fromkeys(name for entry in entries for name in entry.values)
    renamed = {name: name for name in present if name in keys}
    for key in keys:
        spellings = (key, *_OTHER_NAMES.get(key, ()))
        other = next((name for name in present if str(name).lower() in spellings), None)
        if key not in renamed and other is not None:
            renamed[other] = key
    _check_unused([str(name) for name in present if name not in renamed], keys, source, warnings)
    return [
        Entry(entry.place, {renamed[name]: value for name, value in entry.values.items() if name in renamed})
        for entry in entries
    ]


def _check_unused(unused: list[str], keys: Collection[str], source: str, warnings: list[str]) -> None:
    for name in unused:
        if close := get_close_matches(name.lower(), [key for key in keys if key != "name"], n=1, cutoff=0.75):
            raise InputError(f"{source}: unknown key {name!r}; did you mean {close[0]!r}? If not, rename or remove it")
    if unused:
        warnings.append(f"{source}: not used: {', '.join(unused)}")
