"""The hidden-grade model's maximum likelihood: beside R's msm, and from 50,000 to 5 million readings."""

import json
import subprocess
import tempfile
from pathlib import Path

from benchmarks import msm
from benchmarks.harness import peak_megabytes, seconds, shared_data
from infralife import fit, read_records
from infralife.reports.document import Document

MSM_SECONDS = 20
_BOTH = {"misgrading": True, "hidden_repairs": True, "method": "mle"}
_SIZES = [("whole years", 500_000), ("whole years", 5_000_000), ("all different", 50_000), ("all different", 500_000)]

# msm fits a chance of misreading for each grade; the constraint ties them into "too good" and "too bad".
_SCRIPT = """
suppressMessages(library(msm))
readings <- read.csv(commandArgs(TRUE)[1])
moves <- rbind(c(0, 0.2, 0, 0), c(0.01, 0, 0.05, 0), c(0.05, 0, 0, 0.05), c(0.1, 0, 0, 0))
errors <- rbind(c(0, 0.05, 0, 0), c(0.02, 0, 0.05, 0), c(0, 0.02, 0, 0.05), c(0, 0, 0.02, 0))
cat("ready\\n")
flush(stdout())
taken <- system.time(fit <- suppressWarnings(msm(grade ~ year, subject = asset, data = readings, qmatrix = moves,
  ematrix = errors, econstraint = c(1, 2, 1, 2, 1, 2), initprobs = c(0.3, 0.4, 0.2, 0.1), est.initprobs = TRUE,
  control = list(fnscale = nrow(readings), maxit = 1000))))[["elapsed"]]
cat(taken)
"""
_PROGRAM = """
import json, time
import numpy as np
from infralife.deterioration.hidden.simulator import simulate_histories
from infralife.deterioration.spec import ModelSpec
from infralife.fitting.hidden.mle import fit_mle

def panel(readings):
    rng, n = np.random.default_rng(0), readings // 10
    gaps = rng.uniform(1, 4, (n, 10))
    time = (gaps.round() if {whole} else gaps).cumsum(axis=1).ravel()
    return simulate_histories(np.arange(n + 1) * 10, time, rng, rates=[1 / 8, 1 / 15, 1 / 20],
        repair_rates=[0.01, 0.06, 0.2], misgrading=(0.04, 0.06), first_grade=[0.35, 0.4, 0.2, 0.05])

spec = ModelSpec(misgrading=True, hidden_repairs=True)
fit_mle(panel(1000), spec)
histories = panel({readings})
started = time.process_time()
fit_mle(histories, spec)
with open({path!r}, "w") as file:
    json.dump(time.process_time() - started, file)
"""


def _time_msm(data: Path) -> float | None:
    """None where it had not finished after `MSM_SECONDS`."""
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "fit.R")
        script.write_text(_SCRIPT)
        with subprocess.Popen(["Rscript", script, data], stdout=subprocess.PIPE, text=True) as process:
            assert process.stdout is not None and process.stdout.readline().strip() == "ready"
            try:
                return float(process.communicate(timeout=MSM_SECONDS)[0])
            except subprocess.TimeoutExpired:
                process.kill()
                return None


def measure(intervals: str, readings: int) -> tuple[float, float]:
    """CPU seconds of one fit, and the peak MB of its process."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "seconds.json")
        megabytes = peak_megabytes(_PROGRAM.format(whole=intervals == "whole years", readings=readings, path=str(path)))
        return json.loads(path.read_text()), megabytes


def run() -> Document:
    data = shared_data("panels", "ontario.csv")
    if not msm.available():
        raise FileNotFoundError("R's msm is not installed (on Debian: apt-get install r-cran-msm)")
    records = read_records(data)
    fit(records, **_BOTH)
    ours, theirs = seconds(lambda: fit(records, **_BOTH)), _time_msm(data)

    document = Document("Hidden grades: speed of maximum likelihood")
    document.text(
        "Real records: Ontario's bridges (Ministry of Transportation), 17,134 readings in 4 grades, with misgrading "
        "and hidden repairs. Both run on one thread, on records already read, and include the intervals. msm's rule of "
        f"misreading differs slightly. It is stopped after {MSM_SECONDS} s, and the ratio is then a lower bound."
    )
    over = "over " if theirs is None else ""
    theirs = theirs or MSM_SECONDS
    document.table(
        ["`mle`, seconds", "msm, seconds", "ratio"],
        [[f"{ours:.3f}", f"{over}{theirs:.0f}", f"{over}{theirs / ours:,.0f}"]],
    )
    document.text("Simulated records, 10 readings an asset. The memory is that of the whole process.")
    rows, earlier = [], {}
    for intervals, readings in _SIZES:
        taken, megabytes = measure(intervals, readings)
        growth = f"{taken / earlier[intervals]:.1f}" if intervals in earlier else "-"
        earlier[intervals] = taken
        rows.append([intervals, readings, f"{taken:.2f}", growth, round(megabytes)])
    document.table(["intervals", "readings", "CPU seconds", "times the row above", "peak MB"], rows)
    return document
