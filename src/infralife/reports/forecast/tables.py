"""A forecast's full tables, for CSV files and workbooks."""

import math
from typing import Any

import numpy as np

from infralife.forecasting.result import AssetForecasts, Forecast, share_table

_OPTIONAL_COLUMNS = {"count": "count", "size": "size", "last_seen": "last seen", "age": "age", "eps": "speed"}


def share_columns(result: Forecast) -> dict[str, Any]:
    columns = share_table(result)
    years = [int(year) if year.is_integer() else year for year in columns["year"].tolist()]
    return columns | {"year": years} | {name: columns[name].round(8).tolist() for name in ("share", "low", "high")}


def life_columns(result: Forecast) -> dict[str, Any]:
    lives = result.remaining_life
    lows, highs = zip(*(life.median_interval or (None, None) for life in lives), strict=True)
    return {
        "now in grade": [life.grade for life in lives],
        "median": [life.status if life.median is None else life.median for life in lives],
        "low": lows,
        "high": highs,
        "mean": [life.status if life.mean is None else _in_words(np.array([life.mean]))[0] for life in lives],
    }


def asset_columns(result: Forecast, assets: AssetForecasts, *, in_words: bool = False) -> dict[str, Any]:
    """Headers are for programs, or `in_words` for a reader."""
    columns: dict[str, Any] = {"asset": assets.assets, "grade": [result.grades[k] for k in assets.grade.tolist()]}
    for name, words in _OPTIONAL_COLUMNS.items():
        if (values := getattr(assets, name)) is not None:
            columns[words if in_words else name] = values.round(4).tolist()
    if assets.belief is not None:
        for grade, chances in zip(result.grades, assets.belief.round(6).T, strict=True):
            columns[f"chance that the true grade was {grade}" if in_words else f"belief_{grade}"] = chances.tolist()
    for year, chances in zip(assets.years, assets.chance.round(6).T, strict=True):
        parts = (result.reach, preposition(result), f"{year:g}")
        columns[f"chance of grade {' '.join(parts)}" if in_words else f"chance_{'_'.join(parts)}"] = _in_words(chances)
    columns["median years left" if in_words else "median_years_left"] = _in_words(assets.median_life.round(3))
    columns["note"] = assets.notes
    return columns


def preposition(result: Forecast) -> str:
    """Before the time of an asset's chance. Only without repairs is being in a grade the same as having reached it."""
    if result.start_year is None:
        return "after" if result.as_maintained else "within"
    return "in" if result.as_maintained else "by"


def _in_words(values: np.ndarray) -> list[float | str]:
    return [v if math.isfinite(v) else "unknown" if math.isnan(v) else "unbounded" for v in values.tolist()]
