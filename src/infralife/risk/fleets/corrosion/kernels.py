"""The compiled start and step of the corrosion fleet. Only the slabs that corrode cost more than an addition.

Lists are filled without a branch, which could not be predicted: every slab is written to the next place, and only one
that belongs moves the end on. An unsigned index spares Numba's check for a negative one.
"""

import math
from typing import NamedTuple

import numpy as np

from infralife.risk.fleets.compiled import inlined, kernel, lognormal, move_largest_first, normal
from infralife.splitmix import uniform


class Laws(NamedTuple):
    years: float
    oldest: float
    start_mean: float
    start_sd: float
    start_quantiles: np.ndarray
    pace_mean: float
    pace_sd: float
    pace_quantiles: np.ndarray
    slow: float
    fast: float
    cracks_at: float
    replace_above: float
    tail_count: float


@inlined
def _years_to_start(u: float, laws: Laws) -> float:
    return lognormal(u, laws.start_mean, laws.start_sd, laws.start_quantiles)


@inlined
def _corrode(state: float, years: float, u: float, laws: Laws) -> float:
    """The steel lost after that many years, for a slab that corrodes by then."""
    lost = max(state, 0.0)
    exposure = (years + min(state, 0.0)) * lognormal(u, laws.pace_mean, laws.pace_sd, laws.pace_quantiles)
    uncracked = min(exposure, max(laws.cracks_at - lost, 0.0) / laws.slow)
    return min(lost + laws.slow * uncracked + laws.fast * (exposure - uncracked), 1.0)


@kernel
def start(states: np.ndarray, seeds: np.ndarray, laws: Laws) -> None:
    """Each slab lives from when it was built, and is replaced at the end of any period that finds it past the limit."""
    slabs = states.shape[1]
    draws = np.empty(2 * slabs)
    for fleet in range(len(states)):
        seed = seeds[fleet]
        for counter in range(2 * slabs):
            draws[counter] = uniform(seed, counter)
        for slab in range(slabs):
            state = laws.oldest * draws[slab] - _years_to_start(draws[np.uint64(slabs + slab)], laws)
            if state > 0:
                periods = math.ceil(state / laws.years)
                state -= periods * laws.years
                for period in range(periods):
                    counter = (2 * period + 2) * slabs + slab
                    if state + laws.years <= 0:
                        state += laws.years
                        continue
                    state = _corrode(state, laws.years, uniform(seed, counter), laws)
                    if state > laws.replace_above:
                        state = -_years_to_start(uniform(seed, counter + slabs), laws)
            states[fleet, slab] = state


@kernel
def _tail_mean(values: np.ndarray, order: np.ndarray, size: int, count: float) -> float:
    """The mean of the largest `count` values, which may be fractional. Slabs beyond `size` count as 0."""
    whole = math.ceil(count)
    for place in range(size):
        order[place] = place
    move_largest_first(values, order, size, whole)
    total = 0.0
    least = math.inf if size >= whole else 0.0
    for place in range(min(whole, size)):
        total += values[order[place]]
        least = min(least, values[order[place]])
    return (total - (whole - count) * least) / count


@kernel
def step(
    states: np.ndarray, seeds: np.ndarray, laws: Laws, budget: int, error: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Corrode, inspect and replace, in place.

    Returns for each fleet the mean, tail mean and maximum of the steel lost; the mean and tail mean of the readings;
    and the number replaced. New slabs count as 0.
    """
    fleets, slabs = states.shape
    true_summary = np.empty((fleets, 3))
    read_summary = np.empty((fleets, 2))
    replaced = np.empty(fleets)
    corroding, order = np.empty(slabs, np.uint32), np.empty(slabs, np.uint32)
    before = np.empty(slabs, np.float32)
    lost = np.empty(slabs)
    readings = np.empty(slabs)
    years = np.float32(laws.years)
    for fleet in range(fleets):
        seed, row = seeds[fleet], states[fleet]
        for slab in range(slabs):
            before[slab] = row[slab]
            row[slab] += years
        size = 0
        for slab in range(slabs):
            corroding[np.uint64(size)] = slab
            size += row[slab] > 0
        flagged = 0
        for place in range(size):
            slab = corroding[place]
            lost[place] = row[slab] = _corrode(before[slab], years, uniform(seed, slab), laws)
            readings[place] = max(lost[place] * (1 + error * normal(uniform(seed, slabs + slab))), 0.0)
            order[np.uint64(flagged)] = place
            flagged += readings[place] > laws.replace_above
        move_largest_first(readings, order, flagged, budget)
        for rank in range(min(flagged, budget)):
            slab = corroding[order[rank]]
            row[slab] = -_years_to_start(uniform(seed, 2 * slabs + slab), laws)
            lost[order[rank]] = readings[order[rank]] = 0.0
        total = worst = total_read = 0.0
        for place in range(size):
            total = total + lost[place]
            worst = max(worst, lost[place])
            total_read = total_read + readings[place]
        true_summary[fleet, 0] = total / slabs
        true_summary[fleet, 1] = _tail_mean(lost, order, size, laws.tail_count)
        true_summary[fleet, 2] = worst
        read_summary[fleet, 0] = total_read / slabs
        read_summary[fleet, 1] = _tail_mean(readings, order, size, laws.tail_count)
        replaced[fleet] = min(flagged, budget)
    return true_summary, read_summary, replaced
