"""Maximum likelihood, or the posterior mode, by Newton's method on a batch of sets."""

from typing import NamedTuple

import numpy as np

from infralife.deterioration.plain.cells import Cells, ranges
from infralife.deterioration.plain.likelihood import Evaluation, evaluate
from infralife.deterioration.plain.prior import LifetimePrior

NO_EXITS_LOG_RATE = -60.0
"""Stands for a rate of 0: it changes no probability, and its gradient still gives the time spent in the grade."""

_MAX_STEPS = 200
_LONGEST_STEP = 2.0
_TOLERANCE = 1e-10
_FLAT_STANDARD_ERROR = 30.0


class Optimum(NamedTuple):
    log_rates: np.ndarray
    """(sets, grades - 1), per typical interval"""
    covariance: np.ndarray
    """Of the log rates; 0 for a grade that nothing left, whose rate is held at 0 where there is no prior."""
    log_likelihood: np.ndarray
    gradient: np.ndarray
    """Of the likelihood alone."""
    converged: np.ndarray

    @property
    def standard_errors(self) -> np.ndarray:
        return np.sqrt(np.einsum("skk->sk", self.covariance))

    def estimable(self, cells: Cells) -> np.ndarray:
        """Which grades have a finite maximum-likelihood lifetime that the records pin down.

        The rest were never seen, never left, or always left so soon that the likelihood is flat up to an infinite rate.
        """
        return cells.seen & (cells.exits > 0) & (self.standard_errors < _FLAT_STANDARD_ERROR)


def first_guess(cells: Cells) -> np.ndarray:
    """ln(exits / exposure), sharing each interval evenly among the grades that it spans."""
    spanned = cells.end - cells.start + 1
    slots = ranges(cells.owner * cells.n_grades + cells.start, spanned)
    shares = np.repeat(cells.weight * cells.interval / spanned, spanned)
    moving = np.bincount(slots, shares, cells.n_sets * cells.n_grades).reshape(cells.n_sets, -1)[:, :-1]
    return np.log((cells.exits + 0.5) / (cells.stayed + moving + 2.0))


def newton_step(gradient: np.ndarray, information: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The step and the inverse information. Curvatures are taken by size, so the step always points uphill."""
    curvatures, axes = np.linalg.eigh(information)
    covariance = (axes / np.maximum(np.abs(curvatures), 1e-12)[:, None, :]) @ axes.transpose(0, 2, 1)
    return (covariance @ gradient[..., None])[..., 0], covariance


def maximize(cells: Cells, prior: LifetimePrior | None = None, start: np.ndarray | None = None) -> Optimum:
    """Each set takes its own steps and stops on its own, so its answer does not depend on the others."""
    free = cells.exits > 0 if prior is None else np.ones(cells.stayed.shape, bool)
    both_free = free[:, :, None] & free[:, None, :]
    held = np.eye(free.shape[1]) * ~free[:, None]
    trial = np.where(free, first_guess(cells) if start is None else start, NO_EXITS_LOG_RATE)
    n_sets = cells.n_sets
    best = Optimum(trial.copy(), np.zeros(held.shape), np.zeros(n_sets), np.zeros(free.shape), np.zeros(n_sets, bool))
    height, step = np.full(n_sets, -np.inf), np.zeros(free.shape)
    active, remaining = np.arange(n_sets), cells
    for _ in range(_MAX_STEPS):
        likelihood = evaluate(remaining, trial)
        objective = likelihood.with_prior(trial, prior)
        # The slack is the rounding error of the sum, which hides the last gains on large sets.
        better = objective.value >= height[active] - 1e-10 * (remaining.n_pairs + np.abs(objective.value))
        step[active[~better]] /= 3
        sets, objective = active[better], Evaluation(*(part[better] for part in objective))
        gradient = objective.gradient * free[sets]
        full_step, covariance = newton_step(gradient, objective.information * both_free[sets] + held[sets])
        height[sets], best.log_rates[sets] = objective.value, trial[better]
        best.covariance[sets] = covariance * both_free[sets]
        best.log_likelihood[sets], best.gradient[sets] = likelihood.value[better], likelihood.gradient[better]
        best.converged[sets] = (full_step * gradient).sum(axis=1) < _TOLERANCE
        longest = np.abs(full_step).max(axis=1, keepdims=True)
        step[sets] = full_step * free[sets] * (_LONGEST_STEP / np.maximum(longest, _LONGEST_STEP))

        unfinished = np.flatnonzero(~best.converged[active])
        if not len(unfinished):
            break
        if len(unfinished) < len(active):
            active, remaining = active[unfinished], remaining.select(unfinished)
        trial = best.log_rates[active] + step[active]
    return best
