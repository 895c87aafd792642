"""The plain model by each method, for a whole batch of sets at once."""

import gc
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import repeat

import numpy as np

from infralife import parallel
from infralife.deterioration.model import DeteriorationModel
from infralife.deterioration.plain.cells import Cells
from infralife.deterioration.plain.likelihood import evaluate
from infralife.deterioration.plain.mle import highest_log_rates, maximize
from infralife.deterioration.plain.posterior import WANTED_EFFECTIVE_DRAWS, sample_posterior
from infralife.deterioration.plain.prior import LifetimePrior
from infralife.deterioration.spec import ModelSpec
from infralife.fitting.result import TOLERATED_DISTANCE, Check, Fit, Quantity
from infralife.fitting.settings import Settings
from infralife.fitting.warnings import NOT_CONVERGED, outside_range, warnings_of_sets
from infralife.inference.density import Z_95
from infralife.inference.diagnostics import Diagnostics
from infralife.inference.estimate import as_chains
from infralife.inference.newton import newton_step
from infralife.records.pairs import Pairs
from infralife.surrogates.lifetimes.surrogate import LifetimeSurrogate, load_surrogate

_PLAIN = ModelSpec()
_MLE_CELLS_PER_TASK = 20_000
_BAYES_CELLS_PER_TASK = 200
_DRAWS_OF_A_GROUP = 400
# Below this standard error the posterior is close to normal, so the interval's width can be checked too.
_NORMAL_BELOW = 0.15
_TOLERATED_WIDTH_RATIO = 1.2


@dataclass
class _Batch:
    """What a method found. Log rates are per typical interval: -inf for an unbounded lifetime, NaN for an unknown."""

    method: str
    cells: Cells
    log_rates: np.ndarray
    """(sets, grades - 1)"""
    intervals: np.ndarray
    """(sets, grades - 1, 2)"""
    covariance: np.ndarray
    log_likelihood: np.ndarray | None = None
    prior: LifetimePrior | None = None
    # The rest are by set.
    warnings: dict[int, str] = field(default_factory=dict)
    checks: list[Check] = field(default_factory=list)
    posteriors: list[tuple[np.ndarray, Diagnostics]] = field(default_factory=list)


def fit_plain(pairs: Pairs, settings: Settings, *, by_group: bool) -> list[Fit]:
    if settings.method == "surrogate":
        surrogate = load_surrogate(settings.checkpoint)
        cells = Cells.from_pairs(pairs, by_group=by_group, bin_width=surrogate.bin_width)
        return _fits(_surrogate_alone(surrogate, cells), pairs.grades)
    cells = Cells.from_pairs(pairs, by_group=by_group)
    if settings.method == "auto":
        return _fits(_checked_surrogate(load_surrogate(settings.checkpoint), cells), pairs.grades)
    if settings.method == "mle":
        batches = parallel.map_tasks(_mle, list(cells.chunks(_MLE_CELLS_PER_TASK)), "Fitting")
    else:
        sample = partial(_bayes, load_surrogate(settings.checkpoint).prior, settings.seed, by_group)
        batches = parallel.map_tasks(sample, list(cells.chunks(_BAYES_CELLS_PER_TASK)), "Sampling posteriors")
    return [fit for batch in batches for fit in _fits(batch, pairs.grades)]


def _mle(cells: Cells) -> _Batch:
    optimum = maximize(cells)
    estimable, unbounded = optimum.estimable(cells), cells.seen & (cells.exits == 0)
    log_rates = np.where(estimable, optimum.log_rates, np.where(unbounded, -np.inf, np.nan))
    intervals = _normal_intervals(log_rates, optimum.standard_errors)
    if unbounded.any():
        intervals[unbounded, 1] = highest_log_rates(cells, optimum.log_rates, unbounded)
    covariance = np.where(estimable[:, None] & estimable[..., None], optimum.covariance, np.nan)
    warnings = dict.fromkeys(_sets(~optimum.converged), NOT_CONVERGED)
    return _Batch("mle", cells, log_rates, intervals, covariance, optimum.log_likelihood, warnings=warnings)


def _bayes(prior: LifetimePrior, seed: int, by_group: bool, cells: Cells) -> _Batch:
    optimum = maximize(cells, prior)
    batch = _Batch(
        "bayes", cells, optimum.log_rates, np.empty((*cells.stayed.shape, 2)), optimum.covariance, prior=prior
    )
    for index, (mode, covariance) in enumerate(zip(optimum.log_rates, optimum.covariance, strict=True)):
        weighted = sample_posterior(cells.select(np.array([index])), prior, mode, covariance, seed)
        quantiles = weighted.quantiles([0.025, 0.5, 0.975])
        batch.log_rates[index] = quantiles[:, 1]
        batch.intervals[index] = quantiles[:, ::2]
        batch.covariance[index] = weighted.covariance
        draws = weighted.resample(_DRAWS_OF_A_GROUP if by_group else WANTED_EFFECTIVE_DRAWS, seed)
        batch.posteriors.append((as_chains(draws), Diagnostics.of_weights(weighted)))
    batch.log_likelihood = evaluate(cells, batch.log_rates).value
    return batch


def _surrogate_alone(surrogate: LifetimeSurrogate, cells: Cells) -> _Batch:
    log_rates, intervals = surrogate.predict(cells)
    # The surrogate gives no correlations.
    covariance = (_standard_errors(intervals) ** 2)[..., None] * np.eye(cells.n_grades - 1)
    warnings = {index: outside_range(reason) for index, reason in surrogate.outside_range(cells, log_rates).items()}
    return _Batch("surrogate", cells, log_rates, intervals, covariance, prior=surrogate.prior, warnings=warnings)


def _checked_surrogate(surrogate: LifetimeSurrogate, cells: Cells) -> _Batch:
    """One Newton step of the exact posterior tells how far the surrogate is from its mode."""
    prior = surrogate.prior
    answer, intervals = surrogate.predict(cells.merged(surrogate.bin_width))
    likelihood = evaluate(cells, answer)
    posterior = likelihood.plus(prior.normal(cells.n_grades - 1).evaluate(answer))
    step, covariance = newton_step(posterior.score, posterior.information)
    errors = np.sqrt(covariance.diagonal(axis1=1, axis2=2))
    distance = np.abs(step / errors).max(axis=1)
    wrong_width = np.abs(np.log(_standard_errors(intervals) / errors)) > math.log(_TOLERATED_WIDTH_RATIO)
    too_far = ~((distance <= TOLERATED_DISTANCE) & (np.linalg.eigvalsh(posterior.information)[:, 0] > 0))

    faults = dict.fromkeys(_sets(wrong_width & (errors < _NORMAL_BELOW)), "the width of an interval was off")
    faults |= dict.fromkeys(_sets(too_far), "that is too far")
    for index, reason in surrogate.outside_range(cells, answer).items():
        faults[index] = f"the set is outside its trained range ({reason})"

    batch = _Batch("surrogate", cells, answer.copy(), intervals, covariance, likelihood.value, prior)
    if faults:
        sets = np.array(sorted(faults))
        # From its own start, so that a poor surrogate cannot steer the exact answer.
        optimum = maximize(cells.select(sets), prior)
        batch.log_rates[sets] = optimum.log_rates
        batch.covariance[sets] = optimum.covariance
        batch.intervals[sets] = _normal_intervals(optimum.log_rates, optimum.standard_errors)
        likelihood.value[sets] = optimum.log_likelihood
        distance[sets] = np.abs((optimum.log_rates - answer[sets]) / optimum.standard_errors).max(axis=1)
        batch.warnings = dict.fromkeys(sets[~optimum.converged].tolist(), NOT_CONVERGED)
    batch.checks = [Check.found(gap, faults.get(index)) for index, gap in enumerate(distance.tolist())]
    return batch


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Thousands of new results hold no garbage, but would be searched for it again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_garbage_collection()
def _fits(batch: _Batch, grades: tuple[str, ...]) -> list[Fit]:
    """In the user's units."""
    cells = batch.cells
    units = cells.typical_interval[:, None]
    with np.errstate(over="ignore", divide="ignore"):
        rates = Quantity(np.exp(batch.log_rates) / units, np.exp(batch.intervals) / units[..., None])
        lifetimes = Quantity(1 / rates.value, 1 / rates.interval[..., ::-1])
    by_set = zip(
        map(DeteriorationModel, repeat(grades), rates.value, batch.covariance),
        map(Quantity, rates.value, rates.interval),
        map(Quantity, lifetimes.value, lifetimes.interval),
        cells.n_pairs.round().astype(int).tolist(),
        cells.exits,
        (cells.seen | (cells.exits > 0)).sum(axis=1).tolist(),
        strict=True,
    )
    fits = [
        Fit(batch.method, model, _PLAIN, {"rates": own_rates, "lifetimes": own_lifetimes}, n_pairs, exits, n_parameters)
        for model, own_rates, own_lifetimes, n_pairs, exits, n_parameters in by_set
    ]
    has_prior = batch.prior is not None
    for index, warning in warnings_of_sets(
        grades, lifetimes.value, cells.exits, cells.seen, units, has_prior=has_prior
    ):
        fits[index].warnings.append(warning)
    _add_findings(fits, batch)
    for index in _sets(cells.n_pairs == 0):
        fits[index] = Fit.empty(grades, _PLAIN, "There are no usable pairs, so the lifetimes are unknown.")
    return fits


def _add_findings(fits: list[Fit], batch: _Batch) -> None:
    """What only some methods give."""
    units = batch.cells.typical_interval
    for index, warning in batch.warnings.items():
        fits[index].warnings.append(warning)
    if batch.log_likelihood is not None:
        for fit, log_likelihood in zip(fits, batch.log_likelihood.tolist(), strict=True):
            fit.minus2loglik = -2 * log_likelihood
    if batch.prior is not None:
        for fit, prior in zip(fits, batch.prior.describe_each(units), strict=True):
            fit.prior = prior
    for fit, check in zip(fits, batch.checks, strict=False):
        fit.check = check
        fit.method = "refined" if check.refined else "surrogate"
    for fit, unit, (log_rates, diagnostics) in zip(fits, units, batch.posteriors, strict=False):
        fit.draws = {"rates": np.exp(log_rates) / unit, "lifetimes": unit * np.exp(-log_rates)}
        fit.diagnostics = diagnostics
        if diagnostics.warning:
            fit.warnings.append(diagnostics.warning)


def _sets(mask: np.ndarray) -> list[int]:
    """Those for which a mask by set, or by set and grade, holds."""
    return mask.nonzero()[0].tolist()


def _normal_intervals(log_rates: np.ndarray, standard_errors: np.ndarray) -> np.ndarray:
    return log_rates[..., None] + standard_errors[..., None] * (-Z_95, Z_95)


def _standard_errors(intervals: np.ndarray) -> np.ndarray:
    return (intervals[..., 1] - intervals[..., 0]) / (2 * Z_95)
