"""EPANET's .inp files: the layout, sizes and demands, without the hydraulics.

Lengths come out in km, diameters in mm and demands in litres a second.
"""

import math
import re
from collections import defaultdict
from pathlib import Path
from statistics import fmean, median
from typing import Any, NamedTuple

import numpy as np

from infralife.errors import InputError
from infralife.files.tables.encodings import to_utf8
from infralife.files.text import read_bytes
from infralife.network.geometry import KM_PER_UNIT
from infralife.network.io.schema import Units
from infralife.network.io.sheets import Parts, Row, Sheet, as_file_keys
from infralife.percent import percent

MAX_INP_MB = 128
_DAY = 86_400
# In litres, and the flows in litres a second.
_GALLON = 3.785411784
_CUBIC_FOOT = 28.316846592
_US_FLOWS = {
    "CFS": _CUBIC_FOOT,
    "GPM": _GALLON / 60,
    "MGD": 1e6 * _GALLON / _DAY,
    "IMGD": 4.54609e6 / _DAY,
    "AFD": 43_560 * _CUBIC_FOOT / _DAY,
}
_SI_FLOWS = {"LPS": 1.0, "LPM": 1 / 60, "MLD": 1e6 / _DAY, "CMH": 1e3 / 3600, "CMD": 1e3 / _DAY, "CMS": 1e3}
_MAP_UNITS: dict[str, Any] = {"FEET": "ft", "METERS": "m", "DEGREES": "degrees"}
_SHARE_WORTH_A_WARNING = 0.05
_TOKEN = re.compile(r'"([^"]*)"|(\S+)')


class _Line(NamedTuple):
    place: str
    words: list[str]

    def word(self, at: int, meaning: str) -> str:
        if at >= len(self.words):
            raise InputError(f"{self.place}: the {meaning} is missing")
        return self.words[at]

    def keyword(self, at: int) -> str:
        return self.words[at].upper() if at < len(self.words) else ""

    def number(self, at: int, meaning: str) -> float:
        word = self.word(at, meaning)
        try:
            value = float(word)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"{self.place}: the {meaning} {word[:40]!r} is not a number")
        return value


Sections = dict[str, list[_Line]]


def read_inp(path: Path, encoding: str | None, warnings: list[str], *, base_demands: bool = True) -> Parts:
    """`base_demands` says that these are what the network will use, and not the means over their patterns."""
    with as_file_keys():
        decoded = to_utf8(read_bytes(path, MAX_INP_MB), str(path), encoding)
    sections = _sections(decoded.content.decode(), path)
    if not sections["JUNC"] or not (sections["PIPE"] or sections["PUMP"] or sections["VALV"]):
        raise InputError(f"{path}: expected an EPANET file, with [JUNCTIONS] and [PIPES]")
    flow_unit = "GPM"
    for line in sections["OPTI"]:
        if line.keyword(0).startswith("UNIT") and (flow_unit := line.keyword(1)) not in _US_FLOWS | _SI_FLOWS:
            raise InputError(f"{line.place}: unknown units {flow_unit!r} (known: {', '.join(_US_FLOWS | _SI_FLOWS)})")
    nodes = _nodes(sections, (_US_FLOWS | _SI_FLOWS)[flow_unit])
    links = _links(sections, nodes, customary=flow_unit in _US_FLOWS)
    for line in sections["TAGS"]:
        tagged = nodes if line.keyword(0) == "NODE" else links
        if line.word(1, "id") in tagged:
            tagged[line.words[1]].cells["tag"] = line.word(2, "tag")
    if decoded.doubt and not "".join([*nodes, *links, *(line.keyword(2) for line in sections["TAGS"])]).isascii():
        warnings.append(f"{path}: read as {decoded.encoding}, which is in doubt; give `encoding` beside its `path`")
    if base_demands:
        _compare_demands([row.cells for row in nodes.values()], path, warnings)
    stated = [_MAP_UNITS.get(line.keyword(1)) for line in sections["BACK"] if line.keyword(0) == "UNITS"]
    units = Units(coordinates=next(filter(None, stated), None) or _drawn_unit(links), length="km")
    kinds = {row.cells["type"] for row in nodes.values()}
    stores = "reservoir" if "reservoir" in kinds else "tank"
    sources = [name for name, row in nodes.items() if row.cells["type"] == stores or "supply" in row.cells]
    node_sheet, link_sheet = (Sheet.of(str(path), list(rows.values()), units=units) for rows in (nodes, links))
    for sheet in (node_sheet, link_sheet):
        sheet.columns.setdefault("tag", [None] * len(sheet.places))
        sheet.standard = tuple(sheet.columns)
    return Parts(node_sheet, link_sheet, {"source": sources or None})


def _sections(text: str, path: Path) -> Sections:
    """By the first four letters of their names."""
    sections: Sections = defaultdict(list)
    name = ""
    for number, line in enumerate(re.split(r"\r\n|\n|\r", text), 1):
        text = line.partition(";")[0].strip()
        if text.startswith("["):
            name = text[1:].lstrip()[:4].upper()
            if name == "END]":
                break
        elif text:
            words = [quoted or bare for quoted, bare in _TOKEN.findall(text)]
            sections[name].append(_Line(f"{path}, line {number}", words))
    return sections


def _add(rows: dict[str, Row], line: _Line, cells: dict[str, Any]) -> None:
    if line.words[0] in rows:
        raise InputError(f"{line.place}: the id {line.words[0]!r} is repeated")
    rows[line.words[0]] = Row(line.place, {"id": line.words[0]} | cells)


def _named(rows: dict[str, Row], line: _Line, kind: str) -> dict[str, Any]:
    if line.words[0] not in rows:
        raise InputError(f"{line.place}: unknown {kind} id {line.words[0]!r}")
    return rows[line.words[0]].cells


def _nodes(sections: Sections, litres: float) -> dict[str, Row]:
    nodes: dict[str, Row] = {}
    for section, kind in (("JUNC", "junction"), ("RESE", "reservoir"), ("TANK", "tank")):
        for line in sections[section]:
            _add(nodes, line, {"type": kind})
    for line in sections["COOR"]:
        _named(nodes, line, "node").update(x=line.number(1, "x"), y=line.number(2, "y"))
    multipliers: dict[str, list[float]] = defaultdict(list)
    for line in sections["PATT"]:
        multipliers[line.words[0]] += [line.number(at, "multiplier") for at in range(1, len(line.words))]
    usual = next((line.word(1, "pattern") for line in sections["OPTI"] if line.keyword(0) == "PATTERN"), "1")
    scale = litres * math.prod(
        line.number(2, "multiplier") for line in sections["OPTI"] if line.keyword(1).startswith("MULT")
    )
    # A junction's categories under [DEMANDS] take the place of the demand on its own line.
    categories: dict[str, list[tuple[_Line, int]]] = defaultdict(list)
    for line in sections["DEMA"]:
        _named(nodes, line, "node")
        categories[line.words[0]].append((line, 1))
    for line in sections["JUNC"]:
        base = mean = 0.0
        for each, at in categories.get(line.words[0], [(line, 2)] if len(line.words) > 2 else []):
            amount = scale * each.number(at, "demand")
            base += amount
            pattern = each.words[at + 1] if at + 1 < len(each.words) else usual
            mean += amount * fmean(multipliers.get(pattern) or [1.0])
        cells = _named(nodes, line, "node")
        cells.update(demand=max(base, 0.0), mean_demand=max(mean, 0.0))
        if base < 0:
            cells["supply"] = -base
    return nodes


def _links(sections: Sections, nodes: dict[str, Row], *, customary: bool) -> dict[str, Row]:
    km, mm = (KM_PER_UNIT["ft"], 25.4) if customary else (KM_PER_UNIT["m"], 1.0)
    links: dict[str, Row] = {}
    for section, kind in (("PIPE", "pipe"), ("PUMP", "pump"), ("VALV", "valve")):
        for line in sections[section]:
            cells: dict[str, Any] = {"type": kind, "u": line.word(1, "first node"), "v": line.word(2, "second node")}
            if kind == "pipe":
                status = {line.keyword(6), line.keyword(7)}
                cells |= {"length": km * line.number(3, "length"), "diameter": mm * line.number(4, "diameter")}
                cells |= {"roughness": line.number(5, "roughness") if len(line.words) > 5 else None}
                cells |= {"directed": "CV" in status, "closed": "CLOSED" in status}
            elif kind == "pump":
                cells |= {"length": 0.0, "directed": True, "closed": False}
            else:
                cells |= {"length": 0.0, "diameter": mm * line.number(3, "diameter")}
                cells |= {"directed": line.keyword(4) in ("PRV", "PSV"), "closed": False}
            if cells.get("diameter"):
                cells["diameter"] = round(cells["diameter"], 6)
            _add(links, line, cells)
    _set_statuses(sections, links)
    bends: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for line in sections["VERT"]:
        _named(links, line, "link")
        bends[line.words[0]].append((line.number(1, "x"), line.number(2, "y")))
    for name, row in links.items():
        ends = [nodes[row.cells[end]].cells for end in "uv" if row.cells[end] in nodes]
        if len(points := [(end["x"], end["y"]) for end in ends if "x" in end]) == 2:
            links[name] = row._replace(route=np.array([points[0], *bends[name], points[1]]))
    return links


def _set_statuses(sections: Sections, links: dict[str, Row]) -> None:
    """A link that starts closed is in service all the same if a control or a rule can open it."""
    for line in sections["STAT"]:
        cells = _named(links, line, "link")
        status = line.word(1, "status").upper()
        cells["closed"] = status == "CLOSED" or (cells["type"] == "pump" and not status.strip("0."))
        if cells["type"] == "valve" and status == "OPEN":
            cells["directed"] = False
    actions = [(line.word(1, "link"), line.keyword(2)) for line in sections["CONT"]]
    acting = False
    for line in sections["RULE"]:
        acting = line.keyword(0) in ("THEN", "ELSE") or (acting and line.keyword(0) == "AND")
        if acting:
            actions.append((line.word(2, "link"), line.keyword(5)))
    actions += [(line.words[0], "OPEN") for line in sections["PUMP"] if "PATTERN" in map(str.upper, line.words[3:])]
    for name, setting in actions:
        if name in links and setting != "CLOSED":
            links[name].cells["closed"] = False


def _drawn_unit(links: dict[str, Row]) -> Any:
    """Metres or feet, if the pipes are drawn about as long as they are in one of those."""
    scales = [
        row.cells["length"] / drawn
        for row in links.values()
        if row.route is not None and row.cells["length"] and (drawn := np.hypot(*np.diff(row.route.T)).sum())
    ]
    return next((unit for unit in ("m", "ft") if scales and 0.9 < median(scales) / KM_PER_UNIT[unit] < 1.5), None)


def _compare_demands(nodes: list[Any], path: Path, warnings: list[str]) -> None:
    base, mean = (np.array([cells.get(key, 0.0) for cells in nodes]) for key in ("demand", "mean_demand"))
    if base.any() and mean.any():
        moved = np.abs(base / base.sum() - mean / mean.sum()).sum() / 2
        if moved > _SHARE_WORTH_A_WARNING:
            warnings.append(
                f"{path}: customers count by their base demands, but the time patterns move {percent(moved, 0)} of "
                "the demand to others. Choose with `nodes: {path: ..., columns: {demand: mean_demand}}`, or "
                "`{demand: demand}`"
            )
