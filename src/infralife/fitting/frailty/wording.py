"""Plain words about the priors behind a fit, and about what its records do not support."""

import math

import numpy as np

from infralife.deterioration.frailty.estimate import FrailtyEstimate
from infralife.deterioration.frailty.histories import EXPONENT, SHAPE, PairHistories
from infralife.deterioration.frailty.posterior import DefaultPriors
from infralife.deterioration.plain.prior import LifetimePrior
from infralife.deterioration.priors import COEFFICIENT_PRIOR_SD, EXPONENT_PRIOR, SHAPE_PRIOR, describe_remedies
from infralife.deterioration.spec import ModelSpec
from infralife.fitting.result import Fit
from infralife.fitting.warnings import FEW_EXITS, grade_warnings
from infralife.records.pairs import Pairs

_FEW_ASSETS = 20
_WORN_SHARE = 0.1
_FAR_FROM_ZERO = 6
"""In standard deviations of the covariate."""


def describe_prior(histories: PairHistories, spec: ModelSpec, defaults: DefaultPriors) -> str | None:
    parts = describe_remedies(spec)
    weak = LifetimePrior().describe(histories.typical_interval)
    if defaults == "all":
        parts.append(f"otherwise {weak}" if parts else weak)
        for name, ends, present in (("shape", SHAPE_PRIOR, spec.mixture), ("exponent", EXPONENT_PRIOR, spec.ageing)):
            if present:
                parts.append(f"a log-normal {name}, 95 % between {ends[0]:.3g} and {ends[1]:.3g}")
        if spec.covariates:
            parts.append(
                f"coefficients normal with deviation {COEFFICIENT_PRIOR_SD:g}, per standard deviation or level"
            )
    elif defaults == "unleft grades" and not histories.exits.all():
        parts.append(f"for grades that nothing left, {weak}")
    return "; ".join(parts) or None


def model_warnings(histories: PairHistories, fit: Fit, estimate: FrailtyEstimate, defaults: DefaultPriors) -> list[str]:
    warnings = _grade_warnings(histories, fit, defaults)
    scaled_terms = zip(histories.design.terms, histories.design.scales, strict=True)
    if distant := [term.name for term, scale in scaled_terms if abs(term.mean) > _FAR_FROM_ZERO * scale]:
        warnings.append(
            f"The records lie far from 0 in {', '.join(distant)}, so rates and lifetimes at covariates 0 are an "
            "extrapolation. Read the lifetimes at the mean covariates (typical_lifetimes) instead."
        )
    if estimate.rival is not None:
        warnings.append(_two_modes(estimate, estimate.rival))
    elif estimate.shape_interval is not None:
        if estimate.point[SHAPE] == math.inf:
            warnings.append(
                "There is no evidence that assets differ: the shape runs to infinity, "
                "so the result is that of the model without a mixture."
            )
        elif estimate.shape_interval[1] == math.inf:
            warnings.append(
                "There is no evidence that assets differ beyond chance: "
                "the records also allow an infinite shape, so the ranking of assets says little."
            )
        elif (n_assets := round(histories.copies.sum())) < _FEW_ASSETS:
            warnings.append(f"The shape rests on only {n_assets} assets, so intervals may be too narrow.")
    if fit.diagnostics is not None and fit.diagnostics.warning:
        warnings.append(fit.diagnostics.warning)
    return warnings


def unfounded_lifetimes(histories: PairHistories) -> list[str]:
    """The surrogate answers with a number even where the exact fit would let a lifetime run to 0."""
    endings = np.bincount(histories.end, minlength=len(histories.grades)).tolist()
    return [
        f"No pair ended in grade {grade}, so the surrogate's lifetime for it is a guess; use --method auto."
        for grade, exits, ended in zip(histories.grades, histories.exits.tolist(), endings, strict=False)
        if exits and not ended
    ]


def undecided_entry(pairs: Pairs, late: np.ndarray) -> list[str]:
    """`late` holds the first pair of each asset that was no longer new. It matters where many were worn by then."""
    assert pairs.asset is not None
    if np.count_nonzero(pairs.start[late]) < _WORN_SHARE * np.count_nonzero(np.bincount(pairs.asset.codes)):
        return []
    return [
        "Many assets were already worn when the records begin, and this fit learns nothing about their speed from "
        "that. If they had never been repaired, it understates ageing and how much assets differ: try --late-entry."
    ]


def _two_modes(best: FrailtyEstimate, rival: FrailtyEstimate) -> str:
    def place(mode: FrailtyEstimate) -> str:
        shape = "an infinite shape" if mode.point[SHAPE] == math.inf else f"shape {math.exp(mode.point[SHAPE]):.3g}"
        return f"{shape} with exponent {math.exp(mode.point[EXPONENT]):.3g}"

    return (
        f"The likelihood has two peaks of almost equal height: {place(best)}, and {place(rival)}. These records "
        "cannot tell assets that differ from assets that slow down with age. The intervals are widened to cover "
        "both, and forecasts follow the first. More inspections of each asset would settle it."
    )


def _grade_warnings(histories: PairHistories, fit: Fit, defaults: DefaultPriors) -> list[str]:
    spec, grades = fit.spec, histories.grades[:-1]
    # A grade that has its remedy is not told to get one.
    bare = [index for index, grade in enumerate(grades) if grade not in spec.priors and grade not in spec.fixed]
    warnings = grade_warnings(
        [grades[index] for index in bare],
        fit.typical_lifetimes[bare],
        histories.exits[bare],
        histories.seen[bare],
        histories.typical_interval,
        has_prior=defaults == "all" or spec.penalty is not None or (defaults != "none" and not histories.exits.all()),
    )
    for grade, exits, lifetime in zip(grades, histories.exits, fit.typical_lifetimes, strict=True):
        if grade not in spec.priors:
            continue
        if not spec.priors[grade][0] <= lifetime <= spec.priors[grade][1]:
            warnings.append(
                f"The records pull the lifetime of grade {grade} outside its prior's range. "
                "If repairs make them misleading for that grade, narrow the range or use --fix."
            )
        elif exits <= FEW_EXITS:
            warnings.append(f"The lifetime of grade {grade} rests mostly on the prior given (exits: {exits:.0f}).")
    return warnings
