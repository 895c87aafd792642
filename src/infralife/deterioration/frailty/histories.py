"""Pairs arranged by asset, with equal records and equal assets counted once."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from infralife.deterioration.frailty.design import Design, standardize
from infralife.deterioration.plain.cells import ranges
from infralife.deterioration.spec import ModelSpec
from infralife.errors import InputError
from infralife.records.pairs import Pairs

_PER_RECORD = ("start", "end", "interval", "age", "weight", "columns", "is_entry")
_HISTORIES_PER_CHUNK = 2048


@dataclass(frozen=True, eq=False)
class PairHistories:
    """A history is the pairs that share one frailty. Without a mixture, all pairs form one history.

    Times are in `unit`s, which makes them about 1 whatever the user's unit is.
    """

    grades: tuple[str, ...]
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
    def guess(self) -> np.ndarray:
        """ln theta in closed form."""
        return np.log((self.exits + 0.5) / (self.exposure + 1))

    @cached_property
    def chunks(self) -> list["PairHistories"]:
        """Parts whose arrays fit in the processor's cache, and that can run on a thread each."""
        n_chunks = -(-len(self.copies) // _HISTORIES_PER_CHUNK)
        return [self._take(part, self.copies[part]) for part in np.array_split(np.arange(len(self.copies)), n_chunks)]

    @cached_property
    def entries(self) -> "PairHistories | None":
        """What the likelihood is conditioned on."""
        return self.only(self.is_entry) if self.is_entry.any() else None

    def only(self, records: np.ndarray) -> "PairHistories":
        """The records that a mask selects, for a likelihood: the fields that describe the whole stay as they are."""
        sizes = np.add.reduceat(records, self.bounds[:-1], dtype=np.int64)
        return self._rebuilt(records, sizes[sizes > 0], self.copies[sizes > 0])

    def thinned(self, n_assets: int) -> "PairHistories":
        """An even sample of the assets, likewise. Histories are in the order of their hashes, so it is random."""
        taken = np.floor(np.cumsum(self.copies) * n_assets / self.copies.sum())
        copies = np.diff(taken, prepend=0.0)
        return self._take(np.flatnonzero(copies), copies[copies > 0])

    def _take(self, histories: np.ndarray, copies: np.ndarray) -> "PairHistories":
        sizes = self.bounds[histories + 1] - self.bounds[histories]
        return self._rebuilt(ranges(self.bounds[histories], sizes), sizes, copies)

    def _rebuilt(self, records: np.ndarray, sizes: np.ndarray, copies: np.ndarray) -> "PairHistories":
        columns = {name: getattr(self, name)[records] for name in _PER_RECORD}
        return replace(self, **columns, bounds=np.append(0, sizes.cumsum()), copies=copies)


def late_entries(pairs: Pairs) -> np.ndarray:
    """The earliest pair of each asset that was no longer new by then."""
    if pairs.age is None or pairs.asset is None:
        return np.empty(0, int)
    order = np.lexsort((pairs.start, pairs.age, pairs.asset.codes))
    first = order[np.unique(pairs.asset.codes[order], return_index=True)[1]]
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
    kind = _scramble((records["start"] << 32 | records["end"] << 1 | records["is_entry"]).view(np.uint64))
    for numbers in (records["interval"], records["age"], *records["columns"].T[1:]):
        kind = _scramble(kind ^ numbers.view(np.uint64))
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


def _distinct(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A row that holds each distinct key, and which of them each key is. Asking for the first row would sort slower."""
    distinct, number = np.unique(keys, return_inverse=True)
    rows = np.empty(len(distinct), np.int64)
    rows[number] = np.arange(len(keys))
    return rows, number


def _scramble(bits: np.ndarray) -> np.ndarray:
    """SplitMix64."""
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
