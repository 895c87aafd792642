"""Sampling in independent replicates until a tolerance is met. Their spread gives the standard error."""

import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from numbers import Integral, Real

import numpy as np

from infralife import parallel, progress
from infralife.errors import InputError

REPLICATES = 32
T_95 = 2.0395
"""Half the width of a 95 % interval in standard errors: Student's t with REPLICATES - 1 degrees of freedom."""
_MAX_THREADS = 16

Run = Callable[[np.random.Generator, int], np.ndarray]
"""The mean of a vector over that many draws."""
Error = Callable[[np.ndarray, int], float]
"""The relative error of the replicates, given the number of samples in all of them."""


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


def replicate(
    run: Run,
    effort: Effort,
    *,
    first: int,
    default_limit: int,
    least: int = 1,
    error: Error,
    threads: int | None = None,
    stream: int = 0,
) -> Replicates:
    """Give each replicate `first` draws, then more as needed. Sizes are powers of two, from `least`.

    With `threads`, `run` must be picklable and thread-safe, and runs on the cluster if there is one.
    Each `stream` has its own random numbers.
    """
    limit = max(least, (effort.max_samples or default_limit) // REPLICATES)
    size, done, rounds = max(least, _power_below(min(first, limit))), 0, 0
    rows = np.zeros(())
    while True:
        seeds = np.random.SeedSequence([effort.seed, stream, rounds]).spawn(REPLICATES)
        fresh = np.array(list(_run_all(run, size, seeds, threads)), dtype=float)
        done, rounds = done + size, rounds + 1
        rows = fresh if rounds == 1 else rows + (fresh - rows) * (size / done)
        reached = error(rows, done * REPLICATES)
        if reached <= effort.tolerance:
            return Replicates(rows, done * REPLICATES)
        if limit - done < max(least, done // 8):
            break
        # Early estimates of the error are rough, so grow by at most 16 times a round.
        growth = min(16.0, max(0.25, (reached / max(effort.tolerance, 1e-9)) ** 2 - 1))
        size = max(least, _power_below(min(2 * growth * done, limit - done)))
    warning = (
        f"sampling stopped at {done * REPLICATES:,} samples with a relative error of {reached:.1%}, "
        f"above the tolerance of {effort.tolerance:.1%}; allow more samples to go on"
    )
    return Replicates(rows, done * REPLICATES, (warning,) if effort.tolerance and math.isfinite(reached) else ())


def _power_below(value: float) -> int:
    return 1 << max(0, int(value).bit_length() - 1)


def _run_all(run: Run, size: int, seeds: list[np.random.SeedSequence], threads: int | None) -> Iterable[np.ndarray]:
    if threads is None:
        return (run(np.random.default_rng(seed), size) for seed in progress.track(seeds, "Sampling"))
    width = min(threads, _MAX_THREADS)
    groups = [seeds[start : start + width] for start in range(0, len(seeds), width)]
    return (row for rows in parallel.map_tasks(partial(_run_group, run, size), groups, "Sampling") for row in rows)


def _run_group(run: Run, size: int, seeds: Sequence[np.random.SeedSequence]) -> list[np.ndarray]:
    if len(seeds) == 1:
        return [run(np.random.default_rng(seeds[0]), size)]
    with ThreadPoolExecutor(len(seeds)) as pool:
        return list(pool.map(lambda seed: run(np.random.default_rng(seed), size), seeds))
