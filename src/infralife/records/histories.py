"""Whole histories of readings, improvements included: what a model of misread grades and repairs takes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from infralife.errors import InputError
from infralife.records.pairs import Labels, rows_by_label

Origin = Literal["inspections", "chained_pairs", "pairs", "survey"]


def known_by(years: np.ndarray, year: float) -> np.ndarray:
    """A whole year counts to its end. A fractional one is an instant."""
    return years < year + 1 if float(year).is_integer() else years <= year


@dataclass(frozen=True, eq=False)
class Repairs:
    """One entry for each gap between readings that has a recorded repair: the latest in it."""

    reading: np.ndarray
    """The first reading after the repair, in rising order. It is never the first of its history."""
    time: np.ndarray
    """On the readings' clock and within the gap; NaN where the records only say that there was one."""
    kind: Labels

    def __getitem__(self, which: np.ndarray) -> "Repairs":
        return Repairs(self.reading[which], self.time[which], self.kind[which])


@dataclass(frozen=True, eq=False, repr=False)
class Histories:
    """History h has the readings `offsets[h]:offsets[h + 1]`: at least one, at strictly rising times."""

    grades: tuple[str, ...]
    """The user's labels, best first."""
    offsets: np.ndarray
    grade: np.ndarray
    """By reading, from 0 for the best."""
    time: np.ndarray
    """By reading, in the unit of the intervals."""
    year: np.ndarray | None = None
    """By reading: the decimal year, with a bare year as it was written. None without dates."""
    age: np.ndarray | None = None
    """By reading; NaN where unknown."""
    covariates: Mapping[str, np.ndarray | Labels] = field(default_factory=dict)
    """By reading; NaN or code -1 where unknown."""
    asset: Labels | None = None
    """By history. An asset has several where its pairs do not join, or a survey has several rows for it."""
    weight: np.ndarray | None = None
    """By history; None means one each."""
    group: Labels | None = None
    """By history; code -1 is in no group."""
    repairs: Repairs | None = None
    origin: Origin = "inspections"
    """Pairs that name no asset are a history each. A survey's histories are one reading each, with an age."""

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __repr__(self) -> str:
        return f"Histories(n={len(self)}, n_readings={self.n_readings}, origin={self.origin!r})"

    @property
    def n_readings(self) -> int:
        return len(self.grade)

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.offsets)

    @property
    def weights(self) -> np.ndarray:
        return np.ones(len(self)) if self.weight is None else self.weight

    @cached_property
    def owner(self) -> np.ndarray:
        """Each reading's history."""
        return np.repeat(np.arange(len(self), dtype=np.int32), self.lengths)

    @property
    def is_first(self) -> np.ndarray:
        return self._mask(self.offsets[:-1])

    @property
    def repaired(self) -> np.ndarray:
        """For each reading, whether a repair is recorded since the one before."""
        return self._mask(np.arange(0) if self.repairs is None else self.repairs.reading)

    def is_known(self, year: float) -> np.ndarray:
        """For each reading, whether it was made by the end of this year."""
        if self.year is None:
            raise no_dates()
        return known_by(self.year, year)

    def until(self, year: float) -> "Histories":
        """The readings made by the end of this year, and the repairs between them."""
        known = self.is_known(year)
        lengths = np.bincount(self.owner[known], minlength=len(self))
        seen = np.flatnonzero(lengths)
        return self._select(seen, lengths[seen])

    def take(self, histories: np.ndarray) -> "Histories":
        """The histories that an index array or a mask selects."""
        chosen = np.flatnonzero(histories) if histories.dtype == bool else histories
        return self._select(chosen, self.offsets[chosen + 1] - self.offsets[chosen])

    def by_group(self) -> dict[str, "Histories"]:
        assert self.group is not None
        return dict(zip(self.group.names, map(self.take, rows_by_label(self.group)), strict=True))

    def _mask(self, readings: np.ndarray) -> np.ndarray:
        mask = np.zeros(self.n_readings, dtype=bool)
        mask[readings] = True
        return mask

    def _select(self, histories: np.ndarray, lengths: np.ndarray) -> "Histories":
        """The first readings of some histories."""
        offsets = np.append(0, np.cumsum(lengths))
        readings = np.arange(offsets[-1]) + np.repeat(self.offsets[histories] - offsets[:-1], lengths)
        chosen: dict[str, Any] = {}
        for names, rows in ((("grade", "time", "year", "age"), readings), (("asset", "weight", "group"), histories)):
            chosen |= {name: column[rows] for name in names if (column := getattr(self, name)) is not None}
        if self.repairs is not None and len(self.repairs.reading):
            entry = np.searchsorted(self.repairs.reading[:-1], readings)
            after = np.flatnonzero(self.repairs.reading[entry] == readings)
            chosen["repairs"] = replace(self.repairs[entry[after]], reading=after) if len(after) else None
        covariates = {name: column[readings] for name, column in self.covariates.items()}
        return replace(self, offsets=offsets, covariates=covariates, **chosen)


def no_dates() -> InputError:
    return InputError("the inspections have no dates, so they cannot be cut at a year; give --date or --to-date")
