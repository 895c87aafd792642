"""The items that are read, under the names of FHWA's delimited files, and what the other forms call them."""

import re
from dataclasses import replace

from infralife.files.tables.cells import fold, name_key
from infralife.files.tables.table import Table

STATE = "STATE_CODE_001"
ASSET = "STRUCTURE_NUMBER_008"
RECORD_TYPE = "RECORD_TYPE_005A"
DATE = "DATE_OF_INSPECT_090"
BUILT = "YEAR_BUILT_027"
REBUILT = "YEAR_RECONSTRUCTED_106"
COMPONENTS = {
    "deck": "DECK_COND_058",
    "superstructure": "SUPERSTRUCTURE_COND_059",
    "substructure": "SUBSTRUCTURE_COND_060",
    "culvert": "CULVERT_COND_062",
}
LENGTH = "STRUCTURE_LEN_MT_049"
WIDTH = "DECK_WIDTH_MT_052"
APPROACH_WIDTH = "APPR_WIDTH_MT_032"
LOWEST = "CAT23"
AREA = "CAT29"
IRREGULAR_AREA = "BG15"

# InfoBridge's item number and a word of its title, then the SNBI's data tags.
_OTHER_NAMES = {
    STATE: ("1", "state", "BL01"),
    ASSET: ("8", "structure", "BID01"),
    RECORD_TYPE: ("5a", "record"),
    DATE: ("90", "inspection", "BIE02", "BIE03"),
    BUILT: ("27", "built", "BW01"),
    REBUILT: ("106", "reconstructed", "BW02"),
    COMPONENTS["deck"]: ("58", "deck", "BC01"),
    COMPONENTS["superstructure"]: ("59", "superstructure", "BC02"),
    COMPONENTS["substructure"]: ("60", "substructure", "BC03"),
    COMPONENTS["culvert"]: ("62", "culvert", "BC04"),
    LENGTH: ("49", "length", "BG02"),
    WIDTH: ("52", "width", "BG05"),
    APPROACH_WIDTH: ("32", "width", "BG09"),
    LOWEST: ("cat23", "", "BC13"),
    AREA: ("cat29", "area", "BG16"),
}
_NUMBERED = re.compile(r"(?:nbi[ _]?|item )?0*([^\W_]{1,5})[-–:_ ]+(.+)")
_NUMBERED_LAST = re.compile(r"(.+)[(\[](?:nbi ?)?(?:item ?)?0*(\d{1,3}[a-z]?)[)\]]")
_TAGGED = re.compile(r"(?<![a-z])b\.?[a-z]{1,3}\.?\d\d(?!\d)")
_METRES_PER_FOOT = 0.3048


def is_nbi(table: Table) -> bool:
    items = _find_items(table)
    return ASSET in items and (DATE in items or not items.keys().isdisjoint([*COMPONENTS.values(), LOWEST]))


def name_items(table: Table) -> None:
    """Let each item be found by its name in the delimited files too."""
    for name, at in _find_items(table).items():
        also_call(table, at, name)


def also_call(table: Table, column: int, name: str) -> None:
    if name not in (heading := table.headings[column]).own:
        table.headings[column] = replace(heading, own=(*heading.own, name))


def metres_per_unit(table: Table, item: str) -> float:
    """The SNBI measures in feet, and InfoBridge's titles say so where it does."""
    name = fold(table.names[table.index(item)])
    return _METRES_PER_FOOT if _TAGGED.search(name) or re.search(r"\b(ft|feet)\b", name) else 1.0


def _number_and_title(name: str) -> tuple[str, str]:
    """Of "58 - Deck" or "Deck (58)"."""
    if last := _NUMBERED_LAST.fullmatch(name):
        return last[2], last[1]
    return (first[1], first[2]) if (first := _NUMBERED.fullmatch(name)) else ("", name)


def _find_items(table: Table) -> dict[str, int]:
    names = list(map(fold, table.names))
    keys = list(map(name_key, names))
    numbered = list(map(_number_and_title, names))
    tags = [name_key(tag[0]) if (tag := _TAGGED.search(name)) else "" for name in names]
    found = {}
    for item, (number, word, *snbi) in _OTHER_NAMES.items():
        columns = [at for at, key in enumerate(keys) if key == name_key(item)]
        columns += [at for at, (its_number, title) in enumerate(numbered) if its_number == number and word in title]
        columns += [tags.index(tag.lower()) for tag in snbi if tag.lower() in tags]
        if columns:
            found[item] = columns[0]
    return found
