"""The compiled fleet step against NumPy, and the time and memory of whole plans."""

import time
from collections.abc import Callable
from functools import partial
from unittest.mock import patch

import numba
import numpy as np

from benchmarks.harness import ROOT, peak_megabytes, seconds
from infralife.reports.document import Document, number
from infralife.risk import Step, load_fleet, plan_maintenance
from infralife.risk.fleets.corrosion.fleet import Corrosion, CorrosionFleet
from infralife.risk.fleets.strategies import Upkeep

FLEETS = 1000
SIZES = (500, 2000, 8000, 32_000)
COMMAND = """
from infralife.cli.main import main
try:
    main({})
except SystemExit as stop:
    assert not stop.code
"""
Stepper = Callable[[np.ndarray, int, np.random.Generator], Step]


def run() -> Document:
    document = Document("Maintenance planning: speed")
    _steps(document)
    _scaling(document)
    _commands(document)
    return document


def numpy_step(fleet: CorrosionFleet, states: np.ndarray, action: int, rng: np.random.Generator, trim: bool) -> Step:
    """The same step in single-precision NumPy. With `trim` it first sets aside the slabs that cannot corrode yet."""
    laws, (budget, error) = fleet.laws, fleet.upkeep.budget_and_error(action)
    rows, before = np.arange(len(states))[:, None], states
    if trim:
        width = (states > -laws.years).sum(axis=1).max()
        columns = np.argpartition(states, -width, axis=1)[:, -width:]
        before = states[rows, columns]
    pace, noise = rng.standard_normal((2, *before.shape), np.float32)
    lost = np.maximum(before, 0)
    exposure = np.maximum(laws.years + np.minimum(before, 0), 0) * np.exp(laws.pace_mean + laws.pace_sd * pace)
    uncracked = np.minimum(exposure, np.maximum(laws.cracks_at - lost, 0) / laws.slow)
    lost = np.minimum(lost + laws.slow * uncracked + laws.fast * (exposure - uncracked), 1)
    readings = np.maximum(lost * (1 + error * noise), 0)
    # Sorting beats partitioning among so many equal zeros.
    replaced = (readings > laws.replace_above) & (readings >= np.sort(readings, axis=1)[:, [-budget]])
    after = np.where(lost > 0, lost, before + laws.years)
    after[replaced] = -rng.lognormal(laws.start_mean, laws.start_sd, replaced.sum())
    lost[replaced] = readings[replaced] = 0
    if trim:
        states += laws.years
        states[rows, columns] = after
    worst, worst_read = (np.sort(values, axis=1)[:, -round(laws.tail_count) :] for values in (lost, readings))
    return Step(
        states if trim else after,
        worst[:, -1],
        fleet.upkeep.cost(action, replaced.sum(axis=1)),
        np.column_stack([lost.sum(axis=1) / fleet.size, worst.mean(axis=1), worst[:, -1]]),
        np.column_stack([readings.sum(axis=1) / fleet.size, worst_read.mean(axis=1)]),
    )


def _fleet(slabs: int) -> CorrosionFleet:
    strategies = [{"budget": 0.016 * slabs, "error": 0.05}, {"budget": 0.02 * slabs, "error": 0.2}]
    return CorrosionFleet(Corrosion(slabs=slabs), Upkeep.model_validate({"strategies": strategies}))


def _steps(document: Document) -> None:
    fleet, rng = _fleet(1000), np.random.default_rng(0)
    start = fleet.start(FLEETS, rng)

    def measure(step: Stepper) -> tuple[float, str]:
        losses = np.concatenate([step(start.copy(), 1, rng).loss for _ in range(20)])
        mean = f"{losses.mean():.4f} +- {losses.std() / np.sqrt(len(losses)):.4f}"
        return seconds(lambda: step(start.copy(), 1, rng)), mean

    results = {
        "plain vectorised NumPy": measure(partial(numpy_step, fleet, trim=False)),
        "NumPy on the corroding slabs alone": measure(partial(numpy_step, fleet, trim=True)),
    }
    for threads in sorted({1, numba.config.NUMBA_NUM_THREADS}):
        with patch.object(numba.config, "NUMBA_NUM_THREADS", threads):
            results[f"compiled, threads: {threads}"] = measure(fleet.step)
    plain = results["plain vectorised NumPy"][0]
    document.heading("One period of the 1,000-slab fleet")
    document.text(
        f"Batches of {FLEETS:,} fleets, with the copy of their states. Target: the compiled, threaded step is at least "
        "3 times faster than plain vectorised NumPy. The mean loss shows that all simulate the same thing."
    )
    document.table(
        ["step", "microseconds a fleet", "times faster than plain", "mean loss"],
        [[name, number(t / FLEETS * 1e6, 3), number(plain / t, 3), mean] for name, (t, mean) in results.items()],
    )


def _scaling(document: Document) -> None:
    plans = [partial(plan_maintenance, _fleet(size), periods=2, draws=300, clusters=10, replays=500) for size in SIZES]
    plans[0]()
    times = np.array([seconds(plan, repeats=3) for plan in plans])
    document.heading("Time by the fleet's size")
    document.table(
        ["slabs", "seconds", "milliseconds per 1,000 slabs"],
        [[size, number(t, 3), number(t / size * 1e6, 3)] for size, t in zip(SIZES, times, strict=True)],
    )
    document.text(
        "A whole plan of 2 periods, 2 strategies, 10 clusters and 300 draws, with budgets in step with the size. "
        f"Between the two largest sizes, time grows as size to the power "
        f"{np.log(times[-1] / times[-2]) / np.log(SIZES[-1] / SIZES[-2]):.2f} (target: 1, or linear). "
        "The solver's share does not depend on the size."
    )


def _commands(document: Document) -> None:
    rows = []
    for name in ("fleet.yaml", "fleet_graded.yaml", "fleet_long.yaml"):
        arguments = ["plan", str(ROOT / "examples" / name)]
        started = time.perf_counter()
        peak = peak_megabytes(COMMAND.format(arguments))
        elapsed, fleet = time.perf_counter() - started, load_fleet(ROOT / "examples" / name)
        size = [fleet.periods, len(fleet.simulator.actions)]
        rows.append([name, *size, number(elapsed, 3), round(peak)])
    document.heading("Whole commands")
    document.text("`infralife plan` in a fresh process, with the replays. Target: the example in under 2,048 MB.")
    document.table(["example", "periods", "strategies", "seconds", "peak MB"], rows)
