"""The expected share of a cohort in each grade over time, and its band."""

from dataclasses import replace

import numpy as np

from infralife import progress
from infralife.deterioration.model import DeteriorationModel
from infralife.deterioration.survival import shares
from infralife.forecasting.cohort import Cohort
from infralife.forecasting.draws import DRAWS, Draws, band

_CHUNK_VALUES = 1_000_000
_SAMPLED_ROWS = 120
_MATRIX_DRAWS = 250


def mean_survival(
    model: DeteriorationModel, cohort: Cohort, years: np.ndarray, as_maintained: bool = False
) -> np.ndarray:
    """(years, grades - 1): the expected share in each grade or a better one."""
    if model.hidden is not None:
        from infralife.forecasting.states import mean_state_chances

        grades = mean_state_chances(model, cohort, years, as_maintained) @ model.chain.membership
        return np.minimum(grades.cumsum(axis=1)[:, :-1], 1)
    chunks = progress.track(_chunks(cohort, len(years) * len(model.rates)), "Forecasting")
    return sum(np.tensordot(part.weight, part.survival(model, years), 1) for part in chunks) / cohort.weight.sum()


def share_bands(
    model: DeteriorationModel,
    draws: Draws,
    cohort: Cohort,
    years: np.ndarray,
    centre: np.ndarray,
    as_maintained: bool = False,
) -> np.ndarray:
    """(years, grades, 2) round the cohort's `mean_survival`, for as many grades as `centre` tells apart.

    How far a draw moves the shares is measured on a sample of the rows, so the cost does not grow with the stock.
    The draws leave each asset's own frailty and belief as they are.
    """
    if model.hidden is None:
        sample = _sample(model, cohort, _SAMPLED_ROWS)
        chunks = progress.track(_chunks(sample, DRAWS * len(years) * len(model.rates)), "Drawing bands")
        drawn = sum(np.einsum("r,drtk->dtk", part.weight, draws.survival(part, years)) for part in chunks)
        drawn = drawn / sample.weight.sum()
    else:
        # Each draw needs its own matrices, and with ageing so does each row in each year.
        sample = _sample(model, cohort, _SAMPLED_ROWS if model.exponent is None else len(model.grades))
        chosen = progress.track(range(0, DRAWS, DRAWS // _MATRIX_DRAWS), "Drawing bands")
        drawn = np.array([mean_survival(draws.model(model, draw), sample, years, as_maintained) for draw in chosen])
    shift = drawn - mean_survival(model, sample, years, as_maintained)
    return band(shares(np.clip(centre + shift[..., : centre.shape[1]], 0, 1)))


def _chunks(cohort: Cohort, values_per_row: int) -> list[Cohort]:
    rows = np.arange(len(cohort.grade))
    size = max(1, _CHUNK_VALUES // values_per_row)
    return [cohort.take(rows[first : first + size]) for first in range(0, len(rows), size)]


def _sample(model: DeteriorationModel, cohort: Cohort, size: int) -> Cohort:
    """Within each grade, rows at even steps of weight from the slowest asset to the fastest."""
    if len(cohort.grade) <= size:
        return cohort
    grades = np.unique(cohort.grade[cohort.weight > 0])
    each = size // len(grades)
    rates = np.pad(cohort.rates(model), [(0, 0), (0, 1)])  # Nothing leaves the worst grade.
    chosen = []
    weights = []
    for grade in grades:
        rows = np.flatnonzero(cohort.grade == grade)
        rows = rows[np.lexsort((cohort.lag[rows], cohort.age[rows], rates[rows, grade]))]
        total = cohort.weight[rows].cumsum()
        picked, times = np.unique(
            np.searchsorted(total, (np.arange(each) + 0.5) / each * total[-1]), return_counts=True
        )
        chosen.append(rows[picked])
        weights.append(times * total[-1] / each)
    return replace(cohort.take(np.concatenate(chosen)), weight=np.concatenate(weights))
