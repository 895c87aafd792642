"""The method `learn` beside the direct one on a hydraulic simulator, by the clock."""

import runpy
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.harness import ROOT
from infralife.network import load_network
from infralife.network.estimators.sampler import Sampler
from infralife.network.losses.choice import with_counted_calls
from infralife.reports.document import Document, number, percent
from infralife.resilience import rank_nodes
from infralife.resilience.learn import CALL_STREAM, call_simulator

CALLS = 2000


def run() -> Document:
    example = runpy.run_path(str(ROOT / "examples" / "net3_hydraulics.py"))
    simulator, spent = example["UndeliveredWater"](example["NET3"]), []

    def timed(failed: frozenset[str]) -> float:
        started = time.perf_counter()
        loss = simulator(failed)
        spent.append(time.perf_counter() - started)
        return loss

    network = load_network(example["NETWORK"], loss=timed)
    with tempfile.TemporaryDirectory() as folder:
        options = {"max_calls": CALLS, "call_file": Path(folder) / "calls.jsonl"}
        started = time.perf_counter()
        ranking = rank_nodes(network, method="learn", **options)
        whole = time.perf_counter() - started
        simulating = sum(spent)
        direct = direct_error(with_counted_calls(network, **options))
    size, error = np.linalg.norm(ranking.shapley), np.linalg.norm(ranking.standard_errors)
    factor = (direct / error) ** 2

    document = Document("A costly loss: Net3 by pressure-driven hydraulics")
    document.text(
        "`examples/net3_hydraulics.py`: the 117 pipes of the US EPA's Net3 under a made-up earthquake, with a day of "
        f"EPANET through WNTR for each call ({1e3 * simulating / len(spent):.0f} ms). Errors are standard errors, "
        "relative and L2. The direct method's is taken from the same calls, and its last row is scaled by the "
        "square-root law. The time of `learn` includes importing PyTorch, training, export and free sampling."
    )
    document.table(
        ["method", "calls", "error", "seconds"],
        [
            ["learn", f"{ranking.calls:,}", percent(error / size), number(whole, 3)],
            ["direct", f"{ranking.calls:,}", percent(direct / size), number(simulating, 3)],
            [
                "direct, to equal error",
                f"{ranking.calls * factor:,.0f}",
                percent(error / size),
                number(simulating * factor, 3),
            ],
        ],
    )
    document.text(f"At equal error `learn` is {simulating * factor / whole:.1f} times faster by the clock.")
    return document


def direct_error(network) -> float:
    """On the earthquakes of `learn`, whose calls the file holds."""
    called = call_simulator(Sampler(network, sobol=False), network.loss, CALLS, np.random.default_rng([0, CALL_STREAM]))
    rows = called.per_quake(called.losses)[:, 2:]
    return float(np.sqrt(rows.var(axis=0, ddof=1).sum() / len(rows)))
