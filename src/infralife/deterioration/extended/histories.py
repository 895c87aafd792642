"""Pairs arranged by asset, with equal records and equal assets counted once."""

from dataclasses import dataclass

import numpy as np

from infralife.deterioration.extended.design import Design, standardize
from infralife.deterioration.extended.spec import ModelSpec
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

    @property
    def n_rates(self) -> int:
        return len(self.grades) - 1

    @property
    def guess(self) -> np.ndarray:
        """ln theta in closed form."""
        return np.log((self.exits + 0.5) / (self.exposure + 1))

    @property
    def seen(self) -> np.ndarray:
        """Whether any inspection found each grade but the last."""
        return np.bincount(np.concatenate([self.start, self.end]), minlength=len(self.grades))[:-1] > 0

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
        move = pairs.start.astype(np.int64) * len(pairs.grades) + pairs.end
        kind = _ranks(move, [pairs.interval, *([age] if spec.ageing else []), *values.T])
        _, rows, record = np.unique(asset * (kind.max() + 1) + kind, return_index=True, return_inverse=True)
        weight = np.bincount(record, pairs.weights)

        asset_codes, first, lengths = np.unique(asset[rows], return_index=True, return_counts=True)
        signature = np.add.reduceat(_scramble(_scramble(kind[rows].view(np.uint64)) ^ weight.view(np.uint64)), first)
        _, chosen, asset_history, copies = np.unique(signature, True, True, True)
        bounds = np.concatenate([[0], np.cumsum(lengths[chosen])])
        kept = np.arange(bounds[-1]) + np.repeat(first[chosen] - bounds[:-1], lengths[chosen])
        rows, weight = rows[kept], weight[kept]

        start, end = pairs.start[rows].astype(np.int64), pairs.end[rows].astype(np.int64)
        interval, age = pairs.interval[rows].astype(float), age[rows]
        total = weight * np.repeat(copies, lengths[chosen])
        unit = float(np.exp(np.average(np.log(age + interval), weights=total)))
        n_grades = len(pairs.grades)
        return cls(
            grades=pairs.grades,
            start=start,
            end=end,
            interval=interval / unit,
            age=age / unit,
            weight=weight,
            columns=np.column_stack([np.ones(len(rows)), values[rows]]),
            bounds=bounds,
            copies=copies.astype(float),
            asset_codes=asset_codes,
            asset_history=asset_history,
            design=design,
            unit=unit,
            typical_interval=float(np.exp(np.average(np.log(interval), weights=total))),
            exits=_sum_over_spans(start, end - 1, total, n_grades),
            exposure=_sum_over_spans(start, end, total * interval / unit / (end - start + 1), n_grades),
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
    if pairs.asset.codes.min() == pairs.asset.codes.max():
        raise InputError("the mixture cannot be identified: all pairs belong to one asset, so none can differ")
    return pairs.asset.codes.astype(np.int64)


def _ranks(key: np.ndarray, columns: list[np.ndarray]) -> np.ndarray:
    """Number the distinct rows of an integer key and further columns."""
    for column in columns:
        distinct, codes = np.unique(column, return_inverse=True)
        key = np.unique(key * len(distinct) + codes, return_inverse=True)[1]
    return key


def _scramble(bits: np.ndarray) -> np.ndarray:
    """SplitMix64. Sums of these tell two histories apart except with a chance of 2^-64."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def _sum_over_spans(first: np.ndarray, last: np.ndarray, values: np.ndarray, n_grades: int) -> np.ndarray:
    """For each grade but the last, the sum of the values whose span first..last holds it."""
    table = np.bincount(first * (n_grades + 1) + last + 1, values, n_grades * (n_grades + 1)).reshape(n_grades, -1)
    return np.array([table[: grade + 1, grade + 1 :].sum() for grade in range(n_grades - 1)])
