"""The maximum-likelihood fit of the hidden-grade model."""

from functools import cache

import numpy as np

from infralife import progress
from infralife.deterioration.hidden.likelihood import Likelihood
from infralife.deterioration.hidden.maximum import Maximum, find_maximum
from infralife.deterioration.hidden.posterior import STEADYING_SD, Posterior, unseen_grades
from infralife.deterioration.spec import ModelSpec
from infralife.fitting.hidden.result import hidden_fit
from infralife.fitting.result import Fit
from infralife.records.histories import Histories

_DRAWS = 4000
_STEADIED = {
    "entry": "the link between frailty and first grade",
    "entry_age": "the link between age and first grade",
    "landing": "where repairs lead",
    "periods": "the change between periods",
    "outcomes": "what recorded repairs achieve",
}


def fit_mle(histories: Histories, spec: ModelSpec, *, with_beliefs: bool = True) -> Fit:
    likelihood = Likelihood.of(histories, spec)
    posterior = Posterior.of(likelihood, spec)
    with progress.doing(f"Fitting {spec.name}"):
        maximum = find_maximum(posterior)
    return hidden_fit(
        likelihood,
        spec,
        "mle",
        maximum.point,
        maximum.draws(_normals(len(maximum.mode.point))),
        with_beliefs=with_beliefs,
        is_zero=maximum.on_boundary,
        is_flat=maximum.is_flat,
        minus2loglik=-2 * float(maximum.mode.value - posterior.prior.log_density(maximum.point)),
        prior=describe_remedies(likelihood, spec),
        warnings=_warnings(maximum, spec),
    )


@cache
def _normals(size: int) -> np.ndarray:
    """A fixed, mirrored sample with exactly the unit covariance, so that intervals need no seed."""
    half = np.random.default_rng(0).standard_normal((max(_DRAWS // 2, 4 * size), size))
    half = np.linalg.solve(np.linalg.cholesky(half.T @ half / len(half)), half.T).T
    return np.vstack([half, -half])


def describe_remedies(likelihood: Likelihood, spec: ModelSpec) -> str | None:
    parts = [f"grade {grade} lasts {low:g} to {high:g} (95 %)" for grade, (low, high) in spec.priors.items()]
    parts += [f"grade {grade} is fixed at {lifetime:g}" for grade, lifetime in spec.fixed.items()]
    if spec.penalty is not None:
        parts.append(f"a penalty of {spec.penalty:g}")
    parts += [
        f"a weak normal prior on {_STEADIED[name]}"
        for name in (*STEADYING_SD, "periods")
        if name in likelihood.layout.blocks
    ]
    return "; ".join(parts) or None


def _warnings(maximum: Maximum, spec: ModelSpec) -> list[str]:
    posterior = maximum.roots.posterior
    grades = posterior.likelihood.gaps.histories.grades
    warnings = [
        f"No asset was followed in grade {grades[grade]}, so its lifetime rests on a weak prior. "
        "Give your own with --prior or --fix."
        for grade in unseen_grades(posterior.tally, spec, grades)
    ]
    if not maximum.mode.converged:
        warnings.append("The search for the maximum did not settle, so the records may not determine this model.")
    return warnings
