"""Signs that rows do or do not belong to one asset, whatever their ids say."""

from collections.abc import Iterator, Sequence

import numpy as np

from infralife.files.tables.guesses import Guess, Support, question
from infralife.records.candidates import Inspections
from infralife.records.columns import Schema
from infralife.records.options import ReadOptions
from infralife.records.pairs import Labels
from infralife.records.parsing.labels import combine, is_nested, join_labels, read_ids
from infralife.records.rows import Rows, neighbours

# Ids stand near the left edge, and reading more of a large table for a hint would be slow.
_SEARCHED_COLUMNS = 8
_SEARCHED_ROWS = 300_000
_NEARLY_ALL = 0.95
_FEWEST_CHANGES = 10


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


def likely_id(schemas: Sequence[Schema], times: np.ndarray, built: np.ndarray | None) -> str | None:
    """An unused column whose values come back on other dates, hardly ever on the same, with one construction year."""
    if len(times) > _SEARCHED_ROWS:
        return None
    for name in _unused_names(schemas):
        earlier, later = neighbours(_as_ids(schemas, name).codes, times)
        consistent = times[later] > times[earlier]
        if built is not None:
            consistent &= ~(np.abs(built[later] - built[earlier]) > 0)
        if len(later) > max(1, len(times) / 4) and consistent.mean() >= _NEARLY_ALL:
            return name
    return None


def with_finer_ids(schemas: Sequence[Schema], rows: Rows, times: np.ndarray, options: ReadOptions) -> Rows:
    """Where --asset names a group such as a district, pairing its rows by date would chain different assets."""
    first = schemas[0]
    if rows.asset is None or options.asset is None or options.follow is not None:
        return rows
    for at, parts in _finer_ids(schemas, rows.asset, options):
        order = np.flatnonzero((parts.codes >= 0) & (rows.asset.codes >= 0) & ~np.isnan(times))
        order = order[np.lexsort([parts.codes[order], times[order], rows.asset.codes[order]])]
        switches = (np.diff(rows.asset.codes[order]) == 0) & (np.diff(parts.codes[order]) != 0)
        # An asset that was renumbered never goes back to its old number.
        n_returns = switches.sum() - (len(parts.names) - len(rows.asset.names))
        if n_returns <= max(1, len(order) / (10 if at in (0, *first.other_ids) else 3)):
            continue
        together = np.mean(np.diff(times[order])[switches] == 0) >= _NEARLY_ALL
        if together and not options.need_asset:
            return rows  # These are parts of one asset, and the worst of them stands.
        name = first.table.names[at]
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


def _finer_ids(schemas: Sequence[Schema], asset: Labels, options: ReadOptions) -> Iterator[tuple[int, Labels]]:
    """The columns that divide the assets further, each with the ids that it gives."""
    first = schemas[0]
    # Only a model of speeds has a use for a group, so only then is a wider search worth its time.
    n_searched = 0 if len(asset.codes) > _SEARCHED_ROWS else _SEARCHED_COLUMNS if options.need_asset else 1
    leftmost = [at for at in range(min(n_searched, len(first.table.names))) if at not in first.used]
    for at in dict.fromkeys([*first.other_ids, *leftmost]):
        name = first.table.names[at]
        if not all(name in schema.table.names for schema in schemas):
            continue
        parts = _as_ids(schemas, name)
        if not is_nested(parts, asset):
            if at not in first.other_ids:
                continue
            parts = combine(asset, parts)  # Each group numbers its own assets.
        if len(parts.names) > len(asset.names):
            yield at, parts


def check_ids_are_whole(schemas: Sequence[Schema], asset: Labels, seen: Inspections) -> None:
    """Where each town numbers its own assets, the number alone chains several, and its grades rise as they fall."""
    if len(asset.codes) > _SEARCHED_ROWS or not _unused_names(schemas):
        return
    seen = seen[(seen.grade >= 0) & ~np.isnan(seen.dates.time)]
    steps = _steps(asset.codes[seen.row], seen)
    n_improved = np.count_nonzero(steps < 0)
    if n_improved < max(_FEWEST_CHANGES, np.count_nonzero(steps) / 4):
        return
    for name in _unused_names(schemas):
        parts = combine(asset, _as_ids(schemas, name))
        apart = _steps(parts.codes[seen.row], seen)
        mends = 10 * np.count_nonzero(apart < 0) <= min(n_improved, np.count_nonzero(apart > 0))
        # A column that only follows the grade, or counts the repairs, removes the improvements too, but seldom returns.
        if mends and apart.any() and _n_returns(asset, parts, seen) > len(steps) / 2:
            table = schemas[0].table
            given = ",".join(table.names[at] for at in schemas[0].columns["asset"])
            raise question(
                f"{table.source}: rows that share {given!r} but not {name!r} look like different assets",
                f"If they are, give --asset {f'{name},{given}'!r}.",
                f"If they are one, give --asset {given!r}.",
            )


def _steps(codes: np.ndarray, seen: Inspections) -> np.ndarray:
    """The change in an asset's worst grade from each of its dates to the next."""
    order = np.lexsort([-seen.grade, seen.dates.time, codes])
    again = (np.diff(codes[order], prepend=-2) == 0) & (np.diff(seen.dates.time[order], prepend=np.nan) == 0)
    order = order[~again & (codes[order] >= 0)]
    return np.diff(seen.grade[order])[np.diff(codes[order]) == 0]


def _n_returns(wholes: Labels, parts: Labels, seen: Inspections) -> int:
    """How often a history goes back to a part that it had left."""
    rows = seen.row[np.lexsort([seen.dates.time, wholes.codes[seen.row]])]
    return int(np.count_nonzero(np.diff(parts.codes[rows]))) + 1 - len(np.unique(parts.codes[rows]))


def _unused_names(schemas: Sequence[Schema]) -> list[str]:
    """Of the leftmost columns, those that every table has."""
    first = schemas[0]
    names = [name for at, name in enumerate(first.table.names[:_SEARCHED_COLUMNS]) if at not in first.used]
    return [name for name in names if all(name in schema.table.names for schema in schemas)]


def _as_ids(schemas: Sequence[Schema], name: str) -> Labels:
    tables = [schema.table for schema in schemas]
    return join_labels([read_ids(table, [table.names.index(name)], optional_after_first=False) for table in tables])
