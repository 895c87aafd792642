"""Plain words about lifetimes that the records do not support."""

import math
import statistics
from collections.abc import Sequence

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


def is_beyond_doubt(lifetimes: np.ndarray, exits: np.ndarray, seen: np.ndarray, typical: np.ndarray) -> np.ndarray:
    """The grades that cannot earn a warning, for many sets at once."""
    return seen & (exits > FEW_EXITS) & (lifetimes <= _BEYOND_THE_RECORDS * typical)


def grade_warnings(
    grades: Sequence[str],
    lifetimes: Sequence[float] | np.ndarray,
    exits: Sequence[float] | np.ndarray,
    seen: Sequence[bool] | np.ndarray,
    typical_interval: float,
    *,
    has_prior: bool,
) -> list[str]:
    """At most one warning for each grade but the last. Without a prior, an unknown lifetime is NaN."""
    warnings = []
    for index, (grade, lifetime, left) in enumerate(zip(grades, lifetimes, exits, strict=False)):
        intervals = lifetime / typical_interval
        if not seen[index]:
            outcome = "rests on the prior" if has_prior else "is unknown"
            passing = " and on the pairs that passed through it" if has_prior and left else ""
            problem = f"Grade {grade} was never seen, so its lifetime {outcome}{passing}."
        elif left == 0:
            outcome = "rests on the prior" if has_prior else "is unbounded"
            problem = f"Nothing left grade {grade}, so its lifetime {outcome}: the records give only a lower limit."
        elif math.isnan(lifetime):
            problem = f"Grade {grade} was always left by the next inspection, so its short lifetime is unknown."
        elif _implausible(intervals, lifetime, [*lifetimes[:index], *lifetimes[index + 1 :]]):
            problem = (
                f"The lifetime of grade {grade} is implausibly long, {intervals:,.0f} typical intervals, from "
                f"{_exits(left)}. Repairs may be hiding the assets that leave it."
            )
        elif left <= FEW_EXITS:
            problem = (
                f"The lifetime of grade {grade} rests on only {_exits(left)}{' and the prior' if has_prior else ''}."
            )
        else:
            continue
        warnings.append(f"{problem} {REMEDIES}")
    return warnings


def _exits(count: float) -> str:
    return "1 exit" if count == 1 else f"{count:,.0f} exits"


def _implausible(intervals: float, lifetime: float, others: list[float]) -> bool:
    if intervals <= _BEYOND_THE_RECORDS:
        return False
    finite = [other for other in others if math.isfinite(other)]
    unlike_others = bool(finite) and lifetime > _UNLIKE_OTHER_GRADES * statistics.median(finite)
    return unlike_others or intervals > _FAR_BEYOND_THE_RECORDS
