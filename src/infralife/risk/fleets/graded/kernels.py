"""The compiled step of the graded fleet."""

import math
from typing import Any

import numpy as np

from infralife.risk.fleets.compiled import inlined, kernel, move_largest_first
from infralife.splitmix import uniform


@inlined
def _deteriorate(state: int, time: float, rates: np.ndarray, asset: int, seed: Any) -> int:
    """Draw one exponential stay after another until the operational time, already times the frailty, is used up."""
    while state < rates.shape[1]:
        u = uniform(seed, (2 + state) * len(rates) + asset)
        hazard = rates[asset, state] * time
        # -ln(1 - u) is at least u, so most assets need no logarithm.
        if not u < hazard or -math.log(1 - u) >= hazard:
            break
        time += math.log(1 - u) / rates[asset, state]
        state += 1
    return state


@kernel
def catch_up(states: np.ndarray, seeds: np.ndarray, rates: np.ndarray, times: np.ndarray) -> None:
    for fleet in range(len(states)):
        for asset in range(len(rates)):
            time = states[fleet, 1, asset] * times[asset]
            states[fleet, 0, asset] = _deteriorate(int(states[fleet, 0, asset]), time, rates, asset, seeds[fleet])


@kernel
def step(
    states: np.ndarray,
    seeds: np.ndarray,
    true_counts: np.ndarray,
    read_counts: np.ndarray,
    replaced: np.ndarray,
    pressure: np.ndarray,
    rates: np.ndarray,
    grade_of: np.ndarray,
    years: float,
    exponent: float,
    replace_from: int,
    budget: int,
    error: float,
) -> None:
    """Deteriorate, inspect and replace, in place, and add each fleet's assets to its counts by grade.

    `pressure` gets roughly how many will enter the worst grade next, which counts cannot tell where assets differ.
    """
    assets, last_state = rates.shape
    worst = grade_of[last_state]
    read = np.empty(assets, np.int64)
    priority = np.empty(assets)
    time = np.empty(assets)
    order = np.empty(assets, np.uint32)
    for fleet in range(len(states)):
        seed = seeds[fleet]
        flagged = 0
        for asset in range(assets):
            age = np.float64(states[fleet, 2, asset])
            time[asset] = states[fleet, 1, asset] * (
                years if exponent == 1 else (age + years) ** exponent - age**exponent
            )
            state = _deteriorate(int(states[fleet, 0, asset]), time[asset], rates, asset, seed)
            states[fleet, 0, asset] = state
            states[fleet, 2, asset] = age + years
            u = uniform(seed, asset)
            slip = -1 if u < error / 2 else 1 if u > 1 - error / 2 else 0
            read[asset] = min(max(grade_of[state] + slip, 0), worst)
            if read[asset] >= replace_from:
                order[flagged] = asset
                flagged += 1
        for asset in order[:flagged]:
            # Lots are drawn among assets that read alike.
            priority[asset] = read[asset] + uniform(seed, assets + asset)
        move_largest_first(priority, order, flagged, budget)
        replaced[fleet] = min(flagged, budget)
        for asset in order[: min(flagged, budget)]:
            states[fleet, 0, asset] = states[fleet, 2, asset] = read[asset] = 0
        for asset in range(assets):
            state = int(states[fleet, 0, asset])
            true_counts[fleet, grade_of[state]] += 1
            read_counts[fleet, read[asset]] += 1
            if state == last_state - 1:
                pressure[fleet] += 1 - 1 / (1 + rates[asset, state] * time[asset])
