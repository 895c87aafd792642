"""Plain words about lifetimes that the records do not support."""

import math
import statistics
from collections.abc import Iterator, Sequence

import numpy as np

FEW_EXITS = 5
REMEDIES = "Remedies: --prior GRADE=LOW:HIGH, --fix GRADE=YEARS or --penalty STRENGTH."
NOT_CONVERGED = "The search for the best fit did not converge, so treat this estimate as rough."

# The time unit is unknown, so "implausible" is judged against the typical interval and the other grades.
_FAR_BEYOND_THE_RECORDS = 60
_BEYOND_THE_RECORDS = 25
_UNLIKE_OTHER_GRADES = 8


def outside_range(reason: str) -> str:
    return f"This set is outside the surrogate's trained range ({reason}); --method auto would refine the answer."


def grade_warnings(
    grades: Sequence[str],
    lifetimes: np.ndarray,
    exits: np.ndarray,
    seen: np.ndarray,
    typical_interval: float,
    *,
    has_prior: bool,
) -> list[str]:
    """At most one warning for each grade but the last. Without a prior, an unknown lifetime is NaN."""
    one_set = (np.array([values]) for values in (lifetimes, exits, seen, [typical_interval]))
    return [warning for _, warning in warnings_of_sets(grades, *one_set, has_prior=has_prior)]


def warnings_of_sets(
    grades: Sequence[str],
    lifetimes: np.ndarray,
    exits: np.ndarray,
    seen: np.ndarray,
    typical_intervals: np.ndarray,
    *,
    has_prior: bool,
) -> Iterator[tuple[int, str]]:
    """`grade_warnings` for arrays with a row for each set. Each warning comes with its row."""
    intervals = lifetimes / typical_intervals
    doubtful = (~(seen & (exits > FEW_EXITS) & (intervals <= _BEYOND_THE_RECORDS))).nonzero()
    if not len(doubtful[0]):
        return
    columns = (values.tolist() for values in (*doubtful, intervals[doubtful], exits[doubtful], seen[doubtful]))
    for row, index, length, left, was_seen in zip(*columns, strict=True):
        grade = grades[index]
        if not was_seen:
            outcome = "rests on the prior" if has_prior else "is unknown"
            passing = " and on the pairs that passed through it" if has_prior and left else ""
            problem = f"Grade {grade} was never seen, so its lifetime {outcome}{passing}."
        elif left == 0:
            outcome = "rests on the prior" if has_prior else "is unbounded"
            problem = f"Nothing left grade {grade}, so its lifetime {outcome}: the records give only a lower limit."
        elif math.isnan(length):
            problem = f"Grade {grade} was always left by the next inspection, so its short lifetime is unknown."
        elif length > _BEYOND_THE_RECORDS and _implausible(intervals[row].tolist(), index):
            problem = (
                f"The lifetime of grade {grade} is implausibly long, {length:,.0f} typical intervals, from "
                f"{_exits(left)}. Repairs may be hiding the assets that leave it."
            )
        elif left <= FEW_EXITS:
            problem = (
                f"The lifetime of grade {grade} rests on only {_exits(left)}{' and the prior' if has_prior else ''}."
            )
        else:
            continue
        yield row, f"{problem} {REMEDIES}"


def _exits(count: float) -> str:
    return "1 exit" if count == 1 else f"{count:,.0f} exits"


def _implausible(lifetimes: list[float], index: int) -> bool:
    """Of one long lifetime among those of its set, all in typical intervals."""
    others = [other for other in (*lifetimes[:index], *lifetimes[index + 1 :]) if math.isfinite(other)]
    unlike_others = bool(others) and lifetimes[index] > _UNLIKE_OTHER_GRADES * statistics.median(others)
    return unlike_others or lifetimes[index] > _FAR_BEYOND_THE_RECORDS
