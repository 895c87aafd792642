"""The question that a budget answers: these assets, these treatments and this target.

Years count from 0 here. Each year assets are inspected, treated within the budget, and then wear until its end.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from infralife.budgets.wear import Wear

SLACK = 1 + 1e-13
"""A budget is taken to be this much larger, so that rounding does not keep out a job that just fits."""


class Treatments(NamedTuple):
    """One row for each treatment."""

    applies: np.ndarray
    """(treatments, grades)"""
    to: np.ndarray
    cost: np.ndarray
    cost_per_size: np.ndarray
    renews: np.ndarray
    """Whether the asset's age starts again."""

    @property
    def worst_treated(self) -> int:
        """The worst grade to which some treatment applies."""
        return int(np.flatnonzero(self.applies.any(axis=0))[-1])


class Commitments(NamedTuple):
    """Work that is settled, in order of year. An asset of -1 is money set aside, with no treatment."""

    year: np.ndarray
    asset: np.ndarray
    treatment: np.ndarray
    cost: np.ndarray

    def jobs(self) -> "Commitments":
        """Without the money that is only set aside."""
        return Commitments(*(column[self.asset >= 0] for column in self))


@dataclass(frozen=True)
class Target:
    grade: int
    share: float
    from_year: int
    confidence: float | None = None
    """The share of replays that must meet it in each year. Without one, their mean must."""


@dataclass(frozen=True, eq=False)
class Assets:
    """One entry for each single asset."""

    names: tuple[str, ...]
    grade: np.ndarray
    """As last read."""
    size: np.ndarray | None
    size_name: str | None
    importance: np.ndarray | None


@dataclass(frozen=True, eq=False)
class Programme:
    name: str
    sources: tuple[str, ...]
    grades: tuple[str, ...]
    wear: Wear
    assets: Assets
    treatment_names: tuple[str, ...]
    treatments: Treatments
    grade_costs: np.ndarray
    """(2, grades): a year in each grade, for an asset and for a unit of size."""
    commitments: Commitments
    target: Target | None
    schedule: np.ndarray | None
    years: int
    start_year: int | None
    discount: float
    inspect_every: int
    by_size: bool
    currency: str | None
    risk_level: float
    replays: int | None
    warnings: tuple[str, ...]

    @property
    def n_assets(self) -> int:
        return len(self.assets.names)

    @property
    def poor_grade(self) -> int:
        """This grade and worse ones count as poor."""
        return len(self.grades) - 1 if self.target is None else self.target.grade

    @property
    def from_year(self) -> int:
        return 0 if self.target is None else self.target.from_year

    @cached_property
    def size(self) -> np.ndarray:
        return np.ones(self.n_assets) if self.assets.size is None else self.assets.size

    @cached_property
    def importance(self) -> np.ndarray:
        return np.ones(self.n_assets) if self.assets.importance is None else self.assets.importance

    @cached_property
    def weight(self) -> np.ndarray:
        """Each asset's part of the shares."""
        weight = self.importance * self.size if self.by_size else self.importance
        return weight / weight.sum()

    @cached_property
    def costs(self) -> np.ndarray:
        """(assets, treatments)"""
        return self.treatments.cost + self.size[:, None] * self.treatments.cost_per_size

    @cached_property
    def scale(self) -> np.ndarray:
        """How dear each asset is to work on, above 0."""
        scale = self.costs.mean(axis=1)
        return scale + 1e-9 * (scale.mean() or 1.0)

    @cached_property
    def committed_money(self) -> np.ndarray:
        return np.bincount(self.commitments.year, self.commitments.cost, self.years).astype(float)

    @cached_property
    def free_from(self) -> np.ndarray:
        """The first year in which the programme may choose each asset: the one after its last committed work."""
        first = np.zeros(self.n_assets, np.int64)
        jobs = self.commitments.jobs()
        np.maximum.at(first, jobs.asset, jobs.year + 1)
        return first

    @cached_property
    def discounts(self) -> np.ndarray:
        """(years + 1,): the present value of money at the start of each year, and at the horizon."""
        return (1 + self.discount) ** -np.arange(self.years + 1.0)

    @cached_property
    def ceiling(self) -> float:
        """A yearly budget that can never run out."""
        return 1.01 * float(self.costs.max(axis=1).sum() + self.committed_money.max())

    def year_name(self, year: int) -> int:
        """A year as the user counts it: in the calendar, or else from 1."""
        return year + (1 if self.start_year is None else self.start_year)
