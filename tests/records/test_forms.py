"""Ordinary ways of keeping the same records."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import pytest
import xlsxwriter

from infralife.errors import InputError
from infralife.files.tables import limits
from infralife.records import read_records
from infralife.records.parsing.dates import parse_date

PLAIN = b"id,year,grade\na,2010,1\na,2015,2\nb,2010,1\nb,2020,3\n"
PAIRS = [("1", "2", 5), ("1", "3", 10)]


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def tarred(text):
    content, member = io.BytesIO(), tarfile.TarInfo("./data/r.csv")
    member.size = len(text)
    with tarfile.open(fileobj=content, mode="w:gz") as archive:
        archive.addfile(member, io.BytesIO(text))
    return content.getvalue()


def workbook(fill, **options):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True, **options}) as book:
        fill(book.add_worksheet())
    return content.getvalue()


def rows_from(cell, *rows):
    def fill(sheet):
        for at, row in enumerate(rows):
            sheet.write_row(cell[0] + at, cell[1], row)

    return fill


def merged(cell, rows, ranges):
    def fill(sheet):
        for cells in ranges:
            sheet.merge_range(cells, "")
        rows_from(cell, *rows)(sheet)

    return workbook(fill)


@pytest.fixture
def read_bytes(tmp_path):
    def run(content, **options):
        (tmp_path / "records").write_bytes(content)
        return read_records(tmp_path / "records", **options)

    return run


YEARLY = {"d/2010.csv": "id,grade\na,1\nb,1\n", "d/2015.csv": "id,grade\na,2\n", "d/2020.csv": "id,grade\nb,3\n"}
ROWS = [line.split(",") for line in PLAIN.decode().split()]
FORMS = {
    "gzip": gzip.compress(PLAIN),
    "bzip2": bz2.compress(PLAIN),
    "xz": lzma.compress(PLAIN),
    "tar": tarred(PLAIN),
    "zip": zipped({"r.csv": PLAIN, "__MACOSX/._r.csv": b"\0", "guide.pdf": b"%PDF"}),
    "zip of years": zipped(YEARLY | {"README.txt": "Three inspections."}),
    "zip of a folder for each year": zipped({f"{name[2:6]}/r.csv": text for name, text in YEARLY.items()}),
    "zip with a list of codes": zipped({"r.csv": PLAIN, "codes.csv": "code,meaning\n1,good\n2,fair\n"}),
    "zip of a workbook": zipped({"r.xlsx": workbook(rows_from((0, 0), *ROWS))}),
    "html": b"<!DOCTYPE html><style>td{}</style><table><tr><td>Menu<td><table><tr><th>id<th>year<th>grade"
    b"<tr><td rowspan=2>a<td>2010<td><b>1</b><tr><td>2015&nbsp;<td>2<tr><td rowspan='2'>b<td>2010<td>1"
    b"<tr><td>2020<td>3</table></table>",
    "excel 2003": (
        '<?xml version="1.0"?><Workbook><Worksheet ss:Name="s"><Table>'
        + "".join("<Row>" + "".join(f"<Cell><Data>{it}</Data></Cell>" for it in row) + "</Row>" for row in ROWS)
        + "</Table></Worksheet></Workbook>"
    ).encode(),
    "merged ids, off the corner": merged(
        (2, 1), [ROWS[0], ROWS[1], ["", 2015, 2], ROWS[3], ["", 2020, 3]], ["B4:B5", "B6:B7"]
    ),
    "merged dates": merged((0, 0), [ROWS[0], ROWS[1], ["b", "", 1], ROWS[2], ROWS[4]], ["B2:B3"]),
    "a merged heading among the rows": merged((0, 0), [*ROWS[:3], ["South"], *ROWS[3:]], ["A4:C4"]),
    "marks in English": b"id,year,CS 1,CS 2,CS 3\na,2010,x,,\na,2015,,X,\nb,2010,x,,\nb,2020,,,x\n",
    "ones and zeros": b"id,year,grade_1,grade_2,grade_3\na,2010,1,0,0\na,2015,0,1,0\nb,2010,1,0,0\nb,2020,0,0,1\n",
    "marks under a label": (
        "id,点検年度,判定区分,,,備考\n,,1,2,3,\na,2010,●,,,\na,2015,,●,,\nb,2010,●,-,-,\nb,2020,,,●,\n".encode()
    ),
    "circles and crosses": "id,year,1,2,3\na,2010,○,×,×\na,2015,×,○,×\nb,2010,○,×,×\nb,2020,×,×,○\n".encode(),
    "packed month and year": b"id,date,grade\na,62010,1\na,62015,2\nb,102000,1\nb,102010,3\n",
    "packed with the year last": b"id,date,grade\na,06142010,1\na,6142015,2\nb,10012001,1\nb,10012011,3\n",
    "thirds of a month": "id,date,grade\na,2010年5月上旬,1\na,2015年5月末,2\nb,2010年6月,1\nb,2020年6月,3\n".encode(),
    "month and year": b"id,date,grade\na,06/95,1\na,06/00,2\nb,6/95,1\nb,6/05,3\n",
    "year and month": b"id,date,grade\na,95/06,1\na,00/06,2\nb,95/6,1\nb,05/6,3\n",
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_forms(read_bytes, triples, content):
    records = read_bytes(content)
    assert (triples(records), records.warnings) == (PAIRS, [])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(PLAIN)[:-12], "damaged"),
        (zipped({"guide.pdf": b"%PDF"}), "holds no table"),
        (zipped({"mimetype": "application/vnd.oasis.opendocument.spreadsheet"}), "save it as xlsx"),
        (gzip.compress(b" " * (2**20 + 1)), "unpacks to more than the limit of 1 MB"),
        (zipped(dict.fromkeys(["a.csv", "b.csv"], b" " * 600_000)), "unpacks to more than the limit of 1 MB"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(PLAIN)))), "nested"),
        (b"\x28\xb5\x2f\xfdxx", "Zstandard"),
        (b"<html><body>Please sign in</body></html>", "no table in it"),
        (b"<table><tr><td colspan=999999>a", "over the limit"),
        (b'[{"id": 1}]', "not SNBI"),
        (b"id,date,grade\na,03/10,1\na,11/12,2\n", "--date-format my"),
        ("id,点検日(和暦),判定区分\na,26/4,1\na,31/2,2\n".encode(), "Japanese era"),
        (FORMS["marks in English"] + b"c,2010,x,x,\nc,2015,,,x\n", "line 6.*marked in one row"),
        (b"id,year,CS1,CS2,CS3\na,2010,0.9,0.1,0\na,2015,0.7,0.2,0.1\n", "quantities"),
        (workbook(rows_from((0, 0), *ROWS, ["c", 2010, "=1+1"])), "line 6, column 'grade': a formula"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(read_bytes, monkeypatch, content, cause):
    monkeypatch.setattr(limits, "MAX_UNPACKED_MB", 1)
    with pytest.raises(InputError, match=cause):
        read_bytes(content)


def test_a_record_on_two_lines_is_one_record(read_bytes, triples):
    rows = [
        ["橋梁名", "架設年", "点検年", "判定区分"],
        ["大橋", 1990, 2015, 2],
        ["おおはし"],
        ["小橋", 2005, 2015, 1],
        ["こはし"],
    ]
    content = merged((0, 0), rows, [f"{c}{r}:{c}{r + 1}" for c in "BCD" for r in (2, 4)])
    assert triples(read_bytes(content)) == [("1", "1", 10), ("1", "2", 25)]


@pytest.mark.parametrize(("from_1904", "day"), [(False, 41821), (True, 41821 - 1462)])
def test_day_numbers_count_from_the_workbooks_own_epoch(read_bytes, from_1904, day):
    content = workbook(rows_from((0, 0), ["built", "date", "grade"], ["2004-07-01", day, 2]), date_1904=from_1904)
    assert read_bytes(content).pairs.interval == pytest.approx([10], abs=0.01)


@pytest.mark.parametrize(
    "text",
    [
        "Wed Mar 14 20:00:00 EDT 2012",
        "Wed, 14 Mar 2012 20:00:00 +0900",
        "Wednesday, the 14th of March, 2012",
        "March 14, 2012 at 8:00 PM",
        "Mar 14 2012 8:00PM",
        "14MAR2012:00:00:00",
        "14-MAR-12 08.00.00.000000 PM",
        "2012-03-14 20:00:00 UTC+09:00",
        "2012-03-14 Wed",
        "2012年3月14日 水曜日",
        "2012年3月14日(水) 10:30",
        "平成24年3月14日 午後3時30分",
        "平成 24 年 3 月 14 日",
        "2012. 3. 14.",
        "20120314103000",
        "1331726400",
        "1331726400000",
        "/Date(1331726400000)/",
    ],
)
def test_verbose_dates(text):
    assert parse_date(text) == parse_date("2012-03-14")


def test_only_a_few_cells_may_be_skipped(read):
    text = "from,to,dt\n1,2,5\n1,1,soon\n1,99,4\n1,2.5,4\n1,2,3\n2,?!,3\n1,1,3\n"
    records = read(text, skip_unreadable=True)
    assert (records.pairs.n_pairs, records.dropped) == (3, {"missing_value": 4})
    assert records.warnings[0].startswith("4 cells could not be read")
    with pytest.raises(InputError, match="'a' is not a number"):
        read("from,to,dt\n1,2,a\n1,2,b\n1,2,3\n", skip_unreadable=True)


def test_the_stock_keeps_sizes_and_undated_assets(read):
    records = read("id,year,grade,area\na,2010,1,120\na,2015,2,\nb,,3,7.5\nc,2015,1,\n", size="area")
    stock = records.stock
    assert (stock.assets, stock.size_name) == (("a", "b", "c"), "area")
    assert records.histories.asset.tolist() == ["a", "c"]
    assert stock.size.tolist() == pytest.approx([120, 7.5, float("nan")], nan_ok=True)
    with pytest.raises(InputError, match=r"line 2.*negative size"):
        read("id,year,grade,area\na,2010,1,-1\na,2015,2,3\n", size="area")
