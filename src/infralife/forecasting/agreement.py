"""The fitted records, forecast by the model and set beside what was seen."""

from dataclasses import dataclass, replace

import numpy as np

from infralife.deterioration.model import DeteriorationModel
from infralife.deterioration.survival import shares
from infralife.forecasting.cohort import own_frailty, typical_cohort
from infralife.forecasting.covariates import design_matrix
from infralife.records.pairs import Pairs

_INTERVAL_CLASSES = 5


@dataclass(frozen=True, eq=False)
class Counts:
    observed: np.ndarray
    expected: np.ndarray
    variance: np.ndarray

    @property
    def disagrees(self) -> np.ndarray:
        """Gaps too large for chance (3 standard deviations) that also matter (5 pairs and 10 %)."""
        gap = np.abs(self.observed - self.expected)
        return (gap > 3 * np.sqrt(self.variance)) & (gap >= 5) & (gap > 0.1 * self.expected)


@dataclass(frozen=True, eq=False)
class Agreement:
    transitions: Counts
    """(start grade, end grade)"""
    worsened: Counts
    """Pairs that ended in a worse grade, by class of interval."""
    class_pairs: np.ndarray
    class_ranges: np.ndarray
    """(classes, 2): the shortest and the longest interval"""


def agreement(model: DeteriorationModel, pairs: Pairs) -> Agreement:
    """Each pair's expectation uses its own interval, age, covariates and frailty."""
    size = len(pairs.start)
    n_grades = len(model.grades)
    weight = pairs.weights
    start, end = pairs.start.astype(int), pairs.end.astype(int)
    age = 0.0 if pairs.age is None or model.exponent is None else pairs.age
    design = design_matrix(model, pairs.covariates, size)
    cohort = replace(typical_cohort(start, age, np.empty(0)), weight=weight, lag=pairs.interval, design=design)
    if pairs.asset is not None or pairs.group is not None:
        # Later starts reveal an asset's frailty, so averaging over the whole mixture would bias the expected counts.
        frailty, frailty_shape = own_frailty(model, pairs.asset, pairs.group)
        cohort = replace(cohort, frailty=frailty, frailty_shape=frailty_shape)
    chance = shares(cohort.survival(model, np.zeros(1))[:, 0])
    # Grades from an unknown lifetime on cannot be told apart, and no pair ended there.
    chance = np.nan_to_num(chance)

    by_end = [_count(start, n_grades, weight, end == grade, chance[:, grade]) for grade in range(n_grades)]
    edges = np.quantile(
        pairs.interval, np.arange(1, _INTERVAL_CLASSES) / _INTERVAL_CLASSES, weights=weight, method="inverted_cdf"
    )
    used, classes = np.unique(np.searchsorted(edges, pairs.interval), return_inverse=True)
    members = [pairs.interval[classes == index] for index in range(len(used))]
    return Agreement(
        transitions=Counts(*np.stack(by_end, axis=-1)),
        worsened=Counts(*_count(classes, len(used), weight, end > start, 1 - chance[np.arange(size), start])),
        class_pairs=np.bincount(classes, weight),
        class_ranges=np.array([(intervals.min(), intervals.max()) for intervals in members]),
    )


def _count(classes: np.ndarray, size: int, weight: np.ndarray, seen: np.ndarray, chance: np.ndarray) -> np.ndarray:
    return np.array([np.bincount(classes, weight * each, size) for each in (seen, chance, chance * (1 - chance))])
