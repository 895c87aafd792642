"""A forecast's full tables, as CSV."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from infralife.files.output import write_csv
from infralife.forecasting.result import AssetForecasts, Forecast


def write_shares(path: str | Path, result: Forecast) -> None:
    bands = np.full((*result.shares.shape, 2), np.nan) if result.share_intervals is None else result.share_intervals
    write_csv(
        path,
        ["year", "grade", "share", "low", "high"],
        (
            [
                int(year) if year.is_integer() else float(year),
                grade,
                *np.round([result.shares[row, column], *bands[row, column]], 8).tolist(),
            ]
            for row, year in enumerate(result.years)
            for column, grade in enumerate(result.share_grades)
        ),
    )


def write_assets(path: str | Path, result: Forecast, assets: AssetForecasts) -> None:
    columns: dict[str, Any] = {"asset": assets.assets, "grade": [result.grades[k] for k in assets.grade.tolist()]}
    for name in ("count", "last_seen", "age", "eps"):
        if (values := getattr(assets, name)) is not None:
            columns[name] = values.round(4).tolist()
    word = "within" if result.start_year is None else "by"
    for year, chances in zip(assets.years, assets.chance.T, strict=True):
        columns[f"chance_{result.reach}_{word}_{year:g}"] = _in_words(chances.round(6))
    columns["median_years_left"] = _in_words(assets.median_life.round(3))
    columns["note"] = assets.notes
    write_csv(path, list(columns), zip(*columns.values(), strict=True))


def _in_words(values: np.ndarray) -> list[float | str]:
    return [v if math.isfinite(v) else "unknown" if math.isnan(v) else "unbounded" for v in values.tolist()]
