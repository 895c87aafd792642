"""How near replayed programmes come to the linear programme's bound, beside worst-first."""

import tempfile
from pathlib import Path

import yaml

from benchmarks.harness import ROOT, shared_data, whole_command
from infralife.budgets import Budgeting, budget
from infralife.budgets.budgeter import Budgeter
from infralife.budgets.io.reading import load_programme
from infralife.reports.document import Document, money, percent

EXAMPLES = ROOT / "examples"


def run() -> Document:
    files = [shared_data("inspections", "raw", name) for name in ("MD07.txt", "MD17.txt")]
    town = yaml.safe_load((EXAMPLES / "town.yaml").read_text()) | {"model": EXAMPLES / "town_model.json"}
    cases = {
        "town.yaml": town,
        "replacement only": town | {"treatments": town["treatments"][2:]},
        "inspected every 5 years": town | {"inspect_every": 5},
        "a tenth of the assets": town | {"assets": {grade: count // 10 for grade, count in town["assets"].items()}},
    }
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder) / "bridges.json"
        whole_command(["fit", *files, "--component", "lowest", "--size", "deck-area", "--save", model])
        cases["Maryland"] = yaml.safe_load((EXAMPLES / "programme_nbi.yaml").read_text()) | {"model": model}
        rows = [_row(name, programme, budget(programme)) for name, programme in cases.items()]

    document = Document("Budgets: accuracy")
    document.text(
        "The least yearly budget whose replays meet the target. The first four stocks are made up. Maryland's is real "
        "(FHWA National Bridge Inventory, 2007 and 2017), with the made-up prices of `programme_nbi.yaml`. The bound "
        "assumes yearly inspections and jobs that can be split, so no programme reaches it where those fail. The last "
        "column replays the same budget with another seed."
    )
    header = [
        "stock",
        "bound",
        "budget",
        "above the bound",
        "worst-first needs",
        "share allowed",
        "share on fresh replays",
    ]
    document.table(header, rows)
    return document


def _row(name: str, programme: dict, result: Budgeting) -> list[str]:
    fresh = Budgeter(load_programme(programme, seed=1), seed=1)
    share = fresh.spend(tuple(result.budgets)).replays.judged_share(fresh.programme)
    return [
        name,
        money(result.bound, digits=7),
        money(result.budget),
        percent(result.budget / result.bound - 1),
        money(result.worst_first_budget, digits=3),
        percent(result.programme.target.share),
        percent(share, 2),
    ]
