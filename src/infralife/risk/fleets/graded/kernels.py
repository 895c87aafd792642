"""The compiled step of the graded fleet."""

import math
from typing import Any

import numpy as np

from infralife.risk.fleets.compiled import inlined, kernel, move_largest_first, uniform


@inlined
def _deteriorate(grade: int, time: float, rates: np.ndarray, asset: int, seed: Any) -> int:
    """Draw one exponential stay after another until the operational time, already multiplied by eps, is used up."""
    while grade < rates.shape[1]:
        u, hazard = uniform(seed, (2 + grade) * len(rates) + asset), rates[asset, grade] * time
        # -ln(1 - u) is at least u, so most assets need no logarithm.
        if not u < hazard or -math.log(1 - u) >= hazard:
            break
        time += math.log(1 - u) / rates[asset, grade]
        grade += 1
    return grade


@kernel
def catch_up(states: np.ndarray, seeds: np.ndarray, rates: np.ndarray, times: np.ndarray) -> None:
    for fleet in range(len(states)):
        for asset in range(len(rates)):
            grade, eps = int(states[fleet, 0, asset]), states[fleet, 1, asset]
            states[fleet, 0, asset] = _deteriorate(grade, eps * times[asset], rates, asset, seeds[fleet])


@kernel
def step(
    states: np.ndarray,
    seeds: np.ndarray,
    results: np.ndarray,
    rates: np.ndarray,
    years: float,
    exponent: float,
    replace_from: int,
    budget: int,
    error: float,
) -> None:
    """Deteriorate, inspect and replace, in place.

    A row of results is the mean grade, the counts in the two worst grades and in the worst, the mean grade read, the
    count read in the two worst grades, and the number replaced.
    """
    assets, worst = rates.shape
    read, priority, order = np.empty(assets, np.int64), np.empty(assets), np.empty(assets, np.uint32)
    for fleet in range(len(states)):
        seed, flagged = seeds[fleet], 0
        for asset in range(assets):
            age = np.float64(states[fleet, 2, asset])
            time = years if exponent == 1 else (age + years) ** exponent - age**exponent
            grade = _deteriorate(int(states[fleet, 0, asset]), states[fleet, 1, asset] * time, rates, asset, seed)
            states[fleet, 0, asset], states[fleet, 2, asset] = grade, age + years
            u = uniform(seed, asset)
            read[asset] = min(max(grade - (u < error / 2) + (u > 1 - error / 2), 0), worst)
            order[flagged] = asset
            flagged += read[asset] >= replace_from
        for asset in order[:flagged]:
            # Lots are drawn among assets that read alike.
            priority[asset] = read[asset] + uniform(seed, assets + asset)
        move_largest_first(priority, order, flagged, budget)
        for asset in order[: min(flagged, budget)]:
            states[fleet, 0, asset] = states[fleet, 2, asset] = read[asset] = 0
        total = bad = failed = total_read = bad_read = 0
        for asset in range(assets):
            grade = int(states[fleet, 0, asset])
            total, bad, failed = total + grade, bad + (grade >= max(worst - 1, 1)), failed + (grade == worst)
            total_read, bad_read = total_read + read[asset], bad_read + (read[asset] >= max(worst - 1, 1))
        results[fleet, 0], results[fleet, 1], results[fleet, 2] = 1 + total / assets, bad, failed
        results[fleet, 3], results[fleet, 4], results[fleet, 5] = (
            1 + total_read / assets,
            bad_read,
            min(flagged, budget),
        )
