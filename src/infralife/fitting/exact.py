"""The plain model by `mle` and `bayes`."""

import math
from functools import partial

import numpy as np

from infralife import parallel
from infralife.deterioration.plain.cells import Cells
from infralife.deterioration.plain.likelihood import evaluate
from infralife.deterioration.plain.mle import NO_EXITS_LOG_RATE, maximize
from infralife.deterioration.plain.posterior import WANTED_EFFECTIVE_DRAWS, sample_posterior
from infralife.deterioration.plain.prior import LifetimePrior
from infralife.fitting.estimates import NOT_CONVERGED, Estimates, normal_intervals
from infralife.fitting.result import Fit
from infralife.records.pairs import Pairs

_MLE_CELLS_PER_TASK = 20_000
_BAYES_CELLS_PER_TASK = 200
# With no exits, the 97.5 % limit of a Poisson mean.
_EXPECTED_EXITS_LIMIT = -math.log(0.025)
# Each posterior draw costs a pass over the cells. Past this many, intervals within 1 % of each other are merged,
# which moves a lifetime by less than 0.001 %.
_MOST_POSTERIOR_CELLS = 3000
_POSTERIOR_BIN_WIDTH = 0.01


def fit_mle(pairs: Pairs, *, by_group: bool) -> list[Fit]:
    chunks = list(Cells.from_pairs(pairs, by_group=by_group).chunks(_MLE_CELLS_PER_TASK))
    return [fit for fits in parallel.map_tasks(partial(_mle, pairs.grades), chunks, "Fitting") for fit in fits]


def fit_bayes(pairs: Pairs, prior: LifetimePrior, *, by_group: bool, seed: int) -> list[Fit]:
    chunks = list(Cells.from_pairs(pairs, by_group=by_group).chunks(_BAYES_CELLS_PER_TASK))
    results = parallel.map_tasks(partial(_bayes, pairs.grades, prior, seed), chunks, "Sampling posteriors")
    return [fit for fits in results for fit in fits]


def _mle(grades: tuple[str, ...], cells: Cells) -> list[Fit]:
    optimum = maximize(cells)
    estimable, unbounded = optimum.estimable(cells), cells.seen & (cells.exits == 0)
    log_rates = np.where(estimable, optimum.log_rates, np.where(unbounded, -np.inf, np.nan))
    intervals = normal_intervals(log_rates, optimum.standard_errors)
    # At a vanishing rate the gradient is minus the rate times the time spent in the grade.
    exposure = -optimum.gradient[unbounded] / math.exp(NO_EXITS_LOG_RATE)
    intervals[unbounded, 1] = np.log(_EXPECTED_EXITS_LIMIT / exposure)
    covariance = np.where(estimable[:, None] & estimable[..., None], optimum.covariance, np.nan)
    warnings = dict.fromkeys(np.flatnonzero(~optimum.converged).tolist(), NOT_CONVERGED)
    return Estimates("mle", log_rates, intervals, covariance, optimum.log_likelihood, warnings=warnings).fits(
        cells, grades
    )


def _bayes(grades: tuple[str, ...], prior: LifetimePrior, seed: int, cells: Cells) -> list[Fit]:
    optimum = maximize(cells, prior)
    posteriors = [
        sample_posterior(_thinned(cells.select(np.array([index]))), prior, mode, covariance, seed)
        for index, (mode, covariance) in enumerate(zip(optimum.log_rates, optimum.covariance, strict=True))
    ]
    quantiles = np.array([posterior.quantiles for posterior in posteriors])
    warnings = {
        index: f"The posterior has only {posterior.effective_draws:.0f} effective draws, so its intervals are rough."
        for index, posterior in enumerate(posteriors)
        if posterior.effective_draws < WANTED_EFFECTIVE_DRAWS / 4
    }
    medians, covariance = quantiles[..., 1], np.array([posterior.covariance for posterior in posteriors])
    log_likelihood = evaluate(cells, medians).value
    estimates = Estimates("bayes", medians, quantiles[..., ::2], covariance, log_likelihood, prior, warnings=warnings)
    return estimates.fits(cells, grades)


def _thinned(cells: Cells) -> Cells:
    return cells if len(cells.owner) <= _MOST_POSTERIOR_CELLS else cells.merged(_POSTERIOR_BIN_WIDTH)
