"""The least level budget whose replays meet a target."""

import math
from collections.abc import Callable

_DIGITS = 4
_FIRST_STEP = 1.02


def least_budget(
    excess: Callable[[float], float], guess: float, floor: float, ceiling: float, tolerance: float
) -> float | None:
    """The least amount tried at which `excess` is 0 or less, within `tolerance` of one at which it is not.

    `excess` must fall as the amount grows, apart from noise. None where even the ceiling is not enough.
    """
    tried: dict[float, float] = {}

    def meets(amount: float) -> bool:
        if amount not in tried:
            tried[amount] = excess(amount)
        return tried[amount] <= 0

    if guess <= floor and meets(floor):
        return floor
    step = _FIRST_STEP
    low = high = round_up(max(guess, floor, 1e-4 * ceiling) * (1 + tolerance))
    while meets(low):
        if low <= floor:
            return floor
        high = low
        low = floor if step > 100 else max(floor, round_up(low / step))
        step **= 3
    while not meets(high):
        if step > 1.1 and not meets(ceiling):
            return None
        low = high
        high = min(ceiling, round_up(high * step))
        step **= 3

    while high > low * (1 + tolerance) and high > 1e-9 * ceiling:
        # The secant's point, kept off the ends so that the bracket shrinks even where `excess` is a step.
        part = min(max(tried[low] / (tried[low] - tried[high]), 0.25), 0.75)
        middle = round_up(low + part * (high - low))
        if middle >= high:
            break
        if meets(middle):
            high = middle
        else:
            low = middle
    return high


def round_up(amount: float) -> float:
    """To the digits that a report shows, so that the amount which is read is the one which was replayed."""
    rounded = float(f"{amount:.{_DIGITS}g}")
    if rounded >= amount:
        return rounded
    return float(f"{rounded + 10 ** (math.floor(math.log10(amount)) + 1 - _DIGITS):.{_DIGITS}g}")
