"""Signs that rows belong to one asset although their ids do not say so."""

from collections.abc import Sequence

import numpy as np

from infralife.files.tables.read import Table
from infralife.records.columns import Plan
from infralife.records.pairs import Labels
from infralife.records.parsing.labels import join_labels, read_ids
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


def warn_of_lost_zeros(rows: Rows) -> list[str]:
    """Excel drops leading zeros on saving, so that one year's 007 is the next year's 7."""
    if rows.asset is None or len(rows.sources) == 1:
        return []
    names = rows.asset.names
    padded = [code for code, name in enumerate(names) if name.startswith("0")]
    if not padded:
        return []
    code_of = {name: code for code, name in enumerate(names)}
    twins = np.array([(code, code_of[bare]) for code in padded if (bare := names[code].lstrip("0")) in code_of])
    if not len(twins):
        return []
    for codes in np.split(rows.asset.codes, rows.starts[1:]):
        twins = twins[~np.isin(twins, codes).all(axis=1)]
    if not len(twins):
        return []
    return [
        f"{len(twins):,} ids differ between the files only in leading zeros, as {names[twins[0, 0]]!r} and"
        f" {names[twins[0, 1]]!r}, and were taken as different assets. If they are the same, spell them alike."
    ]


def _column_as_ids(table: Table, name: str) -> Labels:
    return read_ids(table, [table.names.index(name)], optional_after_first=False)
