"""The five real sets of inspection pairs, with the answers of R's msm."""

import json
from typing import Any

from benchmarks.harness import SHARED_DATA
from infralife import read_records
from infralife.records.result import Records

ABSENT = "The reference data in ../shared/data is absent, so the real sets are skipped."


def real_sets() -> dict[str, tuple[Records, dict[str, Any]]]:
    """Empty where the data is absent."""
    folder = SHARED_DATA / "inspections"
    answers = json.loads((folder / "expected.json").read_text()) if folder.is_dir() else {}
    return {name: (read_records(folder / f"{name}.csv"), expected) for name, expected in answers.items()}
