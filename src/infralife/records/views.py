"""The stock and the histories, which are only worked out for those who ask."""

from dataclasses import replace
from typing import Any

import numpy as np

from infralife.records.candidates import Candidates
from infralife.records.histories import Histories
from infralife.records.pairs import Labels, Stock
from infralife.records.rows import Rows


def find_histories(found: Candidates, grades: tuple[str, ...]) -> Histories:
    rows = found.rows
    readings = found.readings()
    offsets = np.append(np.flatnonzero(readings.is_first), len(readings.row))
    last = readings.row[offsets[1:] - 1]
    repairs = readings.repairs
    if repairs is not None:
        repairs = repairs[np.argsort(repairs.reading, kind="stable")]
        repairs = repairs[np.diff(repairs.reading, append=-1) != 0]
        gap = readings.time[repairs.reading - 1], readings.time[repairs.reading]
        repairs = replace(repairs, time=np.clip(repairs.time, *gap)) if len(repairs.reading) else None
    return Histories(
        grades,
        offsets,
        readings.grade.astype(np.int8, copy=False),
        readings.time,
        year=readings.year,
        age=_known_ages(readings.age),
        covariates={name: column[readings.row] for name, column in rows.covariates.items()},
        asset=None if rows.asset is None else rows.asset[last],
        weight=None if found.count is None else np.nan_to_num(found.count[last], nan=1),
        group=None if rows.group is None else rows.group[last],
        repairs=repairs,
        origin=readings.origin,
    )


def find_stock(found: Candidates) -> Stock:
    rows = found.rows
    last = found.last_seen()
    if rows.asset is None:
        assets = rows.places(last.rows)
    else:
        codes = rows.asset.codes[last.rows]
        assets = [rows.asset.names[code] for code in codes.tolist()]
        shared = np.flatnonzero(np.bincount(codes)[codes] > 1)
        for at, place in zip(shared.tolist(), rows.places(last.rows[shared]), strict=True):
            assets[at] += f" ({place})"

    def latest(column: Any) -> Any:
        chosen = column[last.rows]
        if isinstance(chosen, Labels) and (chosen.codes < 0).any():
            return Labels(np.where(chosen.codes < 0, len(chosen.names), chosen.codes), (*chosen.names, ""))
        return chosen

    return Stock(
        assets=tuple(assets),
        grade=last.grade.astype(np.intp),
        count=None if found.count is None else np.nan_to_num(found.count[last.rows], nan=1),
        year=None if last.year is None or np.isnan(last.year).all() else last.year,
        age=_known_ages(last.age),
        group=None if rows.group is None else latest(rows.group),
        covariates={name: latest(column) for name, column in rows.covariates.items()},
        size=_last_sizes(rows, last.rows),
        size_name=rows.size_name,
        from_pairs=rows.asset is None and not found.from_new,
    )


def _last_sizes(rows: Rows, last: np.ndarray) -> np.ndarray | None:
    """A size that is written on only some of an asset's rows holds for the others too."""
    if rows.size is None or rows.asset is None:
        return None if rows.size is None else rows.size[last]
    written = np.flatnonzero(~np.isnan(rows.size))
    by_asset = np.full(len(rows.asset.names) + 1, np.nan)
    by_asset[rows.asset.codes[written]] = rows.size[written]
    return np.where(np.isnan(rows.size[last]), by_asset[rows.asset.codes[last]], rows.size[last])


def _known_ages(ages: np.ndarray | None) -> np.ndarray | None:
    return None if ages is None or not (ages >= 0).any() else np.where(ages < 0, np.nan, ages)
