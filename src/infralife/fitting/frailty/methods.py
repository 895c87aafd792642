"""An estimate by the surrogate, by the surrogate checked against the likelihood, or by sampling the posterior."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from infralife.deterioration.frailty.effects import gamma_effects
from infralife.deterioration.frailty.estimate import FrailtyEstimate, estimate_at
from infralife.deterioration.frailty.histories import EXPONENT, SHAPE
from infralife.deterioration.frailty.mode import Search
from infralife.deterioration.frailty.posterior import FrailtyPosterior
from infralife.deterioration.spec import ModelSpec
from infralife.errors import InputError
from infralife.fitting.frailty.wording import unfounded_lifetimes
from infralife.fitting.result import TOLERATED_DISTANCE, Check
from infralife.fitting.warnings import outside_range
from infralife.inference.chains import run_chains
from infralife.inference.newton import CLEAR_STANDARD_ERROR, Mode, maximize, newton_step
from infralife.percent import percent
from infralife.surrogates.mixture.assessment import distance
from infralife.surrogates.mixture.surrogate import MixtureSurrogate

_TOLERATED_CHANGE = 0.005
# A yearly rate moves by ln(age) times a change in the exponent. A bound keeps the verdict free of the time unit.
_LOG_OLDEST_AGE = math.log(100)


class Answer(NamedTuple):
    method: str
    estimate: FrailtyEstimate
    check: Check | None = None
    effects: np.ndarray | None = None
    """The surrogate's own; otherwise they are computed exactly."""
    warnings: tuple[str, ...] = ()


class _Verdict(NamedTuple):
    """A proposed estimate, and the Newton step from it."""

    estimate: FrailtyEstimate
    """With the exact information."""
    distance: float
    """In standard errors, along the worst combination of the parameters."""
    relative_change: float
    """The largest in a lifetime, a rate, the shape or the exponent."""


def by_surrogate(surrogate: MixtureSurrogate, search: Search, spec: ModelSpec, n_pairs: int) -> Answer:
    histories = search.posterior.histories
    estimate, effects = surrogate.predict(histories, spec)
    if not estimate.is_usable:
        raise InputError("the surrogate has no usable answer for these records; use --method auto or --method mle")
    warnings = unfounded_lifetimes(histories)
    if reason := surrogate.outside_range(histories, n_pairs, estimate):
        warnings.append(outside_range(reason))
    table = gamma_effects(*effects) if estimate.point[SHAPE] < math.inf else None
    return Answer("surrogate", estimate, effects=table, warnings=tuple(warnings))


def by_checked_surrogate(surrogate: MixtureSurrogate, search: Search, spec: ModelSpec, n_pairs: int) -> Answer:
    posterior = search.posterior
    if n_pairs > (most := surrogate.valid_range["records"][1]):
        explanation = f"The surrogate was trained on at most {most:,.0f} pairs, so exact steps replaced it."
        return Answer("refined", search.estimate, Check(None, True, explanation))
    answer, _ = surrogate.predict(posterior.histories, spec)
    if not answer.is_usable:
        explanation = "The surrogate had no usable answer, so exact steps replaced it."
        return Answer("refined", search.estimate, Check(None, True, explanation))
    # One Newton step cannot see a second mode, so where there may be one the whole search runs.
    exact = search.estimate if spec.mixture and spec.ageing else None
    if reason := surrogate.outside_range(posterior.histories, n_pairs, answer):
        fault = f"the set is outside its trained range ({reason})"
    elif answer.shape_interval is not None and answer.shape_interval[1] == math.inf:
        fault = "only the exact fit can tell whether assets differ at all"
    elif exact is not None and exact.rival is not None:
        fault = "the likelihood has two peaks"
    elif exact is not None and distance(answer, exact) > TOLERATED_DISTANCE:
        fault = "that is too far"
    elif (verdict := _judge(posterior, answer.point)) is None:
        fault = "the likelihood has no clear peak there"
    elif verdict.distance > TOLERATED_DISTANCE:
        fault = "taking its parameters together, that is too far"
    elif verdict.relative_change > _TOLERATED_CHANGE:
        fault = f"a parameter was over {percent(_TOLERATED_CHANGE, None)} off"
        exact = exact or estimate_at(posterior, maximize(posterior, posterior.free_part(answer.point)))
    else:
        check = Check.found(verdict.distance, remark=", with intervals from the exact likelihood")
        return Answer("surrogate", verdict.estimate, check)
    # From its own start, so that a poor surrogate cannot steer the exact answer.
    exact = exact or search.estimate
    return Answer("refined", exact, Check.found(distance(answer, exact), fault))


def by_sampling(search: Search, seed: int) -> Answer:
    """The posterior's median, with its draws."""
    posterior, mode = search.posterior, search.estimate
    inverse = np.linalg.pinv(posterior.jacobian(mode.point))
    centre, covariance = posterior.free_part(mode.point), inverse @ mode.covariance @ inverse.T
    if mode.rival is not None:
        # Chains that start from one mode might never find the other.
        half_way = (posterior.free_part(mode.rival.point) - centre) / 2
        centre, covariance = centre + half_way, covariance + np.outer(half_way, half_way)
    chains, diagnostics = run_chains(posterior, Mode(centre, covariance, math.nan, converged=True), seed)
    median = np.median(np.concatenate(chains), axis=0)
    draws = posterior.parameters(chains)
    covariance = np.cov(np.nan_to_num(np.concatenate(draws), posinf=0.0).T)
    log_likelihood = posterior.log_likelihood(median, posterior.log_density(median[None])[0])
    estimate = replace(
        mode,
        point=posterior.parameters(median),
        covariance=covariance,
        draws=draws,
        diagnostics=diagnostics,
        log_likelihood=log_likelihood,
    )
    return Answer("bayes", estimate)


def _judge(posterior: FrailtyPosterior, parameters: np.ndarray) -> _Verdict | None:
    """None where the posterior has no clear mode nearby."""
    point = posterior.free_part(parameters)
    value, score, information = posterior.evaluate(point)
    if not np.isfinite(value + information.sum()) or np.linalg.eigvalsh(information)[0] < CLEAR_STANDARD_ERROR**-2:
        return None
    step, covariance = newton_step(score, information)
    estimate = estimate_at(posterior, Mode(point, covariance, value, converged=True))
    change = np.abs(posterior.jacobian(parameters) @ step)
    of_rates = change[:SHAPE].max() + _LOG_OLDEST_AGE * math.exp(parameters[EXPONENT]) * change[EXPONENT]
    return _Verdict(estimate, math.sqrt(step @ score), max(float(np.abs(step).max()), of_rates))
