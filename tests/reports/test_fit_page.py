import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib import font_manager

from infralife.deterioration.model import DeteriorationModel
from infralife.deterioration.spec import ModelSpec
from infralife.fitting.result import Fit, Quantity
from infralife.records.pairs import Pairs, Stock
from infralife.reports.document import Document, Picture, Table
from infralife.reports.fit import figures
from infralife.reports.fit.page import add_fit_details
from infralife.reports.page import write_page

GRADES = ("健全", "予防保全", "早期措置", "緊急措置")
RATES = [0.08, 0.05, 0.1]

# The page forbids scripts, so a frame round it looks inside and writes down what the browser made of it.
PROBE = """<!DOCTYPE html><meta charset="utf-8"><pre id="found"></pre>
<iframe style="width: 400px" srcdoc="PAGE" onload="look(this.contentDocument)"></iframe>"""
SCRIPT = """<script>
function pixels(width, height, draw) {
  const canvas = Object.assign(document.createElement("canvas"), {width, height});
  draw(canvas.getContext("2d"));
  return canvas.toDataURL();
}
function look(page) {
  const font = "30px " + getComputedStyle(page.body).fontFamily;
  document.getElementById("found").textContent = JSON.stringify({
    scripts: page.scripts.length,
    cells: [...page.querySelectorAll("td, th")].map(cell => cell.innerText),
    widths: [...page.images].map(image => image.naturalWidth),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    figures: [...page.images].map(image => pixels(750, 420, pen => pen.drawImage(image, 0, 0))),
    glyphs: [..."健全"].map(glyph => pixels(40, 40, pen => { pen.font = font; pen.fillText(glyph, 0, 30); })),
  });
}
</script>"""


class Records:
    from_survey = False

    def __init__(self, grades=GRADES, size=20_000):
        random = np.random.default_rng(0)
        start, interval = random.integers(0, 3, size), random.uniform(2, 12, size)
        stays = random.exponential(size=(size, 3)) / RATES * (np.arange(3) >= start[:, None])
        self.pairs = Pairs(grades, start, (stays.cumsum(axis=1) < interval[:, None]).sum(axis=1), interval)
        self.stock = Stock(("<script>", "=1+1", "007", "桜橋"), np.array([2, 2, 1, 0]), year=np.full(4, 2021.5))


def fit_of(rates, method="surrogate", grades=GRADES):
    model = DeteriorationModel(grades, np.array(rates), np.eye(3) * 0.01)
    with np.errstate(divide="ignore"):
        lifetimes = 1 / model.rates
    quantities = {"lifetimes": Quantity(lifetimes, lifetimes[:, None] * [0.8, 1.2])}
    return Fit(method, model, ModelSpec(), quantities, 20_000, np.ones(3))


def details(fit, exact):
    document = Document("橋梁点検.csv")
    add_fit_details(document, fit, Records(fit.grades), exact)
    return document


def blocks_of(document, kind):
    return [block for block in document.blocks if isinstance(block, kind)]


@pytest.fixture(scope="module")
def browse(tmp_path_factory):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("Chromium is not installed")

    def look(page):
        folder = tmp_path_factory.mktemp("browser")
        probe = PROBE.replace("<pre", SCRIPT + "<pre").replace("PAGE", html.escape(page.read_text("utf-8")))
        (folder / "probe.html").write_text(probe, "utf-8")
        flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
        flags += " --disable-component-update --disable-sync --dump-dom"
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            flags += " --no-sandbox"
        command = [browser, *flags.split(), f"--user-data-dir={folder / 'profile'}", (folder / "probe.html").as_uri()]
        dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180, check=True).stdout
        return json.loads(html.unescape(re.search('<pre id="found">(.*?)</pre>', dom, re.DOTALL)[1]))

    return look


def test_the_dashed_lines_are_the_exact_fit():
    document = details(fit_of(RATES), fit_of([0.2, 0.05, 0.1], "mle"))
    _, from_new, from_stock = (picture.draw() for picture in blocks_of(document, Picture))
    years, best = from_new.axes[0].lines[0].get_data()
    assert best == pytest.approx(np.exp(-0.2 * years))
    assert [line.get_linestyle() for line in from_new.axes[0].lines] == ["--"] * 3
    years, best = from_stock.axes[0].lines[0].get_data()
    assert best == pytest.approx(np.exp(-0.2 * (years - 2021.5)) / 4)


def test_disagreement_is_remarked_on_only_where_there_is_some():
    assert "No gap is both" in blocks_of(details(fit_of(RATES), None), str)[-1]
    document = details(fit_of([0.02, 0.05, 0.1]), None)
    remark, advice = blocks_of(document, str)[-2:]
    assert "Fewer stayed in grade 健全 than expected" in remark
    assert "--mixture or --ageing" in advice
    assert [row[-2].endswith("*") for row in blocks_of(document, Table)[-2].rows] == [True, False, False]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("rates", "exact_rates", "said"),
    [
        (RATES, [0.08, 0.0, np.nan], "nothing leaves grade 予防保全"),
        (RATES, [np.nan, 0.05, 0.1], "The exact fit is not drawn"),
        ([0.0, np.nan, np.nan], [0.0, np.nan, np.nan], "健全 is unbounded"),
    ],
)
def test_unbounded_and_unknown_lifetimes_are_said(tmp_path, rates, exact_rates, said):
    write_page(tmp_path / "page.html", details(fit_of(rates), fit_of(exact_rates, "mle")))
    page = (tmp_path / "page.html").read_text("utf-8")
    assert said in page
    assert not re.search(r"\b(nan|inf)\b", re.sub('src="[^"]*"', "", page))


def test_the_lifetimes_figure_writes_what_it_cannot_draw():
    axes = figures.lifetime_intervals(fit_of(RATES), fit_of([0.08, 0.0, np.nan], "mle")).axes[0]
    assert [text.get_text() for text in axes.texts] == ["unbounded", "unknown"]
    assert axes.lines[0].get_xdata().tolist() == [12.5, 20, 10]


def test_chromium_shows_a_fit_of_a_japanese_file_with_names_as_text(cli, browse, tmp_path):
    pairs = Records(size=200).pairs
    rows = [f"{n:03},{GRADES[pairs.start[n]]},{GRADES[pairs.end[n]]},{pairs.interval[n]:.1f}" for n in range(200)]
    rows = ["asset,from,to,dt", "<script>,早期措置,早期措置,5", "=1+1,早期措置,早期措置,5", *rows]
    (tmp_path / "点検.csv").write_text("\n".join(rows), "shift_jis")
    outcome = cli(
        "fit",
        tmp_path / "点検.csv",
        "--method",
        "mle",
        "--grades",
        ",".join(GRADES),
        "--report",
        tmp_path / "page.html",
    )
    assert outcome.code == 0, outcome.err

    found = browse(tmp_path / "page.html")
    assert found["scripts"] == 0
    assert {"<script>", "=1+1", *GRADES[:-1], *(f"grade {grade}" for grade in GRADES)} <= set(found["cells"])
    assert len(found["widths"]) == 3 and min(found["widths"]) > 0
    assert found["overflow"] == 0


def test_chromium_draws_kanji_rather_than_boxes(browse, tmp_path):
    if not any(re.search("CJK|Hiragino|Yu Gothic|Meiryo|IPA", font.name) for font in font_manager.fontManager.ttflist):
        pytest.skip("no Japanese font is installed")
    document = Document("橋")
    for best in ("健全", "良好", "健全"):
        fit = fit_of(RATES, grades=(best, *GRADES[1:]))
        document.figure(lambda fit=fit: figures.lifetime_intervals(fit, None), best)
    write_page(tmp_path / "page.html", document)
    found = browse(tmp_path / "page.html")
    # Missing glyphs would all be the same box.
    assert found["figures"][0] == found["figures"][2] != found["figures"][1]
    assert found["glyphs"][0] != found["glyphs"][1]
