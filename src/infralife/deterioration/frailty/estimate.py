"""An estimate of the frailty model, before it is put into the user's units."""

import math
from dataclasses import dataclass

import numpy as np

from infralife.deterioration.frailty.likelihood import EXPONENT, SHAPE
from infralife.inference.density import Z_95
from infralife.inference.estimate import Estimate


@dataclass(frozen=True, eq=False, kw_only=True)
class FrailtyEstimate(Estimate):
    """Of the likelihood's parameters. ln shape is infinite without a mixture, or without a sign of one."""

    shape_interval: tuple[float, float] | None = None
    log_likelihood: float | None = None
    rival: "FrailtyEstimate | None" = None
    """Another mode that fits almost as well."""

    @property
    def is_usable(self) -> bool:
        finite = all(map(math.isfinite, [*self.point[:SHAPE].tolist(), self.point[EXPONENT]]))
        return bool(finite and np.isfinite(self.covariance).all() and self.covariance.diagonal().min() >= 0)


def shape_interval(variance: float, standard_error: float, n_assets: float) -> tuple[float, float]:
    """The shape's 95 % interval, from the estimate of the frailty's variance, 1 / shape.

    That estimate is close to a scaled chi-square less the noise within assets, so the interval is symmetric in
    ln(variance + noise): like ln shape for a few large groups, and like the variance for many small assets.
    """
    total = max(variance, standard_error * math.sqrt(n_assets / 2))
    reach = min(Z_95 * standard_error / total, 50.0)
    low, high = (variance + total * math.expm1(sign * reach) for sign in (-1, 1))
    return 1 / high, 1 / low if low > 0 else math.inf
