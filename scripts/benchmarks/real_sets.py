"""The five real sets of inspection pairs, with the answers of R's msm."""

import json
from typing import Any

from benchmarks.harness import shared_data
from infralife import read_records
from infralife.records.result import Records

SOURCES = (
    "Japanese sewers and bridge decks (natsuki0720/CTMCxDeepSets), Vietnamese roads (Nam, Obama and Kobayashi 2008), "
    "Maryland's decks (the FHWA's National Bridge Inventory) and Ontario's bridges (its Ministry of Transportation)"
)


def real_sets() -> dict[str, tuple[Records, dict[str, Any]]]:
    folder = shared_data("inspections")
    answers = json.loads((folder / "expected.json").read_text())
    return {name: (read_records(folder / f"{name}.csv"), expected) for name, expected in answers.items()}
