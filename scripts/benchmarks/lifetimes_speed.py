"""The plain model's speed, beside msm and SciPy."""

import os
from functools import partial
from statistics import geometric_mean
from unittest.mock import patch

import numpy as np
from scipy.linalg import expm
from scipy.optimize import minimize

import infralife
from benchmarks import msm
from benchmarks.harness import race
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


def simulated_groups() -> dict[str, np.ndarray]:
    rng, size = np.random.default_rng(0), GROUPS * PAIRS_PER_GROUP
    pairs = simulate_pairs(rng, np.array([12.0, 20, 30]), rng.integers(3, size=size), rng.integers(1, 11, size) * 1.0)
    sites = np.arange(size) // PAIRS_PER_GROUP
    return {"from": pairs.start + 1, "to": pairs.end + 1, "dt": pairs.interval, "site": sites}


def _add_groups(document: Document) -> None:
    columns = simulated_groups()
    records = infralife.read_records(columns, by="site")
    few = infralife.read_records({k: v[: BAYES_GROUPS * PAIRS_PER_GROUP] for k, v in columns.items()}, by="site")
    fits = {name: partial(infralife.fit, records, by="site", method=name) for name in ("auto", "surrogate", "mle")}
    fits["bayes"] = partial(infralife.fit, few, by="site", method="bayes")
    with patch.dict(os.environ, NUMBA_NUM_THREADS="1"):
        alone = race(fits, rounds=5)
    together = race(fits, rounds=5)
    for times in (alone, together):
        times["bayes"] *= GROUPS / BAYES_GROUPS
    distances = [fit.check.distance for fit in fits["auto"]().values()]
    document.heading(f"{GROUPS:,} groups")
    document.text(
        f"Simulated groups of {PAIRS_PER_GROUP} pairs and 4 grades, with every result built. The surrogate's worst "
        f"group is {max(distances):.2f} standard errors from the exact mode. `bayes` is timed on {BAYES_GROUPS} groups "
        "and scaled up."
    )
    document.table(
        ["method", "seconds on one thread", "times faster than `mle`", "on every core", "times faster"],
        [
            [
                f"`{name}`",
                *(number(x, 2) for times in (alone, together) for x in (times[name], times["mle"] / times[name])),
            ]
            for name in fits
        ],
    )
