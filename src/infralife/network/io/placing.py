"""Bring every coordinate into one frame, and join the lines of a map to the nodes on them."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from infralife.errors import InputError, located
from infralife.network.geometry import KM_PER_UNIT, LONGITUDE_AND_LATITUDE, Frame, is_in_degrees, to_degrees
from infralife.network.io.entries import Entry, Reading, label_of

_SAME_PLACE_DIGITS = 6
_COORDINATES = ("x", "y", "lon", "lat")


def place_entries(nodes: list[Entry], edges: list[Entry], reading: Reading) -> Frame:
    """Afterwards each entry has x and y in the frame's unit, or lon and lat, or neither. Its route is in the same."""
    for node in nodes:
        if node.route is not None:
            node.values = {key: value for key, value in node.values.items() if key not in _COORDINATES}
            node.values |= dict(zip("xy", node.route[0].tolist(), strict=True))
            node.route = None
    if any("x" in node.values and not node.crs and node.units.coordinates != "degrees" for node in nodes):
        # On a plane, a line in degrees can say only which nodes it joins.
        for edge in edges:
            if edge.crs and "u" in edge.values and "v" in edge.values:
                edge.route = None
    groups: dict[tuple[str | None, str | None], list[Entry]] = defaultdict(list)
    for entry in (*nodes, *edges):
        crs = entry.crs or (LONGITUDE_AND_LATITUDE if entry.units.coordinates == "degrees" else None)
        if crs and "lon" in entry.values:
            entry.values = {key: value for key, value in entry.values.items() if key not in ("x", "y")}
        if entry.route is not None or _point(entry, "x", "y") is not None:
            groups[crs, None if crs else entry.units.coordinates].append(entry)
    stated = reading.file.units.coordinates
    unit = next((unit for unit in (stated, *(unit for _, unit in groups)) if unit in KM_PER_UNIT), "km")
    for (crs, own_unit), entries in groups.items():
        if crs:
            _convert(entries, partial(to_degrees, crs=crs), ("lon", "lat"))
        elif own_unit and own_unit != unit:
            _convert(entries, partial(_rescaled, old=own_unit, new=unit), ("x", "y"))
    geographic = any(crs for crs, _ in groups) or any("lon" in entry.values for entry in (*nodes, *edges))
    if not geographic:
        return Frame(unit=unit)
    for (crs, _), (first, *_) in groups.items():
        if not crs and "lon" not in first.values:
            raise InputError(
                f"{first.place}: has x and y, while others have lon and lat; name its projection with `crs`"
            )
    projections = [crs for crs in (reading.file.crs, *(crs for crs, _ in groups)) if crs and not is_in_degrees(crs)]
    return Frame(geographic=True, crs=next(iter(projections), None))


def join_lines(nodes: list[Entry], edges: list[Entry], frame: Frame, reading: Reading, *, add: bool) -> list[Entry]:
    """Name the ends of lines that do not, and cut those lines at the nodes on their inner vertices.

    With `add`, a node is added to `nodes` where a line ends at none.
    """
    if all(edge.route is None for edge in edges):
        return edges
    sites = _Sites(nodes, frame, reading.file.snap_m)
    unnamed = set()
    for edge in edges:
        if edge.route is not None:
            for key, point in (("u", edge.route[0]), ("v", edge.route[-1])):
                if key not in edge.values:
                    unnamed.add(edge)
                    edge.values[key] = sites.at_end(point, edge.place, add=add)
    linked = {str(edge.values.get(key)) for edge in edges for key in "uv"}
    joined = []
    for edge in edges:
        ends = {label_of(edge.values.get(key, "?"), edge.place) for key in "uv"}
        inner = [] if edge.route is None else list(enumerate(map(sites.at, edge.route[1:-1]), 1))
        met = {here[0]: at for at, here in inner if here and ends.isdisjoint(here)}
        if met and edge in unnamed:
            joined += _cut(edge, met, frame, reading.warnings)
            continue
        if lone := [name for name in met if name not in linked]:
            reading.warnings.append(
                f"{edge.place}: passes through the node {lone[0]}, which no link joins; cut the line there, or leave "
                "out its u and v"
            )
        joined.append(edge)
    return joined


class _Sites:
    """The nodes, by where they stand."""

    def __init__(self, nodes: list[Entry], frame: Frame, snap_m: float) -> None:
        self._nodes = nodes
        self._frame = frame
        self._snap_km = snap_m / 1000
        self._keys = ("lon", "lat") if frame.geographic else ("x", "y")
        self._ids: dict[tuple[float, float], list[str]] = defaultdict(list)
        for node in nodes:
            if (point := _point(node, *self._keys)) is not None:
                self._ids[self._site(point)].append(label_of(node.values.get("id"), f"{node.place}: id"))
        self._given = list(self._ids)
        self._tree: Any = None

    def at(self, point: np.ndarray) -> list[str]:
        return self._ids.get(self._site(point), [])

    def at_end(self, point: np.ndarray, place: str, *, add: bool) -> str:
        here = self.at(point)
        hint = ""
        if not here and self._given:
            km, nearest = self._nearest(point)
            here = nearest if km <= self._snap_km else []
            hint = f", or raise `snap_m` (the nearest, {nearest[0]}, is {1000 * km:,.1f} m away)"
        if not here and add:
            here = self._ids[self._site(point)] = ["{:.6f}_{:.6f}".format(*point)]
            self._nodes.append(Entry(place, {"id": here[0]} | dict(zip(self._keys, point.tolist(), strict=True))))
        if len(here) != 1:
            remedies = "" if here else f"{hint}, or give `add_missing_nodes: true`"
            raise InputError(
                f"{place}: {len(here)} nodes lie at its end {self._site(point)}; name the ends as u and v{remedies}"
            )
        return here[0]

    def _nearest(self, point: np.ndarray) -> tuple[float, list[str]]:
        from scipy.spatial import KDTree

        if self._tree is None:
            self._tree = KDTree(self._frame.positions(np.array(self._given)))
        km, at = self._tree.query(self._frame.positions(point[None])[0])
        return km, self._ids[self._given[at]]

    def _site(self, point: np.ndarray) -> tuple[float, float]:
        x, y = point.tolist()
        if self._frame.geographic and x >= 180:
            x -= 360
        return round(x, _SAME_PLACE_DIGITS), round(y, _SAME_PLACE_DIGITS)


def _cut(edge: Entry, met: dict[str, int], frame: Frame, warnings: list[str]) -> list[Entry]:
    """The parts share the line's length and cost."""
    assert edge.route is not None
    stops = [
        (edge.values["u"], 0),
        *sorted(met.items(), key=lambda stop: stop[1]),
        (edge.values["v"], len(edge.route) - 1),
    ]
    if "alpha" in edge.values or "failure_probability" in edge.values or "class" in edge.values:
        warnings.append(f"{edge.place}: is cut at the node {stops[1][0]}, and each part can fail by itself")
    parts = []
    for number, ((u, start), (v, end)) in enumerate(pairwise(stops), 1):
        route = edge.route[start : end + 1]
        values = {key: value for key, value in edge.values.items() if key not in _COORDINATES}
        values.update(u=u, v=v)
        share = frame.length(route) / frame.length(edge.route)
        values |= {key: share * values[key] for key in ("length", "cost") if type(values.get(key)) in (int, float)}
        if "id" in values:
            values["asset"] = values.get("asset", values["id"])
            values["id"] = f"{label_of(values['id'], edge.place)}#{number}"
        parts.append(replace(edge, values=values, route=route))
    return parts


def _point(entry: Entry, east: str, north: str) -> np.ndarray | None:
    """None where there is none. What is no point is left for the schema to name."""
    given = [entry.values.get(east), entry.values.get(north)]
    if any(value is None or isinstance(value, bool) for value in given):
        return None
    try:
        point = np.array(given, dtype=float).reshape(2)
    except (TypeError, ValueError):
        return None
    return point if np.isfinite(point).all() else None


def _rescaled(points: np.ndarray, old: str, new: str) -> np.ndarray:
    return points * KM_PER_UNIT[old] / KM_PER_UNIT[new]


def _convert(entries: list[Entry], convert: Callable[[np.ndarray], np.ndarray], keys: tuple[str, str]) -> None:
    points = [(entry, point) for entry in entries if (point := _point(entry, "x", "y")) is not None]
    routes = [entry.route for entry in entries if entry.route is not None]
    with located(entries[0].place):
        converted = convert(np.vstack([*(point for _, point in points), *routes]))
    if keys[0] == "lon" and (beyond := np.abs(converted).max(axis=1) > 360).any():
        x, y = converted[beyond.argmax()]
        raise InputError(
            f"{entries[0].place}: ({x:.10g}, {y:.10g}) is no longitude and latitude; name the projection with `crs`, "
            "or the unit of a plane with `units: {coordinates: m}`"
        )
    for (entry, _), point in zip(points, converted.tolist(), strict=False):
        del entry.values["x"], entry.values["y"]
        entry.values |= dict(zip(keys, point, strict=True))
    start = len(points)
    for entry in entries:
        if entry.route is not None:
            entry.route = converted[start : start + len(entry.route)]
            start += len(entry.route)
