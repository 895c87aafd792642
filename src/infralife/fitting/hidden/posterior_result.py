"""A hidden-grade posterior as a `Fit` that says which of its figures rest on the prior."""

import numpy as np

from infralife.deterioration.hidden.likelihood import Likelihood
from infralife.deterioration.hidden.prior import HiddenPrior
from infralife.deterioration.hidden.sampling import basic_model
from infralife.fitting.hidden.mle import describe_remedies
from infralife.fitting.hidden.result import hidden_fit
from infralife.fitting.result import Check, Fit
from infralife.inference.estimate import Estimate

_MOSTLY_PRIOR = 0.5
"""Of the prior's variance that the posterior keeps: beyond it, the prior tells more than the records do."""
_ON_PRIOR = {
    "lifetimes": "The lifetime of grade {} rests more on the prior than on the records.",
    "repair_rates": "The repair rate of grade {} rests more on the prior than on the records.",
    "misgrading": "The chance of a reading that is {} rests more on the prior than on the records.",
}


def posterior_fit(
    likelihood: Likelihood, prior: HiddenPrior, method: str, estimate: Estimate, check: Check | None = None
) -> Fit:
    """The figures are the posterior's medians."""
    assert estimate.draws is not None
    on_prior = _resting_on_prior(likelihood, prior, estimate)
    warnings = [_ON_PRIOR[key].format(", ".join(names)) for key, names in on_prior.items() if key != "misgrading"]
    warnings += [_ON_PRIOR["misgrading"].format(name.replace("_", " ")) for name in on_prior.get("misgrading", ())]
    if estimate.diagnostics is not None and estimate.diagnostics.warning:
        warnings.append(estimate.diagnostics.warning)
    return hidden_fit(
        likelihood,
        likelihood.spec,
        method,
        estimate.point,
        estimate.draws,
        minus2loglik=None if method == "surrogate" else -2 * float(likelihood.log_likelihood(estimate.point[None])[0]),
        prior=_describe(likelihood, prior),
        check=check,
        diagnostics=estimate.diagnostics,
        warnings=warnings,
        details={"rests_on_prior": [f"{key}[{name}]" for key, names in on_prior.items() for name in names]},
    )


def _resting_on_prior(likelihood: Likelihood, prior: HiddenPrior, estimate: Estimate) -> dict[str, list[str]]:
    """A lifetime that the user gave a prior is left out, as it is meant to rest on that."""
    model, grades = basic_model(likelihood), likelihood.gaps.histories.grades
    kept = estimate.covariance.diagonal()[: model.size] / prior.moments(model)[1] ** 2
    names = {"rates": grades, "repair_rates": grades[1:], "misgrading": ("too_good", "too_bad")}
    found = {
        block: [labels[index] for index in np.flatnonzero(kept[model.blocks[block]] > _MOSTLY_PRIOR)]
        for block, labels in names.items()
    }
    found = {"lifetimes": [grade for grade in found.pop("rates") if grade not in likelihood.spec.priors]} | found
    return {key: labels for key, labels in found.items() if labels}


def _describe(likelihood: Likelihood, prior: HiddenPrior) -> str:
    parts = [prior.describe(basic_model(likelihood), likelihood.unit), describe_remedies(likelihood, likelihood.spec)]
    if {"frailty", "repair_frailty", "exponent", "coefficients"} & set(likelihood.layout.blocks):
        parts.append("weak priors on the further parts")
    return "; ".join(filter(None, parts))
