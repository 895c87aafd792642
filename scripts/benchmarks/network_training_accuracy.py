"""Train a surrogate of the 74-node network with the default experiment, and measure it. Takes several minutes."""

import json
import resource
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.harness import shared_data
from infralife.games.replicates import relative_gap
from infralife.reports.document import Document
from infralife.resilience import rank_nodes
from infralife.surrogates.checkpoint import load_checkpoint


def run() -> Document:
    document = Document("Networks: training a surrogate of ema74")
    network = shared_data("networks", "ema74.yaml")
    with TemporaryDirectory() as folder:
        overrides = ["experiment=network", f"task.network={network}", f"run_dir={folder}", "threads=1"]
        started, spent = time.perf_counter(), processor_seconds()
        subprocess.run([sys.executable, "-m", "infralife", "train", *overrides], check=True, stdout=subprocess.DEVNULL)
        elapsed, spent = time.perf_counter() - started, processor_seconds() - spent
        checkpoint = load_checkpoint(Path(folder) / "network.safetensors", "network")
        found = rank_nodes(network, method="surrogate", checkpoint=Path(folder) / "network.safetensors")
    expected = json.loads(network.with_suffix(".expected.json").read_text())
    truth, accuracy = np.array([expected["shapley"][node] for node in found.ids]), checkpoint.accuracy
    document.text(
        "`infralife train experiment=network task.network=ema74.yaml threads=1`, then relative errors on "
        f"{checkpoint.config['task']['assessment']['scenarios']} unseen scenarios over the whole trained range, "
        "with capacities, grades and the beta factor varied. They include the error of the Monte Carlo reference."
    )
    document.table(
        ["quantity", "measured"],
        [
            ["labelling, training and assessment, processor minutes", f"{spent / 60:.1f}"],
            ["the same by the clock, with whatever else the machine ran", f"{elapsed / 60:.1f}"],
            ["Shapley values (L2), median", f"{accuracy['shapley']['median']:.2%}"],
            ["Shapley values (L2), 95th percentile", f"{accuracy['shapley']['p95']:.2%}"],
            ["P_sys, median", f"{accuracy['p_sys_none']['median']:.2%}"],
            ["P_sys, 95th percentile", f"{accuracy['p_sys_none']['p95']:.2%}"],
            ["the reference's own Shapley error, median", f"{accuracy['reference']['median']:.2%}"],
            ["Shapley values against an independent answer", f"{relative_gap(found.shapley, truth):.2%}"],
        ],
    )
    return document


def processor_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
