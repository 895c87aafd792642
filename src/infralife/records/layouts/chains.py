"""Rows that are pairs, or a survey -> histories."""

from dataclasses import replace

import numpy as np

from infralife.records.candidates import Candidates, Readings
from infralife.records.histories import Origin
from infralife.records.parsing.date_columns import Dates

_SLACK = 0.25
"""How far two dates of one inspection may differ, as a share of the interval: intervals are often rounded."""


def chain_pairs(found: Candidates, begin: Dates | None, finish: Dates | None) -> Readings:
    """A pair continues its asset's history where it starts in the grade, and at the time, that the last one ended."""
    clock = found.age if begin is None else begin.time * found.per_year
    asset = found.rows.asset
    rows = np.flatnonzero(_counted(found))
    if asset is not None:
        rows = rows[np.lexsort([asset.codes[rows]] if clock is None else [clock[rows], asset.codes[rows]])]
    start, end, interval = found.start[rows], found.end[rows], found.interval[rows]
    has_end = (end >= 0) & ((interval > 0) | (start < 0))
    interval = np.where(interval > 0, interval, 0)

    joins = _continues(found, rows, has_end, clock)
    present = np.column_stack([(start >= 0) & ~joins, has_end])

    def both(earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        """By reading, from the values at each pair's two ends."""
        return np.column_stack([earlier, later])[present]

    is_first = both(np.ones(len(rows), dtype=bool), start < 0)
    elapsed = np.cumsum(both(np.zeros(len(rows)), interval))
    history = np.cumsum(is_first) - 1
    time = elapsed - elapsed[is_first][history]
    year = None
    if begin is not None and finish is not None and not begin.elapsed:
        year = both(begin.calendar_years[rows], finish.calendar_years[rows])
        time += np.nan_to_num(both(begin.time[rows], finish.time[rows])[is_first] * found.per_year)[history]
    # A shared inspection has the covariates of the pair that it begins.
    row = both(rows, np.where(np.roll(joins, -1), np.roll(rows, -1), rows))
    repairs = None
    if found.repairs is not None:
        ending = np.full(len(found.start), -1)
        ending[rows] = np.where(has_end & (start >= 0), np.cumsum(present.sum(axis=1)) - 1, -1)
        repairs = replace(
            found.repairs, reading=ending[found.repairs.reading], time=found.repairs.time * found.per_year
        )
        repairs = repairs[repairs.reading >= 0]
    age = None if found.age is None else both(found.age[rows], found.age[rows] + interval)
    origin: Origin = "pairs" if asset is None else "chained_pairs"
    return Readings(origin, is_first, row, both(start, end), time, year, age, repairs)


def _continues(found: Candidates, rows: np.ndarray, has_end: np.ndarray, clock: np.ndarray | None) -> np.ndarray:
    """For each of the pairs in this order, whether it goes on from the one before."""
    joins = np.zeros(len(rows), dtype=bool)
    asset, group = found.rows.asset, found.rows.group
    if asset is None:
        return joins
    earlier, later = rows[:-1], rows[1:]
    joins[1:] = has_end[:-1] & (found.end[earlier] == found.start[later]) & (asset.codes[later] >= 0)
    for same in (asset.codes, found.count, None if group is None else group.codes):
        if same is not None:
            joins[1:] &= same[later] == same[earlier]
    if clock is not None:
        interval = np.fmax(found.interval[earlier], 0)
        joins[1:] &= np.abs(clock[later] - clock[earlier] - interval) <= _SLACK * interval
    return joins


def survey_readings(found: Candidates, dates: Dates | None) -> Readings:
    rows = np.flatnonzero(_counted(found) & (found.end >= 0))
    age = found.interval[rows]
    time = np.nan_to_num(age if dates is None else dates.time[rows] * found.per_year)
    year = None if dates is None else dates.calendar_years[rows]
    return Readings("survey", np.ones(len(rows), dtype=bool), rows, found.end[rows], time, year, age, None)


def _counted(found: Candidates) -> np.ndarray:
    return np.ones(len(found.start), dtype=bool) if found.count is None else found.count > 0
