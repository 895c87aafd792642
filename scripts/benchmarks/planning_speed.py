"""The compiled fleet step against NumPy."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import race
from infralife.reports.document import Document, number
from infralife.risk import Step
from infralife.risk.fleets.corrosion.fleet import Corrosion, CorrosionFleet
from infralife.risk.fleets.strategies import Upkeep

FLEETS = 1000
Stepper = Callable[[np.ndarray, int, np.random.Generator], Step]


def run() -> Document:
    document = Document("Maintenance planning: speed")
    _steps(document)
    return document


def graded_fleet_file(folder: Path) -> Path:
    """2,000 assets, and three budgets of which only the largest keeps up."""
    model = {"method": "mle", "grades": list("1234"), "rates": [0.08, 0.06, 0.1], "covariance": [[0] * 3] * 3}
    saved = {"format": "infralife deterioration model", "format_version": 1, "models": [model]}
    (folder / "model.json").write_text(json.dumps(saved))
    fleet = {
        "periods": 6,
        "strategies": [{"budget": budget, "error": 0.05} for budget in (100, 200, 400)],
        "graded": {"model": "model.json", "assets": {1: 500, 2: 1000, 3: 380, 4: 120}},
    }
    (folder / "fleet.json").write_text(json.dumps(fleet))
    return folder / "fleet.json"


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


def _steps(document: Document) -> None:
    fleet = CorrosionFleet(Corrosion(), Upkeep.model_validate({"strategies": [{"budget": 20, "error": 0.2}]}))
    rng = np.random.default_rng(0)
    start = fleet.start(FLEETS, rng)
    steps: dict[str, Stepper] = {
        "NumPy on every slab": partial(numpy_step, fleet, trim=False),
        "NumPy on the corroding slabs alone": partial(numpy_step, fleet, trim=True),
        "infralife, compiled": fleet.step,
    }
    runs = {name: lambda step=step: step(start.copy(), 0, rng).loss for name, step in steps.items()}
    losses = {name: np.concatenate([work() for _ in range(20)]) for name, work in runs.items()}
    times = race(runs)
    document.text("One period of the 1,000-slab fleet, on one thread. The mean loss shows that all simulate the same.")
    document.table(
        ["step", "microseconds a fleet", "times the compiled step", "mean loss"],
        [
            [
                name,
                number(times[name] / FLEETS * 1e6, 3),
                number(times[name] / times["infralife, compiled"], 2),
                f"{loss.mean():.4f} +- {loss.std() / np.sqrt(len(loss)):.4f}",
            ]
            for name, loss in losses.items()
        ],
    )
