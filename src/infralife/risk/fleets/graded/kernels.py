"""The compiled step of the graded fleet."""

import math
from typing import Any, NamedTuple

import numpy as np

from infralife.risk.fleets.compiled import inlined, kernel, move_largest_first
from infralife.splitmix import uniform

# The rows of a fleet's state. Each runs over its assets.
CHAIN_STATE = 0
FRAILTY = 1
AGE = 2


class Laws(NamedTuple):
    rates: np.ndarray
    """(assets, states - 1), a year."""
    grade_of: np.ndarray
    years: float
    exponent: float
    replace_from: int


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
            time = states[fleet, FRAILTY, asset] * times[asset]
            states[fleet, CHAIN_STATE, asset] = _deteriorate(
                int(states[fleet, CHAIN_STATE, asset]), time, rates, asset, seeds[fleet]
            )


@kernel
def step(
    states: np.ndarray, seeds: np.ndarray, laws: Laws, budget: int, error: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Deteriorate, inspect and replace, in place.

    Returns for each fleet its counts by true grade and by grade read, the number replaced, and its pressure: roughly
    how many will enter the worst grade next, which counts cannot tell where assets differ.
    """
    rates, grade_of, years, exponent, replace_from = laws
    assets, last_state = rates.shape
    worst = grade_of[last_state]
    true_counts = np.zeros((len(states), worst + 1), np.int64)
    read_counts = np.zeros((len(states), worst + 1), np.int64)
    replaced = np.zeros(len(states))
    pressure = np.zeros(len(states))
    read = np.empty(assets, np.int64)
    priority = np.empty(assets)
    time = np.empty(assets)
    order = np.empty(assets, np.uint32)
    for fleet in range(len(states)):
        seed = seeds[fleet]
        flagged = 0
        for asset in range(assets):
            age = np.float64(states[fleet, AGE, asset])
            time[asset] = states[fleet, FRAILTY, asset] * (
                years if exponent == 1 else (age + years) ** exponent - age**exponent
            )
            state = _deteriorate(int(states[fleet, CHAIN_STATE, asset]), time[asset], rates, asset, seed)
            states[fleet, CHAIN_STATE, asset] = state
            states[fleet, AGE, asset] = age + years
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
            states[fleet, CHAIN_STATE, asset] = states[fleet, AGE, asset] = read[asset] = 0
        for asset in range(assets):
            state = int(states[fleet, CHAIN_STATE, asset])
            true_counts[fleet, grade_of[state]] += 1
            read_counts[fleet, read[asset]] += 1
            if state == last_state - 1:
                pressure[fleet] += 1 - 1 / (1 + rates[asset, state] * time[asset])
    return true_counts, read_counts, replaced, pressure
