"""From a file's entries to a Network."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from infralife.errors import InputError, located, suggest
from infralife.files.documents import validate
from infralife.network.ageing import AgeingReader
from infralife.network.geometry import KM_PER_UNIT, Frame
from infralife.network.hazard.equations import Coefficients
from infralife.network.hazard.fragility import Curves
from infralife.network.hazard.shaking import Shaking
from infralife.network.io import plausibility
from infralife.network.io.components import Failing, FailingReader
from infralife.network.io.entries import Entry, Reading, select, some_of
from infralife.network.io.placing import join_lines, place_entries
from infralife.network.io.schema import Edge, Node, Terminals
from infralife.network.io.shaking import placed_hazard, read_shaking
from infralife.network.model import LINK_PREFIX, Network
from infralife.network.topology import Links, Topology


@dataclass(eq=False)
class _Item:
    """A node or a link."""

    entry: Entry
    given: Any
    """Its Node or Edge."""
    id: str
    point: np.ndarray
    route: np.ndarray | None = None
    """A link's, from end to end, where both have a place."""
    failing: Failing = Failing()  # noqa: RUF009
    km: float | None = None
    """A link's length, once something has needed it."""

    @property
    def name(self) -> str:
        return f"{'link' if isinstance(self.given, Edge) else 'node'} {self.id}"


def build_network(
    node_entries: list[Entry], edge_entries: list[Entry], reading: Reading, function: Callable[..., float] | None
) -> Network:
    """With a `function` for its loss, it needs no source or sink."""
    file = reading.file
    name = reading.name
    add = file.add_missing_nodes or not node_entries
    frame = place_entries(node_entries, edge_entries, reading)
    edge_entries = join_lines(node_entries, edge_entries, frame, reading, add=add)
    nodes = _nodes(node_entries, frame)
    links = _links(edge_entries, nodes, frame, reading, add=add)
    if not nodes:
        raise InputError(f"{name}: it has no nodes and no links")
    reader = FailingReader(reading)
    for item in (*nodes.values(), *links):
        with located(item.entry.place):
            item.failing = reader.read(item.given, item.entry.units, partial(_length, item, frame))
    fallible = [link for link in links if link.failing.possible]
    items = [*nodes.values(), *fallible]
    places = {node: place for place, node in enumerate(nodes)}
    sources, sinks = (_terminals(kind, nodes, places, reading, required=not function) for kind in ("source", "sink"))
    table = _link_table(links, places)
    arcs, max_flow = table.arcs()
    coordinates = _coordinates(items, frame)
    curves = [item.failing.curves for item in items]
    shaking = _shaking(items, coordinates, frame, reading)
    pga = shaking.equations.get("PGA")
    ageing = AgeingReader(file.deterioration, reading.folder, reading.warnings)
    network = Network(
        name=name,
        ids=(*nodes, *_component_ids(fallible, nodes)),
        topology=Topology(arcs, sources, sinks, max_flow),
        links=table,
        coordinates=coordinates,
        frame=frame,
        alpha=np.array([pair[0].alpha if pair else math.nan for pair in curves]),
        beta=np.array(
            [item.failing.curves[0].beta if item.failing.curves else item.given.beta for item in items], float
        ),
        curves=Curves.of(curves, np.array([item.failing.own_factors for item in items]).T),
        fixed_probability=np.array([item.failing.probabilities for item in items]).T.copy(),
        cost=np.array([_cost(item, frame) for item in items]),
        demand=_at_terminals(items, sinks, "demand", 1.0, reading),
        supply=_at_terminals(items, sources, "supply", math.inf, reading),
        loss="connection",
        hazard=placed_hazard(file.hazard, frame, name),
        shaking=shaking,
        gmpe=pga.given if isinstance(pga, Coefficients) and len(shaking.equations) == 1 else None,
        range_km=shaking.ranges_km.get("PGA", 0.0),
        retrofit=file.retrofit,
        ageing=ageing.read([(item.entry.place, item.id, item.given, bool(item.failing.curves)) for item in items]),
        damage_states=tuple(dict.fromkeys(item.failing.damage_state for item in items if item.failing.damage_state)),
    ).with_scenario(loss=function or file.loss)
    _check_paths(network, reading.warnings)
    _check_values(network, items, links, reading.warnings)
    return network


def _point(given: Any, frame: Frame) -> np.ndarray:
    return np.array([given.lon, given.lat] if frame.geographic else [given.x, given.y], dtype=float)


def _nodes(entries: list[Entry], frame: Frame) -> dict[str, _Item]:
    nodes: dict[str, _Item] = {}
    for entry in entries:
        node = validate(Node, entry.values, entry.place)
        if node.id in nodes:
            raise InputError(f"{entry.place}: the node id {node.id!r} is repeated")
        nodes[node.id] = _Item(entry, node, node.id, _point(node, frame))
    return nodes


def _links(entries: list[Entry], nodes: dict[str, _Item], frame: Frame, reading: Reading, *, add: bool) -> list[_Item]:
    """Those in service. With `add`, the ends that `nodes` lacks are added to it."""
    links = []
    closed = []
    added = []
    counts: Counter[str] = Counter()
    for entry in entries:
        edge = validate(Edge, {"directed": reading.file.directed} | entry.values, entry.place)
        for end, at in ((edge.u, 0), (edge.v, -1)):
            if end in nodes:
                continue
            if not add:
                hint = suggest(end, nodes) or "; list it, or give `add_missing_nodes: true`"
                raise InputError(f"{entry.place} ({edge.u}, {edge.v}): unknown node id {end!r}{hint}")
            point = np.full(2, np.nan) if entry.route is None else entry.route[at]
            nodes[end] = _Item(Entry(entry.place, {"id": end}), validate(Node, {"id": end}, entry.place), end, point)
            added.append(end)
        name = edge.id or f"{edge.u}-{edge.v}"
        counts[name] += 1
        if edge.id is None and counts[name] > 1:
            name += f"#{counts[name]}"
        route = np.array([nodes[edge.u].point, nodes[edge.v].point]) if entry.route is None else entry.route
        if edge.closed:
            closed.append(name)
        else:
            links.append(_Item(entry, edge, name, _point(edge, frame), None if np.isnan(route).any() else route))
    if closed:
        reading.warnings.append(f"{reading.name}: left out because closed: {some_of(closed)}")
    if 0 < len(added) < len(nodes):
        reading.warnings.append(f"{reading.name}: added as nodes that never fail: {some_of(added)}")
    return links


def _length(item: _Item, frame: Frame) -> float:
    if not isinstance(item.given, Edge):
        raise InputError("its class is a rate of repairs per km, which only a link can have")
    if item.given.length is not None:
        item.km = item.given.length * KM_PER_UNIT[item.entry.units.length or "km"]
    elif item.route is not None:
        item.km = frame.length(item.route)
    else:
        raise InputError("it needs a `length`, or coordinates at both ends")
    return item.km


def _cost(item: _Item, frame: Frame) -> float:
    if (per_km := item.given.get("cost_per_km")) is not None:
        with located(item.entry.place):
            return float(per_km * _length(item, frame))
    return 1.0 if item.given.cost is None else float(item.given.cost)


def _component_ids(links: list[_Item], nodes: dict[str, _Item]) -> list[str]:
    seen: set[str] = set()
    for link in links:
        if link.id in seen:
            raise InputError(f"{link.entry.place}: the link id {link.id!r} is repeated")
        seen.add(link.id)
    prefix = "" if seen.isdisjoint(nodes) else LINK_PREFIX
    return [prefix + link.id for link in links]


def _link_table(links: list[_Item], places: dict[str, int]) -> Links:
    fallible = np.array([link.failing.possible for link in links], dtype=bool)
    return Links(
        ids=tuple(link.id for link in links),
        ends=np.array([(places[link.given.u], places[link.given.v]) for link in links], dtype=int).reshape(-1, 2),
        directed=np.array([link.given.directed for link in links], dtype=bool),
        component=np.where(fallible, len(places) + fallible.cumsum() - 1, -1),
        max_flow=np.array([math.inf if link.given.max_flow is None else link.given.max_flow for link in links]),
        routes=tuple(link.entry.route for link in links),
    )


def _coordinates(items: list[_Item], frame: Frame) -> np.ndarray:
    for item in items:
        if np.isnan(item.point).any() and item.route is not None:
            item.point = frame.midpoint(item.route)
        if item.failing.curves and np.isnan(item.point).any():
            whose = ", its own or at both ends" if isinstance(item.given, Edge) else ""
            raise InputError(
                f"{item.entry.place}: {item.given.fails_by} is given, so x and y (km) or lon and lat are needed "
                f"too{whose}"
            )
    return np.array([item.point for item in items])


def _shaking(items: list[_Item], coordinates: np.ndarray, frame: Frame, reading: Reading) -> Shaking:
    sites = Shaking(
        measures=np.array([item.failing.curves[0].measure if item.failing.curves else "" for item in items]),
        site_factors=np.array([item.given.site_factor or 1.0 for item in items]),
        vs30=np.array([item.given.vs30 for item in items], dtype=float),
    )
    return read_shaking(sites, coordinates, [item.name for item in items], frame, reading)


def _terminals(
    kind: str, nodes: dict[str, _Item], places: dict[str, int], reading: Reading, *, required: bool
) -> tuple[int, ...]:
    """As listed, or as chosen by their columns, or else the nodes that have a supply or a demand."""
    given = getattr(reading.file, kind)
    where = f"{reading.name}, {kind}"
    amount = "supply" if kind == "source" else "demand"
    if given is None:
        ids = [node.id for node in nodes.values() if node.given.get(amount)]
        if not ids and required:
            raise InputError(
                f"{reading.name}: `{kind}` is missing; give it in the network file or as --{kind}, or give nodes "
                f"a {amount}"
            )
    elif isinstance(given, dict):
        chosen = set(select([node.entry for node in nodes.values()], given, where))
        if not (ids := [node.id for node in nodes.values() if node.entry in chosen]):
            raise InputError(f"{where}: no node has {given}")
    else:
        ids = getattr(validate(Terminals, {kind: given}, reading.name), kind)
    if unknown := [node for node in ids if node not in places]:
        raise InputError(f"{where}: unknown node id {unknown[0]!r}" + suggest(unknown[0], places))
    return tuple(places[node] for node in dict.fromkeys(ids))


def _at_terminals(items: list[_Item], terminals: Sequence[int], key: str, usual: float, reading: Reading) -> np.ndarray:
    given = np.array([item.given.get(key) for item in items], dtype=float)
    chosen = np.isin(np.arange(len(items)), terminals)
    kind = "sink" if key == "demand" else "source"
    matters = reading.file.loss == "flow" or (reading.file.loss == "unserved" and key == "demand")
    if matters and (left := [items[at].id for at in np.flatnonzero(~chosen & (given > 0))]):
        reading.warnings.append(f"{reading.name}: not under `{kind}`, so their {key} is not counted: {some_of(left)}")
    blank = chosen & np.isnan(given)
    if matters and key == "demand" and 0 < blank.sum() < chosen.sum():
        names = some_of([items[at].id for at in np.flatnonzero(blank)])
        reading.warnings.append(
            f"{reading.name}: unlike the other sinks these have no demand, which is taken as 1: {names}"
        )
    return np.where(chosen, np.where(blank, usual, given), 0.0)


def _check_paths(network: Network, warnings: list[str]) -> None:
    name = network.name
    topology = network.topology
    cut_off = [network.ids[sink] for sink in topology.cut_off_sinks]
    if cut_off and len(cut_off) == len(topology.sinks) and not callable(network.loss):
        sources = some_of([network.ids[source] for source in topology.sources])
        raise InputError(
            f"{name}: the source {sources} is already cut off from the sink {some_of(cut_off)}: no path leads there "
            "even when every node works"
        )
    if cut_off and topology.sources:
        counted = "" if network.loss == "connection" else ", and its demand always counts as lost"
        warnings.append(f"{name}: no path leads to the sink {some_of(cut_off)} even when everything works{counted}")


def _check_values(network: Network, items: list[_Item], links: list[_Item], warnings: list[str]) -> None:
    if network.hazard and network.has_earthquake:
        network.check_epicenters(np.array([network.hazard.epicenter]))
    if bare := [item.name for item in (*items, *links) if item.given.beta is not None and item.given.fails_by is None]:
        warnings.append(f"{network.name}, {some_of(bare, 1)}: has a beta but no alpha, so the shaking never harms it")
    measured = [link for link in links if link.km]
    stated = bool(network.frame.crs or any(item.entry.units.coordinates for item in items))
    if not stated and (network.shaken.any() or any(link.given.length is None for link in measured)):
        warnings += plausibility.check_plane(network)
    if given := [link for link in measured if link.given.length is not None]:
        drawn = [math.nan if link.route is None else network.frame.length(link.route) for link in given]
        lengths = np.array([[link.km for link in given], drawn], dtype=float)
        warnings += plausibility.check_lengths(network, *lengths, unit_stated=bool(given[0].entry.units.length))
    units = {kind for item in items for kind in ("acceleration", "velocity") if getattr(item.entry.units, kind)}
    warnings += plausibility.doubts_about_components(network, [item.given for item in items], units)
