"""The commands that users wait for, beside the first release. Both run in full, which takes about ten minutes."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.harness import RELEASE, ROOT, released, shared_data
from benchmarks.lifetimes_speed import simulated_groups
from benchmarks.mixture_cases import Truth, write_late_fleet, write_new_fleet
from benchmarks.planning_speed import graded_fleet_file
from infralife.files.output import write_columns
from infralife.games.replicates import T_95
from infralife.percent import percent
from infralife.reports.document import Document, number

EXAMPLES = ROOT / "examples"
LARGE_FLEET = 50_000


class Command(NamedTuple):
    name: str
    arguments: list[Any]
    quality: Callable[[dict], str]
    """Of the answer, from its JSON."""
    repeats: int = 1
    warm_up: list[Any] | None = None
    """Further arguments for a short first run, which compiles the kernels."""
    first_run: bool = False


def run() -> Document:
    with tempfile.TemporaryDirectory() as folder:
        rows = [_row(command) for command in _commands(Path(folder))]
    document = Document("How long commands take")
    document.text(
        f"Seconds for the whole command at its defaults, on every core, beside the first release (commit {RELEASE}). "
        "Kernels are already compiled, but for the first fit. Records and fleets are simulated; ky4 and ema74 are real "
        "graphs with made-up fragilities. Errors are relative, at 95 %. A lower deviance, P_sys or risk is better."
    )
    document.table(["command", "now", "before", "times faster", "answer now", "before"], rows)
    return document


def _commands(folder: Path) -> Iterator[Command]:
    ky4, ema74 = (shared_data("networks", f"{name}.yaml") for name in ("ky4", "ema74"))
    groups, new, late = (folder / f"{name}.csv" for name in ("groups", "new", "late"))
    write_columns(groups, simulated_groups())
    write_new_fleet(new, LARGE_FLEET, Truth(2, 1.5))
    write_late_fleet(late, LARGE_FLEET, Truth(2, 1.5))
    small, few_samples = EXAMPLES / "simulated_assets.csv", ["--max-samples", 2048]

    yield Command("`fit`, one set", ["fit", EXAMPLES / "simulated_inspections.csv"], _deviance, 5)
    yield Command("`fit --by`, 10,000 groups", ["fit", groups, "--by", "site"], _deviance, 2)
    yield Command("the first `fit --mixture`", ["fit", small, "--mixture"], _deviance, first_run=True)
    for name, fleet in {"seen from new": new, "first seen at up to 30 years": late}.items():
        name = f"`fit --mixture --ageing`, {LARGE_FLEET:,} assets {name}"
        yield Command(name, ["fit", fleet, "--mixture", "--ageing"], _deviance, 2)
    by_surrogate = ["shapley", EXAMPLES / "lifeline14.yaml", "--method", "surrogate"]
    yield Command("`shapley --method surrogate`, lifeline14", by_surrogate, _spot_check, 5)
    yield Command("`shapley`, ky4", ["shapley", ky4], _shapley_error, 2, few_samples)
    yield Command("`retrofit --budget 20`, ky4", ["retrofit", ky4, "--budget", 20], _p_sys, 1, few_samples)
    yield Command("`retrofit --budget 10`, ema74", ["retrofit", ema74, "--budget", 10], _p_sys, 2, few_samples)
    short = ["--draws", 10, "--periods", 1, "--replays", 100]
    yield Command("`plan`, 2,000 graded assets, 6 periods", ["plan", graded_fleet_file(folder)], _risk, 1, short)
    yield Command("`plan`, 1,000 corroding slabs, 3 periods", ["plan", EXAMPLES / "fleet.yaml"], _risk, 1, short)


def _row(command: Command) -> list[str]:
    sources = (ROOT / "src", released())
    if command.warm_up is not None:
        for source in sources:
            _answer(source, command.arguments + command.warm_up)
    # The two take turns, so that a slow spell of the machine does not fall on one alone.
    laps = [
        [_answer(source, command.arguments, command.first_run) for source in sources] for _ in range(command.repeats)
    ]
    now, before = (min(seconds for seconds, _ in runs) for runs in zip(*laps, strict=True))
    answers = ("refused" if found is None else command.quality(found) for _, found in laps[0])
    return [command.name, number(now, 2), number(before, 2), f"{before / now:.1f}", *answers]


def _answer(source: Path, arguments: list[Any], first_run: bool = False) -> tuple[float, dict | None]:
    """Seconds, and the JSON; None for a fit that is refused."""
    command = [sys.executable, "-m", "infralife", *map(str, arguments), "--json"]
    # An installed package has its bytecode.
    environment = os.environ | {"PYTHONPATH": str(source), "PYTHONDONTWRITEBYTECODE": ""}
    with tempfile.TemporaryDirectory() as empty:
        if first_run:
            environment["NUMBA_CACHE_DIR"] = empty
        started = time.perf_counter()
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        seconds = time.perf_counter() - started
    if "cannot be identified" in done.stderr and done.returncode:
        return seconds, None
    done.check_returncode()
    return seconds, json.loads(done.stdout)


def _deviance(found: dict) -> str:
    fits = found["groups"].values() if "groups" in found else [found]
    return f"deviance {sum(fit['minus2loglik'] for fit in fits):,.1f}"


def _spot_check(found: dict) -> str:
    return f"checked to {percent(found['spot_check']['shapley_noise'])}"


def _shapley_error(found: dict) -> str:
    errors, values = (np.linalg.norm(list(found[key].values())) for key in ("standard_errors", "shapley"))
    return f"error {percent(T_95 * errors / values)}"


def _p_sys(found: dict) -> str:
    return f"P_sys {found['p_sys']:.4f} ± {percent(T_95 * found['standard_error'] / found['p_sys'])}"


def _risk(found: dict) -> str:
    return f"replayed risk {number(found['replay']['iterated_risk'], 3)}"
