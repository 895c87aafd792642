import openpyxl
import pytest

import infralife
from infralife.fitting.backtesting.run import backtest
from infralife.reports.backtest.document import backtest_document
from infralife.reports.forecast.document import forecast_document
from infralife.reports.page import write_page
from infralife.reports.workbook import write_workbook


def untranslated(document, folder):
    return write_page(folder / "page.html", document, "ja") + write_workbook(folder / "book.xlsx", document, "ja")


@pytest.mark.parametrize(
    ("version", "group", "options"),
    [
        (1, "北部", {"from_stock": True, "reach": "Ⅲ"}),
        (1, "北部", {"start_grade": "Ⅱ", "age": 10, "covariates": {"site": "coast"}}),
        (1, "thin", {}),
        (2, None, {"by_size": True, "as_maintained": True}),
    ],
)
def test_a_forecast_is_wholly_translated(root, tmp_path, version, group, options):
    saved = infralife.load_model(root / f"tests/fixtures/formats/model_v{version}.json", group=group)
    result = infralife.forecast(saved, horizon=10, bands=False, **options)
    missing = untranslated(forecast_document(result, "m.json"), tmp_path)
    assert [text for text in missing if text not in saved.summary.get("warnings", [])] == []


def test_a_backtest_is_wholly_translated(root, tmp_path):
    result = backtest(root / "examples/simulated_panel.csv", until=2008)
    assert untranslated(backtest_document(result, "panel.csv", (), []), tmp_path) == []


def test_the_command_opens_with_its_answer_and_writes_every_asset_as_text(cli, root, tmp_path):
    model = root / "tests/fixtures/formats/model_v2.json"
    outcome = cli("forecast", model, "--from-stock", "--as-maintained", "--years", 2030, "--xlsx", tmp_path / "f.xlsx")
    share = infralife.forecast(model, from_stock=True, as_maintained=True, years=[2030], bands=False).shares[0, -1]
    assert f"as before, {100 * share:.1f} % of the stock will be in grade Ⅲ in 2030." in outcome.out.splitlines()[1]
    assert [cell.value for cell in openpyxl.load_workbook(tmp_path / "f.xlsx")["Assets"]["A"]] == [
        "asset",
        "007",
        "桜橋",
    ]


def test_assets_that_missed_several_rounds_are_kept_off_the_risk_list(cli, tmp_path):
    seen = {"here": [(2007, 1), (2009, 1), (2011, 2), (2013, 2), (2016, 2)], "gone": [(2007, 2)]}
    seen["worn"] = [(2009, 2), (2011, 3), (2016, 3)]
    rows = [f"{asset},{year},{grade}" for asset, readings in seen.items() for year, grade in readings]
    (tmp_path / "r.csv").write_text("\n".join(["id,year,grade", *rows]))
    cli("fit", tmp_path / "r.csv", "--method", "mle", "--save", tmp_path / "m.json")
    outcome = cli("forecast", tmp_path / "m.json", "--from-stock", "--years", 2020)
    assert "1 of the assets: not seen for over 7 years" in outcome.err
    assert "  here " in outcome.out and "  gone " not in outcome.out
