"""Which of an asset's pairs of inspections have a repair or a rebuilding between them."""

from collections.abc import Sequence

import numpy as np

from infralife.errors import InputError
from infralife.records.candidates import Inspections
from infralife.records.columns import Plan
from infralife.records.options import ReadOptions
from infralife.records.parsing.date_columns import Dates
from infralife.records.timeline import read_repairs, repair_window


def find_repairs(
    plans: Sequence[Plan],
    owner: np.ndarray,
    every: Inspections,
    first: Inspections,
    second: Inspections,
    built: Dates | None,
    options: ReadOptions,
) -> np.ndarray:
    """`owner` is each row's asset. `every` includes rows with no grade, which may record just a repair."""
    repairs = read_repairs(plans, options)
    dated = repairs.dated if repairs else []
    if dated and first.dates.elapsed:
        raise InputError(
            f"{plans[0].table.source}: the repairs have dates but the inspections do not; give --date or --repair none"
        )
    repaired = np.zeros(len(first.row), dtype=bool)
    assets, begin, finish = owner[first.row], first.dates.time, second.dates.time
    if plans[0].nbi:
        for dates in [*dated, *filter(None, [built])]:
            repaired |= dates.time[second.row] >= np.floor(begin)
    else:
        for dates in dated:
            repaired |= _any_between(owner, dates.time, assets, *repair_window(dates, first.dates, second.dates))
        if built is not None:
            # An inspection in the year of construction is taken to be of the new asset.
            low, high = repair_window(built, first.dates, second.dates)
            low = low + 1 if built.bare or first.dates.bare else np.nextafter(low, np.inf)
            repaired |= _any_between(owner, built.time, assets, low, high)
    if repairs is not None:
        # On a row that holds a whole history, a flag could mean any of its intervals.
        flagged = every[repairs.flagged[every.row]]
        repaired |= _any_between(owner[flagged.row], flagged.dates.time, assets, np.nextafter(begin, np.inf), finish)
    return repaired


def _any_between(
    event_assets: np.ndarray, event_times: np.ndarray, assets: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """For each asset, whether one of its events is from `low` to `high`. Complex numbers sort by asset, then time."""
    known = ~np.isnan(event_times)
    events = np.sort(event_assets[known] + 1j * event_times[known])
    return np.searchsorted(events, assets + 1j * high, side="right") > np.searchsorted(events, assets + 1j * low)
