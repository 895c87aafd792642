"""The exact log-likelihood of the plain model, with its derivatives, for a batch of sets.

Log rates are per typical interval of their set, as in `Cells`.
"""

from collections.abc import Iterator

import numpy as np

from infralife.deterioration.partial_fractions import quick_passage
from infralife.deterioration.plain.cells import Cells
from infralife.inference.density import Evaluation

# The contour's arrays for this many (cell, grade) entries fit in the processor's cache.
_BLOCK = 3000


def evaluate(cells: Cells, log_rates: np.ndarray) -> Evaluation:
    """ln L of each set at its row of `log_rates`, and the first two derivatives."""
    n_sets, n_grades = cells.n_sets, cells.n_grades
    rates = _with_last_grade(log_rates)
    staying = rates[:, :-1] * cells.stayed
    value = -staying.sum(axis=1)
    gradient, hessian = np.zeros(rates.size), np.zeros(rates.size * n_grades)
    for rows, grades in _blocks(cells):
        owner, weight = cells.owner[rows], cells.weight[rows]
        slots = owner * n_grades + grades
        found = quick_passage(rates.ravel()[slots] * cells.interval[rows], derivatives=2)
        assert found.gradient is not None and found.hessian is not None
        np.add.at(value, owner, weight * found.log_probability)
        np.add.at(gradient, slots.ravel(), (weight * found.gradient).ravel())
        np.add.at(hessian, (slots[:, None] * n_grades + grades).ravel(), (weight * found.hessian).ravel())
    information = staying[:, None] * np.eye(n_grades - 1) - hessian.reshape(n_sets, n_grades, n_grades)[:, :-1, :-1]
    return Evaluation(value, gradient.reshape(rates.shape)[:, :-1] - staying, information)


def log_likelihood_of_draws(cells: Cells, log_rates: np.ndarray) -> np.ndarray:
    """ln L of a single set at each row of `log_rates`."""
    rates = _with_last_grade(log_rates).T
    value = -cells.stayed[0] @ rates[:-1]
    for rows, grades in _blocks(cells):
        step = max(1, _BLOCK // grades.size)
        for first in range(0, len(value), step):
            x = rates[grades, first : first + step] * cells.interval[rows, None]
            log_probability = quick_passage(x.reshape(len(grades), -1), derivatives=0).log_probability
            value[first : first + step] += cells.weight[rows] @ log_probability.reshape(len(rows), -1)
    return value


def _with_last_grade(log_rates: np.ndarray) -> np.ndarray:
    rates = np.zeros((len(log_rates), log_rates.shape[1] + 1))
    np.exp(log_rates, out=rates[:, :-1])
    return rates


def _blocks(cells: Cells) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Cells that span equally many grades, and those grades as (spanned, cells)."""
    spanned = cells.end - cells.start + 1
    for span in range(2, spanned.max(initial=0) + 1):
        matching = np.flatnonzero(spanned == span)
        for first in range(0, len(matching), _BLOCK // span):
            rows = matching[first : first + _BLOCK // span]
            yield rows, cells.start[rows] + np.arange(span)[:, None]
