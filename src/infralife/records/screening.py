"""Keep the pairs that the model can use, and account for the others."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from infralife.records.candidates import REASONS, Candidates, Unused
from infralife.records.options import ReadOptions
from infralife.records.pairs import Labels, Pairs
from infralife.records.parsing.labels import compact

UNUSED_HEADER = ("file", "line", "reason", "detail", "asset", "earlier_inspection", "from", "to", "interval")
Remark = tuple[int, int, str, str]
"""A table, a line, a reason and a text, for what is listed with the unused rows but is not a pair."""


def screen(found: Candidates, labels: tuple[str, ...], options: ReadOptions) -> Pairs:
    """The usable pairs. The others join `found.unused`."""
    rows, earlier = found.rows, found.at_earlier
    asset, group, count = earlier(rows.kin or rows.asset), earlier(rows.group), earlier(found.count)
    covariates = {name: earlier(column) for name, column in rows.covariates.items()}
    needed = {
        "interval or date": found.interval,
        "count": count,
        "asset id": asset if options.need_asset else None,
        "age": found.age if options.need_age else None,
        str(options.by): group,
    } | covariates
    checks = [("missing_value", "no grade", (found.start < 0) | (found.end < 0))]
    checks += [
        ("missing_value", f"no {name}", _missing(column)) for name, column in needed.items() if column is not None
    ]
    checks += [
        ("interval_not_positive", "", found.interval <= 0),
        ("known_repair", "", found.repaired),
        ("improved_grade", "", found.end < found.start),
        ("start_in_last_grade", "", found.start == len(labels) - 1),
    ]
    keep = found.eligible()
    if found.later is None:
        for unused in found.unused:
            keep[unused.rows] = False
    for reason, detail, bad in checks:
        if bad.any():
            pairs = np.flatnonzero(bad & keep)
            found.unused.append(Unused(reason, detail, pairs if found.later is None else found.later[pairs], pairs))
            keep[pairs] = False

    found.used = keep
    kept: Any = slice(None) if keep.all() else keep
    age = None if found.age is None else found.age[kept]
    return Pairs(
        labels,
        found.start[kept].astype(np.intp),
        found.end[kept].astype(np.intp),
        found.interval[kept],
        None if count is None else count[kept],
        None if asset is None else compact(asset[kept]),
        age if age is not None and (age >= 0).all() else None,
        None if group is None else group[kept],
        {name: compact(c[kept]) if isinstance(c, Labels) else c[kept] for name, c in covariates.items()},
    )


def count_dropped(found: Candidates) -> tuple[dict[str, int], dict[str, dict[str, int]]]:
    """By reason, and by group and reason. A row with a count stands for that many pairs."""
    group = found.rows.group
    totals: dict[str, int] = {}
    by_group: dict[str, dict[str, int]] = {name: {} for name in group.names} if group else {}
    for unused in sorted(found.unused, key=lambda unused: REASONS.index(unused.reason)):
        if not len(unused.rows):
            continue
        weights = np.ones(len(unused.rows)) if found.count is None else np.nan_to_num(found.count[unused.rows], nan=1)
        totals[unused.reason] = totals.get(unused.reason, 0) + math.ceil(weights.sum())
        if group is not None:
            rows = unused.rows if unused.pairs is None or found.earlier is None else found.earlier[unused.pairs]
            sums = np.bincount(group.codes[rows] + 1, weights)[1:]
            for code in np.flatnonzero(sums).tolist():
                counts = by_group[group.names[code]]
                counts[unused.reason] = counts.get(unused.reason, 0) + math.ceil(sums[code])
    return totals, by_group


def list_unused(found: Candidates, labels: tuple[str, ...], notes: list[Remark]) -> Iterator[tuple]:
    """Rows for UNUSED_HEADER, in the order of the files."""
    rows, names = found.rows, (*labels, "")
    entries: list[tuple] = [(*note, "", "", "", "", None) for note in notes]
    for unused in found.unused:
        blank: list[Any] = [""] * len(unused.rows)
        asset = earlier = start = end = interval = blank
        if rows.asset is not None:
            asset = ["" if code < 0 else rows.asset.names[code] for code in rows.asset.codes[unused.rows].tolist()]
        if unused.pairs is not None:
            start, end = ([names[at] for at in grade[unused.pairs].tolist()] for grade in (found.start, found.end))
            interval = found.interval[unused.pairs].tolist()
            earlier = blank if found.earlier is None else rows.places(found.earlier[unused.pairs])
        places = zip(rows.table_of(unused.rows).tolist(), rows.lines[unused.rows].tolist(), strict=True)
        entries += [
            (*place, unused.reason, unused.detail, *rest)
            for place, *rest in zip(places, asset, earlier, start, end, interval, strict=True)
        ]
    entries.sort(key=lambda entry: entry[:2])
    return ((rows.sources[table], *rest) for table, *rest in entries)


def _missing(column: np.ndarray | Labels) -> np.ndarray:
    return column.codes < 0 if isinstance(column, Labels) else np.isnan(column)
