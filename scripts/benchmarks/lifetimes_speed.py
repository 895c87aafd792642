"""The plain model's speed, beside msm and SciPy."""

import os
import subprocess
import sys
from functools import partial
from statistics import geometric_mean
from unittest.mock import patch

import numpy as np
from scipy.linalg import expm
from scipy.optimize import minimize

import infralife
from benchmarks import msm
from benchmarks.harness import race, seconds, shared_data
from benchmarks.real_sets import SOURCES, real_sets
from infralife.deterioration.plain.cells import Cells
from infralife.deterioration.plain.mle import first_guess
from infralife.deterioration.plain.simulator import simulate_pairs
from infralife.records.pairs import Pairs
from infralife.reports.document import Document, number

GROUPS, PAIRS_PER_GROUP, BAYES_GROUPS = 10_000, 100, 200


def run() -> Document:
    document = Document("Lifetimes: speed")
    _add_real_sets(document)
    _add_groups(document)
    return document


def scipy_deviance(pairs: Pairs) -> float:
    """L-BFGS with one expm for each distinct interval, from our own closed-form start."""
    intervals, slot = np.unique(pairs.interval, return_inverse=True)
    counts = np.zeros((len(intervals), len(pairs.grades), len(pairs.grades)))
    np.add.at(counts, (slot, pairs.start, pairs.end), 1)
    seen = counts > 0

    def deviance(log_rates: np.ndarray) -> float:
        rates = np.exp(log_rates)
        generator = np.diag(np.append(-rates, 0)) + np.diag(rates, 1)
        return -2 * counts[seen] @ np.log(expm(generator * intervals[:, None, None])[seen].clip(1e-300))

    cells = Cells.from_pairs(pairs, bin_width=1.0)
    return minimize(deviance, first_guess(cells)[0] - np.log(cells.typical_interval), method="L-BFGS-B").fun


def _add_real_sets(document: Document) -> None:
    times: dict[str, list[float]] = {}
    worst = 0.0
    for records, expected in real_sets().values():
        ours = {f"`{name}`": partial(infralife.fit, records, method=name) for name in ("auto", "surrogate", "mle")}
        found = race(ours | {"SciPy": partial(scipy_deviance, records.pairs)}, rounds=10)
        found["msm"], deviance = msm.time_msm(records.pairs, repeats=5)
        for name, best in found.items():
            times.setdefault(name, []).append(best)
        worst = max(worst, *(abs(one - expected["minus2loglik"]) for one in (deviance, scipy_deviance(records.pairs))))
    mean = {name: geometric_mean(values) for name, values in times.items()}
    document.heading("One real set")
    document.text(
        f"From pairs in memory to the answer on one thread, as the geometric mean over five real sets: {SOURCES}. "
        "`auto` is the default, checked fit. SciPy is L-BFGS with one `expm` for each distinct interval, and gives no "
        f"intervals. Both baselines get our closed-form start, and reach the exact deviance within {worst:.3f}."
    )
    document.table(
        ["method", "ms", "times faster than msm", "than SciPy"],
        [
            [name, *(number(value, 3) for value in (1e3 * time, mean["msm"] / time, mean["SciPy"] / time))]
            for name, time in mean.items()
        ],
    )
    command = [sys.executable, "-m", "infralife", "fit", shared_data("inspections", "sewer_jp.csv")]
    whole = seconds(partial(subprocess.run, command, check=True, capture_output=True), budget=3, repeats=5)
    document.text(f"The whole `infralife fit` command on the sewers takes {whole:.2f} s, nearly all of it imports.")


def _add_groups(document: Document) -> None:
    rng, size = np.random.default_rng(0), GROUPS * PAIRS_PER_GROUP
    pairs = simulate_pairs(rng, np.array([12.0, 20, 30]), rng.integers(3, size=size), rng.integers(1, 11, size) * 1.0)
    columns = {
        "from": pairs.start + 1,
        "to": pairs.end + 1,
        "dt": pairs.interval,
        "site": np.arange(size) // PAIRS_PER_GROUP,
    }
    rows = []
    for method in ("auto", "surrogate", "mle", "bayes"):
        groups = BAYES_GROUPS if method == "bayes" else GROUPS
        records = infralife.read_records({k: v[: groups * PAIRS_PER_GROUP] for k, v in columns.items()}, by="site")
        fit = partial(infralife.fit, records, by="site", method=method)
        with patch.dict(os.environ, NUMBA_NUM_THREADS="1"):
            alone = seconds(fit, 3, 5)
        rows.append([f"`{method}`", *(number(time * GROUPS / groups, 3) for time in (alone, seconds(fit, 3, 5)))])
    document.heading(f"{GROUPS:,} groups")
    document.text(
        f"Seconds for simulated groups of {PAIRS_PER_GROUP} pairs and 4 grades, with every result built. `bayes` is "
        f"timed on {BAYES_GROUPS} groups and scaled up. Only the surrogate uses more than one thread."
    )
    document.table(["method", "one thread", "all cores"], rows)
