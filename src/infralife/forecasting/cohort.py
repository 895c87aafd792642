"""The assets that a forecast follows, each with its own grade, age, covariates and eps."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from infralife.deterioration.model import DeteriorationModel
from infralife.deterioration.survival import survival
from infralife.errors import InputError
from infralife.forecasting.covariates import design_matrix, design_row
from infralife.forecasting.probabilities import operational_time, rates_at
from infralife.records.pairs import Labels, Stock

STALE_YEARS = 10


@dataclass(frozen=True, eq=False)
class Cohort:
    """One entry per row in every field."""

    grade: np.ndarray
    weight: np.ndarray
    lag: np.ndarray
    """From the last inspection to the forecast's start."""
    age: np.ndarray
    """At the last inspection."""
    eps: np.ndarray
    eps_shape: np.ndarray
    """Of the gamma law with the mean and variance of the asset's own eps; NaN where the model's mixture applies."""
    design: np.ndarray

    def take(self, rows: np.ndarray) -> "Cohort":
        return Cohort(**{field.name: getattr(self, field.name)[rows] for field in fields(self)})

    def distinct(self) -> tuple["Cohort", np.ndarray]:
        """Rows that are alike merged into one, and the merged row that each original became."""
        table = np.column_stack([self.grade, self.lag, self.age, self.eps, self.eps_shape, self.design])
        as_bytes = np.ascontiguousarray(table).view(f"V{table.itemsize * table.shape[1]}").ravel()
        _, first, merged = np.unique(as_bytes, return_index=True, return_inverse=True)
        return replace(self.take(first), weight=np.bincount(merged, self.weight)), merged

    def rates(self, model: DeteriorationModel) -> np.ndarray:
        return rates_at(model.rates, model.coefficients, self.design) * self.eps[:, None]

    def shapes(self, model: DeteriorationModel) -> np.ndarray:
        return np.where(np.isnan(self.eps_shape), model.shape or np.inf, self.eps_shape)

    def survival(self, model: DeteriorationModel, years: np.ndarray) -> np.ndarray:
        """(rows, years, grades - 1): the chance of being in each grade or a better one."""
        time = operational_time(self.age[:, None], self.lag[:, None] + years, model.exponent)
        return survival(self.rates(model), self.grade, time, self.shapes(model))


def typical_cohort(grades: Sequence[int] | np.ndarray, age: float | np.ndarray, design: np.ndarray) -> Cohort:
    """An asset in each of these grades, whose eps is not known."""
    ones = np.ones(len(grades))
    return Cohort(np.asarray(grades), ones, 0 * ones, age * ones, ones, np.nan * ones, ones[:, None] * design)


def start_year(stock: Stock) -> int | None:
    """The first new year at or after the latest inspection, where the stock has dates."""
    if stock.year is None or np.isnan(stock.year).all():
        return None
    return math.ceil(np.nanmax(stock.year) - 1e-9)


def recently_seen(stock: Stock, year: float) -> Stock:
    """The assets last inspected in that year or later."""
    if stock.year is None or not (stock.year >= year).any():
        raise InputError(f"--seen-since: no asset has an inspection dated {year:g} or later")
    rows = np.flatnonzero(stock.year >= year)
    columns = {name: column[rows] for name, column in vars(stock).items() if isinstance(column, np.ndarray | Labels)}
    covariates = {name: column[rows] for name, column in stock.covariates.items()}
    kept: dict[str, Any] = {**columns, "covariates": covariates}
    return replace(stock, assets=tuple(stock.assets[row] for row in rows), **kept)


def stock_cohort(
    model: DeteriorationModel, stock: Stock, age: float | None, covariates: Mapping[str, float | str]
) -> tuple[Cohort, dict[str, np.ndarray]]:
    """The stock at a common date, and for each thing that had to be assumed, a mask of the assets concerned."""
    size, assumed = len(stock.assets), {}
    lag, ages = np.zeros(size), np.zeros(size)
    if stock.year is not None and (year := start_year(stock)) is not None:
        assumed[f"no date, so taken as seen in {year}"] = np.isnan(stock.year)
        lag = np.fmax(year - stock.year, 0)
        assumed[f"not seen for over {STALE_YEARS} years, so perhaps gone (see --seen-since)"] = lag > STALE_YEARS
    if model.exponent is not None:
        ages = np.full(size, np.nan) if stock.age is None else stock.age
        missing = ~(ages >= 0)
        if age is None and missing.all():
            raise InputError("the model has ageing, but the stock has no ages; give one for all assets with --age")
        stand_in = float(np.median(ages[~missing])) if age is None else age
        assumed[f"no age, so taken as {stand_in:.4g}"] = missing
        ages = np.where(missing, stand_in, ages)

    design = design_matrix(model, stock.covariates, size)
    for index, (term, value) in enumerate(zip(model.terms, design_row(model, covariates), strict=True)):
        missing = np.isnan(design[:, index])
        if term.covariate in covariates:
            design[:, index] = value
        else:
            design[missing, index] = value
            assumed[f"no usable value of {term.covariate}, so taken as average"] = missing

    eps, eps_shape = own_eps(model, Labels(np.arange(size), stock.assets), stock.group)
    weight = np.ones(size) if stock.count is None else stock.count.astype(float)
    cohort = Cohort(stock.grade.astype(int), weight, lag, ages, eps, eps_shape, design)
    return cohort, {what: mask for what, mask in assumed.items() if mask.any()}


def own_eps(model: DeteriorationModel, *labels: Labels | None) -> tuple[np.ndarray, np.ndarray]:
    """Each row's `eps` and `eps_shape`, found by the first of the labellings that the model's effects name."""
    columns = [column for column in labels if column is not None]
    mean, sd = np.full((2, len(columns[0].codes)), np.nan)
    if model.effects is not None:
        position = {name: index for index, name in enumerate(model.effects.assets)}
        for column in columns:
            found = np.array([*(position.get(name, -1) for name in column.names), -1])[column.codes]
            if (found >= 0).any():
                mean, sd = (np.append(values, np.nan)[found] for values in (model.effects.mean, model.effects.sd))
                break
    known = (mean > 0) & (sd >= 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(known, mean, 1.0), np.where(known, (mean / sd) ** 2, np.nan)
