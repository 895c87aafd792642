"""Readings that a model has not seen, its forecasts of them, and their ranked probability scores.

    score of a reading = sum over grades k of (forecast chance of k or better - whether it was)^2

0 is perfect. The score is proper, and a forecast that misses by two grades pays for both.
"""

from dataclasses import dataclass, replace

import numpy as np

from infralife.deterioration.hidden.beliefs import latest_histories
from infralife.deterioration.model import DeteriorationModel
from infralife.deterioration.survival import shares
from infralife.forecasting.cohort import stock_cohort
from infralife.records.histories import Histories
from infralife.records.pairs import Stock


@dataclass(frozen=True, eq=False)
class Holdout:
    """The later readings of the assets that were seen by some year. Arrays have one entry for each reading."""

    grades: tuple[str, ...]
    stock: Stock
    """Those assets as they were last seen by then."""
    asset: np.ndarray
    """Index into the stock."""
    year: np.ndarray
    horizon: np.ndarray
    """The time since that last reading."""
    grade: np.ndarray
    weight: np.ndarray

    @classmethod
    def of(cls, past: Histories, whole: Histories, until: float) -> "Holdout":
        """Both must name their assets, by the same codes, and use the same scale."""
        assert past.asset is not None and whole.asset is not None and whole.year is not None
        latest = latest_histories(past)
        last = past.offsets[latest + 1] - 1
        codes = past.asset.codes[latest]
        stock = Stock(
            assets=tuple(past.asset.names[code] for code in codes.tolist()),
            grade=past.grade[last].astype(int),
            age=None if past.age is None else past.age[last],
            covariates={name: column[last] for name, column in past.covariates.items()},
        )
        row_of = np.full(len(whole.asset.names) + 1, -1)
        row_of[codes] = np.arange(len(codes))
        asset = row_of[whole.asset.codes[whole.owner]]
        later = np.flatnonzero(~whole.is_known(until) & (asset >= 0) & (whole.weights[whole.owner] > 0))
        horizon = np.maximum(whole.time[later] - past.time[last][asset[later]], 0)
        weight = whole.weights[whole.owner[later]]
        return cls(whole.grades, stock, asset[later], whole.year[later], horizon, whole.grade[later], weight)

    def no_change(self) -> np.ndarray:
        return np.eye(len(self.grades))[self.stock.grade[self.asset]]

    def chances(self, model: DeteriorationModel) -> np.ndarray:
        """(readings, grades), as they will be read, with repairs going on where the model knows of them.

        The model's scale may lack grades that no asset was in by then. An asset stays where its lifetime is unknown.
        """
        columns = [self.grades.index(grade) for grade in model.grades]
        model = replace(model, rates=np.where(np.isnan(model.rates), 0.0, model.rates))
        stock = replace(self.stock, grade=np.searchsorted(columns, self.stock.grade))
        cohort = replace(stock_cohort(model, stock, None, {})[0].take(self.asset), lag=self.horizon)
        alike, row = cohort.distinct()
        true = shares(alike.survival(model, np.zeros(1), as_maintained=model.hidden is not None)[:, 0])
        chances = np.zeros((len(self.grade), len(self.grades)))
        chances[:, columns] = (true @ model.reading_matrix)[row]
        return chances

    def scores(self, chances: np.ndarray) -> np.ndarray:
        was = np.arange(len(self.grades)) >= self.grade[:, None]
        return ((chances.cumsum(axis=1) - was) ** 2).sum(axis=1)

    def mean(self, values: np.ndarray) -> float:
        return float(np.average(values, weights=self.weight))

    def standard_error(self, values: np.ndarray) -> float:
        """Of the mean. An asset's readings go together, so assets are the independent units."""
        by_asset = np.bincount(self.asset, self.weight * (values - self.mean(values)))
        copies = np.bincount(self.asset, self.weight) / np.maximum(np.bincount(self.asset), 1)
        return float(np.sqrt(np.sum(by_asset**2 / np.where(copies > 0, copies, 1))) / self.weight.sum())
