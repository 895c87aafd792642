"""Sampling in independent replicates until a tolerance is met. Their spread gives the standard error."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from numbers import Integral, Real

import numpy as np

from infralife import parallel, progress
from infralife.errors import InputError
from infralife.percent import percent

REPLICATES = 32
T_95 = 2.0395
"""Half the width of a 95 % interval in standard errors: Student's t with REPLICATES - 1 degrees of freedom."""

Run = Callable[[np.random.Generator, int], np.ndarray]
"""The mean of a vector over that many draws."""
Error = Callable[[np.ndarray], float]
"""The relative error of the replicates."""


@dataclass(frozen=True)
class Effort:
    """Stop once the relative error is under `tolerance` with 95 % confidence, or at `max_samples`."""

    tolerance: float
    max_samples: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.tolerance, Real) or not 0 <= self.tolerance < 1:
            raise InputError(f"the tolerance is a relative error from 0 to below 1, not {self.tolerance!r}")
        if self.max_samples is not None and not (isinstance(self.max_samples, Real) and 1 <= self.max_samples < 2**63):
            raise InputError(f"the number of samples must be finite and at least 1, not {self.max_samples!r}")
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise InputError(f"the seed must be a whole number from 0, not {self.seed!r}")


@dataclass(frozen=True, eq=False)
class Replicates:
    rows: np.ndarray
    """(replicates, quantities)"""
    samples: int
    warnings: tuple[str, ...] = ()


def standard_error(rows: np.ndarray) -> np.ndarray:
    """Of the mean of the rows. A single row stands for an answer without sampling."""
    return rows.std(axis=0, ddof=1) / math.sqrt(len(rows)) if len(rows) > 1 else np.zeros(rows.shape[1:])


def relative_error(rows: np.ndarray) -> float:
    """The 95 % error of the mean over its size, both as L2 norms; infinite while only zeros have been seen."""
    size = float(np.linalg.norm(rows.mean(axis=0)))
    return T_95 * float(np.linalg.norm(standard_error(rows))) / size if size else math.inf


def error_unless_zero(rows: np.ndarray) -> float:
    """The same, where an answer of all zeros is to be believed."""
    return relative_error(rows) if rows.any() else 0.0


def relative_gap(guess: np.ndarray | float, truth: np.ndarray | float) -> float:
    """The L2 distance over the size of the truth."""
    distance, size = float(np.linalg.norm(np.subtract(guess, truth))), float(np.linalg.norm(truth))
    return distance / size if size else math.inf if distance else 0.0


def replicate(
    run: Run,
    effort: Effort,
    *,
    first: int,
    default_limit: int,
    least: int = 1,
    error: Error,
    spread: bool = False,
    stream: int = 0,
    aim: float = 1.0,
) -> Replicates:
    """Give each replicate `first` draws, then more as needed. Sizes are powers of two, from `least`.

    With `spread`, `run` must be picklable and thread-safe: it runs on every core, or on the cluster if there is one.
    Each `stream` has its own random numbers. Later rounds are sized to reach `aim` times the tolerance.
    """
    limit = max(least, (effort.max_samples or default_limit) // REPLICATES)
    size = max(least, power_below(min(first, limit)))
    done = 0
    rounds = 0
    rows = np.zeros(())
    while True:
        seeds = np.random.SeedSequence([effort.seed, stream, rounds]).spawn(REPLICATES)
        task = partial(_run_seeded, run, size)
        found = (
            parallel.map_tasks(task, seeds, "Sampling", threaded=True)
            if spread
            else map(task, progress.track(seeds, "Sampling"))
        )
        fresh = np.array(list(found), dtype=float)
        done += size
        rounds += 1
        rows = fresh if rounds == 1 else rows + (fresh - rows) * (size / done)
        reached = error(rows)
        if reached <= effort.tolerance:
            return Replicates(rows, done * REPLICATES)
        if limit - done < max(least, done // 8):
            break
        # Early estimates of the error are rough, so grow by at most 16 times a round.
        growth = min(16.0, max(0.25, (reached / max(aim * effort.tolerance, 1e-9)) ** 2 - 1))
        size = max(least, power_below(min(1.4 * growth * done, limit - done)))
    return Replicates(rows, done * REPLICATES, shortfall(done * REPLICATES, reached, effort))


def shortfall(samples: int, reached: float, effort: Effort, limit: str = "samples") -> tuple[str, ...]:
    """The warning that sampling stopped above its tolerance, if it did."""
    if not effort.tolerance or not effort.tolerance < reached < math.inf:
        return ()
    warning = (
        f"sampling stopped at {samples:,} samples with a relative error of {percent(reached)}, "
        f"above the tolerance of {percent(effort.tolerance)}; allow more {limit} to go on"
    )
    return (f"{warning}. With an error this large, it cannot tell the answer's size" if reached > 0.5 else warning,)


def power_below(value: float) -> int:
    """The largest power of two that is at most this, or else 1."""
    return 1 << max(0, int(value).bit_length() - 1)


def _run_seeded(run: Run, size: int, seed: np.random.SeedSequence) -> np.ndarray:
    return run(np.random.default_rng(seed), size)
