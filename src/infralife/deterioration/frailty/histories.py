"""Pairs arranged by asset, with equal records and equal assets counted once."""

import math
from dataclasses import dataclass

import numpy as np

from infralife.deterioration.frailty.design import Design, standardize
from infralife.deterioration.frailty.merging import merge_records, number_distinct, records_of, sums_by_grade
from infralife.deterioration.spec import ModelSpec
from infralife.errors import InputError
from infralife.records.pairs import Pairs


@dataclass(frozen=True, eq=False)
class Histories:
    """A history is the records that share one eps. Without a mixture, all records form one history.

    Times are in `unit`s, which makes them about 1 whatever the user's unit is.
    """

    grades: tuple[str, ...]
    start: np.ndarray
    end: np.ndarray
    interval: np.ndarray
    age: np.ndarray
    """0 without ageing."""
    weight: np.ndarray
    """How often a record occurs within its history."""
    columns: np.ndarray
    """(records, 1 + terms): ones, then the standardized covariates."""
    bounds: np.ndarray
    """History h holds the records bounds[h]:bounds[h + 1]."""
    copies: np.ndarray
    """How many assets have each history."""
    asset_codes: np.ndarray
    asset_history: np.ndarray
    """Which history each of `asset_codes` has."""
    design: Design
    unit: float
    typical_interval: float
    """The geometric mean, in the user's unit."""
    exits: np.ndarray
    """Pairs that left each grade."""
    exposure: np.ndarray
    """Time in each grade, sharing an interval evenly among the grades that it passes."""
    seen: np.ndarray
    """Whether any inspection found each grade but the last."""

    @property
    def n_rates(self) -> int:
        return len(self.grades) - 1

    @property
    def guess(self) -> np.ndarray:
        """ln theta in closed form."""
        return np.log((self.exits + 0.5) / (self.exposure + 1))

    @classmethod
    def from_pairs(cls, pairs: Pairs, spec: ModelSpec) -> "Histories":
        if pairs.count is not None:
            pairs = pairs.take(pairs.count > 0)
        if not len(pairs.start):
            raise InputError("there are no usable pairs of inspections")
        age, asset = _ages(pairs, spec), _assets(pairs, spec)
        if spec.name != "plain" and (pairs.start == pairs.end).all():
            raise InputError(f"the {spec.name} model cannot be identified: no pair changed its grade")
        design, values = standardize(pairs, tuple(spec.covariates))
        start, end = _for_kernel(pairs.start, np.int64), _for_kernel(pairs.end, np.int64)
        weights = _for_kernel(pairs.weights, float)
        numbers = np.array([pairs.interval, *([age] if spec.ageing else []), *values.T], float)
        rows, weight, signature = merge_records(asset, start, end, numbers.view(np.uint64), weights, asset.max() + 1)
        asset_codes = signature.nonzero()[0]
        if spec.mixture and len(asset_codes) == 1:
            raise InputError("the mixture cannot be identified: all pairs belong to one asset, so none can differ")
        chosen, asset_history = number_distinct(signature[asset_codes])
        copies = np.bincount(asset_history).astype(float)
        kept, bounds = records_of(asset_codes[chosen], asset[rows], len(signature))
        rows, weight = rows[kept], weight[kept]

        start, end, interval, age = start[rows], end[rows], numbers[0][rows], age[rows]
        total = weight * copies.repeat(bounds[1:] - bounds[:-1])
        typical_interval = math.exp(np.log(interval) @ total / total.sum())
        unit = math.exp(np.log(age + interval) @ total / total.sum()) if spec.ageing else typical_interval
        exits, exposure, sightings = sums_by_grade(start, end, interval, total, len(pairs.grades))[:, :-1]
        columns = np.ones((len(rows), 1 + len(design.terms)))
        columns[:, 1:] = values[rows]
        return cls(
            grades=pairs.grades,
            start=start,
            end=end,
            interval=interval / unit,
            age=age / unit,
            weight=weight,
            columns=columns,
            bounds=bounds,
            copies=copies,
            asset_codes=asset_codes,
            asset_history=asset_history,
            design=design,
            unit=unit,
            typical_interval=typical_interval,
            exits=exits,
            exposure=exposure / unit,
            seen=sightings > 0,
        )


def _ages(pairs: Pairs, spec: ModelSpec) -> np.ndarray:
    if not spec.ageing:
        return np.zeros(len(pairs.start))
    if pairs.age is None:
        raise InputError("--ageing needs each pair's age at the earlier inspection, and the records have no age column")
    if unusable := np.count_nonzero(~((pairs.age >= 0) & np.isfinite(pairs.age))):
        raise InputError(f"the age is negative or missing in {unusable:,} pairs; --ageing needs ages of 0 or more")
    return pairs.age.astype(float)


def _assets(pairs: Pairs, spec: ModelSpec) -> np.ndarray:
    if not spec.mixture:
        return np.zeros(len(pairs.start), np.int64)
    if pairs.asset is None:
        raise InputError("--mixture needs to know each pair's asset, and the records have no asset column (--asset)")
    return _for_kernel(pairs.asset.codes, np.int64)


def _for_kernel(column: np.ndarray, dtype: type) -> np.ndarray:
    """Always contiguous and read-only, since Numba compiles again for each other kind of array."""
    view: np.ndarray = np.ascontiguousarray(column, dtype).view()
    view.flags.writeable = False
    return view
