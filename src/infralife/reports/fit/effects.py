"""The tables that each part of a model adds to a fit, and the watch list."""

import math
from itertools import islice
from pathlib import Path

import numpy as np

from infralife.deterioration.model import AssetEffects
from infralife.errors import InputError
from infralife.files.output import write_csv
from infralife.fitting.result import Fit, watch_rows
from infralife.reports.document import Document, between, number, percent
from infralife.reports.fit.sheets import labelled_rows

LIFETIMES_CAPTION = "Mean time in each grade, with its 95 % interval."
_WATCHED = 10
_HIDDEN_GRADE_TABLES = {
    "misgrading": ("Misread grades", "The chance that a reading is one grade off."),
    "repair_rates": ("Unrecorded repairs", "Their rate for an asset that is truly in each grade."),
    "repair_landing": ("Where they lead", "The share of the repairs from each grade that lead to each better one."),
    "repair_shape": ("Uneven repairs", "The smaller this shape, the more assets differ in their repair rates."),
    "period_factors": ("Repairs by period", "Each earlier period's repair rates, as a multiple of the latest's."),
    "grades_gained": ("Recorded repairs", "The grades that each kind of repair gains, on average."),
    "repair_outcomes": ("What they achieve", "The share of assets truly in each grade after each kind of repair."),
    "first_grade": ("First grades", "The share of assets truly in each grade when they were first inspected."),
}


def add_model_tables(document: Document, fit: Fit) -> None:
    spec = fit.spec
    conditions = {
        "standard speed": spec.mixture,
        "covariates of 0": spec.covariates,
        "an asset that is new on entering the grade": spec.ageing,
        "no repairs": spec.is_hidden,
    }
    if held := [text for text, present in conditions.items() if present]:
        document.text(f"These lifetimes assume {', '.join(held)}.")
    if fit.exponent is not None:
        document.heading("Ageing")
        document.text(f"Exponent {number(fit.exponent)} (95 %: {span(fit.exponent_interval)}).")
        document.text(ageing_verdict(fit.exponent_interval))
    if fit.model.terms:
        _add_covariates(document, fit)
    if fit.shape is not None:
        _add_mixture(document, fit, fit.shape, fit.model.effects)
    for key, (heading, meaning) in _HIDDEN_GRADE_TABLES.items():
        if key in fit.quantities:
            document.heading(heading, folded=key == "first_grade")
            document.text(meaning)
            _add_quantity(document, fit, key)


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


def lifetime_text(value: float) -> str:
    return "unknown" if math.isnan(value) else "unbounded" if math.isinf(value) else number(value)


def span(ends: np.ndarray | list[float], digits: int = 3) -> str:
    low, high = ends
    if math.isnan(low):
        return "-"
    return "fixed" if low == high else between(low, high, digits)


def _add_quantity(document: Document, fit: Fit, key: str) -> None:
    value, _, names = fit.quantities[key]
    if np.ndim(value) == 2 and names is not None:
        rows = [[name, *map(percent, shares)] for name, shares in zip(names, value, strict=True)]
        document.table(["", *(f"grade {grade}" for grade in fit.grades[: value.shape[1]])], rows)
    else:
        rows = [[name, number(estimate, 3), span(ends)] for name, estimate, *ends in labelled_rows(fit, key)]
        document.table(["", "estimate", "95 % interval"], rows)


def _add_covariates(document: Document, fit: Fit) -> None:
    document.heading("Covariates")
    document.text("One unit of a covariate multiplies the rate by exp(coefficient); above 0 is faster.")
    rows = []
    for term, values, intervals in zip(fit.model.terms, fit.model.coefficients, fit.coefficient_intervals, strict=True):
        name = term.name if term.level is None else f"{term.name} (against {term.reference})"
        cells = [(grade, value, span(ends)) for grade, value, ends in zip(fit.grades, values, intervals, strict=False)]
        fitted = np.flatnonzero(np.isfinite(intervals[:, 0]))
        if term.covariate in fit.spec.shared and len(fitted):
            grades = "all" if len(fitted) == len(values) else ", ".join(fit.grades[index] for index in fitted)
            cells = [(grades, values[fitted[0]], span(intervals[fitted[0]]))]
        rows += [[name, *cell] for cell in cells]
    document.table(["covariate", "grade", "coefficient", "95 % interval"], rows)
    document.text("Lifetimes at the mean of each covariate:")
    document.table(
        ["grade", "lifetime", "95 % interval"],
        [
            [grade, lifetime_text(years), span(ends, 4)]
            for grade, years, ends in zip(
                fit.grades, fit.typical_lifetimes, fit.typical_lifetime_intervals, strict=False
            )
        ],
    )


def _add_mixture(document: Document, fit: Fit, shape: float, effects: AssetEffects | None) -> None:
    document.heading("Assets that differ")
    interval = span(fit.shape_interval)
    if math.isinf(shape):
        document.text(f"There is no evidence that assets differ: the shape runs to infinity (95 %: {interval}).")
        return
    document.text(
        f"Shape {number(shape)} (95 %: {interval}): an asset's frailty, which is its speed, has mean 1 and standard "
        f"deviation {number(shape**-0.5, 2)}."
    )
    if fit.spec.late_entry:
        document.text("The records begin after construction, so an asset's first grade and age also tell its speed.")
    if effects is None:
        return
    n_assets, faster = len(effects.assets), int((effects.interval[:, 0] > 1).sum())
    document.text(f"{faster:,} of {n_assets:,} assets have an interval above 1. The fastest (--watch writes all):")
    rows = islice(watch_rows(effects), _WATCHED)
    document.table(
        ["rank", "asset", "frailty", "95 % interval"],
        [[rank, asset, number(frailty, 3), span(ends)] for rank, asset, frailty, *ends in rows],
    )
