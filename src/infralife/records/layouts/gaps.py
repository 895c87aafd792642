"""A history with no dates has either a clock, such as the age, or the time from one inspection to the next."""

import re

import numpy as np

from infralife.files.tables.cells import fold
from infralife.files.tables.guesses import Guess, Support
from infralife.files.tables.table import Table
from infralife.records.columns import Schema
from infralife.records.options import ReadOptions

_SINCE_LAST = (
    r"(since|from|after)\W*(the\W*)?(last|prev|prior)(?!.*(repair|rehab|treat|overlay))"
    r"|前回の?(点検|調査)?(から|より|後|以降)"
)
_TO_NEXT = r"(to|until|till)\W*(the\W*)?next|次回"
_GAP = r"gap|interval|between|delta|(?<![a-z])dt|間隔"
_CLOCK = r"elapsed|(?<![a-z])age(?![a-z])|cumul|since|経過|経年|供用|累積|齢"
_NEARLY_ALL = 0.9


def names_a_gap(name: str) -> bool:
    return bool(re.search(f"{_SINCE_LAST}|{_TO_NEXT}|{_GAP}", _words(name)))


def added_up(
    schema: Schema, column: int, values: np.ndarray, assets: np.ndarray, options: ReadOptions
) -> np.ndarray | None:
    """The time since each asset's first row, if the values are gaps between its rows; None if they are a clock."""
    declared = options.date_format == "gaps"
    if options.date_format == "elapsed" or (options.age and not options.interval and not declared):
        return None
    order = np.argsort(assets, kind="stable")
    follows = np.append(False, (np.diff(assets[order]) == 0) & (assets[order][1:] >= 0))
    if 5 * follows.sum() < len(follows) and not declared:
        return None
    gaps = values[order]
    name = schema.table.names[column]
    is_followed = np.roll(follows, -1)
    open_first = _are_blank(gaps[~follows & is_followed])
    open_last = _are_blank(gaps[follows & ~is_followed])
    if not declared:
        steps = np.diff(gaps, prepend=np.nan)[follows]
        grouped = np.mean(np.diff(order, prepend=-2)[follows] == 1) >= _NEARLY_ALL
        support = _support(name, steps[~np.isnan(steps)], open_first or open_last, grouped and bool(options.interval))
        _report(schema.table, name, support, options)
        if support is None:
            return None
    if re.search(_TO_NEXT, _words(name)) or (open_last and not open_first):
        gaps = np.roll(gaps, 1)
    times = np.empty(len(gaps))
    times[order] = _running_totals(gaps, follows)
    return times


def _are_blank(gaps: np.ndarray) -> bool:
    """Gaps have nothing to say at one end of a history."""
    return len(gaps) > 0 and bool(np.mean(~(gaps > 0)) >= _NEARLY_ALL)


def _running_totals(gaps: np.ndarray, follows: np.ndarray) -> np.ndarray:
    """From 0 at each row that follows none, and NaN from an unknown gap on."""
    gaps = np.where(follows, gaps, 0)
    first = np.maximum.accumulate(np.where(follows, 0, np.arange(len(gaps))))
    total = np.cumsum(np.nan_to_num(gaps))
    n_unknown = np.cumsum(~(gaps >= 0))
    return np.where(n_unknown > n_unknown[first], np.nan, np.round(total - total[first], 6))


def _support(name: str, steps: np.ndarray, open_ended: bool, offered: bool) -> Support | None:
    """For gaps against a clock, which never repeats itself. `offered` means given as --interval, asset by asset."""
    if re.search(f"{_SINCE_LAST}|{_TO_NEXT}", _words(name)):
        return Support.STRONG
    if not len(steps):
        return Support.WEAK if names_a_gap(name) or offered else None
    if max(np.mean(steps > 0), np.mean(steps < 0)) >= _NEARLY_ALL:
        return Support.WEAK if names_a_gap(name) else None
    if names_a_gap(name) or (open_ended and offered):
        return Support.STRONG
    return Support.WEAK if offered or (open_ended and np.mean(steps <= 0) > 1 - _NEARLY_ALL) else None


def _report(table: Table, name: str, support: Support | None, options: ReadOptions) -> None:
    as_gaps = "If it is such a gap, give --date-format gaps."
    if support is not None:
        evidence = f"{table.source}: {name!r} looks like the time between one row of an asset and its next"
        taken = "The times were added up in the order of the rows."
        table.account.weigh(Guess("gaps", support, evidence, taken, f"If it is an age, give --age {name!r}.", as_gaps))
    elif options.interval and not re.search(_CLOCK, _words(name)):
        table.account.warn(
            "gaps", f"{table.source}: {name!r} was taken as an age, not as the time between rows. {as_gaps}"
        )


def _words(name: str) -> str:
    return fold(name).replace("_", " ")
