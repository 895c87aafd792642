"""Networks from files, dicts and NetworkX graphs."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from infralife.errors import InputError, suggest
from infralife.files.documents import check_format_version, read_document, validate
from infralife.network.io.building import build_network
from infralife.network.io.entries import Reading
from infralife.network.io.parts import WHOLE_FORMATS, read_entries, read_whole
from infralife.network.io.plausibility import doubts_about_scenario
from infralife.network.io.schema import FILE_KEYS, FORMAT_VERSION, NetworkFile, PartFile, TableFile
from infralife.network.io.sheets import Parts
from infralife.network.model import Network

_SCENARIO_KEYS = ("magnitude", "epicenter", "alpha_factor", "beta_factor", "capacity", "year", "loss")
_TABLES = (".csv", ".tsv", ".xlsx", ".parquet", ".shp")


def load_network(network: Any, /, **changes: Any) -> Network:
    """A Network from a file, a dict in the file's format, a NetworkX graph, a Network or its game.

    The file is YAML or JSON, or one that holds a whole network: GeoJSON, GraphML, a GeoPackage or EPANET's .inp.
    `changes` are arguments of `Network.with_scenario`, or top-level keys of the file such as `source` and `hazard`.
    `forecast` is the path of a table of future grades, in place of the one under `deterioration`.
    """
    scenario = {key: changes.pop(key) for key in _SCENARIO_KEYS if key in changes}
    if unknown := [key for key in changes if key not in (*FILE_KEYS, "forecast")]:
        hint = suggest(unknown[0], _SCENARIO_KEYS) or "; see this function's help"
        raise InputError(f"unknown argument {unknown[0]!r}{hint}")
    if isinstance(getattr(network, "network", None), Network):
        network = network.network
    if isinstance(network, Network):
        if changes:
            raise InputError(f"{next(iter(changes))!r} cannot be changed in a loaded network")
        return network.with_scenario(**scenario)
    warnings: list[str] = []
    name, folder, document, whole = _open(network, warnings)
    check_format_version(document, FORMAT_VERSION, name)
    forecast = changes.pop("forecast", None)
    document = _singular_terminals(document) | _singular_terminals(changes)
    loss = scenario.get("loss")
    if isinstance(loss, str):
        document["loss"] = loss
    file = validate(NetworkFile, document, name)
    if forecast:
        table = TableFile(path=os.fspath(Path(forecast).absolute()))
        file = file.model_copy(update={"deterioration": file.deterioration.model_copy(update={"forecast": table})})
    reading = Reading(file, name, folder, warnings)
    nodes, edges = read_entries(reading, whole)
    built = build_network(nodes, edges, reading, loss if callable(loss) else None).with_scenario(**scenario)
    return replace(built, warnings=tuple(dict.fromkeys([*warnings, *doubts_about_scenario(built)])))


def _open(network: Any, warnings: list[str]) -> tuple[str, Path, dict[str, Any], Parts | None]:
    """Its name, the folder that its paths start from, its keys, and its nodes and edges if they are not among those."""
    whole = None
    if isinstance(network, str | os.PathLike):
        name = os.fspath(network)
        folder = Path(network).parent
        suffix = Path(network).suffix.lower()
        if suffix in _TABLES:
            raise InputError(f"{name}: name this table under `nodes:` or `edges:` in a YAML file, and give that file")
        if suffix in WHOLE_FORMATS and suffix not in (".json", ".geojson"):
            whole = read_whole(Path(network), PartFile(path=name), warnings)
        document = dict(whole.settings) if whole else read_document(name)
    elif hasattr(network, "is_directed"):
        from infralife.network.io.graphs import from_networkx

        whole = from_networkx(network)
        name = "the graph"
        folder = Path()
        document = dict(whole.settings)
    elif isinstance(network, Mapping):
        name = "the network"
        folder = Path()
        document = dict(network)
    else:
        raise InputError(f"a network is a path, a dict, a NetworkX graph or a Network, not {type(network).__name__}")
    if document.get("type") == "FeatureCollection":
        from infralife.network.io.features import from_geojson

        whole = from_geojson(document, name)
        document = dict(whole.settings)
    return name, folder, document, whole


def _singular_terminals(document: dict[str, Any]) -> dict[str, Any]:
    document = dict(document)
    for key in ("source", "sink"):
        if key not in document and f"{key}s" in document:
            value = document.pop(f"{key}s")
            # One tuple may name one node of a NetworkX grid, but a tuple under a plural key is several nodes.
            document[key] = list(value) if isinstance(value, tuple) else value
    return document
