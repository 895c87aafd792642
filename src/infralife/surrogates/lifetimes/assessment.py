"""The lifetime surrogate against the truth and the exact estimate, on fresh simulations."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from infralife.deterioration.plain.cells import Cells
from infralife.deterioration.plain.mle import maximize
from infralife.deterioration.plain.simulator import draw_set
from infralife.surrogates.lifetimes.surrogate import LifetimeSurrogate

# Keeps these random streams apart from those of training.
_ASSESSMENT_STREAM = 1_000_003


class Assessment(NamedTuple):
    """One entry for each grade of each set. Lifetimes are in typical intervals."""

    truth: np.ndarray
    surrogate: np.ndarray
    covered: np.ndarray
    exact: np.ndarray
    """Maximum likelihood; infinite where nothing left the grade."""
    distance: np.ndarray
    """Of `surrogate` from `exact`, in its standard errors; NaN where `exact` has no finite answer."""


def assess(
    surrogate: LifetimeSurrogate, n_grades: int, n_records: int, n_sets: int, seed: int, *, flawed: bool = False
) -> Assessment:
    rng = np.random.default_rng([_ASSESSMENT_STREAM, seed, n_grades, n_records, flawed])
    sets, lifetimes = [], []
    for _ in range(n_sets):
        simulated = draw_set(rng, n_grades, n_records, surrogate.prior, flawed=flawed)
        sets.append(Cells.from_pairs(simulated.pairs))
        lifetimes.append(simulated.lifetimes)
    cells = Cells.concatenate(sets)
    truth = np.log(cells.typical_interval[:, None] / lifetimes)
    log_rates, intervals = surrogate.predict(cells.merged(surrogate.bin_width))
    optimum = maximize(cells)
    errors = np.where(optimum.estimable(cells), optimum.standard_errors, np.nan)
    columns = (
        np.exp(-truth),
        np.exp(-log_rates),
        (intervals[..., 0] <= truth) & (truth <= intervals[..., 1]),
        np.where(cells.exits > 0, np.exp(-optimum.log_rates), np.inf),
        np.abs(log_rates - optimum.log_rates) / errors,
    )
    return Assessment(*(column.ravel() for column in columns))


def combine(assessments: Sequence[Assessment]) -> Assessment:
    return Assessment(*map(np.concatenate, zip(*assessments, strict=True)))


def summarize(assessments: Sequence[Assessment]) -> dict[str, float]:
    """Errors are mean absolute errors of the lifetime, over the grades where maximum likelihood has an answer."""
    found = combine(assessments)
    answered = ~np.isnan(found.distance)
    return {
        "coverage": float(found.covered.mean()),
        "median_distance_in_standard_errors": float(np.median(found.distance[answered])),
        "lifetime_error": float(np.abs(found.surrogate - found.truth)[answered].mean()),
        "lifetime_error_of_mle": float(np.abs(found.exact - found.truth)[answered].mean()),
    }
