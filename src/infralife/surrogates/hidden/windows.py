"""A history as a sum of windows: each reading with the two before it, the two after it, and the gap to the next.

A window holds grades relative to its middle reading, so one encoder serves every grade, and is counted in that
reading's row. Its gap is shared between the two nearest knots. Equal windows are then encoded once for all fleets.
"""

import math
from functools import cache

import numpy as np

from infralife.compiling import njit
from infralife.deterioration.hidden.fleets import FIRST, Fleets

KNOTS = np.array([0, 0.25, 0.5, 0.75, 1, 1.4, 2, 3, 5, 8, 16])
"""In typical intervals."""

# The classes of the second reading before, the one before, the next, and the second next. Class 0 is "none".
_EARLIER = 4
_BEFORE = 7
_NEXT = 11
_LATER = 6
_SHAPE = (_EARLIER, _BEFORE, _NEXT, _LATER, len(KNOTS))
_N_WINDOWS = math.prod(_SHAPE)
N_FEATURES = sum(_SHAPE) + 1


def count_windows(fleets: Fleets) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The features of the distinct windows, and their counts (fleets * grades, windows) as compressed sparse rows."""
    codes, *counts = _count(
        fleets.n_grades, fleets.offsets, fleets.grade, fleets.gap_code, fleets.weight, fleets.gaps, fleets.unit
    )
    return _features()[codes], tuple(counts)


@cache
def _features() -> np.ndarray:
    classes = np.unravel_index(np.arange(_N_WINDOWS), _SHAPE)
    one_hot = [np.eye(size, dtype=np.float32)[values] for size, values in zip(_SHAPE, classes, strict=True)]
    return np.column_stack([*one_hot, KNOTS[classes[-1]].astype(np.float32)])


@njit(nogil=True, inline="always")
def _step_class(step: int, lowest: int, highest: int) -> int:
    return 1 + min(max(step, lowest), highest) - lowest


@njit(nogil=True, error_model="numpy")
def _count(
    n_grades: int,
    offsets: np.ndarray,
    grade: np.ndarray,
    gap_code: np.ndarray,
    weight: np.ndarray,
    gaps: np.ndarray,
    unit: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    column_of = np.full(_N_WINDOWS, -1, np.int32)
    codes = np.empty(_N_WINDOWS, np.int32)
    n_codes = 0
    row_starts = np.zeros(len(unit) * n_grades + 1, np.int32)
    columns = np.empty(2 * len(grade), np.int32)
    counts = np.empty(2 * len(grade), np.float32)
    n_entries = 0
    tally = np.zeros((n_grades, _N_WINDOWS))
    met = np.empty((n_grades, _N_WINDOWS), np.int32)
    n_met = np.zeros(n_grades, np.int64)
    for fleet in range(len(unit)):
        end = offsets[fleet + 1]
        for at in range(offsets[fleet], end):
            row = grade[at]
            earlier = before = following = later = knot = 0
            upper_share = 0.0
            if gap_code[at] != FIRST:
                before = _step_class(row - grade[at - 1], -2, 3)
                if gap_code[at - 1] != FIRST:
                    earlier = _step_class(grade[at - 1] - grade[at - 2], -1, 1)
            if at + 1 < end and gap_code[at + 1] != FIRST:
                step = grade[at + 1] - row
                # A repair leads to the best grade, so a large improvement is classed by where it ends.
                following = _step_class(step, -1, 4) if step >= -1 else 7 + min(grade[at + 1], 3)
                if at + 2 < end and gap_code[at + 2] != FIRST:
                    later = _step_class(grade[at + 2] - grade[at + 1], -2, 2)
                gap = min(gaps[gap_code[at + 1]] / unit[fleet], KNOTS[-1])
                for inner in KNOTS[1:-1]:
                    knot += gap >= inner
                upper_share = (gap - KNOTS[knot]) / (KNOTS[knot + 1] - KNOTS[knot])
            code = (((earlier * _BEFORE + before) * _NEXT + following) * _LATER + later) * len(KNOTS) + knot
            for share in (1 - upper_share, upper_share):
                if share * weight[at] > 1e-9:
                    if tally[row, code] == 0:
                        met[row, n_met[row]] = code
                        n_met[row] += 1
                    tally[row, code] += share * weight[at]
                code += 1
        for row in range(n_grades):
            for code in met[row, : n_met[row]]:
                if column_of[code] < 0:
                    column_of[code] = n_codes
                    codes[n_codes] = code
                    n_codes += 1
                columns[n_entries] = column_of[code]
                counts[n_entries] = tally[row, code]
                n_entries += 1
                tally[row, code] = 0
            n_met[row] = 0
            row_starts[fleet * n_grades + row + 1] = n_entries
    return codes[:n_codes], row_starts, columns[:n_entries], counts[:n_entries]
