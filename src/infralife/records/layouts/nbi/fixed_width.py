"""The undelimited files, laid out as in FHWA's NBI Record Format (www.fhwa.dot.gov/bridge/nbi/format.cfm)."""

import re

import numpy as np

from infralife.files.tables.columns import Column
from infralife.files.tables.headers import Heading
from infralife.files.tables.limits import check_size
from infralife.files.tables.table import Table
from infralife.records.layouts.nbi import items

# First and last position, from 1, and the number of implied decimals. The state's third digit is its FHWA region.
_FIELDS = {
    items.STATE: (1, 2, 0),
    items.ASSET: (4, 18, 0),
    items.RECORD_TYPE: (19, 19, 0),
    "ROUTE_PREFIX_005B": (20, 20, 0),
    "HIGHWAY_DISTRICT_002": (28, 29, 0),
    "COUNTY_CODE_003": (30, 32, 0),
    "PLACE_CODE_004": (33, 37, 0),
    "FEATURES_DESC_006A": (38, 61, 0),
    "FACILITY_CARRIED_007": (63, 80, 0),
    "DETOUR_KILOS_019": (147, 149, 0),
    "MAINTENANCE_021": (151, 152, 0),
    "OWNER_022": (153, 154, 0),
    "FUNCTIONAL_CLASS_026": (155, 156, 0),
    items.BUILT: (157, 160, 0),
    "TRAFFIC_LANES_ON_028A": (161, 162, 0),
    "ADT_029": (165, 170, 0),
    "DESIGN_LOAD_031": (175, 175, 0),
    items.APPROACH_WIDTH: (176, 179, 1),
    "DEGREES_SKEW_034": (181, 182, 0),
    "SERVICE_ON_042A": (200, 200, 0),
    "SERVICE_UND_042B": (201, 201, 0),
    "STRUCTURE_KIND_043A": (202, 202, 0),
    "STRUCTURE_TYPE_043B": (203, 204, 0),
    "MAIN_UNIT_SPANS_045": (208, 210, 0),
    "MAX_SPAN_LEN_MT_048": (218, 222, 1),
    items.LENGTH: (223, 228, 1),
    "ROADWAY_WIDTH_MT_051": (235, 238, 1),
    items.WIDTH: (239, 242, 1),
    items.COMPONENTS["deck"]: (259, 259, 0),
    items.COMPONENTS["superstructure"]: (260, 260, 0),
    items.COMPONENTS["substructure"]: (261, 261, 0),
    "CHANNEL_COND_061": (262, 262, 0),
    items.COMPONENTS["culvert"]: (263, 263, 0),
    items.DATE: (287, 290, 0),
    "HIGHWAY_SYSTEM_104": (360, 360, 0),
    items.REBUILT: (362, 365, 0),
    "DECK_STRUCTURE_TYPE_107": (366, 366, 0),
    "SURFACE_TYPE_108A": (367, 367, 0),
    "MEMBRANE_TYPE_108B": (368, 368, 0),
    "DECK_PROTECTION_108C": (369, 369, 0),
    "PERCENT_ADT_TRUCK_109": (370, 371, 0),
}
_WIDTH = 371
_RECORD = re.compile(r"\d{3}[^\t]{15}[12A-Z][^\t]{137}[\d ]{4}[^\t]{98}[\dN ]{5}[^\t]{23}[\d ]{4}")
_IN_PLACE = re.compile(rb"\d{3}.{15}([2A-Z]|1.{137}(1[6-9]|20|00|  )[\d ]{2}.{98}[\dN ]{5}.{23}(0\d|1[0-2]|  ))")


class _Field(Column):
    def __init__(self, letters: np.ndarray, decimals: int) -> None:
        self._letters = letters
        self._decimals = decimals

    def __len__(self) -> int:
        return len(self._letters)

    def take(self, rows: np.ndarray | slice) -> Column:
        return _Field(self._letters[rows], self._decimals)

    def _encode(self) -> tuple[np.ndarray, list[str]]:
        cells = np.ascontiguousarray(self._letters).view(f"S{self._letters.shape[1]}").ravel()
        found, codes = np.unique(cells, return_inverse=True)
        texts = [cell.decode("latin-1").strip() for cell in found.tolist()]
        if self._decimals:
            texts = [str(int(text) / 10**self._decimals) if text.isdecimal() else text for text in texts]
        return codes, texts


def read_fixed_width(content: bytes, source: str) -> Table | None:
    head = [line for line in content[:20_000].decode(errors="ignore").splitlines() if line.strip()][:20]
    if 2 * sum(bool(_RECORD.match(line)) for line in head) <= len(head):
        return None
    check_size(source, content.count(b"\n"), len(_FIELDS))
    if not content.isascii():
        content = content.decode().encode("latin-1", "replace")
    lines = content.splitlines()
    every = np.array(lines, dtype=f"S{_WIDTH}")
    lengths = np.fromiter(map(len, lines), np.intp, len(lines))
    kept = np.strings.strip(every, b" \x1a") != b""
    unusual = np.flatnonzero(kept & (lengths != np.bincount(np.minimum(lengths, 2 * _WIDTH)).argmax()))
    shifted = [at for at in unusual.tolist() if not _IN_PLACE.match(lines[at])]
    kept[shifted] = False
    filled = np.flatnonzero(kept)
    letters = (every if len(filled) == len(every) else every[filled]).view(np.uint8).reshape(-1, _WIDTH)
    cells = [_Field(letters[:, first - 1 : last], decimals) for first, last, decimals in _FIELDS.values()]
    table = Table(source, [Heading(name, (name,)) for name in _FIELDS], cells, filled + 1)
    table.account.notes.append(f"{source}: fixed-width National Bridge Inventory records.")
    table.skipped = [(at + 1, lines[at][:80].decode("latin-1")) for at in shifted]
    if shifted:
        table.account.warn(
            "shifted records",
            f"{source}: {len(shifted):,} lines were left out because their items are out of place; the first is line"
            f" {shifted[0] + 1}.",
        )
    return table
