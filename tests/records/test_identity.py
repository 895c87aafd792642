import pytest

from infralife.errors import InputError

HISTORY = "a,1990,2010,1\na,1990,2015,2\nb,1980,2010,1\nb,1980,2020,3\n"


def test_an_id_under_a_merged_cell_holds_for_the_rows_below(read, triples):
    text = "asset,built,kind,date,grade\na,1990,x,2010,1\n,,,2015,2\n,,,2020,2\nb,1980,y,2010,1\n,,,2020,3\n"
    records = read(text, by="kind", need_age=True)
    assert triples(records) == [("1", "2", 5), ("1", "3", 10), ("2", "2", 5)]
    assert records.pairs.group.codes.tolist() == [0, 0, 1]
    assert records.pairs.age.tolist() == [20, 25, 30]
    assert "3 rows have no asset id but continue" in records.warnings[0]


def test_a_survey_with_missing_ids_stays_a_survey(read, triples):
    text = "asset,built,date,grade\na,1990,2010,1\n,1995,2015,2\nb,1980,2010,3\n,2000,2020,2\n"
    assert triples(read(text)) == [("1", "1", 20), ("1", "2", 20), ("1", "2", 20), ("1", "3", 30)]


def test_a_history_with_an_unfamiliar_id_is_not_silently_read_as_a_survey(read):
    text = "整理番号,built,date,grade\n" + HISTORY
    assert "--asset '整理番号'" in read(text).warnings[0]
    assert not read(text, layout="survey").warnings
    with pytest.raises(InputError, match="--asset 'ref'"):
        read("ref,other,date,grade\n" + HISTORY)


def test_a_district_is_not_taken_for_an_id(read):
    text = "district,built,date,grade\na,1990,2010,1\na,1970,2015,2\nb,1980,2010,1\nb,1960,2020,3\n"
    assert not read(text).warnings


def test_leading_zeros_lost_from_one_file_are_named(read):
    head = "asset,date,grade\n"
    files = {"a.csv": head + "01,2010,1\n12,2010,1\n", "b.csv": head + "1,2015,2\n12,2015,2\n"}
    assert any("'01' and '1'" in warning for warning in read(files).warnings)
    files["a.csv"] += "1,2010,1\n"
    assert not any("'01' and '1'" in warning for warning in read(files).warnings)
