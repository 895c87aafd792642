"""Time R's msm on inspection pairs."""

import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from infralife.deterioration.plain.cells import Cells
from infralife.deterioration.plain.mle import first_guess
from infralife.files.output import write_csv
from infralife.records.pairs import Pairs

# Each pair is a subject with two observations. Only the fit is timed, with its Hessian, as ours has intervals too.
_SCRIPT = """
suppressMessages(library(msm))
arguments <- commandArgs(TRUE)
pairs <- read.csv(arguments[1], fileEncoding = "UTF-8-BOM")
grades <- as.integer(arguments[2])
long <- pairs[rep(seq_len(nrow(pairs)), each = 2), ]
long$id <- rep(seq_len(nrow(pairs)), each = 2)
long$time <- c(rbind(0, pairs$dt))
long$state <- c(rbind(pairs$from, pairs$to))
allowed <- matrix(0, grades, grades)
allowed[cbind(1:(grades - 1), 2:grades)] <- as.numeric(arguments[-(1:3)])
covariates <- if (ncol(pairs) > 3) reformulate(names(pairs)[-(1:3)])
best <- Inf
for (run in seq_len(as.integer(arguments[3]))) {
  best <- min(best, system.time(fit <- msm(state ~ time, subject = id, data = long, qmatrix = allowed,
    covariates = covariates, control = list(fnscale = nrow(pairs), reltol = 1e-10, maxit = 1000)))[["elapsed"]])
}
cat(sprintf("%.10g", c(best, fit$minus2loglik)))
"""


class MsmFit(NamedTuple):
    seconds: float
    minus2loglik: float


@cache
def available() -> bool:
    command = ["Rscript", "-e", "library(msm)"]
    return bool(shutil.which("Rscript")) and subprocess.run(command, capture_output=True).returncode == 0


def time_msm(pairs: Pairs, covariates: Sequence[str] = (), repeats: int = 1) -> MsmFit:
    """`covariates` names numeric ones, which act on every grade."""
    if not available():
        raise FileNotFoundError("R's msm is not installed (on Debian: apt-get install r-cran-msm)")
    columns = [pairs.start + 1, pairs.end + 1, pairs.interval, *(pairs.covariates[name] for name in covariates)]
    # From a poor start msm can stop far from the peak.
    cells = Cells.from_pairs(pairs)
    start = np.exp(first_guess(cells)[0]) / cells.typical_interval
    with tempfile.TemporaryDirectory() as folder:
        data, script = Path(folder, "pairs.csv"), Path(folder, "fit.R")
        write_csv(data, ["from", "to", "dt", *covariates], np.column_stack(columns).tolist())
        script.write_text(_SCRIPT)
        command = ["Rscript", script, data, str(len(pairs.grades)), str(repeats), *map(str, start)]
        printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return MsmFit(*map(float, printed.split()))
