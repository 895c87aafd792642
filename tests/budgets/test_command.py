import csv
import subprocess
import sys

import openpyxl
import pytest
import yaml

from infralife.budgets import budget
from infralife.deterioration.storage.files import save_model
from infralife.reports.budget.document import budget_document
from infralife.reports.page import write_page
from infralife.reports.workbook import write_workbook


@pytest.fixture
def file(small, model, tmp_path):
    save_model(tmp_path / "model.json", model)
    (tmp_path / "programme.yaml").write_text(yaml.safe_dump(small | {"model": "model.json"}))
    return tmp_path / "programme.yaml"


def test_every_output_tells_the_same_budget(cli, file, tmp_path):
    flags = {"--report": "a.html", "--xlsx": "a.xlsx", "--csv": "a.csv", "--grades-csv": "grades.csv"}
    found = cli("budget", file, "--json", *(part for flag in flags for part in (flag, tmp_path / flags[flag]))).json
    assert found["years"] == [1, 2, 3, 4, 5, 6]
    assert list(found["strategies"]) == ["programme", "worst_first", "run_to_failure"]
    page = (tmp_path / "a.html").read_text("utf-8")
    assert f"need {found['budget']:g} a year" in page.partition("<figure>")[0]
    assert str(tmp_path) not in page

    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert [cell.value for cell in book["By year"]["C"]] == ["spending", *found["spending"]]
    assert [cell.value for cell in book["Work list"]["A"][1:]] == [job["asset"] for job in found["work"]]
    with (tmp_path / "grades.csv").open(encoding="utf-8-sig") as table:
        last = [float(row["chance_poor"]) for row in csv.DictReader(table) if row["year"] == "6"]
    assert sum(last) / 60 == pytest.approx(found["shares"][-1][2], abs=1e-6)


def test_a_cluster_gives_the_same_budget(cli, file, dask_cluster):
    arguments = ("budget", file, "--schedule", "30,20", "--replays", 120, "--json")
    assert cli(*arguments, "--scheduler", dask_cluster.scheduler_address).json == cli(*arguments).json


def test_a_model_in_place_of_a_programme(cli, file):
    outcome = cli("budget", file.with_name("model.json"))
    assert outcome.code == 2
    assert "saved model, not a programme" in outcome.err and "infralife examples" in outcome.err


def test_a_budget_imports_nothing_that_it_does_not_need(file):
    code = "import sys, infralife.budgets as b; b.budget(sys.argv[1], budget=9); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code, file], capture_output=True, text=True, check=True).stdout
    assert not {"torch", "matplotlib", "polars", "onnxruntime", "distributed", "networkx"} & set(loaded.split())


@pytest.mark.parametrize(
    "changes",
    [
        {"currency": "円", "start_year": 2030, "inspect_every": 2, "committed": [{"year": 1, "cost": 1}]},
        {"budget": [3, 2], "importance": {"poor#1": 2}, "target": {"grade": "fair", "share": 0.0, "confidence": 0.9}},
        {
            "budget": 9,
            "target": None,
            "grade_costs": {"poor": 1},
            "shares_by": "size",
            "default_size": 2,
            "currency": "$",
        },
    ],
)
def test_nothing_stays_in_english_on_a_japanese_page(small, model, tmp_path, changes):
    document = budget_document(budget(small | changes, model=model))
    assert write_page(tmp_path / "a.html", document, "ja") == []
    assert write_workbook(tmp_path / "a.xlsx", document, "ja") == []


def test_the_curve_starts_at_the_least_budget_that_pays_for_committed_work(small, model):
    programme = small | {"committed": [{"year": 2, "cost": 6}]}
    level = budget(programme, model=model, budget=10)
    assert list(level.curve) == [6, 7.5, 9, 10, 11, 12.5, 15]
    assert min(budget(programme, model=model, budget=[0, 12, 24]).curve) == (0 + 6 + 4 * 12) / 6


def test_too_few_replays_are_blamed_on_the_option(cli, file):
    refused = cli("budget", file, "--replays", 4)
    assert refused.code == 2 and "--replays" in refused.err
