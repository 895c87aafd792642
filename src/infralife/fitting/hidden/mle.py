"""The maximum-likelihood fit of the hidden-grade model."""

from functools import cache

import numpy as np

from infralife import progress
from infralife.deterioration.hidden.likelihood import Likelihood
from infralife.deterioration.hidden.maximum import Maximum, find_maximum
from infralife.deterioration.hidden.posterior import Posterior, unseen_grades
from infralife.deterioration.spec import ModelSpec
from infralife.fitting.hidden.result import hidden_fit
from infralife.fitting.result import Fit
from infralife.records.histories import Histories

_DRAWS = 4000


def fit_mle(histories: Histories, spec: ModelSpec) -> Fit:
    likelihood = Likelihood.of(histories, spec)
    posterior = Posterior.of(likelihood)
    with progress.doing(f"Fitting {spec.name}"):
        maximum = find_maximum(posterior)
    draws = maximum.draws(_normals(len(maximum.mode.point)))
    fit = hidden_fit(likelihood, "mle", maximum.point, draws, maximum.on_boundary)
    fit.minus2loglik = -2 * float(maximum.mode.value - posterior.prior.log_density(maximum.point))
    fit.warnings += _warnings(likelihood, maximum)
    return fit


@cache
def _normals(size: int) -> np.ndarray:
    """A fixed, mirrored sample with exactly the unit covariance, so that intervals need no seed."""
    half = np.random.default_rng(0).standard_normal((max(_DRAWS // 2, 4 * size), size))
    half = np.linalg.solve(np.linalg.cholesky(half.T @ half / len(half)), half.T).T
    return np.vstack([half, -half])


def _warnings(likelihood: Likelihood, maximum: Maximum) -> list[str]:
    warnings = [
        f"No asset was followed in grade {likelihood.gaps.histories.grades[grade]}, so its lifetime rests on a weak "
        "prior. Give your own with --prior or --fix."
        for grade in unseen_grades(likelihood)
    ]
    if maximum.is_flat:
        warnings.append(
            "The records cannot tell some of this model's parameters apart, so other values fit them as well. "
            "Leave out a part, or use --method bayes."
        )
    if not maximum.mode.converged:
        warnings.append("The search for the maximum did not settle, so the records may not determine this model.")
    return warnings
