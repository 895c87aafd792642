"""An estimate of the frailty model, before it is put into the user's units."""

import math
from dataclasses import dataclass

import numpy as np

from infralife.deterioration.frailty.histories import SHAPE
from infralife.deterioration.frailty.identification import refuse_flat
from infralife.deterioration.frailty.posterior import FrailtyPosterior
from infralife.inference.density import Z_95
from infralife.inference.estimate import Estimate
from infralife.inference.newton import Mode


@dataclass(frozen=True, eq=False, kw_only=True)
class FrailtyEstimate(Estimate):
    """Of the likelihood's parameters. ln shape is infinite without a mixture, or without a sign of one."""

    shape_interval: tuple[float, float] | None = None
    log_likelihood: float | None = None
    rival: "FrailtyEstimate | None" = None
    """Another mode that fits almost as well."""

    @property
    def is_usable(self) -> bool:
        finite = np.isfinite(np.delete(self.point, SHAPE)).all()
        return bool(finite and np.isfinite(self.covariance).all() and self.covariance.diagonal().min() >= 0)


def estimate_at(posterior: FrailtyPosterior, mode: Mode) -> FrailtyEstimate:
    """Raises `InputError` where the records leave a parameter loose."""
    refuse_flat(posterior, mode)
    parameters = posterior.parameters(mode.point)
    jacobian = posterior.jacobian(parameters)
    covariance = jacobian @ mode.covariance @ jacobian.T
    interval = None
    if posterior.is_free[SHAPE]:
        variance = math.exp(-parameters[SHAPE])
        error = variance * math.sqrt(covariance[SHAPE, SHAPE])
        interval = shape_interval(variance, error, posterior.histories.copies.sum())
    log_likelihood = posterior.log_likelihood(mode.point, mode.value)
    return FrailtyEstimate(parameters, covariance, shape_interval=interval, log_likelihood=log_likelihood)


def shape_interval(variance: float, standard_error: float, n_assets: float) -> tuple[float, float]:
    """The shape's 95 % interval, from the estimate of the frailty's variance, 1 / shape.

    That estimate is close to a scaled chi-square less the noise within assets, so the interval is symmetric in
    ln(variance + noise): like ln shape for a few large groups, and like the variance for many small assets.
    """
    total = max(variance, standard_error * math.sqrt(n_assets / 2))
    reach = min(Z_95 * standard_error / total, 50.0)
    low, high = (variance + total * math.expm1(sign * reach) for sign in (-1, 1))
    return 1 / high, 1 / low if low > 0 else math.inf
