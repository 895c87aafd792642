"""A fleet of graded assets that deteriorate by a fitted model, with its mixture, ageing and covariates."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import ConfigDict, Field

from infralife.deterioration.storage.files import SavedModel
from infralife.deterioration.transition import transition_matrix
from infralife.errors import InputError
from infralife.files.documents import Schema
from infralife.forecasting.cohort import Cohort, stock_cohort, typical_cohort
from infralife.forecasting.covariates import design_row
from infralife.forecasting.probabilities import operational_time
from infralife.records.pairs import index_in_model
from infralife.records.parsing.units import PER_YEAR
from infralife.risk.fleets import compiled
from infralife.risk.fleets.graded import kernels
from infralife.risk.fleets.graded.counts import CountedFleet, first_bad_grade, summary
from infralife.risk.fleets.simulator import Step
from infralife.risk.fleets.strategies import MAX_ASSETS, Upkeep

_LARGEST_SHAPE = 1e8


class Graded(Schema):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    model: str = Field(min_length=1)
    """The path of a saved model, relative to the fleet file."""
    group: str | None = None
    assets: dict[str, Annotated[int, Field(ge=0, le=MAX_ASSETS)]] | None = None
    """How many are in each grade today. None takes the stock saved with the model."""
    replace_from: str | None = None
    """The best grade that is replaced. None is the worst grade."""
    age: float | None = Field(default=None, ge=0, le=1e6)
    covariates: dict[str, float | str] = Field(default_factory=dict)


class GradedFleet:
    """A state holds three rows over the assets: state in the chain, frailty and age."""

    thread_safe = True

    def __init__(self, saved: SavedModel, graded: Graded, upkeep: Upkeep) -> None:
        model = saved.model
        self.grades = model.grades
        self.upkeep = upkeep
        self.actions = upkeep.actions
        self.loss_name = f"number of assets in grade {model.grades[-1]}"
        first_bad = model.grades[first_bad_grade(len(model.grades))]
        self.reading_names = ("mean grade read (best = 1)", f"assets read as {first_bad} or worse")
        if np.isnan(model.rates).any():
            grade = model.grades[np.isnan(model.rates).argmax()]
            raise InputError(f"model: the lifetime of grade {grade} is unknown; fit again with a prior or a fixed one")
        per_year = PER_YEAR[saved.time_unit or "years"]
        cohort, assumed = _cohort(saved, graded, per_year)
        if (cohort.weight % 1).any():
            assumed.append("The stock has fractional counts, which were rounded to whole assets.")
        # Rounding the running total keeps the whole.
        counts = np.diff(np.rint(np.cumsum(cohort.weight)), prepend=0).astype(int)
        self.size = int(counts.sum())
        if not 1 <= self.size <= MAX_ASSETS:
            raise InputError(f"assets: a fleet holds 1 to {MAX_ASSETS:,} assets, not {self.size:,}")
        self.replace_from = index_in_model(self.grades, graded.replace_from or model.grades[-1], "replace_from")
        cohort = cohort.take(np.repeat(np.arange(len(counts)), counts))
        self.exponent = model.exponent or 1.0
        self.chain = model.chain
        self.belief = cohort.states(model)
        # The plan pays for every repair, so those that a hidden-grade model found are left out.
        self.rates = cohort.rates(model.in_states()) * per_year**self.exponent
        self.shapes = np.minimum(cohort.shapes(model), _LARGEST_SHAPE)
        self.unseen = operational_time(cohort.age, cohort.lag, model.exponent).astype(float)
        self._laws = kernels.Laws(self.rates, self.chain.grade, upkeep.period_years, self.exponent, self.replace_from)
        ages = cohort.age + cohort.lag
        self._first_state = np.array([self.belief.argmax(axis=1), np.ones(self.size), ages], np.float32)
        ahead = operational_time(ages, np.full(self.size, 2 * upkeep.period_years), model.exponent)
        # By grade, a typical asset's chance of being in the worst one in two periods. Later losses hang on this.
        self._due = self.chain.spread @ transition_matrix((self.rates * ahead[:, None]).mean(axis=0), 1.0)[:, -1]
        self.warnings = tuple(assumed) + tuple(
            f"The lifetime of grade {grade} is unbounded in the model, so no asset leaves it and the risk is "
            "understated. Fit again with a prior or a fixed lifetime."
            for grade, rate in zip(model.grades, model.rates, strict=False)
            if rate == 0
        )

    def quickest(self) -> "GradedFleet | CountedFleet":
        """The same fleet as counts, where its assets are alike."""
        differ = self.exponent != 1 or (self.shapes < _LARGEST_SHAPE).any() or (self.rates != self.rates[0]).any()
        return self if differ else CountedFleet(self)

    def start(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Each asset draws its true state and frailty, and deteriorates from its last inspection to today."""
        states = np.repeat(self._first_state[None], count, axis=0)
        if (self.belief.max(axis=1) < 1).any():
            draws = rng.random((count, self.size), np.float32)
            states[:, kernels.CHAIN_STATE] = sum(draws > reached for reached in self.belief.cumsum(axis=1).T[:-1])
        if (self.shapes < _LARGEST_SHAPE).any():
            states[:, kernels.FRAILTY] = rng.standard_gamma(self.shapes, (count, self.size)) / self.shapes
        if self.unseen.any():
            kernels.catch_up(states, compiled.fleet_seeds(count, rng), self.rates, self.unseen)
        return states

    def step(self, states: np.ndarray, action: int, rng: np.random.Generator) -> Step:
        seeds = compiled.fleet_seeds(len(states), rng)
        budget, error = self.upkeep.budget_and_error(action)
        true_counts, read_counts, replaced, pressure = kernels.step(states, seeds, self._laws, budget, error)
        failed = true_counts[:, -1]
        features = np.column_stack([(true_counts @ self._due).round(9), failed + pressure, failed])
        return Step(states, failed.astype(float), self.upkeep.cost(action, replaced), features, summary(read_counts))


def _cohort(saved: SavedModel, graded: Graded, per_year: float) -> tuple[Cohort, list[str]]:
    """The assets, with their ages in years, and what had to be assumed about them."""
    model, stock = saved.model, saved.stock
    ages = stock.age if graded.assets is None and stock is not None else None
    if model.exponent is not None and graded.age is None and (ages is None or not (ages >= 0).any()):
        raise InputError("age: is missing; the model has ageing, and the assets have no ages")
    if graded.assets is None:
        if stock is None:
            raise InputError("assets: is missing; the model was saved without a stock, so give a count for each grade")
        age = graded.age and graded.age * per_year
        cohort, assumed = stock_cohort(model, stock, age, graded.covariates, saved.inspection_interval)
        cohort = replace(cohort, age=cohort.age / per_year)
        return cohort, [f"{cohort.weight[mask].sum():,.0f} of the assets: {what}." for what, mask in assumed.items()]
    grades = np.array([index_in_model(model.grades, label, "assets") for label in graded.assets], int)
    cohort = typical_cohort(grades, graded.age or 0.0, design_row(model, graded.covariates))
    cohort = replace(cohort, weight=np.array(list(graded.assets.values())), belief=model.belief_by_reading[grades])
    averaged = dict.fromkeys(term.covariate for term in model.terms if term.covariate not in graded.covariates)
    return cohort, [f"Every asset takes the fitted records' average of {name}." for name in averaged]
