"""A hidden-grade estimate as a `Fit`, whichever method found it."""

from typing import Any

import numpy as np

from infralife.deterioration.hidden.likelihood import Likelihood
from infralife.deterioration.hidden.posterior import WEAK_PRIORS
from infralife.deterioration.hidden.prior import HiddenPrior
from infralife.deterioration.hidden.summary import estimates, fitted_model, quantities, repair_counts, with_covariance
from infralife.deterioration.priors import describe_remedies
from infralife.fitting.hidden import cautions
from infralife.fitting.result import Check, Fit, Quantity
from infralife.inference.estimate import Estimate

_MOSTLY_PRIOR = 0.5
"""Of the prior's variance that the posterior keeps: beyond it, the prior tells more than the records do."""
_ALWAYS_WITH_A_PRIOR = {
    "entry": "the link between frailty and first grade",
    "entry_age": "the link between age and first grade",
    "landing": "where repairs lead",
    "outcomes": "what recorded repairs achieve",
    "periods": "the change between periods",
}


def hidden_fit(
    likelihood: Likelihood, method: str, point: np.ndarray, draws: np.ndarray, is_zero: np.ndarray | None = None
) -> Fit:
    """`draws` (n, size) give the intervals. `is_zero` marks the parameters whose quantity is on its boundary."""
    gaps = likelihood.gaps
    histories = gaps.histories
    found = _with_intervals(likelihood, point, draws, is_zero)
    at_zero, boundary_warnings = ([], []) if is_zero is None else cautions.on_boundary(likelihood, is_zero)
    details: dict[str, Any] = {"n_readings": histories.weights @ histories.lengths, "on_boundary": at_zero}
    if gaps.kinds:
        details["recorded_repairs"] = dict(zip(gaps.kinds, repair_counts(likelihood).sum(axis=1), strict=True))
    if len(gaps.period_edges):
        details["latest_period"] = gaps.period_edges[-1]
    return Fit(
        method=method,
        model=with_covariance(fitted_model(likelihood, point, is_zero), likelihood, draws),
        spec=likelihood.spec,
        quantities=found,
        n_pairs=round(float(histories.weights @ (histories.lengths - 1))),
        exits=likelihood.tally.worsened,
        n_parameters=likelihood.layout.size - len(likelihood.spec.fixed),
        prior=_describe_priors(likelihood, None),
        details=details,
        warnings=[
            *cautions.short_histories(histories, method),
            *boundary_warnings,
            *cautions.loose_lifetimes(histories.grades, found.get("typical_lifetimes", found["lifetimes"])),
            *gaps.warnings,
        ],
    )


def posterior_fit(
    likelihood: Likelihood, prior: HiddenPrior, method: str, estimate: Estimate, check: Check | None = None
) -> Fit:
    """The figures are the posterior's medians."""
    assert estimate.draws is not None
    fit = hidden_fit(likelihood, method, estimate.point, np.concatenate(estimate.draws))
    fit.draws = quantities(likelihood, estimate.draws)
    fit.prior = _describe_priors(likelihood, prior)
    fit.check = check
    fit.diagnostics = estimate.diagnostics
    if method != "surrogate":
        fit.minus2loglik = -2 * float(likelihood.log_likelihood(estimate.point[None])[0])
    fit.details["rests_on_prior"], warnings = cautions.on_prior(likelihood, _rests_on(prior, likelihood, estimate))
    fit.warnings += warnings
    if estimate.diagnostics is not None and estimate.diagnostics.warning:
        fit.warnings.append(estimate.diagnostics.warning)
    return fit


def _rests_on(prior: HiddenPrior, likelihood: Likelihood, estimate: Estimate) -> np.ndarray:
    """A mask of the parameters. A lifetime that the user gave a prior is meant to rest on that, and is left out."""
    layout = likelihood.layout
    _, sd = prior.moments(layout.basic)
    rests = layout.mask("rates", "repair_rates", "misgrading")
    rests[: len(sd)] &= estimate.covariance.diagonal()[: len(sd)] > _MOSTLY_PRIOR * sd**2
    rests[[likelihood.gaps.histories.grades.index(grade) for grade in likelihood.spec.priors]] = False
    return rests


def _describe_priors(likelihood: Likelihood, prior: HiddenPrior | None) -> str | None:
    layout = likelihood.layout
    parts = describe_remedies(likelihood.spec)
    parts += [f"a weak normal prior on {what}" for name, what in _ALWAYS_WITH_A_PRIOR.items() if name in layout.blocks]
    if prior is not None:
        parts.insert(0, prior.describe(layout.basic, likelihood.gaps.unit))
        if WEAK_PRIORS.keys() & layout.blocks:
            parts.append("weak priors on the further parts")
    return "; ".join(parts) or None


def _with_intervals(
    likelihood: Likelihood, point: np.ndarray, draws: np.ndarray, is_zero: np.ndarray | None
) -> dict[str, Quantity]:
    gaps = likelihood.gaps
    edges = [f"{year:g}" for year in gaps.period_edges]
    names = {
        "misgrading": ("too_good", "too_bad"),
        "coefficients": tuple(term.name for term in gaps.design.terms),
        "repair_landing": gaps.histories.grades[1:],
        "period_factors": tuple(
            f"{start} to {end}" if start else f"before {end}" for start, end in zip(["", *edges], edges, strict=False)
        ),
        "repair_outcomes": gaps.kinds,
        "grades_gained": gaps.kinds,
    }
    drawn = quantities(likelihood, draws)
    found = {}
    for key, value in estimates(likelihood, point, is_zero).items():
        low, high = np.quantile(drawn[key], [0.025, 0.975], axis=0, method="nearest")
        interval = np.stack([np.minimum(low, value), np.maximum(high, value)], axis=-1)
        found[key] = Quantity(value if np.ndim(value) else float(value), interval, names.get(key))
    if "first_grade" not in found:
        found["first_grade"] = Quantity(likelihood.tabulator.first_grade(point))
    return found
