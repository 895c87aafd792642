"""NetworkX graphs and GraphML files."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from infralife.errors import InputError
from infralife.network.io.schema import FILE_KEYS, Units
from infralife.network.io.sheets import Parts, Row, Sheet
from infralife.network.io.xml import named, read_xml

MAX_GRAPHML_MB = 128
_NOT_ONE_WAY = ("none", "false", "no", "0")


def from_networkx(graph: Any) -> Parts:
    """Attributes are named as in the file, or `pos`. The graph's own give the source, sink, hazard and so on."""
    nodes = []
    for node, attributes in graph.nodes(data=True):
        cells = dict(zip("xy", attributes.get("pos", ()), strict=False)) | attributes | {"id": node}
        cells.pop("pos", None)
        nodes.append(Row(f"the graph, node {node}", cells))
    edges = []
    for number, (u, v, attributes) in enumerate(graph.edges(data=True), 1):
        place = f"the graph, edge {number}"
        cells = attributes | {"u": u, "v": v}
        if graph.is_directed():
            cells["directed"] = True
        elif {attributes.get("from"), attributes.get("to")} == {u, v}:
            cells |= {"u": cells.pop("from"), "v": cells.pop("to")}
        elif any(str(attributes.get(key)).lower() not in _NOT_ONE_WAY for key in ("directed", "oneway")):
            raise InputError(f"{place}: is one-way, but an undirected graph forgets which way; use a DiGraph")
        line = getattr(cells.get("geometry"), "coords", None)
        edges.append(Row(place, cells, None if line is None else np.array(line)[:, :2]))
    settings = {key: value for key, value in graph.graph.items() if key in FILE_KEYS and key not in ("name", "crs")}
    return _parts(("the graph", nodes), ("the graph's edges", edges), graph.graph.get("crs"), settings)


def read_graphml(path: Path) -> Parts:
    root = read_xml(path, MAX_GRAPHML_MB)
    graphs = named(root.iter(), "graph")
    if len(graphs) != 1 or named(graphs[0], "hyperedge"):
        raise InputError(f"{path}: expected GraphML with one graph, and no nested graphs or hyperedges")
    keys = named(root, "key")
    names = {key.get("id"): key.get("attr.name") or key.get("id") for key in keys}
    defaults = [(key.get("for", "all"), key.get("id"), each.text) for key in keys for each in named(key, "default")]

    def cells(element: Any, kind: str) -> dict[Any, Any]:
        texts = {key: text for domain, key, text in defaults if domain in (kind, "all")}
        texts |= {data.get("key"): data.text for data in named(element, "data")}
        return {names.get(key, key): text.strip() for key, text in texts.items() if text}

    (graph,) = graphs
    nodes = [
        Row(f"{path}, node {node.get('id')}", cells(node, "node") | {"id": node.get("id")})
        for node in named(graph, "node")
    ]
    edges = []
    for number, edge in enumerate(named(graph, "edge"), 1):
        place = f"{path}, edge {number}"
        values = cells(edge, "edge") | {"u": edge.get("source"), "v": edge.get("target")}
        if edge.get("directed", "true" if graph.get("edgedefault") == "directed" else "false") == "true":
            values["directed"] = True
        edges.append(Row(place, {"id": edge.get("id")} | values, _line(values.get("geometry"), place)))
    ids = [edge.cells["id"] for edge in edges]
    if len(set(ids)) < len(ids):
        # NetworkX writes a multigraph's keys as ids.
        edges = [edge._replace(cells={**edge.cells, "id": None}) for edge in edges]
    own = cells(graph, "graph")
    settings = {key: own[key] for key in ("source", "sink", "loss") if key in own}
    return _parts((str(path), nodes), (f"{path}, edges", edges), own.get("crs"), settings)


def _parts(nodes: tuple[str, list[Row]], edges: tuple[str, list[Row]], crs: Any, settings: dict[str, Any]) -> Parts:
    crs = None if crs is None else str(crs)
    from_osmnx = any("osmid" in edge.cells for edge in edges[1])
    units = Units(length="m" if from_osmnx else None)
    standard = ("geometry", "key", "osmid", "oneway", "reversed") if from_osmnx else ("geometry",)
    return Parts(Sheet.of(*nodes, crs=crs), Sheet.of(*edges, crs=crs, units=units, standard=standard), settings)


def _line(text: str | None, place: str) -> np.ndarray | None:
    """From well-known text."""
    if not (found := re.fullmatch(r"LINESTRING\s*Z?\s*\((.*)\)", text or "", re.IGNORECASE | re.DOTALL)):
        return None
    try:
        return np.array([point.split()[:2] for point in found[1].split(",")], dtype=float).reshape(-1, 2)
    except ValueError:
        raise InputError(f"{place}: its geometry is not a line of numbers") from None
