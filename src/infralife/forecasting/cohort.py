"""The assets that a forecast follows, each with its own grade, age, covariates and frailty."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from infralife.deterioration.model import DeteriorationModel
from infralife.deterioration.survival import survival
from infralife.distinct import distinct_rows
from infralife.errors import InputError
from infralife.forecasting.covariates import design_matrix, design_row
from infralife.forecasting.probabilities import operational_time, rates_at
from infralife.records.pairs import Labels, Stock

_STALE_YEARS = 10
_MISSED_ROUNDS = 2.5


@dataclass(frozen=True, eq=False)
class Cohort:
    """One entry per row in every field."""

    grade: np.ndarray
    """As last read."""
    weight: np.ndarray
    lag: np.ndarray
    """From the last inspection to the forecast's start."""
    age: np.ndarray
    """At the last inspection."""
    frailty: np.ndarray
    frailty_shape: np.ndarray
    """Of the gamma law with the mean and variance of the asset's own frailty; NaN where the model's mixture applies."""
    design: np.ndarray
    belief: np.ndarray | None = None
    """(rows, states) at the last inspection. None means that each asset had just entered its grade."""
    repair_classes: np.ndarray | None = None
    """(rows, 4): the chance of each class of repair rate, where the model has them and the asset a history."""

    def take(self, rows: np.ndarray) -> "Cohort":
        return Cohort(**{name: column[rows] for name, column in vars(self).items() if column is not None})

    def states(self, model: DeteriorationModel) -> np.ndarray:
        """(rows, states): the law of each asset's state at its last inspection."""
        chain = model.chain
        return np.eye(chain.n_states)[self.grade * chain.phases] if self.belief is None else self.belief

    def distinct(self) -> tuple["Cohort", np.ndarray]:
        """Rows that are alike merged into one, and the merged row that each original became."""
        table = np.column_stack(
            [column for name, column in vars(self).items() if name != "weight" and column is not None]
        )
        first, merged = distinct_rows(table)
        return replace(self.take(first), weight=np.bincount(merged, self.weight)), merged

    def rates(self, model: DeteriorationModel) -> np.ndarray:
        return rates_at(model.rates, model.coefficients, self.design) * self.frailty[:, None]

    def shapes(self, model: DeteriorationModel) -> np.ndarray:
        return np.where(np.isnan(self.frailty_shape), model.shape or np.inf, self.frailty_shape)

    def survival(self, model: DeteriorationModel, years: np.ndarray, as_maintained: bool = False) -> np.ndarray:
        """(rows, years, grades - 1): the chance of truly being in each grade or a better one, at rising years."""
        if model.hidden is not None:
            from infralife.forecasting.states import state_chances

            grades = state_chances(model, self, years, as_maintained) @ model.chain.membership
            return np.minimum(grades.cumsum(axis=-1)[..., :-1], 1)
        time = operational_time(self.age[:, None], self.lag[:, None] + years, model.exponent)
        return survival(self.rates(model), self.grade, time, self.shapes(model))


def typical_cohort(grades: Sequence[int] | np.ndarray, age: float | np.ndarray, design: np.ndarray) -> Cohort:
    """An asset in each of these grades, whose frailty is not known."""
    size = len(grades)
    return Cohort(
        grade=np.asarray(grades),
        weight=np.ones(size),
        lag=np.zeros(size),
        age=np.full(size, age, float),
        frailty=np.ones(size),
        frailty_shape=np.full(size, np.nan),
        design=np.tile(design, (size, 1)),
    )


def counts(stock: Stock) -> np.ndarray:
    return np.ones(len(stock.assets)) if stock.count is None else stock.count.astype(float)


def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    """What `np.median` gives when each value is repeated by its weight."""
    lower = np.quantile(values, 0.5, weights=weights, method="inverted_cdf")
    upper = -np.quantile(-values, 0.5, weights=weights, method="inverted_cdf")
    return float((lower + upper) / 2)


def start_year(stock: Stock) -> int | None:
    """The first new year at or after the latest inspection, where the stock has dates."""
    if stock.year is None or np.isnan(stock.year).all():
        return None
    return math.ceil(np.nanmax(stock.year) - 1e-9)


def _stale_after(inspection_interval: float | None) -> int:
    """The years without an inspection after which an asset may no longer exist."""
    if inspection_interval is None:
        return _STALE_YEARS
    several_rounds = math.ceil(_MISSED_ROUNDS * inspection_interval - 1e-9)
    long_overdue = max(_STALE_YEARS, math.ceil(1.5 * inspection_interval))
    return min(several_rounds, long_overdue)


def vanished(stock: Stock, inspection_interval: float | None) -> np.ndarray:
    """A mask of the assets that have missed several rounds of inspection."""
    if stock.year is None or (year := start_year(stock)) is None:
        return np.zeros(len(stock.assets), bool)
    return year - stock.year > _stale_after(inspection_interval)


def recently_seen(stock: Stock, year: float) -> Stock:
    """The assets last inspected in that year or later."""
    if stock.year is None or not (stock.year >= year).any():
        raise InputError(f"--seen-since: no asset has an inspection dated {year:g} or later")
    return stock.take(stock.year >= year)


def stock_cohort(
    model: DeteriorationModel,
    stock: Stock,
    age: float | None,
    covariates: Mapping[str, float | str],
    inspection_interval: float | None = None,
) -> tuple[Cohort, dict[str, np.ndarray]]:
    """The stock at a common date, and for each thing that had to be assumed, a mask of the assets concerned."""
    size = len(stock.assets)
    weight = counts(stock)
    assumed = {}
    lag = np.zeros(size)
    if stock.year is not None and (year := start_year(stock)) is not None:
        lag = np.fmax(year - stock.year, 0)
        stale = f"not seen for over {_stale_after(inspection_interval)} years, so perhaps gone (see --seen-since)"
        assumed[f"no date, so taken as seen in {year}"] = np.isnan(stock.year)
        assumed[stale] = vanished(stock, inspection_interval)

    ages = np.zeros(size)
    if model.exponent is not None:
        ages = np.full(size, np.nan) if stock.age is None else stock.age
        missing = ~(ages >= 0)
        if age is None and not weight[~missing].any():
            raise InputError("the model has ageing, but the stock has no ages; give one for all assets with --age")
        stand_in = weighted_median(ages[~missing], weight[~missing]) if age is None else age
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

    frailty, frailty_shape = own_frailty(model, Labels(np.arange(size), stock.assets), stock.group)
    cohort = Cohort(stock.grade.astype(int), weight, lag, ages, frailty, frailty_shape, design, *_beliefs(model, stock))
    return cohort, {what: mask for what, mask in assumed.items() if mask.any()}


def _beliefs(model: DeteriorationModel, stock: Stock) -> tuple[np.ndarray | None, np.ndarray | None]:
    if model.hidden is None:
        return None, None
    states = model.belief_by_reading[stock.grade]
    beliefs = model.hidden.beliefs
    if beliefs is None:
        return states, None
    position = {name: index for index, name in enumerate(beliefs.assets)}
    found = np.array([position.get(name, -1) for name in stock.assets])
    known = (found >= 0)[:, None]
    states = np.where(known, beliefs.states[found], states)
    if beliefs.repair_classes is None:
        return states, None
    return states, np.where(known, beliefs.repair_classes[found], 1 / beliefs.repair_classes.shape[1])


def own_frailty(model: DeteriorationModel, *labels: Labels | None) -> tuple[np.ndarray, np.ndarray]:
    """Each row's `frailty` and `frailty_shape`, found by the first of the labellings that the model's effects name."""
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
