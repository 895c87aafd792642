"""A whole forecast: shares by year, remaining life, a transition matrix and each asset's chances."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Protocol

import numpy as np

from infralife.deterioration.model import DeteriorationModel
from infralife.deterioration.storage.files import SavedModel, load_model
from infralife.deterioration.survival import shares
from infralife.errors import InputError
from infralife.forecasting.cohort import Cohort, typical_cohort, weighted_median
from infralife.forecasting.covariates import design_row
from infralife.forecasting.draws import draw_models
from infralife.forecasting.life import remaining_life
from infralife.forecasting.notes import assumptions, model_warnings
from infralife.forecasting.probabilities import misreads, not_negative, require_repairs
from infralife.forecasting.result import Forecast
from infralife.forecasting.shares import mean_survival, share_bands
from infralife.forecasting.stock import FollowedStock
from infralife.forecasting.years import chosen_years, default_horizon, regular_years
from infralife.records.pairs import index_in_model


class Fitted(Protocol):
    """A fit or a saved model."""

    @property
    def model(self) -> DeteriorationModel: ...

    @property
    def method(self) -> str: ...


def forecast(
    source: Fitted | str | Path,
    *,
    from_stock: bool = False,
    as_maintained: bool = False,
    by_size: bool = False,
    seen_since: float | None = None,
    horizon: float | None = None,
    years: Sequence[float] | None = None,
    start_grade: str | int | None = None,
    reach: str | int | None = None,
    age: float | None = None,
    covariates: Mapping[str, float | str] | None = None,
    interval: float = 1.0,
    bands: bool = True,
    seed: int = 0,
) -> Forecast:
    """Forecast a new asset, or the stock as last inspected, from a fit, a saved model or its path.

    Grades are named by their labels. `reach` is the grade that ends an asset's life, by default the worst. `years`
    are calendar years for a stock with dates. For a stock, `covariates` replace every asset's own, and `age` stands
    in where one is missing. `as_maintained` lets repairs go on as in the records, and `by_size` weights the shares
    by the stock's sizes. docs/forecast.md explains the result.
    """
    saved = _as_saved(source)
    model = saved.model
    covariates = covariates or {}
    from_stock = from_stock or by_size or seen_since is not None
    if as_maintained:
        require_repairs(model)
    if from_stock and start_grade is not None:
        raise InputError("--start-grade is for a single asset; a stock starts from the grades last seen")
    target = _target(model, reach)
    age = None if age is None else float(not_negative(age, "--age"))
    interval = float(not_negative(interval, "--interval"))
    design = design_row(model, covariates)
    draws = draw_models(model, _checked_seed(seed)) if bands else None
    warnings = [*_fit_warnings(saved), *model_warnings(model, bands and draws is None)]
    if age is not None and model.exponent is None:
        warnings.append("--age changes nothing, as the model was fitted without --ageing.")

    if from_stock:
        stock = FollowedStock.of(saved, age, covariates, by_size=by_size, seen_since=seen_since)
        warnings += stock.warnings
        cohort = stock.cohort
        pooled = stock.pooled()
        origin = stock.start_year
    else:
        cohort = pooled = typical_cohort([_start(model, start_grade, warnings)], age or 0.0, design)
        origin = None
    if horizon is None and years is None:
        horizon = default_horizon(model, design, from_stock)
    times, key_times = _times(horizon, years, origin, warnings)

    still = mean_survival(model, pooled, times, as_maintained)
    n_known = int(np.logical_and.accumulate(~np.isnan(still).any(axis=0)).sum())
    still = still[:, :n_known]
    merged = model.grades[n_known] + (" or worse" if n_known < len(model.rates) else "")
    typical = typical_cohort(range(len(model.grades)), _typical_ages(model, cohort), design)
    result = Forecast(
        method=saved.method,
        grades=model.grades,
        start=model.grades[cohort.grade[0]],
        start_year=origin,
        years=times + (origin or 0),
        key_years=key_times + (origin or 0),
        share_grades=(*model.grades[:n_known], merged),
        shares=shares(still),
        share_intervals=None if draws is None else share_bands(model, draws, pooled, times, still, as_maintained),
        reach=model.grades[target],
        remaining_life=tuple(remaining_life(model, draws, typical.take(np.array([k])), target) for k in range(target)),
        interval=interval,
        transition_matrix=shares(typical.survival(model, np.array([interval]), as_maintained)[:, 0]),
        n_assets=None,
        assets=None,
        assumptions=assumptions(model, covariates, from_stock, as_maintained),
        warnings=warnings,
        as_maintained=as_maintained,
        shares_as_read=shares(still) @ model.reading_matrix if misreads(model) else None,
        time_unit=saved.time_unit if origin is None else "years",
    )
    if not from_stock:
        return result
    return replace(
        result,
        start="stock",
        n_assets=stock.n_assets,
        assets=stock.each_asset(key_times, target, as_maintained),
        last_read_shares=stock.last_read_shares(),
        weighted_by=(stock.stock.size_name or "size") if by_size else None,
    )


def _as_saved(source: Fitted | str | Path) -> SavedModel:
    if isinstance(source, str | Path):
        return load_model(source)
    if isinstance(source, SavedModel):
        return source
    if not isinstance(getattr(source, "model", None), DeteriorationModel):
        raise InputError(f"a forecast needs one fit, a saved model or its path, not a {type(source).__name__}")
    summary = {"warnings": getattr(source, "warnings", [])}
    return SavedModel(source.model, source.method, None, summary, getattr(source, "time_unit", None))


def _target(model: DeteriorationModel, reach: str | int | None) -> int:
    target = len(model.rates) if reach is None else index_in_model(model.grades, reach, "--reach")
    if target == 0:
        raise InputError("--reach names the best grade, which every asset has reached; choose a worse one")
    return target


def _checked_seed(seed: int) -> int:
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed must be a whole number, 0 or more, not {seed!r}")
    return seed


def _times(
    horizon: float | None, years: Sequence[float] | None, origin: int | None, warnings: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """From the start: all of them, and those that a table shows."""
    if years is None:
        assert horizon is not None
        return regular_years(horizon, whole=origin is not None)
    if horizon is not None:
        raise InputError("give --horizon or --years, not both")
    times = chosen_years(years, origin)
    if origin is None and times[0] > 1900 and times[-1] < 2300:
        warnings.append("--years counts from the start here: calendar years need --from-stock and dated records.")
    return times, times


def _fit_warnings(saved: SavedModel) -> list[str]:
    warnings = saved.summary.get("warnings")
    return [f"From the fit: {warning}" for warning in warnings] if isinstance(warnings, list) else []


def _start(model: DeteriorationModel, label: str | int | None, warnings: list[str]) -> int:
    known = ~np.isnan(model.rates)
    start = int(known.argmax()) if label is None else index_in_model(model.grades, label, "--start-grade")
    if start < len(known) and not known[start]:
        raise InputError(f"the lifetime of grade {model.grades[start]} is unknown, so no forecast can start there")
    if label is None and start > 0:
        warnings.append(f"The forecast starts in grade {model.grades[start]}, the best whose lifetime is known.")
    return start


def _typical_ages(model: DeteriorationModel, cohort: Cohort) -> np.ndarray:
    """By grade, the median age at the forecast's start; the whole cohort's where none is in the grade."""
    ages = cohort.age + cohort.lag
    masks = ((cohort.grade == grade) & (cohort.weight > 0) for grade in range(len(model.grades)))
    rows = (mask if mask.any() else slice(None) for mask in masks)
    return np.array([weighted_median(ages[own], cohort.weight[own]) for own in rows])
