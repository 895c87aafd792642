import datetime
import zipfile

import numpy as np
import polars as pl
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from infralife.errors import InputError
from infralife.files.tables import delimited as table_delimited
from infralife.files.tables import limits as table_limits
from infralife.files.tables import workbooks as table_workbooks
from infralife.files.tables.cells import to_number
from infralife.files.tables.read import read_table

PLAIN = "id,length,name\n007,1.5,north gate\n008,1234.25,south\n009,,east\n"


@pytest.fixture(params=["small", "large", "in pieces"])
def read(request, tmp_path, monkeypatch):
    """Each way through the reader must give the same table."""
    if request.param == "large":
        monkeypatch.setattr(table_delimited, "LARGE_BYTES", 0)
    if request.param == "in pieces":
        monkeypatch.setattr(table_delimited, "CHUNK_CELLS", 4)

    def run(content, **options):
        path = tmp_path / "t.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return run


SAVED_AGAIN = {
    "plain": PLAIN,
    "mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 with no mark": PLAIN.encode("utf-16-be"),
    "windows": PLAIN.replace("\n", "\r\n"),
    "old mac": PLAIN.replace("\n", "\r"),
    "tabs": PLAIN.replace(",", "\t"),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "thousands points": PLAIN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "thousands commas": PLAIN.replace("1234.25", '"1,234.25"'),
    "sep line": "sep=;\n" + PLAIN.replace(",", ";"),
    "spaces": PLAIN.replace(",", " , "),
    "quotes after spaces": PLAIN.replace(",south", ', "south"'),
    "titles": "Pipes of the town,,\nExported:,2020-01-02\n\n" + PLAIN,
    "comments": "# one, two, three\n" + PLAIN.replace("008", "# checked\n008"),
    "groups": "Key,Details,\n" + PLAIN,
    "units": PLAIN.replace("007", ",(m),\n007"),
    "name over lines": PLAIN.replace("length", '"length\n(m)"'),
    "empty rows": PLAIN.replace("008", "\n,,\n  \n008") + ",,\n\n",
    "total": PLAIN + "Total,1235.75,\n※ measured by wheel\n",
    "header again": PLAIN.replace("008", "id,length,name\n008"),
    "notes beside": PLAIN.replace("south", "south,,see memo,3") + ",,,,another memo\n",
    "error cell": PLAIN.replace("009,", "009,#DIV/0!"),
    "full width": PLAIN.replace("1.5", "１．５"),
    "single quotes": "id,length,name\n007,1.5,'north gate  '\n008,1234.25,'south'\n009,,'east'\n",
}


@pytest.mark.parametrize("content", SAVED_AGAIN.values(), ids=SAVED_AGAIN)
def test_saving_again_changes_nothing(read, content):
    table = read(content)
    assert table.texts("ID") == ["007", "008", "009"]
    assert table.texts("name") == ["north gate", "south", "east"]
    np.testing.assert_array_equal(table.numbers("length"), [1.5, 1234.25, np.nan])


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("判定区分", "cp932"),
        ("Ⅲ", "cp932"),
        ("Bézier", "cp1252"),
        ("Mary’s Größe", "cp1252"),
        ("5°", "cp1252"),
        ("ST MARY’S", "cp1252"),
    ],
)
def test_code_pages_are_told_apart(read, text, encoding):
    assert read(f"id,name\n1,{text}\n".encode(encoding)).texts("name") == [text]


def test_lines_count_through_titles_gaps_and_cells_that_span_lines(read):
    table = read('Title\n\nid,size,name\n1,2,"two\nlines"\n\n2,big,b\n3,4,c\n')
    assert table.lines.tolist() == [4, 7, 8]
    with pytest.raises(InputError, match="line 7, column 'size': 'big' is not a number"):
        table.numbers("size")


def test_inch_marks_do_not_join_rows(read):
    assert read('id,name\n1,12" pipe\n2,x\n3,6" pipe\n').texts("name") == ['12" pipe', "x", '6" pipe']


def test_single_quoted_text_may_hold_commas_and_quotes(read):
    table = read("a,b,c,d\n1,'X, Y ','Z',5\n2,'MARY'S','CC\"/3',6\n3,'SPAN 30', EAST','Q',7\n,'R, S','T',8\n")
    assert table.numbers("d").tolist() == [5, 6, 7, 8]
    assert table.texts("c") == ["Z", 'CC"/3', "Q", "T"]


def test_a_single_quoted_row_that_cannot_be_aligned_is_reported(read):
    table = read("a,b,c\n1,'X',5\n2,'Y',6\n3,0,'Z',7\n")
    assert table.numbers("c").tolist() == [5, 6]
    assert [line for line, _ in table.skipped] == [4]
    assert "line 4" in table.warnings[0]


def test_single_quoted_text_that_a_spreadsheet_split_and_padded(read):
    assert read("a,b,c,d,\n1,'X',5,,\n2,'Y, Z',6,\n3,'W',7,,\n").numbers("c").tolist() == [5, 6, 7]


def test_no_header(read):
    table = read("1,2,3.5\n1,1,4\n")
    assert not table.has_header
    assert table.numbers("3").tolist() == [3.5, 4]


def test_a_table_of_words_keeps_its_first_row(read):
    assert read("Links\nu,v\nA,B\nB,C\n").texts("u") == ["A", "B"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (",,\n,,\n", "empty"),
        ("a,b\n1,2\n1,2,5\n", "line 3: more cells than the header"),
        ('a,b\n1,"2\n3,4\n5,6\n', "line 2: a quotation mark"),
        ('a,b\n1,"1,234"\n', "--decimal"),
        ("a;b\n1;1,5\n2;2,5\n3;2.5\n", "line 4.*decimal mark"),
        ("a,b\n1,inf\n", "line 2"),
        ("a,b,b\n1,2,3\n", "columns 2 and 3"),
        ("a,bb\n1,2\n", "no column 'b'"),
        ("a,b\n橋梁,1\n".encode() + b"\xe9,2\n", "line 3: not UTF-8"),
        (bytes(range(1, 256)), "not"),
        (b"PK\x03\x04broken", "damaged"),
        (b"\xd0\xcf\x11\xe0broken", "damaged"),
        (b"PAR1broken", "damaged"),
    ],
)
def test_faults_are_named(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content).numbers("b")


def test_other_columns_or_an_option_settle_the_decimal_mark(read):
    assert read("a;b\n0,5;1.234\n").numbers("b") == [1234]
    assert read("a;b\n0.5;1.234\n").numbers("b") == [1.234]
    assert read('a,b\n1,"1,234"\n', decimal=",").numbers("b") == [1.234]
    unsure = read("a;b\n1;1.234\n")
    assert unsure.numbers("b") == [1.234]
    assert "--decimal" in unsure.warnings[0]


@given(st.floats(-1e9, 1e9), st.sampled_from([",.", ".,", " ,", "'."]))
def test_grouped_numbers(value, marks):
    text = f"{value:,.2f}".translate(str.maketrans(",.", marks))
    assert to_number(text, marks[1]) == float(f"{value:.2f}")


def test_workbook(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        book.add_worksheet("cover").write("A1", "Annual report")
        sheet = book.add_worksheet("data")
        sheet.write_row("B3", ["id", "date", "size"])
        sheet.write_row("B4", ["007", datetime.date(2014, 5, 6), 1.25], book.add_format({"num_format": "General"}))
        sheet.write_datetime("C4", datetime.date(2014, 5, 6), book.add_format({"num_format": "d/m/yy"}))
        sheet.write_row("B5", [8, "H26"])
        sheet.write_formula("D5", "=1/0", None, "#DIV/0!")
    table = read_table(tmp_path / "t.xlsx")
    assert table.lines.tolist() == [4, 5]
    assert table.texts("id") == ["007", "8"]
    assert [text[:10] for text in table.texts("date")] == ["2014-05-06", "H26"]
    np.testing.assert_array_equal(table.numbers("size"), [1.25, np.nan])
    with pytest.raises(InputError, match="did you mean 'data'"):
        read_table(tmp_path / "t.xlsx", sheet="dta")


def test_parquet(tmp_path):
    pl.DataFrame({"id": ["01", None], "size": [2, None], "day": [datetime.date(2020, 1, 2)] * 2}).write_parquet(
        tmp_path / "t.parquet"
    )
    table = read_table(tmp_path / "t.parquet")
    assert (table.texts("id"), table.texts("size"), table.texts("day")[0]) == (["01", ""], ["2", ""], "2020-01-02")


def test_limits(read, monkeypatch):
    with pytest.raises(InputError, match="2,001 columns"):
        read("a," * 2000 + "a\n")
    monkeypatch.setattr(table_limits, "MAX_ROWS", 3)
    with pytest.raises(InputError, match="4 rows"):
        read(PLAIN)


def test_workbook_limits(tmp_path, monkeypatch):
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", 1)
        sheet.write("ZZ1000000", 1)
    with pytest.raises(InputError, match="cells is over the limit"):
        read_table(tmp_path / "far.xlsx")
    monkeypatch.setattr(table_workbooks, "MAX_UNPACKED_MB", 1)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 2**21)
    with pytest.raises(InputError, match="unpacks to more"):
        read_table(tmp_path / "big.xlsx")


LABELS = {
    "gbk": "朝阳区 海淀区 东城区",
    "euc_jp": "さくら橋 緑橋",
    "cp949": "강남구 서초구",
    "big5": "中正區 大安區",
    "cp1250": "Győr Pécs",
    "iso8859_2": "Łódź Śląsk",
    "cp1251": "Москва Тверь",
    "cp1254": "İstanbul Şişli",
    "cp1257": "Rīga Šķēde",
    "cp874": "กรุงเทพ เชียงใหม่",
    "cp850": "Zürich Genève",
    "iso2022_jp": "北区 南区",
    "windows-1250": "Přerov Břeclav",
    "windows-1257": "Rīga Liepāja Klaipėda",
    "euc-jp": "北区",
    "cp1252": "Tiranë Durrës",
}


@pytest.mark.parametrize("encoding", LABELS)
def test_other_code_pages_are_read_or_doubted(read, encoding):
    labels = LABELS[encoding].split()
    content = "".join(f"1,{label}\n" for label in ["name", *labels]).replace("1", "id", 1).encode(encoding)
    table = read(content)
    assert (table.texts("id"), table.warnings) == (["1"] * len(labels), [])
    assert table.texts("name") == labels or "--encoding" in table.warnings[0]
    assert read(content, encoding=encoding).texts("name") == labels


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("RC橋 φ300", "cp932"),
        ("北", "cp932"),
        ("São Århus Ø300 12 m²", "cp1252"),
        ("Nîmes Mûriers Citroën Besançon Châteauguay Røros Brønnøy", "cp1252"),
        ("Plzeň České", "cp1250"),
        ("さいたま市 港区", "euc_jp"),
        ("海淀区 浦东新区", "gbk"),
        ("강남구 종로구", "cp949"),
    ],
)
def test_clear_code_pages_give_no_warning(read, text, encoding):
    table = read(f"id,name\n1,{text}\n".encode(encoding))
    assert (table.texts("name"), table.warnings) == ([text], [])
