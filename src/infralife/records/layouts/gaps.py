"""A history with no dates has either a clock, such as the age, or the time from one inspection to the next."""

import re

import numpy as np

from infralife.files.tables.cells import fold
from infralife.files.tables.guesses import Guess, Support
from infralife.records.columns import Schema
from infralife.records.options import ReadOptions

_SINCE_LAST = (
    r"(since|from|after)\W*(the\W*)?(last|prev|prior)(?!.*(repair|rehab|treat|overlay))"
    r"|前回の?(点検|調査)?(から|より|後|以降)"
)
_TO_NEXT = r"(to|until|till)\W*(the\W*)?next|次回"
_GAP = r"gap|interval|between|delta|(?<![a-z])dt|間隔"
_MOST = 0.9


def names_a_gap(name: str) -> bool:
    return bool(re.search(f"{_SINCE_LAST}|{_TO_NEXT}|{_GAP}", _words(name)))


def added_up(
    schema: Schema, column: int, values: np.ndarray, assets: np.ndarray, options: ReadOptions
) -> np.ndarray | None:
    """The time since each asset's first row, if the values are gaps between its rows; None if they are a clock."""
    if options.date_format == "elapsed" or (options.age and not options.interval and options.date_format != "gaps"):
        return None
    order = np.argsort(assets, kind="stable")
    follows = np.append(False, (np.diff(assets[order]) == 0) & (assets[order][1:] >= 0))
    if 5 * follows.sum() < len(follows) and options.date_format != "gaps":
        return None
    gaps, name = values[order], schema.table.names[column]
    firsts, lasts = (~follows & np.roll(follows, -1)), (follows & ~np.roll(follows, -1))
    open_first, open_last = (np.mean(~(gaps[ends] > 0)) >= _MOST if ends.any() else False for ends in (firsts, lasts))
    if options.date_format != "gaps":
        steps = np.diff(gaps, prepend=np.nan)[follows]
        grouped = np.mean(np.diff(order, prepend=-2)[follows] == 1) >= _MOST
        support = _support(name, steps[~np.isnan(steps)], open_first or open_last, grouped and bool(options.interval))
        if support is None:
            return None
        schema.table.account.weigh(
            Guess(
                "gaps",
                support,
                f"{schema.table.source}: {name!r} looks like the time between one row of an asset and its next",
                "The times were added up in the order of the rows.",
                f"If it is an age, give --age {name!r}.",
                "If it is such a gap, give --date-format gaps.",
            )
        )
    if re.search(_TO_NEXT, _words(name)) or (open_last and not open_first):
        gaps = np.roll(gaps, 1)
    gaps = np.where(follows, gaps, 0)
    first = np.maximum.accumulate(np.where(follows, 0, np.arange(len(gaps))))
    total, n_unknown = np.cumsum(np.nan_to_num(gaps)), np.cumsum(~(gaps >= 0))
    times = np.empty(len(gaps))
    times[order] = np.where(n_unknown > n_unknown[first], np.nan, np.round(total - total[first], 6))
    return times


def _support(name: str, steps: np.ndarray, open_ended: bool, offered: bool) -> Support | None:
    """For gaps against a clock, which never repeats itself. `offered` means given as --interval, asset by asset."""
    if re.search(f"{_SINCE_LAST}|{_TO_NEXT}", _words(name)):
        return Support.STRONG
    if not len(steps) or max(np.mean(steps > 0), np.mean(steps < 0)) >= _MOST:
        return Support.WEAK if names_a_gap(name) else None
    if names_a_gap(name) or (open_ended and offered):
        return Support.STRONG
    return Support.WEAK if offered or (open_ended and np.mean(steps <= 0) > 1 - _MOST) else None


def _words(name: str) -> str:
    return fold(name).replace("_", " ")
