import csv
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest

from infralife.errors import InputError
from infralife.records import read_records

COLUMNS = {"from": [1, 1, 2], "to": [1, 3, 3], "dt": [2.0, 4.5, 1.0]}
ARRAYS = tuple(map(np.array, COLUMNS.values()))
UNTIDY = "from,to,dt,count\n1,2,5,10\n1,,0,1\n2,1,0,2\n3,1,5,3\n3,3,5,4\n1,1,NA,\n2,3,1,0\n"


@pytest.mark.parametrize(
    "source",
    [
        COLUMNS,
        ARRAYS,
        np.column_stack(ARRAYS),
        np.column_stack(ARRAYS).tolist(),
        np.rec.fromarrays(ARRAYS, names=list(COLUMNS)),
        pd.DataFrame(COLUMNS).to_dict("records"),
        pd.DataFrame(COLUMNS, index=[7, 5, 3]),
        pd.DataFrame(COLUMNS).convert_dtypes(),
        pd.DataFrame(COLUMNS).astype(str),
        pd.DataFrame(COLUMNS).astype("category"),
        pl.DataFrame(COLUMNS),
        pl.LazyFrame(COLUMNS).cast(pl.String),
        [pl.DataFrame(COLUMNS)[:1], pl.DataFrame(COLUMNS)[1:]],
        COLUMNS | {"dt": np.array([2 * 8766, 39447, 8766], dtype="timedelta64[h]")},
    ],
)
def test_frames_and_arrays(source, triples):
    assert triples(read_records(source)) == [("1", "1", 2), ("1", "3", 4.5), ("2", "3", 1)]


@pytest.mark.parametrize("frame", [dict, pl.DataFrame, pd.DataFrame, lambda c: pd.DataFrame(c).convert_dtypes()])
def test_nulls_are_missing(frame):
    records = read_records(frame({"from": [1, None, 1], "to": [2, 2, 2], "dt": [1.0, 1.0, None]}))
    assert records.dropped == {"missing_value": 2}


def test_a_key_that_the_first_row_lacks_is_read():
    pair = {"from": 1, "to": 2, "dt": 3}
    assert read_records([pair, pair | {"repaired": "yes"}]).dropped == {"known_repair": 1}


def test_the_first_reason_counts_and_counts_are_weights(read):
    records = read(UNTIDY)
    assert records.pairs.n_pairs == 10
    assert list(records.dropped.items()) == [
        ("missing_value", 2),
        ("interval_not_positive", 2),
        ("improved_grade", 3),
        ("start_in_last_grade", 4),
    ]


def test_unused_rows_are_written_with_line_and_reason(read, tmp_path):
    read("Title\nfrom,to,dt,asset\n1,2,5,a\n\n2,1,5,=1+1\n1,,5,007\nTotal,,15,\n").write_unused(tmp_path / "u.csv")
    rows = csv.DictReader((tmp_path / "u.csv").read_text(encoding="utf-8-sig").splitlines())
    assert [(row["line"], row["reason"], row["asset"]) for row in rows] == [
        ("5", "improved_grade", "'=1+1"),
        ("6", "missing_value", "007"),
        ("7", "not_a_record", ""),
    ]


def test_groups_share_the_scale_and_none_vanishes(read):
    records = read("from,to,dt,area\n1,2,1,10\n1,4,1,2\n2,1,1,lost\n1,1,1,\n", by="area")
    assert records.pairs.group.names == ("2", "10", "lost")
    assert records.pairs.group.codes.tolist() == [1, 0]
    assert records.dropped_by_group == {"2": {}, "10": {}, "lost": {"improved_grade": 1}}
    assert "no group" in records.warnings[-1]


def test_covariates(read):
    text = "from,to,dt,size,coat,code\n1,2,1,0.5,none,2\n1,2,1,1e6,zinc,1\n1,2,1,,paint,3\n"
    records = read(text, covariates=["size", "coat", "code"], categorical="code")
    size, coat, code = records.pairs.covariates.values()
    assert (size.tolist(), coat.names, code.codes.tolist()) == ([0.5, 1e6], ("none", "zinc"), [1, 0])
    assert records.dropped == {"missing_value": 1}
    with pytest.raises(InputError, match=r"line 3.*--categorical"):
        read(text.replace("1e6", "big"), covariates=["size"])


def test_columns_that_are_not_needed_do_no_harm(read):
    text = "from,to,dt,asset,age,date\n1,2,1,,-3,soon\n1,2,1,a,old,\n"
    records = read(text)
    assert (records.pairs.n_pairs, records.pairs.age, records.stock.assets) == (2, None, ("a", "line 2"))
    assert read(text, need_asset=True).dropped == {"missing_value": 1}
    with pytest.raises(InputError, match=r"line 2.*age is negative"):
        read(text.replace("old", "4"), need_age=True)


def test_dates_instead_of_an_interval(read, triples):
    records = read(
        "前回判定区分,前回点検年度,判定区分,点検年度,架設年度,補修年度\nⅠ,H26,Ⅱ,R1,S60,H20\nⅡ,H26,Ⅲ,R1,S60,H28\n",
        need_age=True,
    )
    assert triples(records) == [("Ⅰ", "Ⅱ", 5)]
    assert (records.pairs.age.tolist(), records.dropped) == ([29], {"known_repair": 1})
    assert (records.stock.year.tolist(), records.stock.age.tolist()) == ([2019] * 2, [34] * 2)


def test_stock_is_each_asset_as_last_seen(read):
    stock = read("from,to,dt,asset,age\n2,3,5,01,5\n1,2,5,01,0\n3,3,2,1,9\n2,,1,x,4\n").stock
    assert dict(zip(stock.assets, zip(stock.grade, stock.age, strict=True), strict=True)) == {
        "01": (2, 10),
        "1": (2, 11),
        "x": (1, 4),
    }


def test_no_header(read, triples):
    assert triples(read("1,2,3.5\n1,1,2\n")) == [("1", "1", 2), ("1", "2", 3.5)]
    assert triples(read("9,1,2,x\n", from_grade=2, to_grade=3, interval=1)) == [("1", "2", 9)]
    assert triples(read("a,2010,1\na,2013,2\n")) == [("1", "2", 3)]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("from,to,dt\n", {}, "no rows"),
        ("from,to\n1,2\n", {}, "no interval column .'dt'."),
        ("from,dt\n1,2\n", {}, "no later grade column .'to'."),
        ("to,dt\n1,2\n", {}, "no earlier grade column .'from'."),
        ("from,to,dt,dt\n1,2,3,4\n", {}, "choose with --interval"),
        ("from,to,dt\n1,2,soon\n1,2,3\n", {}, "line 2, column 'dt': 'soon'"),
        ("from,to,dt\nx,y,z\n1,2,3\n", {}, "line 2"),
        ("from,to,dt\n1,2,1e999\n", {}, "infinite"),
        ("from,to,dt\n1,2,0\n", {}, "no usable pair.*1 interval not positive"),
        ("from,to,dt,count\n1,2,1,-1\n", {}, "a count or weight is from 0"),
        ("from,to,dt\n1,2,1\n", {"need_asset": True}, "--asset"),
        ("from,to,dt\n1,2,1\n", {"need_age": True}, "--age"),
        ("from,to,dt,area\n1,2,1,a\n", {"by": "arae"}, "did you mean 'area'"),
        ("from,to,dt\n1,2,1\n", {"layout": "long"}, "--layout takes one of"),
        ("1,2,3,4\n", {}, "by number"),
    ],
)
def test_faults(read, text, options, cause):
    with pytest.raises(InputError, match=cause):
        read(text, **options)


@pytest.mark.parametrize("source", [None, [], np.zeros(3), np.zeros((2, 5)), ([1], [1, 2], [1]), (1, 2, 3), {}])
def test_wrong_shapes(source):
    with pytest.raises(InputError):
        read_records(source)


def test_a_small_file_needs_no_heavy_library(tmp_path):
    (tmp_path / "r.csv").write_text(UNTIDY)
    code = (
        "import sys; from infralife.records import read_records; read_records(sys.argv[1]);"
        "print({'polars', 'pandas', 'scipy', 'pydantic', 'fastexcel'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, tmp_path / "r.csv"], text=True) == "set()\n"


@pytest.mark.parametrize(("name", "per_year"), [("interval_days", 365.25), ("点検間隔（月）", 12), ("dt", 1)])
def test_an_interval_beside_dates_is_in_the_unit_that_it_names(read, name, per_year):
    rows = [f"1,2,{5 * per_year},2020-07-01,1990-07-01,{repair}" for repair in (2000, 2017)]
    records = read("\n".join([f"from,to,{name},date,built,repair year", *rows]), need_age=True)
    assert records.pairs.interval.tolist() == [5 * per_year]
    assert records.dropped == {"known_repair": 1}
    assert records.pairs.age / per_year == pytest.approx([25], abs=0.01)
    assert (records.stock.year is None) == (per_year != 1)


def test_days_with_no_unit_are_not_added_to_dates(read):
    records = read("from,to,dt,date,repair year\n1,2,1826,2020-07-01,2000\n")
    assert records.stock.year is None
    assert "too long to be years" in records.warnings[0]


def test_intervals_may_say_years(read, triples):
    assert triples(read("from,to,dt\n1,2,5年\n1,1,4.5 years\n")) == [("1", "1", 4.5), ("1", "2", 5)]
