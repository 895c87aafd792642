"""Time and memory of whole budgets, as the stock and the horizon grow."""

import json
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.harness import ROOT, whole_command
from infralife.reports.document import Document, number

CASES = ((5_000, 50), (25_000, 25), (50_000, 50))
REPLAYS = 100


def run() -> Document:
    document = Document("Budgets: speed")
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        whole_command(["budget", programme_file(Path(folder), 100, 10), "--budget", 1])
        for assets, years in CASES:
            seconds, megabytes = whole_command(["budget", programme_file(Path(folder), assets, years), "--json"])
            rows.append(
                [assets, years, number(seconds, 3), number(1e6 * seconds / assets / years, 2), round(megabytes)]
            )
    document.text(
        "The whole command on simulated assets of uneven size: the bound, the search for the least budget, both other "
        f"strategies, the curve and the work list, with {REPLAYS} replays. The linear programmes take a few seconds "
        "whatever the stock, and the rest grows in step with assets, years and replays."
    )
    document.table(["assets", "years", "seconds", "µs per asset and year", "peak MB"], rows)
    return document


def programme_file(folder: Path, assets: int, years: int) -> Path:
    rng = np.random.default_rng(0)
    grades = rng.choice(4, assets, p=[0.25, 0.5, 0.19, 0.06]) + 1
    sizes = rng.lognormal(0, 1, assets)
    lines = (f"A{index},{grade},{size:.3f}\n" for index, (grade, size) in enumerate(zip(grades, sizes, strict=True)))
    (folder / "assets.csv").write_text("asset,grade,size\n" + "".join(lines))
    prices = {"seal": (2, 1, 3), "repair": (3, 2, 7), "replace": (4, 1, 55)}
    programme = {
        "model": str(ROOT / "examples" / "town_model.json"),
        "assets": "assets.csv",
        "years": years,
        "replays": REPLAYS,
        "shares_by": "size",
        "treatments": [
            {"name": name, "from": source, "to": to, "cost": 2, "cost_per_size": price}
            for name, (source, to, price) in prices.items()
        ],
        "target": {"grade": 4, "share": 0.03, "by": 10},
    }
    (folder / "programme.json").write_text(json.dumps(programme))
    return folder / "programme.json"
