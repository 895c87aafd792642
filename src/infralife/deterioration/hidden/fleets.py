"""Many fleets' histories side by side, and the basic model's likelihood of each at many points."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from infralife.deterioration.hidden.parameters import BasicModel
from infralife.deterioration.hidden.sweep import sweep
from infralife.records.histories import Histories

FIRST = -1
"""The gap code of a history's first reading."""
_SINGLE_PRECISION_BELOW = 1.5e6


@dataclass(frozen=True)
class Fleets:
    """Fleet f owns readings offsets[f]:offsets[f + 1], history after history and each in time order."""

    n_grades: int
    offsets: np.ndarray
    grade: np.ndarray
    """int8 for each reading, with 0 the best."""
    gap_code: np.ndarray
    """int32 for each reading: where the time since the one before stands in `gaps`, or FIRST."""
    weight: np.ndarray
    """float32 for each reading: the number of assets with its history."""
    gaps: np.ndarray
    """Rising, in the records' unit."""
    unit: np.ndarray
    """Each fleet's typical interval: the geometric mean of its gaps."""

    @classmethod
    def of(cls, fleets: Sequence[Histories]) -> "Fleets":
        """Each fleet needs a history of two readings."""
        offsets = np.cumsum([0, *(len(fleet.grade) for fleet in fleets)])
        lengths = np.concatenate([fleet.lengths for fleet in fleets])
        weight = np.repeat(np.concatenate([fleet.weights for fleet in fleets]), lengths)
        gap = np.diff(np.concatenate([fleet.time for fleet in fleets]), prepend=0.0)
        first = np.cumsum(lengths) - lengths
        gap[first] = 1.0
        gap_weight = weight.astype(float)
        gap_weight[first] = 0.0
        log_unit = np.add.reduceat(gap_weight * np.log(gap), offsets[:-1]) / np.add.reduceat(gap_weight, offsets[:-1])
        # Single precision merges the gaps that differ only by the rounding of their dates.
        gap = gap.astype(np.float32)
        gaps = np.unique(gap)
        gap_code = np.searchsorted(gaps, gap).astype(np.int32)
        gap_code[first] = FIRST
        return cls(
            n_grades=len(fleets[0].grades),
            offsets=offsets,
            grade=np.concatenate([fleet.grade for fleet in fleets]).astype(np.int8),
            gap_code=gap_code,
            weight=weight.astype(np.float32),
            gaps=gaps.astype(float),
            unit=np.exp(log_unit),
        )

    def __len__(self) -> int:
        return len(self.unit)

    def take(self, indices: Sequence[int] | np.ndarray) -> "Fleets":
        readings = np.concatenate([np.arange(self.offsets[index], self.offsets[index + 1]) for index in indices])
        offsets = np.cumsum([0, *np.diff(self.offsets)[indices]])
        columns = (self.grade[readings], self.gap_code[readings], self.weight[readings])
        return Fleets(self.n_grades, offsets, *columns, self.gaps, self.unit[indices])

    def histories(self, index: int) -> Histories:
        fleet = self.take([index])
        is_first = fleet.gap_code == FIRST
        offsets = np.append(np.flatnonzero(is_first), len(is_first))
        clock = np.cumsum(np.where(is_first, 0.0, fleet.gaps[fleet.gap_code]))
        time = clock - np.repeat(clock[is_first], np.diff(offsets))
        grades = tuple(str(grade + 1) for grade in range(self.n_grades))
        return Histories(grades, offsets, fleet.grade, time, weight=fleet.weight[is_first].astype(float))

    @property
    def n_assets(self) -> np.ndarray:
        return np.add.reduceat(np.where(self.gap_code == FIRST, self.weight, 0), self.offsets[:-1])

    def log_likelihood(self, model: BasicModel, points: np.ndarray) -> np.ndarray:
        """At points (fleets, size, points), as (fleets, points)."""
        parameters = model.parameters(points.astype(self._precision, copy=False))
        return sweep(self.offsets, self.grade, self.gap_code, self.weight, self.gaps, self.unit, *parameters)

    @cached_property
    def _precision(self) -> type:
        """Rounding grows with a fleet's readings and its distinct gaps. In single precision it stays below 0.1."""
        n_readings = np.add.reduceat(self.weight, self.offsets[:-1]).max()
        n_gaps = min(len(self.gaps), np.diff(self.offsets).max())
        return np.float32 if n_readings * n_gaps**0.5 < _SINGLE_PRECISION_BELOW else np.float64
