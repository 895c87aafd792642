"""The priors and remedies that the deterioration models share."""

import math

import numpy as np

from infralife.deterioration.spec import ModelSpec
from infralife.inference.density import Z_95, NormalPrior

# Weak defaults. Each range holds its parameter with 95 % probability.
SHAPE_PRIOR = (0.1, 100.0)
EXPONENT_PRIOR = (1 / 3, 3.0)
COEFFICIENT_PRIOR_SD = 1.5


def log_normal(low: float, high: float) -> tuple[float, float]:
    """The mean and the standard deviation of ln x, where this range holds x with 95 % probability."""
    return math.log(low * high) / 2, math.log(high / low) / (2 * Z_95)


def penalized(prior: NormalPrior, penalty: float | None, n_rates: int, coefficients: slice) -> NormalPrior:
    """Times exp(-penalty / 2 * (sum of squared steps between the log rates + sum of squared coefficients)).

    The log rates are the first parameters.
    """
    if penalty is None:
        return prior
    identity = np.eye(len(prior.mean))
    terms = np.vstack([np.diff(identity[:n_rates], axis=0), identity[coefficients]])
    precision = prior.precision + penalty * terms.T @ terms
    return NormalPrior(np.linalg.lstsq(precision, prior.precision @ prior.mean)[0], precision)


def describe_remedies(spec: ModelSpec) -> list[str]:
    parts = [f"grade {grade} lasts {low:g} to {high:g} (95 %)" for grade, (low, high) in spec.priors.items()]
    parts += [f"grade {grade} is fixed at {lifetime:g}" for grade, lifetime in spec.fixed.items()]
    if spec.penalty is not None:
        coefficients = " and on the coefficients" if spec.covariates else ""
        parts.append(f"a penalty of {spec.penalty:g} on the ratios of neighbouring lifetimes{coefficients}")
    return parts
