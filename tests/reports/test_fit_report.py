"""The fit's answer, workbook and Japanese."""

from pathlib import Path

import openpyxl
import pytest

import infralife
from infralife.reports.fit.document import fit_document, groups_document
from infralife.reports.page import write_page
from infralife.reports.workbook import write_workbook

ROOT = Path(__file__).parents[2]
ASSETS, PANEL = ROOT / "examples/simulated_assets.csv", ROOT / "examples/simulated_panel.csv"
CASES = ROOT / "tests/fitting/cases"


def test_the_answer_comes_first_and_in_years(cli):
    lifetime = infralife.fit(CASES / "survey.csv", method="mle").lifetimes[0]
    title, answer, *_ = cli("fit", CASES / "survey.csv", "--method", "mle").out.splitlines()
    assert title == "Deterioration of survey.csv"
    assert f"{lifetime:.1f} years in grade 1" in answer
    assert "years" not in cli("fit", CASES / "wild_interval.csv").out


def test_the_workbook_holds_unrounded_numbers_text_as_text_and_no_folder(cli, tmp_path):
    rows = [f"={asset}+1,1,{1 + (visit < asset % 6)},5" for asset in range(30) for visit in range(6)]
    (tmp_path / "in.csv").write_text("\n".join(["asset,from,to,dt", *rows]))
    found = cli("fit", tmp_path / "in.csv", "--mixture", "--xlsx", tmp_path / "fit.xlsx", "--json").json
    book = openpyxl.load_workbook(tmp_path / "fit.xlsx")
    header, first = book["Lifetimes"].values
    assert first[header.index("lifetime")] == pytest.approx(found["lifetimes"][0], rel=1e-12)
    assets = [row[1] for row in book["Watch list"].iter_rows(min_row=2)]
    assert [(cell.value, cell.data_type) for cell in assets] == [(one["asset"], "s") for one in found["watch_list"]]
    assert not any(str(tmp_path) in str(cell) for sheet in book for row in sheet.values for cell in row)


def test_each_groups_saved_stock_keeps_its_sizes(cli, tmp_path):
    rows = [f"b{n},{year},{1 + (year > 2000 + n)},{'ab'[n % 2]},{10 * n}" for n in range(1, 9) for year in (2000, 2005)]
    (tmp_path / "in.csv").write_text("\n".join(["asset,year,grade,site,area", *rows]))
    assert cli("fit", tmp_path / "in.csv", "--by", "site", "--size", "area", "--save", tmp_path / "m.json").code == 0
    saved = infralife.load_model(tmp_path / "m.json", group="a")
    assert dict(zip(saved.stock.assets, saved.stock.size, strict=True)) == {"b2": 20, "b4": 40, "b6": 60, "b8": 80}
    assert (saved.time_unit, saved.inspection_interval) == ("years", 5)


@pytest.mark.parametrize(
    ("path", "options"),
    [
        (PANEL, {}),
        (PANEL, {"misgrading": True, "partial_repairs": True, "periods": True, "method": "mle"}),
        (ASSETS, {"mixture": True, "ageing": True, "covariates": ["site"], "priors": {3: (2, 4)}, "penalty": 1}),
        (CASES / "two_peaks_b.csv", {"mixture": True, "ageing": True}),
        (CASES / "wild_interval.csv", {"method": "bayes"}),
        (CASES / "survey.csv", {}),
        (ASSETS, {"by": "site"}),
    ],
)
def test_every_sentence_has_its_japanese(tmp_path, path, options):
    records = infralife.read_records(path, by=options.get("by"), covariates=options.get("covariates", ()))
    fit = infralife.fit(records, **options)
    if "by" in options:
        document = groups_document(fit, records, options["by"])
    else:
        document = fit_document(fit, records, lambda: None)
    assert write_workbook(tmp_path / "fit.xlsx", document, "ja") == []
    assert write_page(tmp_path / "fit.html", document, "ja") == []
