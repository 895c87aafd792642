"""Pairs arranged by asset, with equal records and equal assets counted once."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from infralife.deterioration.frailty.design import Design, standardize
from infralife.deterioration.spec import ModelSpec
from infralife.errors import InputError
from infralife.ragged import ranges
from infralife.records.pairs import Pairs

SHAPE, EXPONENT = -2, -1
"""The parameters, in the histories' own units: ln theta, the coefficients term by term, ln shape and ln exponent."""

_PER_RECORD = ("start", "end", "interval", "age", "weight", "columns", "is_entry")
_RECORDS_PER_CHUNK = 25_000
_CELLS_PER_CHUNK = 400_000
"""Records times parameters."""


class Span(NamedTuple):
    """The records that span the same number of grades, from the first to the last."""

    records: np.ndarray
    grades: np.ndarray
    """(grades spanned, records)"""
    history: np.ndarray
    weight: np.ndarray
    total_weight: np.ndarray
    """Over all copies of the history."""
    columns: np.ndarray
    """(1 + terms, records)"""


@dataclass(frozen=True, eq=False)
class PairHistories:
    """A history is the pairs that share one frailty. Without a mixture, all pairs form one history.

    Times are in `unit`s, which makes them about 1 whatever the user's unit is.
    """

    grades: tuple[str, ...]
    mixture: bool
    ageing: bool
    start: np.ndarray
    end: np.ndarray
    interval: np.ndarray
    age: np.ndarray
    """0 without ageing."""
    weight: np.ndarray
    """How often a record occurs within its history."""
    columns: np.ndarray
    """(records, 1 + terms): ones, then the standardized covariates."""
    is_entry: np.ndarray
    """Under late entry, marks the record that leads from new to the asset's first inspection."""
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

    @classmethod
    def from_pairs(cls, pairs: Pairs, spec: ModelSpec) -> "PairHistories":
        if pairs.count is not None:
            pairs = pairs.take(pairs.count > 0)
        if not len(pairs.start):
            raise InputError("there are no usable pairs of inspections")
        age, asset = _ages(pairs, spec), _assets(pairs, spec)
        if spec.parts and (pairs.start == pairs.end).all():
            raise InputError(f"the {spec.name} model cannot be identified: no pair changed its grade")
        if spec.mixture and asset.min() == asset.max():
            raise InputError("the mixture cannot be identified: all pairs belong to one asset, so none can differ")
        design, values = standardize(pairs, tuple(spec.covariates))
        weight = pairs.weights.astype(float)
        typical_interval = math.exp(np.log(pairs.interval) @ weight / weight.sum())
        unit = math.exp(np.log(age + pairs.interval) @ weight / weight.sum()) if spec.ageing else typical_interval
        records = {
            "start": pairs.start.astype(np.int64),
            "end": pairs.end.astype(np.int64),
            "interval": pairs.interval.astype(float),
            "age": age,
            "weight": weight,
            "columns": np.column_stack([np.ones(len(age)), values]),
            "is_entry": np.zeros(len(age), bool),
            "asset": asset,
        }
        exits, exposure, seen = _sums_by_grade(records, len(pairs.grades))
        if spec.late_entry:
            records = _with_entries(records, pairs)
        merged = _merge(records)
        merged["interval"] /= unit
        merged["age"] /= unit
        return cls(
            grades=pairs.grades,
            mixture=spec.mixture,
            ageing=spec.ageing,
            design=design,
            unit=unit,
            typical_interval=typical_interval,
            exits=exits,
            exposure=exposure / unit,
            seen=seen,
            **merged,
        )

    @property
    def n_rates(self) -> int:
        return len(self.grades) - 1

    @property
    def n_parameters(self) -> int:
        """Of the likelihood, which always has a shape and an exponent."""
        return self.n_rates * self.columns.shape[1] + 2

    @property
    def records_per_chunk(self) -> int:
        return min(_RECORDS_PER_CHUNK, _CELLS_PER_CHUNK // self.n_parameters)

    @property
    def guess(self) -> np.ndarray:
        """ln theta in closed form."""
        return np.log((self.exits + 0.5) / (self.exposure + 1))

    @cached_property
    def chunks(self) -> list["PairHistories"]:
        """Parts whose arrays stay small, and that can run on a thread each."""
        n_records = len(self.start)
        n_chunks = math.ceil(n_records / self.records_per_chunk)
        if n_chunks > 1:
            n_chunks += n_chunks % 2  # Cores come in pairs.
        whole = self if self.mixture else replace(self, bounds=np.arange(n_records + 1), copies=np.ones(n_records))
        cuts = whole.bounds.searchsorted(np.linspace(0, n_records, n_chunks + 1))
        return [whole.take(np.arange(first, stop)) for first, stop in pairwise(cuts) if first < stop]

    @cached_property
    def factors(self) -> list["PairHistories"]:
        """The likelihood's chunks. It is divided by that of the entries alone, so they follow with negative copies."""
        entries = np.flatnonzero(self.is_entry)
        if not len(entries):
            return self.chunks
        rows, kind = _distinct(_fingerprints({name: getattr(self, name)[entries] for name in _PER_RECORD}))
        records = np.append(np.arange(len(self.start)), entries[rows])
        sizes = np.append(np.diff(self.bounds), np.ones(len(rows), int))
        copies = np.append(self.copies, -np.bincount(kind, self.copies[self.history[entries]]))
        return self._rebuilt(records, sizes, copies).chunks

    @property
    def history(self) -> np.ndarray:
        """Of each record."""
        return np.arange(len(self.copies)).repeat(np.diff(self.bounds))

    @cached_property
    def spans(self) -> list[Span]:
        """First the records that stayed in their grade, even if there are none."""
        exits, history = self.end - self.start, self.history
        total = self.weight * self.copies[history]
        spans = []
        for n_exits in np.flatnonzero(np.bincount(np.append(exits, 0))):
            records = np.flatnonzero(exits == n_exits)
            grades = self.start[records] + np.arange(n_exits + 1)[:, None]
            columns = np.ascontiguousarray(self.columns[records].T)
            spans.append(Span(records, grades, history[records], self.weight[records], total[records], columns))
        return spans

    def without_entries(self) -> "PairHistories":
        """For a likelihood only: the fields that describe the whole stay as they are, here and below."""
        sizes = np.add.reduceat(~self.is_entry, self.bounds[:-1], dtype=np.int64)
        return self._rebuilt(~self.is_entry, sizes, self.copies)

    def thinned(self, n_assets: int) -> "PairHistories":
        """An even sample of the assets. Histories are in the order of their hashes, so it is random."""
        taken = np.floor(np.cumsum(self.copies) * n_assets / self.copies.sum())
        copies = np.diff(taken, prepend=0.0)
        return replace(self, copies=copies).take(np.flatnonzero(copies))

    def take(self, histories: np.ndarray) -> "PairHistories":
        sizes = self.bounds[histories + 1] - self.bounds[histories]
        return self._rebuilt(ranges(self.bounds[histories], sizes), sizes, self.copies[histories])

    def _rebuilt(self, records: np.ndarray, sizes: np.ndarray, copies: np.ndarray) -> "PairHistories":
        columns = {name: getattr(self, name)[records] for name in _PER_RECORD}
        return replace(self, **columns, bounds=np.append(0, sizes.cumsum()), copies=copies)


def late_entries(pairs: Pairs) -> np.ndarray:
    """The earliest pair of each asset that was no longer new by then."""
    if pairs.age is None or pairs.asset is None:
        return np.empty(0, int)
    codes = pairs.asset.codes
    first_age = np.full(len(pairs.asset.names), np.inf)
    np.fmin.at(first_age, codes, pairs.age)
    earliest = np.flatnonzero(pairs.age == first_age[codes])
    earliest = earliest[pairs.start[earliest].argsort(kind="stable")]
    first = earliest[np.unique(codes[earliest], return_index=True)[1]]
    return first[(pairs.age[first] > 0) & np.isfinite(pairs.age[first])]


def _with_entries(records: dict[str, np.ndarray], pairs: Pairs) -> dict[str, np.ndarray]:
    if pairs.age is None:
        raise InputError("--late-entry needs each asset's age, and the records have no age column (--age, --built)")
    rows = late_entries(pairs)
    entries = {name: column[rows] for name, column in records.items()}
    entries |= {"end": entries["start"], "interval": pairs.age[rows]}
    for name, value in {"start": 0, "age": 0, "weight": 1, "is_entry": True}.items():
        entries[name] = np.full(len(rows), value, records[name].dtype)
    return {name: np.concatenate([column, entries[name]]) for name, column in records.items()}


def _merge(records: dict[str, np.ndarray]) -> dict[str, Any]:
    """Find equal records and equal assets by hashing. Two that differ are taken as equal with a chance of 2^-64."""
    asset = records["asset"]
    kind = _fingerprints(records)
    rows, record = _distinct(kind + _scramble(asset.view(np.uint64)))
    weight = np.bincount(record, records["weight"])

    signature = np.zeros(asset.max() + 1, np.uint64)
    np.add.at(signature, asset[rows], _scramble(kind[rows] ^ weight.view(np.uint64)))
    asset_codes = np.flatnonzero(signature)
    chosen, asset_history = _distinct(signature[asset_codes])

    history_of_asset = np.full(len(signature), -1)
    history_of_asset[asset_codes[chosen]] = np.arange(len(chosen))
    owner = history_of_asset[asset[rows]]
    kept = np.flatnonzero(owner >= 0)
    kept = kept[np.argsort(owner[kept], kind="stable")]
    return {name: records[name][rows[kept]] for name in _PER_RECORD} | {
        "weight": weight[kept],
        "bounds": np.searchsorted(owner[kept], np.arange(len(chosen) + 1)),
        "copies": np.bincount(asset_history).astype(float),
        "asset_codes": asset_codes,
        "asset_history": asset_history,
    }


def _fingerprints(records: dict[str, np.ndarray]) -> np.ndarray:
    kind = _scramble((records["start"] << 32 | records["end"] << 1 | records["is_entry"]).view(np.uint64))
    for numbers in (records["interval"], records["age"], *records["columns"].T[1:]):
        kind = _scramble(kind ^ numbers.view(np.uint64))
    return kind


def _distinct(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A row that holds each distinct key, and which of them each key is. Asking for the first row would sort slower."""
    distinct, number = np.unique(keys, return_inverse=True)
    rows = np.empty(len(distinct), np.int64)
    rows[number] = np.arange(len(keys))
    return rows, number


def _scramble(bits: np.ndarray) -> np.ndarray:
    """SplitMix64. `splitmix.word` would import Numba."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def _sums_by_grade(records: dict[str, np.ndarray], n_grades: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each grade but the last: its exits, its even share of the intervals that pass it, and whether it was seen."""
    move = records["start"] * n_grades + records["end"]
    count = np.bincount(move, records["weight"], n_grades**2)
    time = np.bincount(move, records["weight"] * records["interval"], n_grades**2)
    start, end = np.divmod(np.arange(n_grades**2), n_grades)
    grade = np.arange(n_grades - 1)[:, None]
    exits = ((start <= grade) & (grade < end)) @ count
    exposure = ((start <= grade) & (grade <= end)) @ (time / np.maximum(end - start + 1, 1))
    return exits, exposure, ((start == grade) | (end == grade)) @ count > 0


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
    return pairs.asset.codes.astype(np.int64)
