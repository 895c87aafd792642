"""The tables that a mixture, ageing or covariates add to a fit, and the watch list."""

import math
from itertools import islice
from pathlib import Path

import numpy as np

from infralife.deterioration.model import AssetEffects
from infralife.errors import InputError
from infralife.files.output import write_csv
from infralife.fitting.extended_result import Extension, watch_rows
from infralife.fitting.extended_wording import NO_NETWORK
from infralife.fitting.result import Fit
from infralife.reports.document import Document, between, number

_WATCHED = 10


def add_model_tables(document: Document, fit: Fit) -> None:
    if (extension := fit.extension) is None:
        return
    spec = extension.spec
    conditions = {
        "of standard speed (eps = 1)": spec.mixture,
        "with covariates 0": spec.covariates,
        "that is new on entering the grade": spec.ageing,
    }
    if held := [text for text, present in conditions.items() if present]:
        document.text(f"These lifetimes are for an asset {', '.join(held)}.")
    if spec.covariates or spec.has_remedy:
        document.text(f"{NO_NETWORK}, so this fit is exact.")
    if fit.exponent is not None and extension.exponent_interval is not None:
        document.heading("Ageing")
        document.text(f"Exponent {number(fit.exponent)} (95 %: {span(extension.exponent_interval)}).")
        document.text(ageing_verdict(extension.exponent_interval))
        if spec.mixture:
            document.text("Where the records begin after the assets have worn, this exponent tends to be too low.")
    if fit.model.terms:
        _add_covariates(document, fit, extension)
    if fit.shape is not None and extension.shape_interval is not None and fit.model.effects is not None:
        _add_mixture(document, fit.shape, extension.shape_interval, fit.model.effects)
    if (diagnostics := extension.diagnostics) is not None:
        document.heading("Convergence")
        document.text(
            f"{diagnostics.chains} chains, {diagnostics.draws:,} draws: largest R-hat {diagnostics.r_hat:.3f}, "
            f"fewest effective draws {diagnostics.effective_draws:,.0f}. "
            f"The chains {'have' if diagnostics.converged else 'have not'} converged."
        )


def write_watch_list(path: str | Path, fit: Fit) -> None:
    if fit.model.effects is None:
        raise InputError(f"{path}: a watch list needs a fit with a mixture")
    write_csv(path, ["rank", "asset", "eps", "low", "high"], watch_rows(fit.model.effects))


def ageing_verdict(interval: np.ndarray) -> str:
    if interval[0] > 1:
        return "The interval lies above 1: deterioration speeds up with age."
    if interval[1] < 1:
        return "The interval lies below 1: deterioration slows with age, or the fast assets have dropped out."
    return "The interval includes 1: there is no evidence of ageing."


def span(ends: np.ndarray | list[float], digits: int = 3) -> str:
    low, high = ends
    if math.isnan(low):
        return "not fitted"
    return between(low, high, digits)


def _add_covariates(document: Document, fit: Fit, extension: Extension) -> None:
    document.heading("Covariates")
    document.text("One unit of a covariate multiplies the rate by exp(coefficient); above 0 is faster.")
    rows = []
    for term, values, intervals in zip(
        fit.model.terms, fit.model.coefficients, extension.coefficient_intervals, strict=True
    ):
        name = term.name if term.level is None else f"{term.name} (against {term.reference})"
        cells = [(grade, value, span(ends)) for grade, value, ends in zip(fit.grades, values, intervals, strict=False)]
        fitted = np.flatnonzero(np.isfinite(intervals[:, 0]))
        if term.covariate in extension.spec.shared and len(fitted):
            grades = "all" if len(fitted) == len(values) else ", ".join(fit.grades[index] for index in fitted)
            cells = [(grades, values[fitted[0]], span(intervals[fitted[0]]))]
        rows += [[name, *cell] for cell in cells]
    document.table(["covariate", "grade", "coefficient", "95 % interval"], rows)
    document.text("Lifetimes at the mean of each covariate:")
    document.table(
        ["grade", "lifetime", "95 % interval"],
        [
            [grade, "unbounded" if math.isinf(years) else years, "fixed" if ends[0] == ends[1] else span(ends, 4)]
            for grade, years, ends in zip(
                fit.grades, extension.typical_lifetimes, extension.typical_lifetime_intervals, strict=False
            )
        ],
    )


def _add_mixture(document: Document, shape: float, interval: np.ndarray, effects: AssetEffects) -> None:
    document.heading("Assets that differ")
    if math.isinf(shape):
        document.text(f"There is no evidence that assets differ: the shape runs to infinity (95 %: {span(interval)}).")
        return
    document.text(
        f"Shape {number(shape)} (95 %: {span(interval)}): an asset's speed, eps, has mean 1 and standard deviation "
        f"{number(shape**-0.5, 2)}."
    )
    n_assets, faster = len(effects.assets), int((effects.interval[:, 0] > 1).sum())
    document.text(f"{faster:,} of {n_assets:,} assets have an interval above 1. The fastest (--watch writes all):")
    rows = islice(watch_rows(effects), _WATCHED)
    document.table(
        ["rank", "asset", "eps", "95 % interval"],
        [[rank, asset, number(eps, 3), span(ends)] for rank, asset, eps, *ends in rows],
    )
