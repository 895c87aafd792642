import numpy as np
import openpyxl

from infralife.reports import workbook
from infralife.reports.document import Document

AWKWARD = ["=1+1", "{=A1}", "007", "1e3", "2020-01-02", "https://example.org", "<r><t>x</t></r>", "@a", "橋", "unknown"]


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    document = Document("=title")
    document.keep(AWKWARD)
    values = np.array([0.125, np.nan, np.inf, *range(7)])
    document.sheet("a/b", lambda: {"=name": AWKWARD, "share": values}, {"share": "0.0%"})
    workbook.write_workbook(tmp_path / "out.xlsx", document, "ja")
    summary, sheet = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert (summary["A1"].value, summary["A1"].data_type) == ("=title", "s")
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in sheet["A"]] == [
        (text, "s", None) for text in ["=name", *AWKWARD]
    ]
    assert [cell.value for cell in sheet["B"][:5]] == ["割合", 0.125, None, "上限なし", 0]
    assert sheet["B2"].number_format == "0.0%"


def test_a_table_past_excels_limit_goes_on_in_further_sheets(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 4)
    document = Document("Title")
    document.sheet("Work", lambda: {"n": range(10)})
    workbook.write_workbook(tmp_path / "out.xlsx", document)
    _, *sheets = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert [sheet.title for sheet in sheets] == ["Work", "Work 2", "Work 3"]
    assert [cell.value for sheet in sheets for cell in sheet["A"][1:]] == list(range(10))
