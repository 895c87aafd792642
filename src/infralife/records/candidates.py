"""What each layout produces: pairs that have yet to be screened, and rows that gave none."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from infralife.errors import InputError
from infralife.records.histories import Origin, Repairs
from infralife.records.parsing.date_columns import Dates
from infralife.records.parsing.units import PER_YEAR
from infralife.records.rows import Rows

REASONS = (
    "other_record_type",
    "repeated_id",
    "missing_value",
    "interval_not_positive",
    "known_repair",
    "improved_grade",
    "start_in_last_grade",
    "single_inspection",
)
"""Why a row or pair is left out. The first that applies is the one counted."""


@dataclass(frozen=True, eq=False)
class Inspections:
    row: np.ndarray
    dates: Dates
    grade: np.ndarray

    def __getitem__(self, which: np.ndarray | slice) -> "Inspections":
        return Inspections(self.row[which], self.dates[which], self.grade[which])


@dataclass(frozen=True, eq=False)
class Unused:
    reason: str
    detail: str
    rows: np.ndarray
    pairs: np.ndarray | None = None
    """Which of the candidates these are, if they got that far."""


@dataclass(frozen=True, eq=False)
class LastSeen:
    rows: np.ndarray
    grade: np.ndarray
    year: np.ndarray | None
    age: np.ndarray | None


@dataclass(frozen=True, eq=False)
class Readings:
    """Every usable inspection, history by history."""

    origin: Origin
    is_first: np.ndarray
    row: np.ndarray
    grade: np.ndarray
    time: np.ndarray
    year: np.ndarray | None
    age: np.ndarray | None
    repairs: Repairs | None


@dataclass(eq=False)
class Candidates(ABC):
    """A missing grade is -1, and a missing number NaN."""

    layout: str
    """In words."""
    rows: Rows
    start: np.ndarray
    end: np.ndarray
    interval: np.ndarray
    earlier: np.ndarray | None = None
    later: np.ndarray | None = None
    """The rows of the two inspections; None where each row is one pair."""
    count: np.ndarray | None = None
    """By row."""
    age: np.ndarray | None = None
    repairs: Repairs | None = None
    """By pair, not by reading, and dated in years."""
    time_unit: str | None = None
    from_new: bool = False
    unused: list[Unused] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    used: np.ndarray = field(init=False)
    """Which pairs passed the screening."""

    @abstractmethod
    def last_seen(self) -> LastSeen: ...

    @abstractmethod
    def readings(self) -> Readings: ...

    @abstractmethod
    def until(self, year: float) -> "Candidates":
        """What would have been found in the records as they stood at the end of that year."""

    @abstractmethod
    def regraded(self, positions: np.ndarray) -> "Candidates":
        """With each grade g at `positions[g]`, not yet screened. The last position is that of a missing grade."""

    def unscreened(self) -> "Candidates":
        return replace(self, unused=[unused for unused in self.unused if unused.pairs is None])

    def eligible(self) -> np.ndarray:
        """The pairs that are either used or accounted for."""
        return self.weights != 0

    def at_earlier(self, column: Any) -> Any:
        """By pair, from a column that is by row."""
        return column if column is None or self.earlier is None else column[self.earlier]

    @property
    def weights(self) -> np.ndarray:
        return np.broadcast_to(1.0, len(self.start)) if self.count is None else self.at_earlier(self.count)

    @property
    def per_year(self) -> float:
        return PER_YEAR[self.time_unit or "years"]

    @property
    def repaired(self) -> np.ndarray:
        repaired = np.zeros(len(self.start), dtype=bool)
        if self.repairs is not None:
            repaired[self.repairs.reading] = True
        return repaired


def built_later(rows: Rows, row: int) -> InputError:
    (place,) = rows.places(np.array([row]), with_source=True)
    return InputError(f"{place}: the age is negative, as the construction year is after the inspection")
