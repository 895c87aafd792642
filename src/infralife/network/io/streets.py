"""One-way and two-way streets as OpenStreetMap, Geofabrik and OSMnx write them."""

from typing import Any

from infralife.files.tables.cells import name_key
from infralife.network.io.entries import Entry, folded, merged

_BACKWARDS = ("-1", "reverse", "t")
_ONE_WAY = {"b": False, "f": True, "reversible": False, "alternating": False, "○": True, "有": True, "無": False}


def with_plain_direction(entry: Entry, one_way_column: str | None) -> Entry:
    """With true or false for `directed`, and turned round if it runs against the way that it is drawn."""
    values = entry.values
    if "directed" in values and name_key(one_way_column or "") != "directed":
        # In Geofabrik's extracts, F is forwards and T backwards. Elsewhere they are false and true.
        letters = "fclass" in entry.attributes
        written = folded(values["directed"])
        if written in _BACKWARDS and (letters or written != "t"):
            ends = {new: values.pop(old) for old, new in (("u", "v"), ("v", "u")) if old in values}
            values |= ends | {"directed": True}
            entry.route = None if entry.route is None else entry.route[::-1]
        elif letters or written != "f":
            values["directed"] = _ONE_WAY.get(written, values["directed"])
    return entry


def without_twins(entries: list[Entry]) -> list[Entry]:
    """OSMnx lists a two-way street once in each direction. It is one link, which fails once."""
    kept: list[Entry] = []
    waiting: dict[tuple[Any, ...], list[Entry]] = {}
    for entry in entries:
        osmid = entry.attributes.get("osmid")
        values = entry.values
        if osmid is not None and "u" in values and folded(entry.attributes.get("oneway")) in ("false", "0"):
            ways = frozenset(str(osmid).strip("[]()").replace(",", " ").split())
            u, v = (str(values.get(end)) for end in "uv")
            if twins := waiting.get((v, u, ways)):
                twin = twins.pop(0)
                twin.values = merged(twin.values, values) | {"directed": False}
                continue
            waiting.setdefault((u, v, ways), []).append(entry)
        kept.append(entry)
    return kept
