import csv

import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from infralife.errors import InputError
from infralife.records import read_records

EXPECTED = [("1", "2", 5), ("1", "3", 10), ("2", "2", 5)]
LAYOUTS = {
    "rows": ("asset,date,grade\nb,2020,3\na,2015,2\na,2010,1\nb,2015,-\na,2020,2\nb,2010,1\n", {}),
    "ditto marks": ("asset,date,grade\na,2010,1\n〃,2015,2\n〃,2020,〃\nb,〃,3\n同上,2010,1\n", {}),
    "rows by age": ("id,age,grade\na,0,1\na,5,2\na,10,2\nb,3,1\nb,13,3\n", {}),
    "rows by time": ("subject,time,state\na,0,1\na,5,2\na,10,2\nb,0,1\nb,10,3\n", {}),
    "named columns": (
        "x,y,z\na,2010,1\na,2015,2\na,2020,2\nb,2010,1\nb,2020,3\n",
        {"asset": "x", "date": "y", "grade": "z"},
    ),
    "road chainage": (
        "section,from,to,year,rating\n" + "a,0,9,2010,1\na,0,9,2015,2\na,0,9,2020,2\nb,9,12,2010,1\nb,9,12,2020,3\n",
        {},
    ),
    "years": ("id,2020,2015,2010\na,2,2,1\nb,3,,1\n", {}),
    "years and numbers only": ("no,2010,2015,2020\n1,1,2,2\n2,1,,3\n", {}),
    "years in names": ("id,ADT 2010,ADT 2015,grade_2010,grade_2015,grade_2020\na,9,9,1,2,2\nb,9,9,1,,3\n", {}),
    "a stem": ("id,deck2010,deck2015,deck2020,pier2010,pier2015\na,1,2,2,1,1\nb,1,,3,1,1\n", {"grade": "deck"}),
    "eras under a label": ("橋梁名,判定区分,,\n,H22,H27,R2\na,1,2,2\nb,1,,3\n", {}),
    "labels under eras": (
        "管理番号,H22,,H27,,R2,\n,判定区分,所見,判定区分,所見,判定区分,所見\na,1,x,2,x,2,x\nb,1,x,,x,3,x\n",
        {},
    ),
    "rounds": ("id,date1,grade1,date2,grade2,date3,grade3\na,2010,1,2015,2,2020,2\nb,2009,1,2019,3,,\n", {}),
    "rounds in two rows": (
        "橋梁名,1巡目,,2巡目,,3巡目,\n,点検年度,判定区分,点検年度,判定区分,点検年度,判定区分\na,H22,1,H27,2,R2,2\nb,H21,1,R1,3,,\n",
        {},
    ),
    "rounds with no dates": ("id,round 1,round 2,round 3\na,1,2,2\nb,1,,3\n", {"dates": "0,5,10"}),
    "yearly files": (
        {"c2020.csv": "grade,id\n2,a\n3,b\n", "a2010.csv": "id,grade\na,1\nb,1\n", "bH27.csv": "id,grade\na,2\n"},
        {"dates": [2020, 2010, 2015]},
    ),
    "years in file names": (
        {"R2.csv": "id,grade\na,2\nb,3\n", "y2010.csv": "id,grade\na,1\nb,1\n", "点検H27.csv": "id,grade\na,2\n"},
        {},
    ),
}


@pytest.mark.parametrize(("text", "options"), LAYOUTS.values(), ids=LAYOUTS)
def test_every_layout_gives_the_same_pairs(read, triples, text, options):
    records = read(text, **options)
    assert triples(records) == EXPECTED
    assert sorted(records.stock.grade) == [1, 2]


@given(
    st.lists(st.tuples(st.sampled_from("abcd"), st.integers(2000, 2010), st.integers(1, 4))),
    st.randoms(use_true_random=False),
)
def test_pairing_agrees_with_a_plain_loop(rows, random):
    rows += [("z", 2000, 1), ("z", 2001, 4)]
    worst = {(asset, year): grade for asset, year, grade in sorted(rows)}
    seen = list(worst.items())
    expected = sorted(
        (a, g - 1, h - 1, u - t)
        for ((a, t), g), ((b, u), h) in zip(seen, seen[1:], strict=False)  # noqa: RUF007
        if a == b and g <= h and g < 4
    )
    random.shuffle(rows)
    records = read_records(dict(zip(("asset", "year", "grade"), zip(*rows, strict=True), strict=True)), best="low")
    pairs = records.pairs
    names = [pairs.asset.names[code] for code in pairs.asset.codes]
    assert sorted(zip(names, pairs.start, pairs.end, pairs.interval, strict=True)) == expected
    followed = len(records.stock.assets) - records.dropped.get("single_inspection", 0)
    assert pairs.n_pairs + sum(records.dropped.values()) + followed == len(rows)


def test_frames_with_real_dates(triples):
    frame = pd.DataFrame(
        {"asset": ["a", "a", "a"], "date": pd.to_datetime(["2010-01-01", "2012-07-02", None]), "grade": [1, 2, 2]}
    )
    for dates in (frame["date"], frame["date"].dt.tz_localize("Asia/Tokyo"), frame["date"].dt.date):
        assert triples(read_records(frame.assign(date=dates))) == [("1", "2", 2.5)]


@pytest.mark.parametrize(
    "rows",
    [
        "repaired\na,2010,1,no\na,2015,2,\na,2020,2,yes\na,2025,3,0\n",
        "補修\na,2010,1,無\na,2015,2,無\na,2017,,有\na,2020,2,無\na,2025,3,無\n",
        "last repair\na,2010,1,\na,2015,2,\na,2020,2,\na,2025,3,2017\n",
        "補修履歴\na,2010,1,\na,2015,2,\na,2020,2,H20、H29\na,2025,3,\n",
        "year built\na,2010,1,1960\na,2015,2,1960\na,2020,2,2018\na,2025,3,2018\n",
    ],
)
def test_repairs(read, triples, rows):
    records = read("asset,date,grade," + rows)
    assert triples(records) == [("1", "2", 5), ("2", "3", 5)]
    assert records.dropped["known_repair"] == 1


def test_a_doubtful_repair_column_is_used_only_when_named(read):
    text = "asset,date,grade,repair\na,2010,1,\na,2015,2,new deck\na,2020,3,\n"
    assert "--repair" in read(text).warnings[0]
    assert read(text).dropped == {}
    assert read(text, repair="repair").dropped == {"known_repair": 1}
    assert read(text.replace("new deck", "yes"), repair="none").dropped == {}


def test_ages_and_covariates_come_from_the_earlier_inspection(read):
    text = "asset,date,grade,built,load\na,2015,2,,20\na,2010,1,2000,10\na,2020,3,,30\n"
    records = read(text, need_age=True, covariates=["load"])
    assert (records.pairs.age.tolist(), records.pairs.covariates["load"].tolist()) == ([10, 15], [10, 20])
    assert (records.stock.age, records.stock.year, records.stock.covariates["load"]) == ([20], [2020], [30])
    with pytest.raises(InputError, match="age is negative"):
        read(text.replace("2000", "2030"), need_age=True)


BRIDGE_LIST = [
    ["橋梁点検結果（架空市）"],
    ["", "", "", "", "", "", "", "令和2年3月末時点"],
    ["橋梁名", "", "路線名", "架設\n年度", "橋長", "管理者", "点検記録", ""],
    ["", "（フリガナ）", "", "（西暦）", "（m）", "管理者名", "点検実施\n年度", "判定区分"],
    ["無名橋", "ﾑﾒｲｷｮｳ", "市道1号線", 2004, 3.5, "架空市", "H26", "Ⅰ"],
    ["無名橋", "ﾑﾒｲｷｮｳ", "市道2号線", 1969, 4.1, "架空市", "R1", "Ⅲ"],
    ["大橋", "ｵｵﾊｼ", "市道2号線", "不明", 22.0, "架空市", "H27", "Ⅱ"],
    ["中橋", "ﾅｶﾊｼ", "市道3号線", "S61", 9.0, "架空市", "平成28年度", "II"],
    ["※判定区分は告示による"],
]


def test_a_municipal_bridge_list(tmp_path, triples):
    with xlsxwriter.Workbook(tmp_path / "list.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.merge_range("G3:H3", "")
        for at, row in enumerate(BRIDGE_LIST):
            sheet.write_row(at, 0, row)
    with (tmp_path / "list.csv").open("w", encoding="cp932", newline="") as file:
        csv.writer(file).writerows(BRIDGE_LIST)
    for name in ("list.xlsx", "list.csv"):
        records = read_records(tmp_path / name)
        assert triples(records) == [("Ⅰ", "Ⅰ", 10), ("Ⅰ", "Ⅱ", 30), ("Ⅰ", "Ⅲ", 50)]
        assert records.dropped == {"missing_value": 1}
        assert len(set(records.stock.assets)) == 4


def test_assets_that_share_a_name_or_number_but_not_a_construction_year_are_a_survey(read, triples):
    expected = [("1", "1", 14), ("1", "2", 45)]
    assert triples(read("橋梁名,架設年,点検年,健全度\n1号橋,2000,2014,1\n1号橋,1970,2015,2\n")) == expected
    header = "id,built,year,grade\n"
    towns = read({"a.csv": header + "1,2000,2014,1\n", "b.csv": header + "1,1970,2015,2\n"})
    assert (triples(towns), len(towns.stock.assets)) == (expected, 2)


def test_a_few_vague_construction_years_are_reported(read):
    records = read("built,year,grade\n2000,2014,1\n1970,2014,2\n1960s,2014,2\n")
    assert records.dropped == {"missing_value": 1}
    assert "line 4, column 'built': '1960s' is not a date" in records.warnings[0]


def test_one_sheet_a_year(tmp_path, triples):
    with xlsxwriter.Workbook(tmp_path / "b.xlsx") as book:
        for name, grade in (("H26", 1), ("R1", 2)):
            sheet = book.add_worksheet(name)
            sheet.write_row("A1", ["id", "grade"])
            sheet.write_row("A2", ["a", grade])
    assert triples(read_records(tmp_path / "b.xlsx", sheet="H26,R1")) == [("1", "2", 5)]
    with pytest.raises(InputError, match="--sheet"):
        read_records(tmp_path / "b.xlsx")


def test_shared_names_are_not_joined_across_files(read, triples):
    header = "橋梁名,点検年度,判定区分\n"
    others = "".join(f"橋{n},{{0}},{{1}}\n" for n in range(3))
    records = read(
        {
            "a.csv": header + "無名橋,H26,1\n無名橋,H27,2\n" + others.format("H26", 1),
            "b.csv": header + "無名橋,R1,2\n" + others.format("R1", 2),
        }
    )
    assert triples(records) == [("1", "2", 5)] * 3
    assert records.dropped == {"repeated_id": 2, "single_inspection": 1}


NBI = (
    "STATE_CODE_001,STRUCTURE_NUMBER_008,RECORD_TYPE_005A,FEATURES_DESC_006A,YEAR_BUILT_027,DECK_COND_058,"
    "CULVERT_COND_062,DATE_OF_INSPECT_090,YEAR_RECONSTRUCTED_106\n"
)


def test_national_bridge_inventory(read, triples):
    files = {
        "XX10.txt": NBI + "1,  001,1,'A, B',1960,6,N,309,0\n2,001,1,'C',1960,N,4,1209,\n1,2,1,'D',1960,7,N,109,2003\n",
        "XX00.txt": NBI
        + "1,001,1,'A',1960,9,N,999,0\n1,001,2,'A',1960,,,,\n"
        + "2,001,1,'O'HARA',1960,N,7,1200,0\n1,2,1,'D',1960,7,N,100,0\n",
    }
    records = read(files)
    assert triples(records) == [("9-8", "6", 9.5)]
    assert records.dropped == {"other_record_type": 1, "missing_value": 2, "known_repair": 1}
    assert triples(read("".join(files.values()))) == [("9-8", "6", 9.5)]
    assert triples(read(files, component="culvert")) == [("7", "4-0", 9)]
    assert triples(read(files, grades="9-0")) == [("9", "6", 9.5)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("asset,date,grade\na,2010,1\nb,2011,2\n", "no asset is inspected twice"),
        ("date,grade\n2010,1\n2011,2\n", "--asset"),
        ("asset,grade\na,1\na,2\n", "no date column"),
        ("asset,date\na,2010\n", "no grade column"),
        ("id,round 1,round 2\na,1,2\n", "--dates"),
        ("id,deck2010,deck2015,pier2010,pier2015\na,1,2,1,1\n", "deck and pier; choose with --grade"),
        ({"a.csv": "from,to,dt\n1,2,3\n", "b.csv": "id,date,grade\na,2010,1\n"}, "only one of them holds pairs"),
    ],
)
def test_faults(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


ROUND_HEADERS = [
    "橋名,前回点検結果,,最新点検結果,\n,実施年度,判定区分,実施年度,判定区分",
    "橋名,点検結果（1巡目）,,点検結果（2巡目）,\n,年度,判定区分,年度,判定区分",
    "橋名,一巡目,,二巡目,\n,年度,区分,年度,区分",
    "橋名,前回点検年度,前回点検結果,最新点検年度,最新点検結果",
    "id,year_1,cond_1,year_2,cond_2",
    "id,Previous inspection,Previous rating,Last inspection,Rating",
]


@pytest.mark.parametrize("header", ROUND_HEADERS)
def test_usual_headers_of_two_rounds(read, triples, header):
    assert triples(read(header + "\na,2014,1,2019,2\nb,2015,2,2021,3\n")) == [("1", "2", 5), ("2", "3", 6)]


def test_the_next_inspection_due_does_not_end_a_pair(read, triples):
    text = "previous date,previous grade,date,grade,next inspection date\n2010,1,2015,2,2021\n"
    assert triples(read(text)) == [("1", "2", 5)]


@pytest.mark.parametrize("planned", ["点検,,補修", "1200,350,", ",,"])
def test_a_schedule_of_work_by_year_is_not_grades(read, triples, planned):
    text = f"橋梁名,架設年次,最新点検年度,判定区分,R3,R4,R5\na,1990,H27,2,{planned}\nb,1980,H27,3,{planned}\n"
    assert triples(read(text)) == [("1", "2", 25), ("1", "3", 35)]


def test_columns_s1_and_s2_are_not_years_of_showa(read):
    with pytest.raises(InputError, match="--from, --to and --interval"):
        read("s1,s2,years\n1,2,5\n")
    assert "The columns of grades are for the years R1 (2019), R2 (2020)." in read("id,R1,R2\na,1,2\n").notes


@pytest.mark.parametrize(
    ("header", "row", "age"),
    [
        ("架設年(和暦),架設年(西暦),点検年度", "S60,1985,2015", 30),
        ("架設年,点検年度(西暦),点検年度(和暦)", "1985,2015,H27", 30),
        ("built,inspection year,inspection date", "1985-01-01,2015,2016-01-01", 31),
    ],
)
def test_one_date_in_two_forms_needs_no_choice(read, triples, header, row, age):
    assert triples(read(f"id,{header},grade\na,{row},2\n")) == [("1", "2", age)]


def test_two_different_dates_need_a_choice(read):
    with pytest.raises(InputError, match="choose with --date"):
        read("id,built,survey year,inspection date,grade\na,1985,2015,2016-01-01,2\n")
