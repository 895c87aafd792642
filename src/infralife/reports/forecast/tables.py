"""A forecast's full tables, for CSV files and workbooks."""

import math
from typing import Any

import numpy as np

from infralife.forecasting.result import AssetForecasts, Forecast


def share_columns(result: Forecast) -> dict[str, Any]:
    bands = np.full((*result.shares.shape, 2), np.nan) if result.share_intervals is None else result.share_intervals
    years = [int(year) if year.is_integer() else year for year in result.years.tolist()]
    values = {"share": result.shares, "low": bands[..., 0], "high": bands[..., 1]}
    return {
        "year": [year for year in years for _ in result.share_grades],
        "grade": list(result.share_grades) * len(years),
        **{name: column.round(8).ravel().tolist() for name, column in values.items()},
    }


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
    for name in ("count", "size", "last_seen", "age", "eps"):
        if (values := getattr(assets, name)) is not None:
            columns[{"last_seen": "last seen", "eps": "speed"}.get(name, name) if in_words else name] = values.round(
                4
            ).tolist()
    if assets.belief is not None:
        for grade, chances in zip(result.grades, assets.belief.T, strict=True):
            columns[f"chance that the true grade was {grade}" if in_words else f"belief_{grade}"] = chances.round(
                6
            ).tolist()
    words = ("after", "in") if result.as_maintained else ("within", "by")
    word = words[0] if result.start_year is None else words[1]
    for year, chances in zip(assets.years, assets.chance.T, strict=True):
        name = (
            f"chance of grade {result.reach} {word} {year:g}" if in_words else f"chance_{result.reach}_{word}_{year:g}"
        )
        columns[name] = _in_words(chances.round(6))
    columns["median years left" if in_words else "median_years_left"] = _in_words(assets.median_life.round(3))
    columns["note"] = assets.notes
    return columns


def _in_words(values: np.ndarray) -> list[float | str]:
    return [v if math.isfinite(v) else "unknown" if math.isnan(v) else "unbounded" for v in values.tolist()]
