"""Which column of a published file holds which key, in what unit, and which columns must not go unused."""

import re
from collections.abc import Collection, Mapping
from difflib import get_close_matches
from typing import Any

from infralife.errors import InputError, suggest
from infralife.files.documents import field_names
from infralife.files.tables.cells import fold, name_key
from infralife.network.io.schema import Edge, Node
from infralife.network.io.sheets import Sheet

_SHARED_NAMES = {
    "x": ("easting",),
    "y": ("northing",),
    "lon": ("longitude", "lng", "long", "経度"),
    "lat": ("latitude", "緯度"),
    "class": ("fragility_class", "taxonomy"),
    "measure": ("intensity_measure", "imt"),
    "cost": ("retrofit_cost",),
    "vs30": ("avs30",),
}
_OTHER_NAMES: dict[type, dict[str, tuple[str, ...]]] = {
    Node: _SHARED_NAMES
    | {
        "id": ("node", "node_id", "osmid", "asset_id", "asset_no", "節点番号"),
        "demand": ("base_demand", "需要量"),
    },
    Edge: _SHARED_NAMES
    | {
        "id": ("link_id", "edge_id", "pipe_id", "管路番号"),
        "u": ("from", "source", "start_node", "from_node", "node1", "始点", "起点"),
        "v": ("to", "target", "end_node", "to_node", "node2", "終点"),
        "directed": ("oneway", "一方通行"),
        "length": ("延長",),
    },
}
_UNITS = {
    "coordinates": {"km": "km", "m": "m", "metres": "m", "meters": "m", "ft": "ft", "feet": "ft", "deg": "degrees"},
    "length": {"km": "km", "m": "m", "metres": "m", "meters": "m", "ft": "ft", "feet": "ft", "mi": "mi", "miles": "mi"},
    "acceleration": {"g": "g", "%g": "%g", "gal": "gal", "cm/s2": "gal", "m/s2": "m/s2"},
    "velocity": {"cm/s": "cm/s", "kine": "cm/s", "m/s": "m/s", "in/s": "in/s"},
    "share": {"%": "%", "pct": "%", "percent": "%"},
}
_QUANTITIES = {
    "x": ("coordinates",),
    "y": ("coordinates",),
    "length": ("length",),
    "alpha": ("acceleration", "velocity"),
    "retrofitted_alpha": ("acceleration", "velocity"),
    "failure_probability": ("share",),
    "retrofitted_failure_probability": ("share",),
    "break_share": ("share",),
}
_SHAPEFILE_NAME_LENGTH = 10

# A column with one of these names probably holds the key, but too many other things are called so to assume it.
_PROBABLY = {
    "alpha": "median theta median_capacity median_pga fragility",
    "failure_probability": "pf p_f p_fail prob probability fail_prob failure_prob failure_rate reliability 破壊確率",
    "repair_rate": "repairs_per_km breaks_per_km break_rate damage_rate 被害率",
    "site_factor": "amplification amp_factor arv 増幅率",
    "directed": "direction dir bidirectional two_way both_ways",
    "max_flow": "capacity cap flow_limit flow_capacity max_capacity rating 容量",
    "supply": "capacity generation production max_supply 供給量",
    "demand": "load population customers households consumption weight 人口 給水人口",
}
_OF_THE_OTHER: dict[type, tuple[str, tuple[str, ...]]] = {
    Node: ("a link", ("repair_rate", "max_flow")),
    Edge: ("a node", ("demand", "supply")),
}
_STATUS_NAMES = ("status", "state", "in_service", "active", "enabled", "open")
_OUT_OF_SERVICE = {"closed", "abandoned", "inactive", "removed", "retired", "planned", "proposed", "off", "廃止", "閉"}
_DIRECTIONS = re.compile(r"true|false|yes|no|[ynbft]|-?[012]|ft|tf|(both|one|two|uni|bi|forw|back|rev).*|[片両双].*")
_NO = {"false", "no", "n", "0"}
_NOT_GUARDED = {"id", "name", "u", "v", "x", "y", "lon", "lat", "age", "asset", "model", "class", "measure", "length"}


def names_of(schema: type) -> dict[str, tuple[str, ...]]:
    """For each key, the headers that are taken for it."""
    return {key: (key, *_OTHER_NAMES[schema].get(key, ())) for key in field_names(schema)}


def match_columns(
    sheet: Sheet, names: Mapping[str, tuple[str, ...]], stated: Mapping[str, str], ignored: Collection[str] = ()
) -> dict[str, str]:
    """The column of each key that has one."""
    for key in stated:
        if key not in names:
            turned = "; our key comes first, then the file's header" if stated[key] in names else ""
            raise InputError(f"{sheet.source}: columns: unknown key {key!r}{turned or suggest(key, names)}")
    found = {key: sheet.require(header) for key, header in stated.items()}
    for key, spellings in names.items():
        if key in found:
            continue
        with_units = [f"{key}_{unit}" for kind in _QUANTITIES.get(key, ()) for unit in _UNITS[kind] if unit.isalpha()]
        cut = key[:_SHAPEFILE_NAME_LENGTH]
        cut_short = [cut] if sum(other.startswith(cut) for other in names) == 1 else []
        column = sheet.find(*spellings, *with_units, *cut_short)
        if column is not None and column not in found.values() and column not in ignored:
            found[key] = column
    return found


def header_units(key: str, header: str) -> dict[str, str]:
    """What a header such as "Length (m)" or "alpha_gal" says, by quantity."""
    found = re.search(r"[(\[]\s*([^()\[\]]+?)\s*[)\]]$|[_ ]([^_ ()\[\]]+)$|(%)$", fold(header).replace("^", ""))
    written = found[found.lastindex or 0] if found else ""
    return {kind: _UNITS[kind][written] for kind in _QUANTITIES.get(key, ()) if written in _UNITS[kind]}


def check_unused(sheet: Sheet, unused: list[str], missing: Collection[str], schema: type) -> None:
    """Refuse a column that looks as if it would change the answer. `missing` keys would, and have no values."""
    guarded = [key for key in missing if key not in _NOT_GUARDED]
    for column in unused:
        remedy = f"or leave it out with `ignore: [{column}]`, beside the file's `path`"
        key = next((key for key in guarded if name_key(column) in map(name_key, _PROBABLY.get(key, "").split())), None)
        if key == "directed" and not any(_DIRECTIONS.fullmatch(fold(str(cell))) for cell in sheet.columns[column]):
            key = None
        if "closed" in missing and _takes_out_of_service(column, sheet.columns[column]):
            raise InputError(
                f"{sheet.source}: the column {column!r} seems to take links out of service; say which with "
                f"`rules: [{{where: {{{column}: ...}}, set: {{closed: true}}}}]`, {remedy}"
            )
        if key:
            raise InputError(
                f"{sheet.source}: the column {column!r} may hold the {key}, which would change the answer; use it "
                f"with `columns: {{{key}: {column}}}` or in `rules`, {remedy}"
            )
        owner, misplaced = _OF_THE_OTHER[schema]
        if fold(column) in misplaced:
            raise InputError(f"{sheet.source}: only {owner} can have a {column}; move the column, {remedy}")
        cut_short = [key for key in guarded if len(column) == _SHAPEFILE_NAME_LENGTH and key.startswith(fold(column))]
        if close := cut_short or get_close_matches(fold(column), guarded, n=1, cutoff=0.8):
            raise InputError(
                f"{sheet.source}: unknown key {column!r}; did you mean {close[0]!r}? Rename it, name it under "
                f"`columns`, {remedy}"
            )


def _takes_out_of_service(column: str, cells: list[Any]) -> bool:
    name = name_key(column)
    if name not in map(name_key, _STATUS_NAMES):
        return False
    values = {fold(str(cell)) for cell in cells}
    return not values.isdisjoint(_OUT_OF_SERVICE if name == "state" else _OUT_OF_SERVICE | _NO)
