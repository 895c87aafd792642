"""Histories drawn from the hidden-grade model, move by move. It shares no code with the likelihood."""

import numpy as np
from numpy.typing import ArrayLike

from infralife.records.histories import Histories


def simulate_histories(
    offsets: np.ndarray,
    time: np.ndarray,
    rng: np.random.Generator,
    *,
    rates: ArrayLike,
    repair_rates: ArrayLike | None = None,
    misgrading: ArrayLike | None = None,
    first_grade: ArrayLike | None = None,
    exponent: float = 1.0,
    age: np.ndarray | None = None,
    from_new: bool = False,
    phases: int = 1,
    landing: np.ndarray | None = None,
) -> Histories:
    """History h is read at `time[offsets[h]:offsets[h + 1]]`. Its grades are named from "1".

    `rates` and `repair_rates` (grades - 1), `misgrading` (too good, too bad) and `first_grade` (grades; the best by
    default) may each have a row for every history, which is how frailty and covariates come in. `age` is each
    history's at its first reading; with `from_new`, the first grade is that at age 0. `landing` (grades, grades) is
    where a repair from each grade leads, by default to the best.
    """
    n = len(offsets) - 1
    lengths = np.diff(offsets)
    n_grades = np.shape(rates)[-1] + 1
    wear = phases * np.column_stack([np.broadcast_to(rates, (n, n_grades - 1)), np.zeros(n)])
    repair = np.column_stack(
        [np.zeros(n), np.broadcast_to(0.0 if repair_rates is None else repair_rates, (n, n_grades - 1))]
    )
    best = np.eye(n_grades)[0]
    landing = np.tile(best, (n_grades, 1)) if landing is None else landing
    ages = time + np.repeat((0.0 if age is None else age) - time[offsets[:-1]], lengths)

    state = phases * _choose(np.broadcast_to(best if first_grade is None else first_grade, (n, n_grades)), rng)
    if not from_new:
        state = np.minimum(state + rng.integers(phases, size=n), phases * (n_grades - 1))
    now = np.zeros(n) if from_new else ages[offsets[:-1]]
    true = np.empty(len(time), np.int8)
    for visit in range(lengths.max()):
        seen = moving = np.flatnonzero(lengths > visit)
        while len(moving):
            grade = state[moving] // phases
            until = ages[offsets[moving] + visit]
            with np.errstate(divide="ignore"):
                stay = rng.exponential(size=len(moving)) / wear[moving, grade]
                worn = (now[moving] ** exponent + stay) ** (1 / exponent)
                repaired = now[moving] + rng.exponential(size=len(moving)) / repair[moving, grade]
            now[moving] = np.minimum(np.minimum(worn, repaired), until)
            state[moving[worn == now[moving]]] += 1
            is_repaired = repaired == now[moving]
            state[moving[is_repaired]] = phases * _choose(landing[grade[is_repaired]], rng)
            moving = moving[now[moving] < until]
        true[offsets[seen] + visit] = state[seen] // phases

    too_good, too_bad = np.repeat(np.broadcast_to(0.0 if misgrading is None else misgrading, (n, 2)), lengths, axis=0).T
    luck = rng.random(len(time))
    error = np.select([luck < too_good, luck > 1 - too_bad], [-1, 1], 0)
    read = np.clip(true + error, 0, n_grades - 1).astype(np.int8)
    labels = tuple(str(grade + 1) for grade in range(n_grades))
    return Histories(labels, offsets, read, time, age=None if age is None else ages)


def _choose(chances: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return (rng.random((len(chances), 1)) > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)
