"""Maximum likelihood, or the posterior mode, by Newton's method on a batch of sets."""

import math
from typing import NamedTuple

import numpy as np

from infralife.deterioration.plain.cells import Cells
from infralife.deterioration.plain.likelihood import evaluate
from infralife.deterioration.plain.prior import LifetimePrior
from infralife.inference.density import Evaluation
from infralife.inference.newton import FLAT_STANDARD_ERROR, maximize_batch
from infralife.ragged import ranges

EXPECTED_EXITS_LIMIT = -math.log(0.025)
"""With no exits, the 97.5 % limit of a Poisson mean."""

# Stands for a rate of 0: it changes no probability, and its score still gives the time spent in the grade.
_NO_EXITS_LOG_RATE = -60.0
_TOLERANCE = 1e-10


class Optimum(NamedTuple):
    log_rates: np.ndarray
    """(sets, grades - 1), per typical interval"""
    covariance: np.ndarray
    """Of the log rates; 0 for a grade that nothing left, whose rate is held at 0 where there is no prior."""
    log_likelihood: np.ndarray
    converged: np.ndarray

    @property
    def standard_errors(self) -> np.ndarray:
        return np.sqrt(np.einsum("skk->sk", self.covariance))

    def estimable(self, cells: Cells) -> np.ndarray:
        """Which grades have a finite maximum-likelihood lifetime that the records pin down.

        The rest were never seen, never left, or always left so soon that the likelihood is flat up to an infinite rate.
        """
        return cells.seen & (cells.exits > 0) & (self.standard_errors < FLAT_STANDARD_ERROR)


def first_guess(cells: Cells) -> np.ndarray:
    """ln(exits / exposure), sharing each interval evenly among the grades that it spans."""
    spanned = cells.end - cells.start + 1
    slots = ranges(cells.owner * cells.n_grades + cells.start, spanned)
    shares = np.repeat(cells.weight * cells.interval / spanned, spanned)
    moving = np.bincount(slots, shares, cells.n_sets * cells.n_grades).reshape(cells.n_sets, -1)[:, :-1]
    return np.log((cells.exits + 0.5) / (cells.stayed + moving + 2.0))


def maximize(cells: Cells, prior: LifetimePrior | None = None) -> Optimum:
    free = cells.exits > 0 if prior is None else np.ones(cells.stayed.shape, bool)
    both_free = free[:, :, None] & free[:, None, :]
    held = np.eye(free.shape[1]) * ~free[:, None]
    normal = None if prior is None else prior.normal(free.shape[1])

    def log_posterior(sets: np.ndarray, log_rates: np.ndarray) -> Evaluation:
        found = evaluate(cells if len(sets) == cells.n_sets else cells.select(sets), log_rates)
        if normal is not None:
            return found.plus(normal.evaluate(log_rates))
        return Evaluation(found.value, found.score * free[sets], found.information * both_free[sets] + held[sets])

    mode = maximize_batch(log_posterior, np.where(free, first_guess(cells), _NO_EXITS_LOG_RATE), _TOLERANCE)
    log_likelihood = mode.value if normal is None else mode.value - normal.log_density(mode.point)
    return Optimum(mode.point, mode.covariance * both_free, log_likelihood, mode.converged)


def highest_log_rates(cells: Cells, log_rates: np.ndarray, never_left: np.ndarray) -> np.ndarray:
    """For the grades in that mask, at the maximum: where no exit would have had a chance of 2.5 %."""
    # At a vanishing rate the score is minus the expected number of exits.
    expected_exits = -evaluate(cells, log_rates).score[never_left]
    return log_rates[never_left] + np.log(EXPECTED_EXITS_LIMIT / expected_exits)
