"""Each guess is taken where the evidence is strong, and put to the user where it is not."""

import numpy as np
import pytest

from infralife.errors import InputError
from infralife.records import read_records

GRADES = [(1, 1, 2), (1, 2, 2), (1, 2, 3), (2, 2, 3), (2, 3, 3), (1, 1, 1), (2, 3, 4), (1, 2, 4)]


def table(header, row):
    """Eight assets, each inspected three times. `row` takes the asset, the visit and the grade."""
    return "\n".join([header, *(row(a, v, g) for a, grades in enumerate(GRADES) for v, g in enumerate(grades))]) + "\n"


def expected(*intervals):
    return sorted((str(g[v]), str(g[v + 1]), intervals[v]) for g in GRADES for v in (0, 1))


@pytest.mark.parametrize(
    ("name", "values", "options"),
    [
        ("前回点検からの年数", ["", 3, 2], {}),
        ("前回点検後の年数", [4, 3, 2], {}),
        ("yrs_since_prev", [9, 3, 2], {}),
        ("dt", [0, 3, 2], {}),
        ("span", [0, 3, 2], {}),
        ("years to next", [3, 2, ""], {}),
        ("x", [7, 3, 2], {"date_format": "gaps"}),
        ("elapsed", [0, 3, 5], {}),
    ],
)
def test_times_between_rows(read, triples, name, values, options):
    records = read(table(f"id,{name},grade", lambda a, v, g: f"{a},{values[v]},{g}"), interval=name, **options)
    assert (triples(records), records.warnings) == (expected(3, 2), [])


def test_times_that_may_be_gaps_or_ages(read, triples):
    text = table("id,interval,grade", lambda a, v, g: f"{a},{[0, 2, 3][v]},{g}")
    with pytest.raises(InputError, match=r"--age 'interval'.*--date-format gaps"):
        read(text, interval="interval")
    assert triples(read(text, age="interval")) == expected(2, 1)
    with pytest.raises(InputError, match="--date-format gaps"):
        read(table("id,経過年数,判定区分", lambda a, v, g: f"{a},{[0, 5, 5][v]},{g}"))
    assert read(text.replace("interval", "months since last"), interval=2).time_unit == "months"
    rising = read(text.replace("interval", "x"), interval="x")
    assert triples(rising) == expected(2, 1) and "'x' was taken as an age" in rising.warnings[0]
    with pytest.raises(InputError, match="--date-format gaps"):
        read("id,x,grade\na,,1\na,3,2\nb,,2\nb,4,3\n", interval="x")


@pytest.mark.parametrize("header", ["id,year,grade", "grade,id,year"])
def test_a_grade_called_average_is_no_row_of_means(read, header):
    words = [None, "good", "average", "poor", "failed"]
    row = ",".join(f"{{{name}}}" for name in header.split(","))
    text = table(header, lambda a, v, g: row.format(id=a, year=2010 + v, grade=words[g])) + "Average,2.5,\n"
    assert read(text, grades=words[1:]).histories.grade.tolist() == [g - 1 for grades in GRADES for g in grades]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("{:04}", "{}"),
        ("{}", "{}.0"),
        ("BR-{}", "br{}"),
        ("B {:03}", "B-{}"),
        ("'0{}", "{}"),
        ('="00{}"', "00{}"),
        ("No. 0{}", "{}"),
        ('"1,00{}"', "100{}"),
    ],
)
def test_ids_that_changed_their_spelling(read, triples, old, new):
    text = table("id,year,grade", lambda a, v, g: f"{(new if v else old).format(a + 1)},{2010 + 2 * v},{g}")
    assert (triples(read(text)), read(text).warnings) == (expected(2, 2), [])
    assert read(text, ids="exact").pairs.n_pairs == 8


def test_alike_ids_that_were_inspected_together_stay_apart(read, triples):
    text = table("id,year,grade", lambda a, v, g: f"{'0' * (a % 2)}{1 + a // 2},{2010 + 2 * v},{g}")
    assert (triples(read(text)), read(text).warnings) == (expected(2, 2), [])
    assert len(read(text, ids="loose").stock.assets) == 4


def test_ids_that_a_spreadsheet_rounded(read):
    assert "rounded ids" in read(table("id,year,grade", lambda a, v, g: f"1.{a}E+14,{2010 + v},{g}")).warnings[0]


def test_a_renumbered_asset_and_a_row_number_are_not_finer_ids(read, triples):
    for number in (lambda a, v: f"{a}-{v > 0}", lambda a, v: 3 * a + v):
        text = table("id,ref,year,grade", lambda a, v, g, number=number: f"{number(a, v)},r{a},{2010 + v},{g}")
        assert triples(read(text, asset="ref", need_asset=True)) == expected(1, 1)


def test_parts_of_an_asset_are_followed_by_their_number(read, triples):
    text = table("bridge,panel,year,grade", lambda a, v, g: f"b{a // 2},{a % 2},{2010 + v},{g}")
    records = read(text, asset="bridge", follow="panel")
    assert (triples(records), len(records.pairs.asset.names), len(records.stock.assets)) == (expected(1, 1), 4, 8)


@pytest.mark.parametrize(
    "half",
    ["II-III", "Ⅱ～Ⅲ", "II/III", "II to III", "2-3", "II - III (poor)", "Ⅱ（Ⅲ）", "Ⅱ（一部Ⅲ）", "II - locally III"],
)
def test_half_grades(half):
    columns = {"from": ["I", "I", "II"], "to": ["II", half, "III"], "dt": [1, 2, 3]}
    with pytest.raises(InputError, match="may be a grade of its own"):
        read_records(columns)
    assert read_records(columns, grades="I,II,II-III,III").pairs.end.tolist() == [1, 2, 3]
    assert read_records(columns, grades="I,II,II-III+III").pairs.end.tolist() == [1, 2, 2]


def test_sub_grades_are_not_merged_in_silence():
    with pytest.raises(InputError, match=r"--grades '1,2 \(a\),2 \(b\)'"):
        read_records({"from": ["1", "2 (a)"], "to": ["2 (b)", "2 (b)"], "dt": [1, 2]})
    assert read_records({"from": ["1 (A)"], "to": ["2 (B)"], "dt": [1]}).pairs.grades == ("1", "2")


@pytest.mark.parametrize(("stray", "options"), [("1,9,", {}), ("0,0,", {}), (",9,5", {}), ("7,7,0", {})])
def test_a_code_in_an_unused_row_adds_no_grade(read, stray, options):
    records = read(f"from,to,dt\n1,2,5\n2,3,5\n{stray}\n", **options)
    assert (records.pairs.grades, records.warnings) == (("1", "2", "3"), [])


def test_a_next_grade_in_an_unused_row_is_kept(read):
    assert read("from,to,dt\n1,2,5\n2,3,5\n,4,5\n").pairs.grades == ("1", "2", "3", "4")


@pytest.mark.parametrize("seed", range(5))
def test_repairs_do_not_hide_the_direction(seed):
    """Assets lose a grade at a time, and are put back to the best from the worst two."""
    random = np.random.default_rng(seed)
    start = random.integers(1, 6, 600)
    end = np.where((start > 3) & (random.random(600) < 0.6), 1, np.minimum(5, start + (random.random(600) < 0.4)))
    assert read_records((start, end, np.ones(600))).warnings == []
    with pytest.raises(InputError, match="--best high"):
        read_records((6 - start, 6 - end, np.ones(600)))
    assert read_records((6 - start, 6 - end, np.ones(600)), best="high").warnings == []


def test_a_column_that_is_only_named_like_a_grade(read, triples):
    text = table("id,year,Grade,score", lambda a, v, g: f"{a},{2010 + v},{1 + a % 4},{g}")
    with pytest.raises(InputError, match="'Grade' never changes, but 'score' does"):
        read(text)
    assert triples(read(text, grade="score")) == expected(1, 1)
    derived = table("id,year,grade,PCI", lambda a, v, g: f"{a},{2010 + v},{g},{100 - 10 * g - v}")
    assert (triples(read(derived)), read(derived).warnings) == (expected(1, 1), [])
    ages = np.arange(1, 61)
    with pytest.raises(InputError, match="'PCI' does"):
        read_records({"age": ages, "grade": 1 + ages % 2, "PCI": 100 - ages})


def yearly(header, row):
    return {
        f"y{2010 + 2 * v}.csv": "\n".join([header(v), *(row(a, v, grades[v]) for a, grades in enumerate(GRADES))])
        for v in range(3)
    }


def test_columns_that_are_renamed_or_moved(read, triples):
    renamed = yearly(lambda v: f"no,{['cond', 'deck', 'cond'][v]}", lambda a, v, g: f"{a},{g}")
    for grade in (2, "cond|deck"):
        records = read(renamed, asset="no", grade=grade)
        assert (triples(records), records.warnings) == (expected(2, 2), [])
    moved = yearly(lambda v: "id,grade,a,b" if v else "id,grade,b,a", lambda a, v, g: f"{a},{g},x,y")
    with pytest.raises(InputError, match="--by is 'b' in"):
        read(moved, by=3)
    with pytest.raises(InputError, match="must match one column"):
        read(moved, by="?")
    joined = yearly(lambda v: "id,rating,grade" if v else "id,rating,x", lambda a, v, g: f"{a},{g},1")
    with pytest.raises(InputError, match="--grade is 'rating'"):
        read(joined)


def test_files_with_no_header_and_different_widths(read):
    files = yearly(lambda v: "", lambda a, v, g: f"{a},{g},{g}" if v else f"{a},{g}")
    assert "has 2 columns, but" in read(files, asset=1, grade=2).warnings[0]


def test_one_warning_for_a_cause_however_many_files(read):
    files = yearly(lambda v: "id,grade,repair", lambda a, v, g: f"{a},{g},see memo {v}")
    (warning,) = read(files).warnings
    assert warning.endswith("This holds for 3 of the files.")


@pytest.mark.parametrize(
    ("header", "per_interval", "per_age", "options"),
    [
        ("interval_days,age (years)", 365.25, 1, {}),
        ("点検間隔（月）,供用年数", 12, 1, {}),
        ("years,age_months", 1, 12, {"age": "age_months"}),
        ("dt,age", 12, 1, {}),
        ("months,age", 12, 12, {}),
    ],
)
def test_ages_take_the_unit_of_the_intervals(read, header, per_interval, per_age, options):
    rows = [f"{a},1,2,{2 * per_interval},{(a + 2 * v) * per_age}" for a in range(4) for v in range(2)]
    pairs = read("\n".join([f"asset,from,to,{header}", *rows]), need_age=True, **options).pairs
    assert pairs.age / per_interval == pytest.approx([0, 2, 1, 3, 2, 4, 3, 5])


def test_units_that_nothing_settles(read):
    text = "from,to,interval_months,age\n1,2,24,10\n1,1,30,35\n"
    with pytest.raises(InputError, match="--age-unit"):
        read(text, need_age=True)
    assert read(text, need_age=True, age_unit="years").pairs.age.tolist() == [120, 420]
    assert read("from,to,dt\n1,2,3\n", time_unit="years").time_unit == "years"
    dated = table("id,year,grade,age in months", lambda a, v, g: f"{a},{2010 + v},{g},{12 * (5 + v)}")
    assert set(read(dated, need_age=True).pairs.age) == {5, 6}


def test_an_interval_is_checked_against_two_dates(read):
    rows = "".join(f"1,2,{{}},2010-06-01,{2014 + n}-06-01\n" for n in range(3))
    header = "from,to,interval,start date,end date\n"
    assert read(header + rows.format(48, 60, 72)).time_unit == "months"
    with pytest.raises(InputError, match="disagrees with the two dates"):
        read(header + rows.format(2, 2, 2))
    assert read(header + rows.format(2, 2, 2), interval="none").pairs.interval.round().tolist() == [4, 5, 6]


def test_columns_that_may_not_be_counts(read):
    for text in ("from,to,dt,n\n1,2,5,0.013\n", "asset,from,to,dt,freq\na,1,2,5,24\n"):
        with pytest.raises(InputError, match="--count none"):
            read(text)
    weighted = "from,to,dt,weight\n1,2,5,0.25\n"
    assert "--count 'weight'" in read(weighted).warnings[0]
    assert read(weighted, count="weight").pairs.weights.tolist() == [0.25]
    records = read(table("id,year,grade,w", lambda a, v, g: f"{a},{2010 + v},{g},{a / 2}"), count="w")
    assert (records.pairs.weights.sum(), records.histories.weights.sum()) == (28, 14)


@pytest.mark.parametrize("marks", [["no", "yes", "yes"], [1, 2, 2], ["chip seal", "overlay", "overlay"]])
def test_a_lasting_mark_is_a_repair_where_it_changes(read, marks):
    text = table("id,year,grade,work", lambda a, v, g: f"{a},{2010 + v},{g},{marks[v if a < 4 else 0]}")
    assert read(text, repair="work").dropped == {"known_repair": 4}


def test_work_that_an_inspection_already_shows_is_no_repair_after_it(read):
    row = lambda a, v, g: f"{a},{2010 + 2 * v},{g},{2012 if a == 0 and v else ''}"  # noqa: E731
    for texts in (table("id,year,grade,last repair", row), yearly(lambda v: "id,year,grade,last repair", row)):
        assert read(texts).dropped == {"known_repair": 1}
    # Copied onto every row from today's register, the year says nothing of which came first.
    copied = table("id,year,grade,last repair", lambda a, v, g: row(a, v, g) + "2012" * (a + v == 0))
    assert read(copied).dropped == {"known_repair": 2}


def test_fiscal_years_beside_dates_and_beside_years(read, triples):
    assert triples(read("id,架設年度,点検日,判定区分\na,2000,2010-10-01,2\n")) == [("1", "2", 10)]
    assert triples(read("id,架設年,点検年度,判定区分\na,2000,2010,2\n")) == [("1", "2", 10)]
    files = {"a.csv": "id,点検年度,判定区分\na,H26,1\n", "b.csv": "id,点検日,判定区分\na,2019-10-01,2\n"}
    assert triples(read(files)) == [("1", "2", 5)]
    assert read(files).histories.year == pytest.approx([2014, 2019.75], abs=0.01)
    text = "id,点検年度,判定区分,補修日\na,H26,1,{0}\na,R1,2,{0}\nb,H26,1,\nb,R1,2,\n"
    assert [read(text.format(day)).pairs.n_pairs for day in ("2014-03-01", "2020-03-01", "2020-04-02")] == [2, 1, 2]


def test_todays_age_is_not_the_age_at_each_inspection(read):
    with pytest.raises(InputError, match="'age' does not grow"):
        read(table("id,year,grade,age", lambda a, v, g: f"{a},{2010 + 2 * v},{g},{30 + a}"), need_age=True)


def test_dummy_variables_and_rounds_are_not_marks_or_quantities(read, triples):
    dummies = "from,to,dt,type 1,type 2,type 3\n1,2,5,1,0,0\n1,1,4,0,1,0\n1,1,3,0,0,1\n"
    assert triples(read(dummies)) == [("1", "1", 3), ("1", "1", 4), ("1", "2", 5)]
    rounds = "id,total length,state1,state2,state3\na,120,1,2,2\nb,45,1,,3\n"
    assert triples(read(rounds, dates="0,5,10")) == [("1", "2", 5), ("1", "3", 10), ("2", "2", 5)]


@pytest.mark.parametrize("interval", ["since last", "none"])
def test_a_gap_beside_dates_is_no_age(read, triples, interval):
    records = read(table("id,year,grade,since last", lambda a, v, g: f"{a},{2010 + v},{g},1"), interval=interval)
    assert (triples(records), records.pairs.age) == (expected(1, 1), None)


def test_a_column_that_was_renamed_as_it_moved(read):
    files = yearly(lambda v: "no,lanes,deck rating" if v else "no,deck10,x", lambda a, v, g: f"{a},{g},{g}")
    with pytest.raises(InputError, match="which has 'deck rating' too"):
        read(files, asset=1, grade=2)


def towns(town):
    """Three times the eight assets, under numbers that two of them share."""
    rows = [
        f"{town(a, v, g)},{8 * copy + a // 2},{2010 + 3 * v + a % 2},{g}"
        for copy in range(3)
        for a, grades in enumerate(GRADES[at] for at in (0, 6, 5, 4, 1, 3, 2, 7))
        for v, g in enumerate(grades)
    ]
    return "\n".join(["town,id,year,grade", *rows])


def test_numbers_that_each_town_gives_out(read, triples):
    text = towns(lambda a, v, g: "AB"[a % 2])
    with pytest.raises(InputError, match=r"--asset 'town,id'.*--asset 'id'"):
        read(text)
    for options in ({"asset": "town,id"}, {"asset": "town", "need_asset": True}):
        assert triples(read(text, **options)) == sorted(3 * expected(3, 3))


@pytest.mark.parametrize("other", [lambda a, v, g: g, lambda a, v, g: v, lambda a, v, g: (a // 2 + v) % 2])
def test_other_columns_do_not_split_an_asset(read, other):
    assert len(read(towns(other)).stock.assets) == 12


@pytest.mark.parametrize(
    ("name", "none", "mark"),
    [
        ("work", "Do nothing", "overlay"),
        ("work", "経過観察", "断面修復"),
        ("work", 0, 12500),
        ("project", 0, 1051),
        ("工事費", "", 41000),
    ],
)
def test_words_and_costs_as_marks_of_repair(read, name, none, mark):
    text = table(f"id,year,grade,{name}", lambda a, v, g: f"{a},{2000 + v},{g},{mark if a < 3 and v == 1 else none}")
    assert read(text, repair=name).dropped == {"known_repair": 3}


def test_a_count_of_repairs_is_recognised(read):
    text = table("id,year,grade,補修回数", lambda a, v, g: f"{a},{2010 + v},{g},{a % 3 + (a < 2 and v > 0)}")
    assert read(text).dropped == {"known_repair": 2}


def test_a_letter_in_an_unused_row_adds_no_grade(read):
    assert read("from,to,dt\nA,B,5\nB,C,5\nA,H,\n").pairs.grades == ("A", "B", "C")


def test_a_plain_count_may_be_fractional(read):
    assert read("from,to,dt,件数\n1,2,5,0.5\n").pairs.weights.tolist() == [0.5]


@pytest.mark.parametrize(
    "states", ["Good,Fair,Poor", "QTYSTATE1,QTYSTATE2,QTYSTATE3", "損傷度a数量,損傷度b数量,損傷度c数量"]
)
def test_quantities_under_other_names(read, states):
    with pytest.raises(InputError, match="quantities per condition state"):
        read(table(f"id,year,state,{states}", lambda a, v, g: f"{a},{2010 + v},{a % 2},{100 - 9 * g},{6 * g},{3 * g}"))


def test_a_grade_beside_quantities(read, triples):
    text = table("id,year,condition,CS1,CS2,CS3", lambda a, v, g: f"{a},{2010 + v},{g},{100 - 9 * g},{6 * g},{3 * g}")
    assert triples(read(text)) == expected(1, 1)


def test_no_marked_column_is_left_out(read, triples):
    marks = lambda a, v, g: f"{a},{2010 + v}," + ",".join("x" * (at == g) for at in (1, 2, 3, 4, 1 + a % 2))  # noqa: E731
    records = read(table("id,year,Good,Fair,Poor,Severe,photo", marks), grades="1=Good,2=Fair,3=Poor,4=Severe")
    assert triples(records) == expected(1, 1)


@pytest.mark.parametrize(
    "header",
    [
        "1.橋梁番号,2.点検年度,3.判定区分,4.補修年度",
        "①施設ID,②点検年,③健全度,④修繕年",
        "Structure Number (8),Year,Deck Condition (58),Year Reconstructed (Item 106)",
        "8 - Structure Number,Year,59 - Superstructure Condition Rating,106 - Year Reconstructed",
    ],
)
def test_numbered_headers(read, header):
    text = table(header, lambda a, v, g: f"{a},{2010 + 2 * v},{g},{2013 if a < 2 and v == 2 else ''}")
    records = read(text, grades="1,2,3,4")
    assert (records.pairs.n_pairs, records.dropped) == (14, {"known_repair": 2})


def test_marks_under_the_grades_that_are_listed(read, triples):
    text = table("id,year,Sound,Minor,Major,Critical", lambda a, v, g: f"{a},{2010 + v}{',' * g}x{',' * (4 - g)}")
    assert triples(read(text, grades="1=Sound,2=Minor,3=Major,4=Critical")) == expected(1, 1)


def test_a_grade_whose_name_is_gone_may_be_another_new_column(read):
    files = yearly(lambda v: "no,width,floor" if v else "no,deck,lanes", lambda a, v, g: f"{a},{g},2")
    (warning,) = read(files, asset=1, grade=2).warnings
    assert "but 'width' in" in warning


def test_groups_that_share_a_speed_in_other_layouts(read, triples):
    rows = table("year,grade,office,ref", lambda a, v, g: f"{2010 + v},{g},{a % 2},r{a}")
    wide = "\n".join(["office,2010,2011,2012", *(f"{a % 2},{g[0]},{g[1]},{g[2]}" for a, g in enumerate(GRADES))])
    for text in (rows, wide):
        records = read(text, asset="office", need_asset=True)
        assert (triples(records), records.pairs.asset.names) == (expected(1, 1), ("0", "1"))
        assert len(records.stock.assets) == 8
