"""The mode of a log posterior, by Newton's method with capped steps."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from infralife.inference.density import Evaluation, LogPosterior

FLAT_STANDARD_ERROR = 30.0
"""On a log scale. A parameter this loose is running off to infinity, or along a ridge."""
CLEAR_STANDARD_ERROR = 2.0
NO_GAIN = 1e-3
"""A rise in the log posterior that means nothing."""

_MAX_STEPS = 200
_LONGEST_STEP = 1.5
_SHORTEST_STEP = 1e-7
_RIDGE_CHECKS = 2
_NUDGE = 1e-4


class Mode(NamedTuple):
    """From `maximize_batch`, each field has a leading axis of sets."""

    point: np.ndarray
    covariance: np.ndarray
    """The inverse information."""
    value: Any
    converged: Any

    @property
    def standard_errors(self) -> np.ndarray:
        return np.sqrt(np.einsum("...kk->...k", self.covariance))


def newton_step(score: np.ndarray, information: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The step and the inverse information. Curvatures are taken by size, so the step always points uphill."""
    curvatures, axes = np.linalg.eigh(information)
    covariance = (axes / np.maximum(np.abs(curvatures), 1e-12)[..., None, :]) @ axes.swapaxes(-1, -2)
    return (covariance @ score[..., None])[..., 0], covariance


def maximize(
    posterior: LogPosterior,
    start: np.ndarray,
    *,
    exact: bool = True,
    tolerance: float = 1e-7,
    rough_covariance: bool = False,
    stop: Callable[[np.ndarray, float], bool] | None = None,
) -> Mode:
    """`tolerance` is the squared distance left to the mode, in standard errors.

    Unless the posterior's information is `exact`, it only steers the first steps, and BFGS updates take over. The
    covariance then costs a score for each parameter, unless the `rough_covariance` of those updates will do. `stop`
    sees each better point with its value, and can end a search that is not worth finishing.
    """
    evaluate = posterior.evaluate if exact else _QuasiNewton(posterior).evaluate

    def as_batch(_: np.ndarray, points: np.ndarray) -> Evaluation:
        return Evaluation(*(np.asarray(part)[None] for part in evaluate(points[0])))

    for batch in _steps(as_batch, np.asarray(start, float)[None], tolerance):
        if stop is not None and stop(batch.point[0], batch.value[0]):
            break
    mode = Mode(batch.point[0], batch.covariance[0], float(batch.value[0]), bool(batch.converged[0]))
    if exact or rough_covariance or not np.isfinite(mode.value):
        return mode
    _, covariance = newton_step(np.zeros(len(start)), observed_information(posterior, mode.point))
    return mode._replace(covariance=covariance)


def maximize_batch(
    evaluate: Callable[[np.ndarray, np.ndarray], Evaluation], start: np.ndarray, tolerance: float = 1e-7
) -> Mode:
    """`evaluate(sets, points)` gives the log posterior of the sets at those indices, each at its own point.

    Each set takes its own steps and stops on its own, so its answer does not depend on the others.
    """
    *_, last = _steps(evaluate, start, tolerance)
    return last


def _steps(
    evaluate: Callable[[np.ndarray, np.ndarray], Evaluation], start: np.ndarray, tolerance: float
) -> Iterator[Mode]:
    """The best so far, after each step. Its arrays change in place."""
    n_sets, size = start.shape
    point, step = start.copy(), np.zeros(start.shape)
    covariance = np.tile(np.eye(size), (n_sets, 1, 1))
    value, gain = np.full(n_sets, -np.inf), np.full(n_sets, np.inf)
    checks_left = np.full(n_sets, _RIDGE_CHECKS)
    active = np.arange(n_sets)
    for _ in range(_MAX_STEPS):
        trial = point[active] + step[active]
        found = evaluate(active, trial)
        # Close to the mode, the error of a long sum or a quadrature hides the last gains.
        slack = np.where(gain[active] < 0.1, 1e-8 * np.abs(value[active]), 0.0)
        better = (found.value >= value[active] - slack) & np.isfinite(found.value + found.information.sum(axis=(1, 2)))
        step[active[~better]] /= 3

        sets, score = active[better], found.score[better]
        full_step, covariance[sets] = newton_step(score, found.information[better])
        point[sets], value[sets] = trial[better], found.value[better]
        gain[sets] = (full_step * score).sum(axis=1)
        step[sets] = full_step * (_LONGEST_STEP / np.abs(full_step).max(axis=1, keepdims=True, initial=_LONGEST_STEP))

        finished = gain[active] < tolerance
        if finished.any():
            # Just beside a bent ridge the curvature is not yet 0, and would pass for a loose mode.
            doubted = finished & (checks_left[active] > 0) & _is_loose(covariance[active])
            checks_left[active[doubted]] -= 1
            finished &= ~doubted
        active = active[~finished & (np.abs(step[active]).max(axis=1, initial=0) > _SHORTEST_STEP)]
        yield Mode(point, covariance, value, gain < NO_GAIN)
        if not len(active):
            break


def observed_information(posterior: LogPosterior, point: np.ndarray) -> np.ndarray:
    """By forward differences of the score."""
    score = posterior.evaluate(point, 1).score
    nudged = [posterior.evaluate(point + nudge, 1).score for nudge in _NUDGE * np.eye(len(point))]
    information = (score - np.reshape(nudged, (len(point), len(point)))) / _NUDGE
    return (information + information.T) / 2


def _is_loose(covariance: np.ndarray) -> np.ndarray:
    variances = np.einsum("skk->sk", covariance)
    return ((variances > CLEAR_STANDARD_ERROR**2) & (variances <= FLAT_STANDARD_ERROR**2)).any(axis=1)


class _QuasiNewton:
    """Supplies an information matrix: the posterior's approximate one while far from the mode, then BFGS updates."""

    def __init__(self, posterior: LogPosterior) -> None:
        self._posterior = posterior
        self._best: tuple[np.ndarray, Evaluation] | None = None

    def evaluate(self, point: np.ndarray) -> Evaluation:
        if self._best is None:
            found = self._posterior.evaluate(point)
            if np.isfinite(found.value) and newton_step(found.score, found.information)[0] @ found.score < len(point):
                self._best = point, found
            return found
        found = self._posterior.evaluate(point, 1)
        if not np.isfinite(found.value + found.score.sum()):
            return Evaluation.impossible(len(point))
        best_point, best = self._best
        move, change, information = point - best_point, best.score - found.score, best.information
        expected = information @ move
        if move @ change > 1e-8 * (move @ expected) > 0:
            information = information + np.outer(change, change) / (move @ change)
            information -= np.outer(expected, expected) / (move @ expected)
        found = found._replace(information=information)
        self._best = (
            (point, found) if found.value >= best.value else (best_point, best._replace(information=information))
        )
        return found
