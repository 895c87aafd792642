"""Signs that rows do or do not belong to one asset, whatever their ids say."""

from collections.abc import Sequence

import numpy as np

from infralife.files.tables.guesses import Guess, Support
from infralife.files.tables.table import Table
from infralife.records.columns import Plan
from infralife.records.options import ReadOptions
from infralife.records.pairs import Labels
from infralife.records.parsing.labels import is_nested, join_labels, read_ids
from infralife.records.rows import Rows

# Ids stand near the left edge, and reading more of a large table for a hint would be slow.
_SEARCHED_COLUMNS, _SEARCHED_ROWS = 8, 300_000
_NEARLY_ALL = 0.95


def rows_with_the_id(asset: Labels, times: np.ndarray, built: np.ndarray | None) -> np.ndarray | None:
    """For each row, the row that holds its id, if ids are written once above runs of dates, as merged cells are."""
    blank = (asset.codes < 0) & ~np.isnan(times)
    if 10 * blank.sum() <= len(blank) or asset.codes[0] < 0 or np.bincount(asset.codes + 1)[1:].max() > 1:
        return None
    heads = np.maximum.accumulate(np.where(asset.codes < 0, 0, np.arange(len(blank))))
    if built is not None and (blank & ~np.isnan(built) & (built != built[heads])).any():
        return None
    steps = np.diff(times, prepend=np.nan)[blank]
    steps = steps[~np.isnan(steps)]
    in_order = len(steps) > 1 and max((steps > 0).mean(), (steps < 0).mean()) >= _NEARLY_ALL
    return np.where(blank, heads, np.arange(len(blank))) if in_order else None


def likely_id(plans: Sequence[Plan], times: np.ndarray, built: np.ndarray | None) -> str | None:
    """An unused column whose values come back on other dates, hardly ever on the same, with one construction year."""
    if len(times) > _SEARCHED_ROWS:
        return None
    first = plans[0]
    used = {at for columns in first.columns.values() for at in columns}
    for at, name in enumerate(first.table.names[:_SEARCHED_COLUMNS]):
        if at in used or not all(name in plan.table.names for plan in plans):
            continue
        codes = join_labels([_column_as_ids(plan.table, name) for plan in plans]).codes
        rows = np.flatnonzero((codes >= 0) & ~np.isnan(times))
        rows = rows[np.lexsort([times[rows], codes[rows]])]
        again = np.diff(codes[rows]) == 0
        consistent = np.diff(times[rows]) > 0
        if built is not None:
            consistent &= ~(np.abs(np.diff(built[rows])) > 0)
        if again.sum() > max(1, len(times) / 4) and consistent[again].mean() >= _NEARLY_ALL:
            return name
    return None


def with_finer_ids(plans: Sequence[Plan], rows: Rows, times: np.ndarray, options: ReadOptions) -> Rows:
    """Where --asset names a group such as a district, pairing its rows by date would chain different assets."""
    first = plans[0]
    if rows.asset is None or options.asset is None or options.follow is not None:
        return rows
    used = {at for columns in first.columns.values() for at in columns}
    leftmost = [0] if 0 not in used and len(rows) <= _SEARCHED_ROWS else []
    for name in (first.table.names[at] for at in dict.fromkeys([*first.other_ids, *leftmost])):
        if not all(name in plan.table.names for plan in plans):
            continue
        parts = join_labels([_column_as_ids(plan.table, name) for plan in plans])
        if len(parts.names) <= len(rows.asset.names) or not is_nested(parts, rows.asset):
            continue
        order = np.flatnonzero((parts.codes >= 0) & (rows.asset.codes >= 0) & ~np.isnan(times))
        order = order[np.lexsort([parts.codes[order], times[order], rows.asset.codes[order]])]
        switches = (np.diff(rows.asset.codes[order]) == 0) & (np.diff(parts.codes[order]) != 0)
        # An asset that was renumbered never goes back to its old number.
        n_returns = switches.sum() - (len(parts.names) - len(rows.asset.names))
        if n_returns <= max(1, len(order) / 10):
            continue
        together = np.mean(np.diff(times[order])[switches] == 0) >= _NEARLY_ALL
        if together and not options.need_asset:
            return rows  # These are parts of one asset, and the worst of them stands.
        given = first.table.names[first.columns["asset"][0]]
        first.table.account.weigh(
            Guess(
                "finer ids",
                Support.WEAK if not options.need_asset else Support.FAIR if together else Support.STRONG,
                f"{first.table.source}: each {given!r} holds several of {name!r}, which have histories of their own",
                f"Inspections were paired by {name!r}, and those of one {given!r} share a speed.",
                f"To pair them by {given!r} all the same, give --follow none.",
                f"To pair them by {name!r}, give --follow {name!r}.",
            )
        )
        return rows.following(parts)
    return rows


def _column_as_ids(table: Table, name: str) -> Labels:
    return read_ids(table, [table.names.index(name)], optional_after_first=False)
