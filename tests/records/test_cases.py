"""Small made-up files that were once misread or refused, each with its right answer."""

import io
import json
import sys
from pathlib import Path

import numpy as np
import pytest

from infralife import fit
from infralife.errors import InputError
from infralife.records import read_records
from infralife.reports.messages.catalogue import catalogue

CASES = Path(__file__).parent / "cases"
A = (24, [2.064, 3.775, 5.204])
SURVEY = (14, [38.01, 57.51])


def read_case(pattern, **options):
    return read_records(sorted(CASES.glob(pattern)), **options)


@pytest.mark.parametrize(
    ("pattern", "options", "answer"),
    [
        ("gaps.csv", {"interval": "years since last"}, (24, [2.808, 4.757, 6.340])),
        ("moved_*.csv", {"asset": 1, "grade": "*_deck"}, A),
        ("districts.csv", {"asset": "district", "need_asset": True}, A),
        ("districts.csv", {"asset": "district", "follow": "id"}, A),
        ("half_grades.csv", {"grades": "I,II,II-III,III"}, (176, [8.57, 11.43, 21.86])),
        ("merged_cells.xlsx", {}, (175, [6.84, 11.83, 14.07])),
        ("ids_zeros.csv", {}, (176, [8.57, 11.43, 21.86])),
        ("ids_case.csv", {}, (176, [8.57, 11.43, 21.86])),
        ("high_is_good.csv", {"best": "high"}, (31, [1.650, 3.031, 2.510, 3.065])),
        ("stray_code.csv", {}, SURVEY),
        ("repair_counter.csv", {"repair": "build no"}, (23, [2.074, 3.355, 5.221])),
        ("month_year.csv", {}, (24, [2.392, 3.901, 5.104])),
        ("weekday_dates.csv", {}, A),
        ("column_per_grade.csv", {}, SURVEY),
        ("numbered_headers.csv", {"grades": "8,7,6,5"}, (26, [2.057, 4.207, 4.089])),
        (
            "numbered_headers.csv",
            {"grades": "8,7,6,5", "asset": "8 - Structure Number", "date": "Year", "grade": "58 - *"},
            (26, [2.057, 4.207, 4.089]),
        ),
        ("ZZ1?.txt", {"grades": "9-8,7,6,5"}, A),
        ("weights.csv", {}, (72.5, [5.060, 6.865])),
        ("packed.csv.gz", {}, (176, [8.57, 11.43, 21.86])),
        ("page.xls", {}, (176, [8.57, 11.43, 21.86])),
    ],
)
def test_right_answers_with_no_warning(pattern, options, answer):
    records = read_case(pattern, **options)
    assert records.pairs.weights.sum() == answer[0]
    assert list(fit(records, method="mle").lifetimes) == pytest.approx(answer[1], rel=1e-3)
    assert records.warnings == []
    untranslated = []
    catalogue("ja").translate(" ".join(records.notes), untranslated)
    assert untranslated == []


@pytest.mark.parametrize(
    ("pattern", "options", "question"),
    [
        ("moved_*.csv", {"asset": 1, "grade": 3}, r"'Y2012_deck' in .* but 'Y2016_lanes' .* --grade '\*deck\*'"),
        ("districts.csv", {"asset": "district"}, "each 'district' holds several of 'id'.*--follow"),
        ("half_grades.csv", {}, "line 3.*'II-III' may be a grade of its own.*--grades 'I,II,II-III,III'"),
        ("half_grades.csv", {"grades": "I,II,III"}, "'II-III' is not one of the grades"),
        ("high_is_good.csv", {}, "direction.*--best high"),
        ("gradient.csv", {}, "'Grade' never changes, but 'PCI' does"),
        (
            "elements_*.csv",
            {"asset": "STRUCNUM", "dates": "2018,2020", "layout": "inspections"},
            "'CS1' to 'CS4' are quantities per condition state",
        ),
        ("stray_cells.csv", {}, "line 41.*--skip-unreadable"),
        ("uncached.xlsx", {}, "line 5, column 'Condition': a formula with no stored value"),
    ],
)
def test_questions(pattern, options, question):
    with pytest.raises(InputError, match=question):
        read_case(pattern, **options)


@pytest.mark.parametrize(("name", "label"), [("gbk", "朝阳区"), ("euc-jp", "北区"), ("cp1250", "Łódź")])
def test_labels(name, label):
    assert label in read_case(f"{name}.csv", by="District").pairs.group.names
    assert read_case(f"{name}.csv").warnings == []


def test_assets_of_a_district_share_a_speed():
    records = read_case("districts.csv", asset="district", need_asset=True)
    assert (sorted(records.pairs.asset.names), len(records.stock.assets)) == (["east", "hill", "west"], 12)


def test_ages_in_years_beside_intervals_in_months():
    found = fit(CASES / "mixed_units.csv", ageing=True, method="mle").to_dict()
    assert found["exponent"] == pytest.approx(1.35, abs=0.005)
    assert found["lifetimes"] == pytest.approx([122.983, 168.767, 175.024], rel=1e-4)  # By a separate fit.
    ages = read_case("mixed_units.csv").pairs.age
    assert ages[:3] == pytest.approx([0, 45.2, 45.2 + 74.5], abs=0.02)


def test_a_fiscal_year_runs_from_april():
    records = read_case("fiscal_years.csv")
    assert (records.pairs.asset.tolist(), records.dropped) == (["A2", "A3", "A4", "A5"], {"known_repair": 1})


def test_stray_cells_are_listed(tmp_path):
    records = read_case("stray_cells.csv", skip_unreadable=True)
    assert records.pairs.n_pairs == A[0]
    assert list(fit(records, method="mle").lifetimes) == pytest.approx(A[1], rel=1e-3)
    (warning,) = records.warnings
    records.write_unused(tmp_path / "unused.csv")
    for text in ("GRAVEL", "2014-33-01", "2014//5", "sold, not ours"):
        assert text in warning
        assert text in (tmp_path / "unused.csv").read_text(encoding="utf-8")


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO((CASES / "packed.csv.gz").read_bytes())))
    records = read_records("-")
    assert (records.pairs.n_pairs, records.place(0)) == (176, "standard input, line 3")


def test_maryland_keeps_the_pairs_whose_work_was_already_on_record(shared):
    records = read_records(sorted((shared / "inspections" / "raw").glob("MD*.txt")))
    cleaned = json.loads((shared / "inspections" / "expected.json").read_text())["nbi_md_deck"]
    assert records.pairs.n_pairs == cleaned["n_pairs"] + 46


@pytest.mark.parametrize("files", ["MD*.txt", "MD17.txt"])
def test_marylands_stock_is_its_whole_inventory(shared, files):
    stock = read_records(
        sorted((shared / "inspections" / "raw").glob(files)), component="lowest", size="deck-area"
    ).stock
    shares = 100 * np.bincount(stock.grade, stock.size) / stock.size.sum()
    assert (len(stock.assets), np.count_nonzero(stock.grade == 4)) == (5335, 288)
    assert [shares[4], shares[:2].sum()] == pytest.approx([3.26, 29.69], abs=0.005)


def test_pairs_do_not_pass_for_assets(shared):
    path = shared / "inspections" / "raw" / "deck_jp.csv"
    options = {"from_grade": "Be(1-4)", "to_grade": "Af(1-4)", "interval": "Ins"}
    assert read_records(path, **options).stock.from_pairs
    stock = read_records(path, asset="1,8,9", **options).stock
    assert (stock.from_pairs, len(stock.assets)) == (False, 5424)
    assert np.mean(stock.grade == 3) == pytest.approx(0.212, abs=0.0005)
