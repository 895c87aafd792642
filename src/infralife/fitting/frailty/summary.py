"""An estimate in the user's units, with a 95 % interval for everything."""

import math
from functools import partial

import numpy as np
from scipy.special import gammaln

from infralife.deterioration.frailty.estimate import FrailtyEstimate
from infralife.deterioration.frailty.histories import EXPONENT, SHAPE, PairHistories
from infralife.deterioration.frailty.likelihood import log_likelihood
from infralife.deterioration.frailty.posterior import FrailtyPosterior
from infralife.deterioration.model import AssetEffects, DeteriorationModel
from infralife.deterioration.plain.mle import EXPECTED_EXITS_LIMIT
from infralife.deterioration.spec import ModelSpec
from infralife.errors import InputError
from infralife.fitting.result import Quantity
from infralife.inference.newton import FLAT_STANDARD_ERROR

_LARGEST_LOG_RATE = 700.0


def summarize(
    posterior: FrailtyPosterior, spec: ModelSpec, estimate: FrailtyEstimate, effects: AssetEffects | None
) -> tuple[DeteriorationModel, dict[str, Quantity]]:
    histories, n_rates = posterior.histories, posterior.histories.n_rates
    table, covariance = estimate.summarize(partial(_reported, histories))
    if estimate.rival is not None and estimate.draws is None:
        other, _ = estimate.rival.summarize(partial(_reported, histories))
        table[:, 1] = np.minimum(table[:, 1], other[:, 1])
        table[:, 2] = np.maximum(table[:, 2], other[:, 2])
    # Each of these ends in an axis of three: the estimate, and the ends of its interval.
    found = _by_name(table, n_rates)
    rates, coefficients = found["rates"], found["coefficients"]
    coefficients[~posterior.is_free[n_rates:SHAPE].reshape(-1, n_rates), 1:] = np.nan
    # The records give these grades no rate.
    lost = (estimate.covariance.diagonal()[:n_rates] > FLAT_STANDARD_ERROR**2) | posterior.never_left
    _refuse_distant_zero(histories, table[:n_rates][~lost, 0], coefficients[:, ~lost, 0])

    found["shape"][0] = math.exp(estimate.point[SHAPE])
    if estimate.draws is None and estimate.shape_interval is not None:
        modes = [estimate] if estimate.rival is None else [estimate, estimate.rival]
        ends = [end for mode in modes for end in mode.shape_interval or [math.inf]]
        found["shape"][1:] = min(ends), max(ends)
    rates[lost] = coefficients[:, lost] = np.nan
    unbounded = np.flatnonzero(posterior.never_left & histories.seen).tolist()
    rates[unbounded, 0] = 0.0
    at_highest_rate = {grade: _at_highest_rate(histories, estimate.point, grade) for grade in unbounded}
    for name in ("lifetimes", "typical_lifetimes"):
        found[name][lost] = np.nan
        for grade, shortest in at_highest_rate.items():
            found[name][grade] = np.inf, shortest[name][grade, 0], np.inf
        for label, years in spec.fixed.items():
            found[name][histories.grades.index(label)] = years

    names = tuple(term.name for term in histories.design.terms)
    quantities = {
        key: Quantity(values.take(0, axis=-1), values[..., 1:], names if key == "coefficients" else None)
        for key, values in _of_model(found, spec).items()
    }
    model = DeteriorationModel(
        grades=histories.grades,
        rates=rates[:, 0],
        covariance=_model_covariance(covariance, histories, spec, estimate, lost),
        shape=float(found["shape"][0]) if spec.mixture else None,
        exponent=float(found["exponent"][0]) if spec.ageing else None,
        terms=histories.design.terms,
        coefficients=coefficients[..., 0],
        effects=effects,
    )
    return model, quantities


def named_draws(histories: PairHistories, spec: ModelSpec, chains: np.ndarray) -> dict[str, np.ndarray]:
    """Each quantity as (chains, draws, ...)."""
    found = _of_model(_by_name(_reported(histories, np.concatenate(chains)).T, histories.n_rates), spec)
    return {key: np.moveaxis(rows, -1, 0).reshape(*chains.shape[:2], *rows.shape[:-1]) for key, rows in found.items()}


def _model_covariance(
    reported: np.ndarray, histories: PairHistories, spec: ModelSpec, estimate: FrailtyEstimate, lost: np.ndarray
) -> np.ndarray:
    """Of the parameters that the model has. It is NaN for an infinite shape, and for all that concerns a lost grade."""
    unknown = np.concatenate(
        [lost, [estimate.point[SHAPE] == np.inf, False], np.tile(lost, len(histories.design.terms))]
    )
    present = np.ones(len(unknown), bool)
    present[histories.n_rates : histories.n_rates + 2] = spec.mixture, spec.ageing
    covariance = np.where(unknown | unknown[:, None], np.nan, reported[: len(unknown), : len(unknown)])
    return covariance[present][:, present]


def _reported(histories: PairHistories, parameters: np.ndarray) -> np.ndarray:
    """Per row of parameters: `DeteriorationModel.parameters`, then ln lifetimes at covariates 0 and at their means.

    The infinite ln shape of assets that do not differ becomes 0.
    """
    design, n_rates = histories.design, histories.n_rates
    parameters = np.where(parameters == np.inf, 0.0, parameters)
    exponent = np.exp(parameters[:, EXPONENT, None])
    coefficients = parameters[:, n_rates:SHAPE].reshape(len(parameters), -1, n_rates) / design.scales[:, None]
    at_means = parameters[:, :n_rates] - exponent * math.log(histories.unit)
    at_zero = at_means - design.means @ coefficients
    lifetimes = gammaln(1 + 1 / exponent) - np.concatenate([at_zero, at_means], axis=1) / exponent
    return np.concatenate([at_zero, parameters[:, SHAPE:], coefficients.reshape(len(parameters), -1), lifetimes], 1)


def _by_name(rows: np.ndarray, n_rates: int) -> dict[str, np.ndarray]:
    """From (each of `_reported`, n) to each quantity on its own scale, as (..., n)."""
    with np.errstate(over="ignore"):
        positive = np.exp(rows)
    return {
        "rates": positive[:n_rates],
        "lifetimes": positive[-2 * n_rates : -n_rates],
        "shape": positive[n_rates],
        "exponent": positive[n_rates + 1],
        "coefficients": rows[n_rates + 2 : -2 * n_rates].reshape(-1, n_rates, rows.shape[1]),
        "typical_lifetimes": positive[-n_rates:],
    }


def _of_model(found: dict[str, np.ndarray], spec: ModelSpec) -> dict[str, np.ndarray]:
    needs = {"shape": "mixture", "exponent": "ageing", "coefficients": "covariates", "typical_lifetimes": "covariates"}
    return {key: values for key, values in found.items() if key not in needs or needs[key] in spec.parts}


def _at_highest_rate(histories: PairHistories, parameters: np.ndarray, grade: int) -> dict[str, np.ndarray]:
    """For a grade that nothing left: the quantities where that would have had a chance of 2.5 %."""
    parameters = parameters.copy()
    parameters[grade] = -25.0
    # At a vanishing rate the score is minus the expected number of exits.
    expected_exits = max(-log_likelihood(histories, parameters).score[grade], 1e-300)
    parameters[grade] += math.log(EXPECTED_EXITS_LIMIT / expected_exits)
    return _by_name(_reported(histories, parameters[None]).T, histories.n_rates)


def _refuse_distant_zero(histories: PairHistories, log_rates: np.ndarray, coefficients: np.ndarray) -> None:
    if coefficients.size and np.abs(log_rates).max() > _LARGEST_LOG_RATE:
        term = histories.design.terms[np.argmax(np.abs(histories.design.means) * np.abs(coefficients).max(axis=1))]
        raise InputError(
            f"rates are reported at covariates 0, and {term.name!r} lies so far from 0 for its spread that they are "
            f"out of any number's range; subtract about {term.mean:.6g} from that column"
        )
