import pickle

import numpy as np
import pytest

from infralife.errors import InputError
from infralife.records import read_records

LOG = """id,year,grade,built,last repair
b,2004,3,1990,
a,2000,1,1980,
a,2003,2,1980,
b,2000,3,1990,
a,2006,1,1980,2005
a,2009,3,1980,2005
c,2008,2,2001,
b,2008,2,1990,2002
"""


def listed(histories):
    cuts = histories.offsets[1:-1]
    return [
        list(zip(times.tolist(), grades.tolist(), strict=True))
        for times, grades in zip(
            np.split(histories.time if histories.year is None else histories.year, cuts),
            np.split(histories.grade + 1, cuts),
            strict=True,
        )
    ]


def test_histories_keep_what_the_pairs_leave_out(read):
    records = read(LOG)
    histories = records.histories
    assert dict(zip(histories.asset.tolist(), listed(histories), strict=True)) == {
        "a": [(2000, 1), (2003, 2), (2006, 1), (2009, 3)],
        "b": [(2000, 3), (2004, 3), (2008, 2)],
        "c": [(2008, 2)],
    }
    assert histories.age.tolist() == [10, 14, 18, 20, 23, 26, 29, 7]
    assert (histories.repairs.reading.tolist(), histories.repairs.time.tolist()) == ([1, 5], [2002.5, 2005.5])
    assert histories.repairs.kind.tolist() == ["last repair"] * 2
    assert (records.changes, records.time_unit) == ((1, 2), "years")
    assert records.place(1).endswith("records.csv, line 7")
    twice = histories.take(np.array([1, 2, 1]))
    assert (twice.lengths.tolist(), twice.repairs.reading.tolist()) == ([4, 1, 4], [2, 7])


@pytest.mark.parametrize("seed", range(5))
def test_records_until_a_year_equal_a_file_that_ends_there(seed):
    random = np.random.default_rng(seed)
    year = random.integers(2000, 2020, 300)
    columns = {
        "id": random.integers(0, 50, 300),
        "year": year,
        "grade": random.integers(1, 5, 300),
        "repair year": np.where(random.random(300) < 0.1, year - random.integers(0, 9, 300), np.nan),
    }
    cut = read_records(columns, best="low").until(2010)
    short = read_records({name: column[year <= 2010] for name, column in columns.items()}, best="low")
    assert cut.to_frame().equals(short.to_frame())
    assert cut.dropped == short.dropped
    assert listed(cut.histories) == listed(short.histories)
    assert cut.histories.repaired.tolist() == short.histories.repaired.tolist()
    assert (cut.stock.assets, cut.stock.grade.tolist()) == (short.stock.assets, short.stock.grade.tolist())


def test_pairs_are_chained_where_they_join(read):
    text = "asset,from,to,dt,date,repair\na,2,1,3,2008,patch\na,1,2,5,2005,\na,1,2,2,2015,\nb,1,3,4,2010,\n"
    records = read(text, repair="repair")
    assert listed(records.histories) == [
        [(2000, 1), (2005, 2), (2008, 1)],
        [(2013, 1), (2015, 2)],
        [(2006, 1), (2010, 3)],
    ]
    assert (records.histories.origin, records.histories.repairs.kind.tolist()) == ("chained_pairs", ["patch"])
    assert records.histories.repairs.reading.tolist() == [2]
    cut = records.until(2007)
    assert listed(cut.histories) == listed(records.histories.until(2007)) == [[(2000, 1), (2005, 2)], [(2006, 1)]]
    assert (cut.pairs.n_pairs, cut.dropped, cut.stock.year.tolist()) == (1, {}, [2005, 2006])
    with pytest.raises(InputError, match="no inspection is from 1990 or before"):
        records.until(1990)


def test_pairs_with_no_asset_and_surveys_say_what_they_are(read):
    records = read("from,to,dt,count\n1,2,5,3\n2,1,4,1\n1,1,2,0\n")
    assert listed(records.histories) == [[(0, 1), (5, 2)], [(0, 2), (4, 1)]]
    assert (records.histories.origin, records.histories.weight.tolist(), records.time_unit) == ("pairs", [3, 1], None)
    with pytest.raises(InputError, match="no dates"):
        records.until(2000)
    survey = read("built,year,grade\n1990,2010,2\n2000,2012,1\n").histories
    assert (survey.origin, listed(survey), survey.age.tolist()) == ("survey", [[(2010, 2)], [(2012, 1)]], [20, 12])


def test_records_are_a_result(read):
    records = pickle.loads(pickle.dumps(read(LOG)))
    assert len(repr(records)) < 200
    assert records.to_dict()["n_pairs"] == 2
    assert records.to_frame().rows() == [("a", "1", "2", 3.0, 20.0), ("a", "1", "3", 3.0, 26.0)]


def test_a_grade_first_seen_later_is_off_the_scale(read):
    records = read("id,year,grade\na,2000,1\na,2002,2\na,2004,2\na,2010,3\n")
    assert records.on_seen_grades() is records
    cut = records.until(2005).on_seen_grades()
    assert (cut.histories.grades, cut.pairs.n_pairs, cut.dropped) == (("1", "2"), 1, {"start_in_last_grade": 1})
    with pytest.raises(InputError, match="fewer than two"):
        records.until(2000).on_seen_grades()


def test_needs_may_be_stated_after_reading(read):
    text = "id,year,grade,built\na,2000,1,1990\na,2002,2,1990\nb,2000,1,\nb,2003,1,\nb,2005,3,\n"
    records = read(text, layout="inspections")
    later, at_once = records.needing(age=True), read(text, layout="inspections", need_age=True)
    assert (later.to_frame().rows(), later.dropped) == (at_once.to_frame().rows(), {"missing_value": 2})
    assert (records.pairs.n_pairs, records.dropped, records.place(2)[-6:]) == (3, {}, "line 6")
