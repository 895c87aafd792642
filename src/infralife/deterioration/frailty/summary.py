"""An estimate in the user's units, with a 95 % interval for everything."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import gammaln

from infralife.deterioration.frailty.estimate import Estimate
from infralife.deterioration.frailty.histories import Histories
from infralife.deterioration.frailty.likelihood import EXPONENT, SHAPE, log_likelihood
from infralife.deterioration.frailty.maximum import FLAT_STANDARD_ERROR
from infralife.deterioration.frailty.objective import Objective
from infralife.deterioration.model import AssetEffects, DeteriorationModel
from infralife.deterioration.plain.prior import Z_95
from infralife.deterioration.spec import ModelSpec
from infralife.errors import InputError

_LARGEST_LOG_RATE = 700.0
_NUDGE = 1e-5
_REACHES = np.array([0.0, -Z_95, Z_95])


@dataclass(frozen=True, eq=False)
class Summary:
    """Each array ends in an axis of three: the estimate, and the low and high ends of its interval."""

    model: DeteriorationModel
    rates: np.ndarray
    lifetimes: np.ndarray
    """Of a grade entered at age 0, at eps = 1 and covariates 0."""
    typical_lifetimes: np.ndarray
    """The same at the mean covariates."""
    coefficients: np.ndarray
    shape: np.ndarray
    exponent: np.ndarray


def summarize(objective: Objective, spec: ModelSpec, estimate: Estimate, effects: AssetEffects | None) -> Summary:
    histories, n_rates = objective.histories, objective.histories.n_rates
    table, covariance = _table(histories, estimate)
    coefficients = table[n_rates + 2 : -2 * n_rates].reshape(-1, n_rates, 3)
    coefficients[~objective.is_free[n_rates:SHAPE].reshape(-1, n_rates), 1:] = np.nan
    flat = estimate.covariance.diagonal()[:n_rates] > FLAT_STANDARD_ERROR**2
    lost = flat | objective.never_left
    if histories.design.terms:
        _refuse_distant_zero(histories, table[:n_rates][~lost, 0], coefficients[:, ~lost, 0])
    with np.errstate(over="ignore"):
        positive = np.exp(table)
    rates, shape, exponent = positive[:n_rates], positive[n_rates], positive[n_rates + 1]
    lifetimes, typical = positive[-2 * n_rates : -n_rates], positive[-n_rates:]

    if estimate.draws is None and estimate.shape_interval is not None:
        shape[1:] = estimate.shape_interval
    shape[0] = math.exp(estimate.parameters[SHAPE])
    if lost.any():
        unbounded = objective.never_left & histories.seen
        rates[lost] = lifetimes[lost] = typical[lost] = coefficients[:, lost] = np.nan
        rates[unbounded, 0] = 0.0
        lifetimes[unbounded, 0] = typical[unbounded, 0] = lifetimes[unbounded, 2] = typical[unbounded, 2] = np.inf
        for index in np.flatnonzero(unbounded).tolist():
            lifetimes[index, 1], typical[index, 1] = _lowest_lifetimes(histories, estimate.parameters, index)
    for grade, years in spec.fixed.items():
        lifetimes[histories.grades.index(grade)] = typical[histories.grades.index(grade)] = years

    unknown = np.concatenate([lost, [shape[0] == np.inf, False], *[lost] * len(coefficients)])
    covariance = covariance[: len(unknown), : len(unknown)]
    covariance[unknown] = covariance[:, unknown] = np.nan
    present = np.ones(len(unknown), bool)
    present[n_rates : n_rates + 2] = spec.mixture, spec.ageing
    model = DeteriorationModel(
        grades=histories.grades,
        rates=rates[:, 0],
        covariance=covariance[present][:, present],
        shape=float(shape[0]) if spec.mixture else None,
        exponent=float(exponent[0]) if spec.ageing else None,
        terms=histories.design.terms,
        coefficients=coefficients[..., 0],
        effects=effects,
    )
    return Summary(model, rates, lifetimes, typical, coefficients, shape, exponent)


def _table(histories: Histories, estimate: Estimate) -> tuple[np.ndarray, np.ndarray]:
    """Estimate and interval of each of `_reported`, and their covariance: from the draws, or by the delta method."""
    parameters = _finite(estimate.parameters)
    if estimate.draws is not None:
        values, draws = _reported(histories, parameters[None])[0], _reported(histories, _finite(estimate.draws))
        return np.column_stack([values, *np.quantile(draws, [0.025, 0.975], axis=0)]), np.cov(draws.T)
    reported = _reported(histories, parameters + _nudges(len(parameters)))
    slopes = (reported[1::2] - reported[2::2]) / (2 * _NUDGE)
    covariance = slopes.T @ estimate.covariance @ slopes
    errors = np.sqrt(np.maximum(covariance.diagonal(), 0))
    return reported[0, :, None] + errors[:, None] * _REACHES, (covariance + covariance.T) / 2


@cache
def _nudges(size: int) -> np.ndarray:
    """No change, then each parameter up and down in turn."""
    return np.vstack([np.zeros(size), np.kron(np.eye(size), [[_NUDGE], [-_NUDGE]])])


def _finite(parameters: np.ndarray) -> np.ndarray:
    """With 0 for the infinite ln shape of assets that do not differ."""
    return np.where(parameters == np.inf, 0.0, parameters)


def _reported(histories: Histories, parameters: np.ndarray) -> np.ndarray:
    """Per row of parameters: `DeteriorationModel.parameters`, then ln lifetimes at covariates 0 and at their means."""
    design, n_rates = histories.design, histories.n_rates
    exponent = np.exp(parameters[:, EXPONENT, None])
    coefficients = parameters[:, n_rates:SHAPE].reshape(len(parameters), -1, n_rates) / design.scales[:, None]
    at_means = parameters[:, :n_rates] - exponent * math.log(histories.unit)
    at_zero = at_means - design.means @ coefficients
    lifetimes = gammaln(1 + 1 / exponent) - np.concatenate([at_zero, at_means], axis=1) / exponent
    return np.concatenate([at_zero, parameters[:, SHAPE:], coefficients.reshape(len(parameters), -1), lifetimes], 1)


def _lowest_lifetimes(histories: Histories, parameters: np.ndarray, grade: int) -> np.ndarray:
    """For a grade that nothing left: where that would have had a chance of 2.5 %."""
    parameters = parameters.copy()
    parameters[grade] = -25.0
    # At a vanishing rate the gradient is minus the expected number of exits.
    parameters[grade] += math.log(math.log(0.025) / log_likelihood(histories, parameters).gradient[grade])
    reported = _reported(histories, _finite(parameters[None]))[0]
    return np.exp(reported[grade - 2 * histories.n_rates :: histories.n_rates])


def _refuse_distant_zero(histories: Histories, log_rates: np.ndarray, coefficients: np.ndarray) -> None:
    if coefficients.size and np.abs(log_rates).max() > _LARGEST_LOG_RATE:
        term = histories.design.terms[np.argmax(np.abs(histories.design.means) * np.abs(coefficients).max(axis=1))]
        raise InputError(
            f"rates are reported at covariates 0, and {term.name!r} lies so far from 0 for its spread that they are "
            f"out of any number's range; subtract about {term.mean:.6g} from that column"
        )
