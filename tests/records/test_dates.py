import datetime
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from infralife.errors import InputError
from infralife.records.parsing.dates import parse_date, parse_iso_dates, split_year

FULL_WIDTH = str.maketrans("0123456789-/.H", "０１２３４５６７８９－／．Ｈ")
DAYS = st.dates(datetime.date(1930, 1, 1), datetime.date(2025, 12, 31))


def middle(day):
    start, end = datetime.date(day.year, 1, 1), datetime.date(day.year + 1, 1, 1)
    return day.year + ((day - start).days + 0.5) / (end - start).days


@given(DAYS)
def test_every_spelling_of_a_day_agrees(day):
    letter, era, before = next(
        era for era in [("R", "令和", 2018), ("H", "平成", 1988), ("S", "昭和", 1925)] if day.year > era[2]
    )
    forms = ["%Y-%m-%d", "%Y/%m/%d 09:30", "%Y-%m-%dT23:00:00+09:00", "%Y%m%d", "%d %b %Y", "%B %d, %Y", "%Y年%m月%d日"]
    texts = [day.strftime(form) for form in forms]
    texts += [
        f"{letter}{day.year - before}.{day.month}.{day.day}",
        f"{era}{day.year - before}年{day.month}月{day.day}日",
    ]
    texts += [str((day - datetime.date(1899, 12, 30)).days)]
    for text in texts + [text.translate(FULL_WIDTH) for text in texts]:
        assert parse_date(text) == pytest.approx(middle(day), abs=1e-9), text
    for order, form in {"dmy": "%d.%m.%Y", "mdy": "%m/%d/%Y"}.items():
        assert parse_date(day.strftime(form), order) == pytest.approx(middle(day), abs=1e-9)
        assert parse_date(day.strftime(form)) is None


@given(st.lists(DAYS, min_size=1, max_size=5), st.sampled_from(["", " 23:59", "T09:30:00.5Z"]))
def test_a_column_of_iso_dates_reads_as_its_cells_do(days, clock):
    texts = [f"{day}{clock}" for day in days]
    assert parse_iso_dates(texts).tolist() == list(map(parse_date, texts)) == list(map(middle, days))
    assert parse_iso_dates([*texts, "2015-02-29"]) is None
    assert parse_iso_dates([*texts, "2015-02"]) is None


@given(st.text("0123456789-/.:, 年月日度元HRS平成janmye()"), st.sampled_from([None, "dmy", "mdy", "ymd", "mmyy"]))
def test_any_text_is_a_plausible_date_or_none(text, order):
    date = parse_date(text, order)
    assert date is None or 1000 <= date <= 2201


@pytest.mark.parametrize(
    ("text", "year"),
    [
        ("H26", 2014),
        ("令和元年度", 2019),
        ("S40年", 1965),
        ("平成26(2014)年度", 2014),
        ("2014(H26)", 2014),
        ("FY2014", 2014),
        ("1970頃", 1970),
        ("2014.0", 2014),
        ("2,014", 2014),
        ("大正12年", 1923),
    ],
)
def test_years(text, year):
    assert parse_date(text) == year + 0.5


@pytest.mark.parametrize("text", ["2014-13-01", "2015-02-29", "H0", "S70", "26", "soon", "1e999", "2014-00-00"])
def test_not_dates(text):
    assert parse_date(text) is None


def test_months():
    assert {parse_date(text) for text in ("2005-09", "9/2005", "Sep 2005", "H17.9", "200509")} == {2005 + 8.5 / 12}
    assert parse_date("905", "mmyy") == 2005 + 8.5 / 12
    assert math.floor(parse_date("1298", "mmyy")) == 1998


def test_years_inside_names():
    assert split_year("BCI_2013") == ("2013", "bci_")
    assert split_year("H26年度判定") == ("h26年度", "判定")
    assert split_year("length20") is None
    assert split_year("2010-2020") is None


def test_day_and_month_are_never_guessed(read, triples):
    text = "asset,date,grade\na,01/02/2010,1\na,01/08/2010,2\n"
    with pytest.raises(InputError, match=r"line 2.*ambiguous.*--date-format"):
        read(text)
    assert triples(read(text, date_format="dmy")) == [("1", "2", 0.5)]
    assert triples(read(text, date_format="mdy")) == [("1", "2", 0.02)]
    assert triples(read(text + "b,25/01/2010,1\n")) == [("1", "2", 0.5)]
    with pytest.raises(InputError, match="is not a date in the order"):
        read(text + "b,25/01/2010,1\nb,26/01/2010,1\nb,01/27/2010,1\n")


def test_fiscal_years_and_slips(read, triples):
    assert triples(read("asset,year,grade\na,2011/12,1\na,2013/14,2\n")) == [("1", "2", 2)]
    with pytest.raises(InputError, match=r"line 4.*'20014' is not a date"):
        read("asset,year,grade\na,2010,1\na,2012,1\na,20014,2\n")
    with pytest.raises(InputError, match="'26' is not a date"):
        read("asset,year,grade\na,26,1\na,30,1\n")


def test_packed_eras_and_weekdays():
    assert parse_date("H270615") == parse_date("Mon, 15 Jun 2015") == parse_date("2015-06-15")


def test_a_dot_means_a_month_or_a_fraction_throughout_a_column(read, triples):
    assert triples(read("asset,date,grade\na,2010.04,1\na,2015.10,2\n")) == [("1", "2", 5.5)]
    assert triples(read("asset,date,grade\na,2010.09,1\na,2015.25,2\n")) == [("1", "2", 5.16)]
    assert "October" in read("asset,date,grade\na,2010.1,1\na,2015.11,2\n").warnings[0]


def test_placeholders_and_slips_do_not_become_centuries_in_silence(read, triples):
    text = "asset,date,grade\na,2010,1\na,2015,2\na,{},2\n"
    assert triples(read(text.format("1899-12-30"))) == [("1", "2", 5)]
    assert "line 4, column 'date': '2105' is over 60 years" in read(text.format("2105")).warnings[0]
