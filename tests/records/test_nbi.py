"""One made-up inventory in each of its published forms."""

import json
from typing import NamedTuple

import pytest


class Bridge(NamedTuple):
    number: int
    month: int
    year: int
    deck: str
    substructure: str
    rebuilt: int = 0


INVENTORIES = {
    2021: [
        Bridge(1, 6, 2020, "8", "7"),
        Bridge(2, 3, 2020, "6", "6"),
        Bridge(3, 1, 2020, "7", "7", 2020),
        Bridge(4, 1, 2020, "5", "4"),
    ],
    2025: [
        Bridge(1, 6, 2024, "7", "5"),
        Bridge(2, 3, 2024, "6", "6", 2022),
        Bridge(3, 7, 2024, "6", "7", 2020),
        Bridge(5, 1, 2024, "9", "9"),
    ],
}
FEET = 1 / 0.3048


def delimited(year):
    header = (
        "STATE_CODE_001,STRUCTURE_NUMBER_008,YEAR_BUILT_027,STRUCTURE_LEN_MT_049,DECK_WIDTH_MT_052,DECK_COND_058,"
        "SUPERSTRUCTURE_COND_059,SUBSTRUCTURE_COND_060,CULVERT_COND_062,DATE_OF_INSPECT_090,YEAR_RECONSTRUCTED_106\n"
    )
    return header + "".join(
        f"6,{b.number},1970,20.5,10,{b.deck},9,{b.substructure},N,{b.month}{b.year % 100},{b.rebuilt}\n"
        for b in INVENTORIES[year]
    )


def fixed_width(year):
    lines = []
    for b in INVENTORIES[year]:
        line = [" "] * 432
        fields = {1: f"069{b.number:015}1", 38: 'CAÑON, 12\' "A"', 157: "1970", 223: "000205", 239: "0100"}
        fields |= {259: f"{b.deck}9{b.substructure}NN", 287: f"{b.month:02}{b.year % 100}", 362: f"{b.rebuilt:04}"}
        for position, text in fields.items():
            line[position - 1 : position - 1 + len(text)] = text
        lines.append("".join(line).rstrip())
    return "\r\n".join(lines) + "\r\n\x1a"


def infobridge(*years):
    header = (
        "1 - State Code,Year,8 - Structure Number,27 - Year Built,CAT29 - Deck Area (sq. ft.),"
        "58 - Deck Condition Rating,59 - Superstructure Condition Rating,60 - Substructure Condition Rating,"
        "62 - Culverts Condition Rating,90 - Inspection Date,106 - Year Reconstructed\n"
    )
    return header + "".join(
        f"6,{year},{b.number},1970,{205 * FEET**2},{b.deck},9,{b.substructure},N,{b.month}/{b.year},{b.rebuilt or ''}\n"
        for year in years
        for b in INVENTORIES[year]
    )


def snbi(year):
    return json.dumps(
        [
            {"BL01": 6, "BID01": str(b.number), "BW01": 1970, "BG02": 20.5 * FEET, "BG05": 10 * FEET}
            | {"BC01": b.deck, "BC02": "9", "BC03": b.substructure, "BC04": "N"}
            | {"Inspections": [{"BIE01": "2", "BIE02": f"{b.year}{b.month:02}15"}, {"BIE01": "7", "BIE02": "20241230"}]}
            | {"Works": [{"BW02": 2023, "BW03": "DK5"}, {"BW02": b.rebuilt, "BW03": "DK4|SP2"}]}
            for b in INVENTORIES[year]
        ]
    )


FORMS = {
    "delimited": {"b": delimited(2025), "a": delimited(2021)},
    "fixed width": {"a": fixed_width(2021), "b": fixed_width(2025)},
    "InfoBridge": {"a": infobridge(2025, 2021)},
    "SNBI": {"a": snbi(2021), "b": snbi(2025)},
    "Coding Guide, then SNBI": {"a": fixed_width(2021), "b": snbi(2025)},
}


@pytest.mark.parametrize("files", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_pairs_and_stock(read, files):
    records = read(files)
    assert (records.pairs.start.tolist(), records.pairs.end.tolist()) == ([0, 1], [1, 2])
    assert records.pairs.interval == pytest.approx([4, 4.5], abs=0.01)
    assert (records.dropped, records.warnings) == ({"known_repair": 1, "single_inspection": 2}, [])
    stock = read(files, component="lowest", size="deck-area").stock
    assert {int(name): grade for name, grade in zip(stock.assets, stock.grade, strict=True)} == {1: 3, 2: 2, 3: 2, 5: 0}
    assert stock.size == pytest.approx([205] * 4)
    assert sorted(map(int, records.until(2020).stock.assets)) == [1, 2, 3, 4]


def test_a_state_with_no_later_file_stays_in_the_stock(read):
    other = delimited(2021).replace("\n6,", "\n8,")
    assert len(read({"a": delimited(2021), "b": delimited(2025), "c": other}).stock.assets) == 8


def test_an_inspection_that_the_next_inventory_repeats_is_one_reading(read):
    again = delimited(2025).replace("6,1,1970,20.5,10,7", "6,1,1970,20.5,10,6").replace(",124,", ",1224,")
    histories = read({"a": delimited(2021), "b": delimited(2025), "c": again}).histories
    assert histories.grade[: histories.offsets[1]].tolist() == [0, 2]


def test_a_shifted_fixed_width_line_is_left_out_and_named(read):
    records = read({"a": fixed_width(2021), "b": fixed_width(2025).replace("CAÑON", "CAÑ ON", 1)})
    assert records.pairs.n_pairs == 1
    assert "out of place; the first is line 1" in records.warnings[0]
