"""Newton's method in the frailty's variance, 1 / shape, where ln shape would take many more steps.

More variance and faster ageing offset each other, which makes a ridge. It is nearly straight in the variance and bent
in ln shape. So steps are taken in w = ln(1 + variance / 2), which turns logarithmic once the variance is large.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from infralife.deterioration.frailty.histories import SHAPE
from infralife.deterioration.frailty.posterior import FrailtyPosterior
from infralife.inference.density import Evaluation
from infralife.inference.newton import Mode, maximize, newton_step

_LINEAR_UP_TO = 2.0
_FURTHEST_TOWARDS_0 = 0.8
"""The share of the way that one step may go."""


def maximize_along_ridge(
    posterior: FrailtyPosterior, start: np.ndarray, tolerance: float, stop: Callable[[np.ndarray, float], bool]
) -> Mode:
    """`maximize`, for a posterior whose shape is free. The start, the stop and the mode are in its own free values."""
    straight = _Straightened(posterior, int(posterior.basis[SHAPE].argmax()))
    start = start.copy()
    start[straight.index] = math.log1p(math.exp(-start[straight.index]) / _LINEAR_UP_TO)
    mode = maximize(straight, start, tolerance=tolerance, stop=lambda point, value: stop(straight.free(point), value))
    slopes = straight.slopes(mode.point)
    return mode._replace(point=straight.free(mode.point), covariance=mode.covariance * np.outer(slopes, slopes))


@dataclass(frozen=True, eq=False)
class _Straightened:
    posterior: FrailtyPosterior
    index: int
    """Of the free value that is ln shape in the posterior, and w here."""

    def free(self, points: np.ndarray) -> np.ndarray:
        free = points.copy()
        free[..., self.index] = -np.log(_LINEAR_UP_TO * np.expm1(points[..., self.index]))
        return free

    def slopes(self, point: np.ndarray) -> np.ndarray:
        """Of each free value."""
        slopes = np.ones(len(point))
        slopes[self.index] = 1 / math.expm1(-point[self.index])
        return slopes

    def log_density(self, points: np.ndarray) -> np.ndarray:
        return self.posterior.log_density(self.free(points))

    def evaluate(self, point: np.ndarray, derivatives: int = 2) -> Evaluation:
        w = self.index
        value, score, information = self.posterior.evaluate(self.free(point), derivatives)
        slopes = self.slopes(point)
        information = information * np.outer(slopes, slopes)
        information[w, w] -= score[w] * slopes[w] * (slopes[w] + 1)
        score = score * slopes
        if not np.isfinite(value + information.sum()):
            return Evaluation.impossible(len(point))

        # A step towards w = 0 stops short of it, by more curvature in w alone, so that the others still move freely.
        step, covariance = newton_step(score, information)
        overshoot = -step[w] / (_FURTHEST_TOWARDS_0 * point[w])
        if overshoot > 1:
            curvatures, axes = np.linalg.eigh(information)
            information = (axes * np.abs(curvatures)) @ axes.T
            information[w, w] += (overshoot - 1) / covariance[w, w]
        return Evaluation(value, score, information)
