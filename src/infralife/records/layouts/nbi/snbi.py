"""The JSON of the Specifications for the National Bridge Inventory (www.fhwa.dot.gov/bridge/snbi/schema.cfm)."""

import json
import re
from collections.abc import Iterator
from typing import Any

from infralife.errors import InputError
from infralife.files.tables.table import Table, table_of

_INITIAL_OR_ROUTINE = ("1", "2")
_RESTORING_WORK = re.compile(r"\b(BR1|(DK|SP|SB|CU)[123])\b", re.IGNORECASE)
"""Replacement and rehabilitation in item B.W.03. Preservation and routine maintenance are no repair."""


def read_snbi(content: bytes, source: str) -> Table | None:
    """A row for each bridge, with its latest routine inspection as BIE02 and its latest restoring work as BW02."""
    if not re.match(rb'\s*(\[\s*\{|\{\s*")', content) and not re.search(rb'"BID01"\s*:', content[:4096]):
        return None
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: the JSON is damaged ({error})") from None
    if isinstance(document, dict) and "BID01" not in document:
        document = next((value for value in document.values() if isinstance(value, list) and any(_objects(value))), [])
    bridges = [_flat(bridge.get("properties") or bridge) for bridge in _objects(document)]
    tags = dict.fromkeys(tag for bridge in bridges for tag in bridge)
    if "BID01" not in tags:
        raise InputError(f"{source}: JSON, but not SNBI bridges (it has no BID01); give other records as CSV")
    table = table_of({tag: [bridge.get(tag) for bridge in bridges] for tag in tags}, source)
    table.line_word = "bridge"
    table.account.notes.append(f"{source}: SNBI bridges in JSON.")
    return table


def is_restoring(codes: Any) -> bool:
    """A year with no code counts: that is how item 106 was carried over."""
    return codes in (None, "") or bool(_RESTORING_WORK.search(str(codes)))


def _objects(value: Any) -> Iterator[dict[str, Any]]:
    return (item for item in (value if isinstance(value, list) else [value]) if isinstance(item, dict))


def _flat(bridge: Any) -> dict[str, Any]:
    if not isinstance(bridge, dict):
        return {}
    row = {tag: value for tag, value in bridge.items() if not isinstance(value, list | dict)}
    events = [event for value in bridge.values() for event in _objects(value)]
    inspections = [event for event in events if event.get("BIE02") or event.get("BIE03")]
    routine = [event for event in inspections if str(event.get("BIE01")) in _INITIAL_OR_ROUTINE]
    if inspections:
        row["BIE02"] = max(str(event.get("BIE02") or event["BIE03"]) for event in routine or inspections)
    years = [str(event["BW02"]) for event in events if event.get("BW02") and is_restoring(event.get("BW03"))]
    return row if "BW02" in row else row | {"BW02": max(years, default=None)}
