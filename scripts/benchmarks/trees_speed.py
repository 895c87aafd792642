"""Time and memory of an event tree's own bookkeeping, up to a million scenarios."""

import json
import tempfile
from pathlib import Path

from benchmarks.harness import peak_megabytes
from infralife.reports.document import Document

_FORMULAS = {3: "max(a + b, c)", 8: "max(a + b, c) * (d + f + g + h + k)"}
_RUNS = [("auto", 8), ("bisect", 3)]
_BUDGETS = (250_000, 1_000_000)
_PROGRAM = """
import json, time
from infralife.trees import EventTree, grow_tree
event = {{"distribution": "lognormal", "mu": 0, "sigma": 0.5}}
tree = EventTree(dict.fromkeys("abcdfghk"[:{events}], event), {formula!r})
started = time.process_time()
size = grow_tree(tree, rule={rule!r}, max_scenarios={budget}).to_dict()["n_scenarios"]
with open({path!r}, "w") as file:
    json.dump([size, time.process_time() - started], file)
"""


def _measure(rule: str, events: int, budget: int) -> tuple[int, float, float]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "run.json"
        code = _PROGRAM.format(events=events, formula=_FORMULAS[events], rule=rule, budget=budget, path=str(path))
        megabytes = peak_megabytes(code)
        size, seconds = json.loads(path.read_text())
    return size, seconds, megabytes


def run() -> Document:
    document = Document("Event trees: bookkeeping")
    base = _measure("auto", 3, 20)[2]
    document.text(
        "Each row is a fresh process that grows a tree on a quick formula and computes all that `--json` prints, so "
        f"nearly all of the time is bookkeeping. A tree of 20 scenarios peaks at {base:.0f} MB, which is taken off for "
        "the last column. Growth is linear where the last two columns do not rise with size."
    )
    rows = []
    for rule, events in _RUNS:
        for budget in _BUDGETS:
            size, seconds, megabytes = _measure(rule, events, budget)
            each = [f"{1e6 * seconds / size:.1f}", round(2**20 * (megabytes - base) / size)]
            rows.append([rule, events, size, f"{seconds:.1f}", round(megabytes), *each])
    header = ["rule", "events", "scenarios", "CPU seconds", "peak MB", "µs a scenario", "bytes a scenario"]
    document.table(header, rows)
    return document
