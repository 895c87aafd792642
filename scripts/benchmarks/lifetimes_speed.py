"""The plain model's speed, beside msm and SciPy."""

import subprocess
import sys
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from scipy.linalg import expm
from scipy.optimize import minimize

import infralife
from benchmarks import msm
from benchmarks.harness import SHARED_DATA, race, seconds
from benchmarks.real_sets import ABSENT, real_sets
from infralife.deterioration.plain.cells import Cells
from infralife.deterioration.plain.mle import first_guess
from infralife.deterioration.plain.simulator import simulate_pairs
from infralife.records.pairs import Pairs
from infralife.reports.document import Document, number

GROUPS, PAIRS_PER_GROUP, BAYES_GROUPS = 10_000, 100, 500


def run() -> Document:
    document = Document("Lifetimes: speed")
    if sets := real_sets():
        _add_real_sets(document, sets)
        _add_whole_command(document)
    else:
        document.warnings.append(ABSENT)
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


def _add_real_sets(document: Document, sets: dict) -> None:
    times: dict[str, list[float]] = {}
    worst = 0.0
    for records, expected in sets.values():
        ours = {method: partial(infralife.fit, records, method=method) for method in ("surrogate", "auto", "mle")}
        for name, best in race(ours | {"SciPy": partial(scipy_deviance, records.pairs)}, rounds=12).items():
            times.setdefault(name, []).append(best)
        worst = max(worst, abs(scipy_deviance(records.pairs) - expected["minus2loglik"]))
        if msm.available():
            fit = msm.time_msm(records.pairs, repeats=5)
            times.setdefault("msm", []).append(fit.seconds)
            worst = max(worst, abs(fit.minus2loglik - expected["minus2loglik"]))
    if not msm.available():
        document.warnings.append(msm.ABSENT)
    mean = {name: geometric_mean(values) for name, values in times.items()}
    document.heading("One real set, in process")
    document.text(
        "Milliseconds from pairs in memory to the answer, best of repeats. SciPy is L-BFGS with one `expm` for each "
        f"distinct interval, and gives no intervals. Both baselines get our closed-form start, and reach "
        f"the exact deviance within {worst:.3f}."
    )
    rows = [[name, *(number(1e3 * values[row], 3) for values in times.values())] for row, name in enumerate(sets)]
    document.table(["set", *times], [*rows, ["geometric mean", *(number(1e3 * value, 3) for value in mean.values())]])
    targets = [
        ("surrogate", "msm", "300"),
        ("surrogate", "SciPy", "50"),
        ("mle", "msm", "100"),
        ("surrogate", "mle", "-"),
    ]
    document.table(
        ["comparison", "times faster", "target"],
        [
            [f"{a} against {b}", number(mean[b] / mean[a], 3), goal]
            for a, b, goal in [*targets, ("auto", "mle", "-")]
            if b in mean
        ],
    )


def _add_whole_command(document: Document) -> None:
    fit = [Path(sys.executable).with_name("infralife"), "fit", SHARED_DATA / "inspections/sewer_jp.csv"]
    whole, torch = (
        seconds(partial(subprocess.run, command, check=True, capture_output=True), budget=5, repeats=5)
        for command in (fit, [sys.executable, "-c", "import torch"])
    )
    document.text(
        f"The whole `infralife fit` command on the sewer set takes {whole:.2f} s; "
        f'`python -c "import torch"`, its target, takes {torch:.2f} s.'
    )


def _add_groups(document: Document) -> None:
    rng, size = np.random.default_rng(0), GROUPS * PAIRS_PER_GROUP
    pairs = simulate_pairs(rng, np.array([12.0, 20, 30]), rng.integers(3, size=size), rng.integers(1, 11, size) * 1.0)
    columns = {
        "from": pairs.start + 1,
        "to": pairs.end + 1,
        "dt": pairs.interval,
        "site": np.arange(size) // PAIRS_PER_GROUP,
    }
    times = {}
    for method in ("surrogate", "auto", "mle", "bayes"):
        groups = BAYES_GROUPS if method == "bayes" else GROUPS
        records = infralife.read_records({k: v[: groups * PAIRS_PER_GROUP] for k, v in columns.items()}, by="site")
        times[method] = seconds(partial(infralife.fit, records, by="site", method=method), 8, 6) * GROUPS / groups
    document.heading(f"Intervals for {GROUPS:,} groups")
    document.text(
        f"Simulated groups of {PAIRS_PER_GROUP} pairs and 4 grades. `bayes` samples one group after another, so it is "
        f"timed on {BAYES_GROUPS} groups and scaled up. The network should be at least 100 times faster than it."
    )
    document.table(
        ["method", "seconds", "times the network's"],
        [[method, number(time, 3), number(time / times["surrogate"], 3)] for method, time in times.items()],
    )
