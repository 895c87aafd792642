"""The maximum of an objective by Newton's method, and whether the records identify it."""

import math
from typing import NamedTuple

import numpy as np

from infralife.deterioration.frailty.estimate import Estimate, shape_interval
from infralife.deterioration.frailty.likelihood import EXPONENT, SHAPE
from infralife.deterioration.frailty.objective import Objective
from infralife.deterioration.plain.prior import Z_95
from infralife.errors import InputError

FLAT_STANDARD_ERROR = 30.0
"""On the log scale. A parameter this loose is running off to infinity, or along a ridge."""

_CLEAR_STANDARD_ERROR = 2.0
# A yearly rate moves by ln(age) times a change in the exponent. A bound keeps the verdict free of the time unit.
_LOG_OLDEST_AGE = math.log(100)
_MAX_STEPS = 150
_LONGEST_STEP = 1.5
_TOLERANCE = 1e-7
_NO_GAIN = 1e-3
_FIRST_LOG_SHAPE = 1.0


class Peak(NamedTuple):
    free: np.ndarray
    covariance: np.ndarray
    height: float
    log_likelihood: float
    converged: bool


def _newton_step(gradient: np.ndarray, hessian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The step and the inverse information. Curvatures are taken by size, so the step always points uphill."""
    curvatures, axes = np.linalg.eigh(hessian)
    covariance = axes / np.maximum(np.abs(curvatures), 1e-10) @ axes.T
    return covariance @ gradient, covariance


def _climb(objective: Objective, start: np.ndarray) -> Peak:
    """`start` holds parameters of the likelihood."""
    trial = objective.free_part(start)
    best, step, gain = Peak(trial, np.eye(len(trial)), -math.inf, -math.inf, False), np.zeros(len(trial)), math.inf
    doubts = 2
    for _ in range(_MAX_STEPS):
        evaluation, log_likelihood = objective.evaluate(trial)
        # The slack is the quadrature's error, which hides the last gains on large sets.
        slack = 1e-8 * abs(best.height) if gain < 0.1 else 0.0
        if evaluation.value >= best.height - slack and np.isfinite(evaluation.value + evaluation.hessian.sum()):
            step, covariance = _newton_step(evaluation.gradient, evaluation.hessian)
            gain = step @ evaluation.gradient
            best = Peak(trial, covariance, evaluation.value, log_likelihood, gain < _TOLERANCE)
            # Just beside a bent ridge the curvature is not yet 0, and would pass for a loose peak.
            if best.converged and doubts and _is_doubtful(covariance):
                best, doubts = best._replace(converged=False), doubts - 1
            step *= _LONGEST_STEP / np.abs(step).max(initial=_LONGEST_STEP)
        else:
            step /= 3
        if best.converged or np.abs(step).max(initial=0) < 1e-7:
            return best._replace(converged=gain < _NO_GAIN)
        trial = best.free + step
    return best._replace(converged=gain < _NO_GAIN)


def _is_doubtful(covariance: np.ndarray) -> bool:
    variances = covariance.diagonal()
    return bool(((variances > _CLEAR_STANDARD_ERROR**2) & (variances <= FLAT_STANDARD_ERROR**2)).any())


def _first_guess(objective: Objective) -> np.ndarray:
    guess = np.zeros(len(objective.held))
    guess[: objective.histories.n_rates] = objective.histories.guess
    guess[SHAPE] = _FIRST_LOG_SHAPE
    return guess


def maximize(objective: Objective) -> Estimate:
    """Raises `InputError` where the records cannot identify the shape, the exponent or a coefficient."""
    if not objective.is_free[SHAPE]:
        return _estimate(objective, _climb(objective, _first_guess(objective)))

    # The fit without a mixture needs no quadrature, and is both the best start and the limit of an infinite shape.
    alike = objective.with_log_shape(math.inf)
    limit = _climb(alike, _first_guess(objective))
    start = _first_guess(objective)
    if limit.converged and np.diag(limit.covariance).max(initial=0) < FLAT_STANDARD_ERROR**2:
        start = alike.parameters(limit.free)
        start[SHAPE] = _FIRST_LOG_SHAPE
    peak = _climb(objective, start)
    if objective.pull[SHAPE] or peak.height > limit.height + _NO_GAIN:
        return _estimate(objective, peak)
    return _estimate(alike, limit, (_lowest_shape(objective, alike.parameters(limit.free), limit.height), math.inf))


class Verdict(NamedTuple):
    """A proposed estimate, and the Newton step from it."""

    estimate: Estimate
    """With the exact curvature."""
    distance: float
    """In standard errors, along the worst combination of the parameters."""
    relative_change: float
    """The largest in a lifetime, a rate, the shape or the exponent."""


def judge(objective: Objective, parameters: np.ndarray) -> Verdict | None:
    """None where the likelihood has no clear peak."""
    free = objective.free_part(parameters)
    evaluation, log_likelihood = objective.evaluate(free)
    finite = np.isfinite(evaluation.value + evaluation.hessian.sum())
    if not finite or np.linalg.eigvalsh(evaluation.hessian)[-1] > -(_CLEAR_STANDARD_ERROR**-2):
        return None
    step, covariance = _newton_step(evaluation.gradient, evaluation.hessian)
    estimate = _estimate(objective, Peak(free, covariance, evaluation.value, log_likelihood, True))
    change = np.abs(objective.jacobian(parameters) @ step)
    of_rates = change[:SHAPE].max() + _LOG_OLDEST_AGE * math.exp(parameters[EXPONENT]) * change[EXPONENT]
    return Verdict(estimate, math.sqrt(step @ evaluation.gradient), max(float(np.abs(step).max()), of_rates))


def polish(objective: Objective, parameters: np.ndarray) -> Estimate:
    """The peak, from parameters that are known to be close to it."""
    return _estimate(objective, _climb(objective, parameters))


def _estimate(objective: Objective, peak: Peak, interval: tuple[float, float] | None = None) -> Estimate:
    parameters = objective.parameters(peak.free)
    _refuse_unidentified(objective, peak)
    jacobian = objective.jacobian(parameters)
    covariance = jacobian @ peak.covariance @ jacobian.T
    if objective.is_free[SHAPE]:
        variance = math.exp(-parameters[SHAPE])
        error = variance * math.sqrt(covariance[SHAPE, SHAPE])
        interval = shape_interval(variance, error, objective.histories.copies.sum())
    return Estimate(parameters, covariance, interval, peak.log_likelihood)


def _lowest_shape(objective: Objective, start: np.ndarray, height: float) -> float:
    """Where the profile likelihood has fallen to the 95 % level, when its peak is at an infinite shape."""
    log_shape, lowest = 2.0, -4.0
    for _ in range(12):
        held = objective.with_log_shape(log_shape)
        peak = _climb(held, start)
        fall = 2 * (height - peak.height)
        if log_shape <= 0 and fall < _NO_GAIN:
            raise _unidentified_mixture()
        # The fall grows with a power of the variance between 1 and 2.
        move = float(np.clip(math.log(max(fall, 1e-9) / Z_95**2) / 1.5, -2, 2))
        start, log_shape = held.parameters(peak.free), log_shape + move
        if abs(move) < 0.02 or log_shape < lowest:
            break
    return math.exp(log_shape) if log_shape >= lowest else 0.0


def _refuse_unidentified(objective: Objective, peak: Peak) -> None:
    histories = objective.histories
    flat = objective.basis @ np.diag(peak.covariance) > FLAT_STANDARD_ERROR**2
    parameters = objective.parameters(peak.free)
    if flat[SHAPE] and flat[EXPONENT]:
        raise InputError(
            "mixture and ageing cannot be identified together: in these records either one mimics the other; "
            "fit one at a time, or add repeated inspections of the same assets"
        )
    if flat[EXPONENT] or abs(parameters[EXPONENT]) > 3:
        raise InputError(
            "the ageing exponent cannot be identified: the records need changes of grade at several different "
            "ages or intervals; leave out --ageing, or use --method bayes"
        )
    if flat[SHAPE] or parameters[SHAPE] < -6:
        raise _unidentified_mixture()
    loose = flat[histories.n_rates : SHAPE].reshape(-1, histories.n_rates) & histories.seen
    for row, grade in np.argwhere(loose)[:1]:
        term = histories.design.terms[row]
        cause = "the pairs that left the grade, and those that stayed, do not overlap in it"
        if term.level is not None:
            cause = f"no pair, or every pair, of level {term.level!r} or {term.reference!r} left the grade"
        raise InputError(
            f"the effect of {term.name!r} on grade {histories.grades[grade]} cannot be identified ({cause}); "
            f"use --shared {term.covariate}, --penalty or --method bayes, or leave it out"
        )
    if not peak.converged:
        raise InputError(
            "the model cannot be identified: the likelihood keeps rising without a peak; "
            "use a simpler model, --prior, --penalty or --method bayes"
        )


def _unidentified_mixture() -> InputError:
    return InputError(
        "the mixture cannot be identified: these records fit any shape alike, or only a shape of 0; "
        "it needs repeated inspections of the same assets, or several different intervals"
    )
