import pytest

from infralife.reports.document import Document
from infralife.reports.figures import new_figure, styled
from infralife.reports.page import write_page

GRADES = [f"grade{k}" for k in range(1, 13)]
CELLS = [[f"{year}{k:02d}.5 (10.{k}-{year}{k:02d}.9)" for k in range(12)] for year in (1, 2, 3)]


@styled()
def line():
    figure = new_figure()
    figure.subplots().plot([0, 1], label="a line")
    return figure


@pytest.fixture
def wide_page(tmp_path):
    document = Document("A" * 90)
    document.answer("The answer.")
    document.figure(line, "A figure.", lead=True)
    document.table(["year", *GRADES], [[str(year), *row] for year, row in enumerate(CELLS)])
    document.heading("Method", folded=True)
    document.table(["asset", "why", "cost"], [["B" * 150, "many words " * 30, "987,654"]])
    write_page(tmp_path / "page.html", document)
    return tmp_path / "page.html"


def test_twelve_grades_and_folded_sections_print_on_a4_at_full_size(browser, wide_page):
    width, words = browser.printed(wide_page)
    expected = {*GRADES, "987,654", *" ".join(cell for row in CELLS for cell in row).split()}
    assert width == pytest.approx(595, abs=2)
    assert expected <= {word for word, _, _ in words}
    assert max(right for _, right, _ in words) < width - 40
    assert min(height for word, _, height in words if word in expected) >= 8


def test_a_page_reads_on_a_phone(browser, wide_page):
    seen = browser.on_phone(wide_page)
    assert seen["overflow"] == 0
    assert seen["smallest_text"] >= 14
    assert min(seen["figure_scales"]) > 0.7
