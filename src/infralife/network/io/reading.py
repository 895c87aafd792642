"""Networks from files, dicts and NetworkX graphs."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from infralife.errors import InputError, suggest
from infralife.files.documents import check_format_version, read_document, validate
from infralife.network.ageing import read_ageing
from infralife.network.io import importers
from infralife.network.io.schema import FILE_KEYS, FORMAT_VERSION, Edge, NetworkFile, Node
from infralife.network.model import Network
from infralife.network.topology import Topology

_SCENARIO_KEYS = ("magnitude", "epicenter", "alpha_factor", "beta_factor", "capacity", "year")


def load_network(network: Any, /, **changes: Any) -> Network:
    """A Network from a YAML, JSON or GeoJSON file, a dict in that format, a NetworkX graph, a Network or its game.

    `changes` are arguments of `Network.with_scenario`, or top-level keys of the file such as `source` and `hazard`.
    """
    scenario = {key: changes.pop(key) for key in _SCENARIO_KEYS if key in changes}
    if unknown := [key for key in changes if key not in FILE_KEYS]:
        hint = suggest(unknown[0], _SCENARIO_KEYS) or "; see this function's help"
        raise InputError(f"unknown argument {unknown[0]!r}{hint}")
    if isinstance(getattr(network, "network", None), Network):
        network = network.network
    if isinstance(network, Network):
        if changes:
            raise InputError(f"{next(iter(changes))!r} cannot be changed in a loaded network")
        return network.with_scenario(**scenario)
    warnings: list[str] = []
    if isinstance(network, str | os.PathLike):
        name, folder = os.fspath(network), Path(network).parent
        if Path(network).suffix.lower() in (".csv", ".tsv", ".xlsx"):
            raise InputError(f"{name}: name this table under `nodes:` or `edges:` in a YAML file, and give that file")
        document = read_document(name)
    elif hasattr(network, "is_directed"):
        name, folder, document = "the graph", Path(), importers.from_networkx(network, warnings)
    elif isinstance(network, Mapping):
        name, folder, document = "the network", Path(), dict(network)
    else:
        raise InputError(f"a network is a path, a dict, a NetworkX graph or a Network, not {type(network).__name__}")
    check_format_version(document, FORMAT_VERSION, name)
    document = _singular_terminals(document) | _singular_terminals(changes)
    if "features" in document and "source" not in document:
        raise InputError(f"{name}: `source` is missing; add it, or name this file under `nodes:` in a YAML file")
    document = importers.with_parts_read(document, folder, name, warnings)
    built = _build(validate(NetworkFile, document, name), folder, name, warnings)
    return replace(built, warnings=tuple(dict.fromkeys(warnings))).with_scenario(**scenario)


def _singular_terminals(document: dict[str, Any]) -> dict[str, Any]:
    plurals = {f"{key}s": key for key in ("source", "sink") if key not in document}
    # One tuple may name one node of a NetworkX grid, but a tuple under a plural key is several nodes.
    listed = {
        plurals[key]: list(value) for key, value in document.items() if key in plurals and isinstance(value, tuple)
    }
    return {plurals.get(key, key): value for key, value in document.items()} | listed


def _build(file: NetworkFile, folder: Path, name: str, warnings: list[str]) -> Network:
    nodes = [_read_node(entry, number, name) for number, entry in enumerate(file.nodes, 1)]
    places: dict[str, int] = {}
    for place, node in enumerate(nodes):
        if places.setdefault(node.id, place) != place:
            raise InputError(f"{name}: the node id {node.id!r} is repeated")
    geographic = any(node.lon is not None for node in nodes)
    if geographic and (flat := next((node for node in nodes if node.x is not None), None)):
        raise InputError(f"{name}, node {flat.id}: has x and y, while other nodes have lon and lat")
    if shaken := next((node for node in nodes if node.alpha is not None), None):
        for key in ("hazard", "gmpe", "correlation"):
            if getattr(file, key) is None:
                raise InputError(f"{name}: `{key}` is missing, and is needed because node {shaken.id} has an alpha")
    if bare := [node.id for node in nodes if node.beta is not None and node.alpha is None]:
        more = f" and {len(bare) - 1:,} more" * (len(bare) > 1)
        warnings.append(f"{name}, node {bare[0]}{more}: has a beta but no alpha, so the shaking never harms it")

    def column(key: str) -> np.ndarray:
        return np.array([getattr(node, key) for node in nodes], dtype=float)

    before, after = np.nan_to_num(column("failure_probability")), column("retrofitted_failure_probability")
    network = Network(
        name=name,
        ids=tuple(places),
        topology=_read_topology(file, places, name),
        coordinates=np.stack([column(key) for key in (("lon", "lat") if geographic else ("x", "y"))], axis=1),
        geographic=geographic,
        alpha=column("alpha"),
        beta=column("beta"),
        fixed_probability=np.stack([before, np.where(np.isnan(after), before, after)]),
        cost=column("cost"),
        hazard=file.hazard,
        gmpe=file.gmpe,
        range_km=file.correlation.range_km if file.correlation else 0.0,
        retrofit=file.retrofit,
        ageing=read_ageing(nodes, file.deterioration, folder, name),
    )
    if file.hazard:
        network.check_epicenters(np.array([file.hazard.epicenter]))
    return network


def _read_node(entry: Any, number: int, name: str) -> Node:
    if isinstance(entry, importers.Entry):
        return validate(Node, entry.values, entry.place)
    entry = entry if isinstance(entry, dict) else {"id": entry}
    return validate(Node, entry, f"{name}, node {entry['id']}" if "id" in entry else f"{name}, entry {number} of nodes")


def _read_topology(file: NetworkFile, places: dict[str, int], name: str) -> Topology:
    def find(node: str, where: str) -> int:
        if node not in places:
            raise InputError(f"{where}: unknown node id {node!r}" + suggest(node, places))
        return places[node]

    arcs = []
    for number, entry in enumerate(file.edges, 1):
        where = f"{name}, edge {number}"
        if isinstance(entry, importers.Entry):
            where, entry = entry.place, entry.values
        elif isinstance(entry, list | tuple) and len(entry) == 2:
            entry = {"u": entry[0], "v": entry[1]}
        if not isinstance(entry, dict):
            raise InputError(f"{where}: expected [u, v] or {{u: , v: , directed: }}, not {entry!r}")
        edge = validate(Edge, {"directed": file.directed} | entry, where)
        u, v = (find(end, f"{where} ({edge.u}, {edge.v})") for end in (edge.u, edge.v))
        arcs += [(u, v)] if edge.directed else [(u, v), (v, u)]
    topology = Topology(
        np.array(arcs, dtype=int).reshape(-1, 2),
        tuple(find(node, f"{name}, source") for node in file.source),
        tuple(find(node, f"{name}, sink") for node in file.sink),
    )
    if not len(topology.relevant):
        raise InputError(
            f"{name}: the source {', '.join(file.source)} is already cut off from the sink {', '.join(file.sink)}: "
            "no path leads there even when every node works"
        )
    return topology
