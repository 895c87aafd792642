"""The plain model by the network: alone (`surrogate`), or checked by the exact likelihood (`auto`)."""

import numpy as np

from infralife.deterioration.plain.cells import Cells
from infralife.deterioration.plain.likelihood import evaluate
from infralife.deterioration.plain.mle import maximize, newton_step
from infralife.deterioration.plain.prior import Z_95
from infralife.fitting.estimates import NOT_CONVERGED, Estimates, normal_intervals
from infralife.fitting.result import Check, Fit
from infralife.records.pairs import Pairs
from infralife.surrogates.lifetimes.features import BIN_WIDTH
from infralife.surrogates.lifetimes.surrogate import LifetimeSurrogate

TOLERATED_DISTANCE = 0.25
"""In standard errors."""

# Below this standard error the posterior is close to normal, so the interval's width can be checked too.
_NORMAL_BELOW = 0.15
_TOLERATED_WIDTH_RATIO = 1.2


def fit_surrogate(pairs: Pairs, surrogate: LifetimeSurrogate, *, by_group: bool) -> list[Fit]:
    cells = Cells.from_pairs(pairs, by_group=by_group, bin_width=BIN_WIDTH)
    log_rates, intervals = surrogate.predict(cells)
    # The network gives no correlations.
    covariance = (_standard_errors(intervals) ** 2)[..., None] * np.eye(cells.n_grades - 1)
    warnings = {
        index: f"This set is outside the network's trained range ({reason}); --method auto would refine the answer."
        for index, reason in surrogate.outside_range(cells, log_rates).items()
    }
    estimates = Estimates("surrogate", log_rates, intervals, covariance, prior=surrogate.prior, warnings=warnings)
    return estimates.fits(cells, pairs.grades)


def fit_auto(pairs: Pairs, surrogate: LifetimeSurrogate, *, by_group: bool) -> list[Fit]:
    """One Newton step of the exact posterior tells how far the network is from its mode."""
    prior, cells = surrogate.prior, Cells.from_pairs(pairs, by_group=by_group)
    answer, intervals = surrogate.predict(cells.merged(BIN_WIDTH))
    likelihood = evaluate(cells, answer)
    posterior = likelihood.with_prior(answer, prior)
    step, covariance = newton_step(posterior.gradient, posterior.information)
    errors = np.sqrt(np.einsum("skk->sk", covariance))
    distance = np.abs(step / errors).max(axis=1)
    width_ratio = np.exp(np.abs(np.log(_standard_errors(intervals) / errors)))
    wrong_width = ((errors < _NORMAL_BELOW) & (width_ratio > _TOLERATED_WIDTH_RATIO)).any(axis=1)
    at_a_peak = np.linalg.eigvalsh(posterior.information)[:, 0] > 0

    faults = dict.fromkeys(np.flatnonzero(wrong_width).tolist(), "the width of an interval was off")
    faults |= dict.fromkeys(np.flatnonzero((distance > TOLERATED_DISTANCE) | ~at_a_peak).tolist(), "that is too far")
    for index, reason in surrogate.outside_range(cells, answer).items():
        faults[index] = f"the set is outside its trained range ({reason})"

    estimates = Estimates("surrogate", answer.copy(), intervals, covariance, likelihood.value, prior)
    if faults:
        sets = np.array(sorted(faults))
        # From its own start, so that a poor network cannot steer the exact answer.
        optimum = maximize(cells.select(sets), prior)
        estimates.log_rates[sets], covariance[sets] = optimum.log_rates, optimum.covariance
        intervals[sets] = normal_intervals(optimum.log_rates, optimum.standard_errors)
        likelihood.value[sets] = optimum.log_likelihood
        distance[sets] = np.abs((optimum.log_rates - answer[sets]) / optimum.standard_errors).max(axis=1)
        estimates.warnings = dict.fromkeys(sets[~optimum.converged].tolist(), NOT_CONVERGED)
    estimates.checks = [Check.found(gap, faults.get(index)) for index, gap in enumerate(distance.tolist())]
    return estimates.fits(cells, pairs.grades)


def _standard_errors(intervals: np.ndarray) -> np.ndarray:
    return (intervals[..., 1] - intervals[..., 0]) / (2 * Z_95)
