"""Keep the pairs that the model can use, and account for the others."""

import math
from collections.abc import Iterator
from dataclasses import replace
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
    rows = found.rows
    every = Pairs(
        grades=labels,
        start=found.start,
        end=found.end,
        interval=found.interval,
        count=found.at_earlier(found.count),
        asset=found.at_earlier(rows.kin or rows.asset),
        age=found.age,
        group=found.at_earlier(rows.group),
        covariates={name: found.at_earlier(column) for name, column in rows.covariates.items()},
    )
    keep = found.eligible()
    if found.later is None:
        for unused in found.unused:
            keep[unused.rows] = False
    for reason, detail, bad in _faults(every, found.repaired, options):
        if bad.any():
            pairs = np.flatnonzero(bad & keep)
            found.unused.append(Unused(reason, detail, pairs if found.later is None else found.later[pairs], pairs))
            keep[pairs] = False
    found.used = keep

    kept = every if keep.all() else every.take(keep)
    return replace(
        kept,
        start=kept.start.astype(np.intp),
        end=kept.end.astype(np.intp),
        asset=_compact(kept.asset),
        age=kept.age if kept.age is not None and (kept.age >= 0).all() else None,
        covariates={name: _compact(column) for name, column in kept.covariates.items()},
    )


def _faults(pairs: Pairs, repaired: np.ndarray, options: ReadOptions) -> Iterator[tuple[str, str, np.ndarray]]:
    """Each reason, in the order of REASONS, with a detail and the pairs that it applies to."""
    yield "missing_value", "no grade", (pairs.start < 0) | (pairs.end < 0)
    needed = {
        "interval or date": pairs.interval,
        "count": pairs.count,
        "asset id": pairs.asset if options.need_asset else None,
        "age": pairs.age if options.need_age else None,
        str(options.by): pairs.group,
        **pairs.covariates,
    }
    for name, column in needed.items():
        if column is not None:
            yield "missing_value", f"no {name}", column.codes < 0 if isinstance(column, Labels) else np.isnan(column)
    yield "interval_not_positive", "", pairs.interval <= 0
    yield "known_repair", "", repaired
    yield "improved_grade", "", pairs.end < pairs.start
    yield "start_in_last_grade", "", pairs.start == len(pairs.grades) - 1


def _compact(column: Any) -> Any:
    return compact(column) if isinstance(column, Labels) else column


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
    rows = found.rows
    names = (*labels, "")
    entries: list[tuple] = [(*note, "", "", "", "", None) for note in notes]
    for unused in found.unused:
        blank: list[Any] = [""] * len(unused.rows)
        asset = earlier = start = end = interval = blank
        if rows.asset is not None:
            asset = [name or "" for name in rows.asset[unused.rows].tolist()]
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
