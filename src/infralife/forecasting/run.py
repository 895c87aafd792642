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
from infralife.forecasting.cohort import Cohort, recently_seen, start_year, stock_cohort, typical_cohort, vanished
from infralife.forecasting.covariates import design_row
from infralife.forecasting.draws import draw_models
from infralife.forecasting.life import median_years_left, remaining_life
from infralife.forecasting.notes import assumptions, model_warnings
from infralife.forecasting.probabilities import not_negative, require_repairs
from infralife.forecasting.result import AssetForecasts, Forecast
from infralife.forecasting.shares import mean_survival, share_bands
from infralife.forecasting.years import chosen_years, default_horizon, regular_years
from infralife.records.pairs import Stock, index_in_model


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
    model, covariates = saved.model, covariates or {}
    from_stock = from_stock or by_size or seen_since is not None
    if as_maintained:
        require_repairs(model)
    target = len(model.rates) if reach is None else index_in_model(model.grades, reach, "--reach")
    _check_options(target, from_stock and start_grade is not None, horizon is not None and years is not None, seed)
    age = None if age is None else float(not_negative(age, "--age"))
    interval = float(not_negative(interval, "--interval"))
    design, draws = design_row(model, covariates), draw_models(model, seed) if bands else None
    warnings = [*_fit_warnings(saved), *model_warnings(model, bands and draws is None)]
    if age is not None and model.exponent is None:
        warnings.append("--age changes nothing, as the model was fitted without --ageing.")

    stock = _stock(saved, seen_since, warnings) if from_stock else None
    if stock is None:
        cohort = typical_cohort([_start(model, start_grade, warnings)], age or 0.0, design)
        assumed: dict[str, np.ndarray] = {}
    else:
        cohort, assumed = stock_cohort(model, stock, age, covariates, saved.inspection_interval)
    sizes = _sizes(stock, assumed) if stock is not None and by_size else np.ones(len(cohort.grade))
    followed = ~np.isnan(np.append(model.rates, 0))[cohort.grade]
    if not cohort.weight[followed].sum() > 0:
        raise InputError("no asset of the stock is in a grade whose lifetime is known")
    if not followed.all():
        assumed["in a grade of unknown lifetime, so left out of the shares"] = ~followed
    warnings += [f"{cohort.weight[mask].sum():,.0f} of the assets: {what}." for what, mask in assumed.items()]

    origin = None if stock is None else start_year(stock)
    if years is None:
        horizon = default_horizon(model, design, from_stock) if horizon is None else horizon
        times, key_times = regular_years(horizon, whole=origin is not None)
    else:
        times = key_times = chosen_years(years, origin)
        if origin is None and times[0] > 1900 and times[-1] < 2300:
            warnings.append("--years counts from the start here: calendar years need --from-stock and dated records.")

    pooled = replace(cohort, weight=cohort.weight * sizes).take(followed).distinct()[0]
    still = mean_survival(model, pooled, times, as_maintained)
    known = int((~np.isnan(still).any(axis=0)).cumprod().sum())
    still = still[:, :known]
    merged = model.grades[known] + (" or worse" if known < len(model.rates) else "")

    typical = typical_cohort(range(len(model.grades)), _typical_ages(model, cohort), design)
    return Forecast(
        method=saved.method,
        grades=model.grades,
        start="stock" if from_stock else model.grades[cohort.grade[0]],
        start_year=origin,
        years=times + (origin or 0),
        key_years=key_times + (origin or 0),
        share_grades=(*model.grades[:known], merged),
        shares=shares(still),
        share_intervals=None if draws is None else share_bands(model, draws, pooled, times, still, as_maintained),
        reach=model.grades[target],
        remaining_life=tuple(remaining_life(model, draws, typical.take(np.array([k])), target) for k in range(target)),
        interval=interval,
        transition_matrix=shares(typical.survival(model, np.array([interval]), as_maintained)[:, 0]),
        n_assets=None if stock is None else float(cohort.weight[followed].sum()),
        assets=None if stock is None else _each_asset(saved, stock, cohort, assumed, key_times, target, as_maintained),
        assumptions=assumptions(model, covariates, from_stock, as_maintained),
        warnings=warnings,
        as_maintained=as_maintained,
        shares_as_read=shares(still) @ model.reading_matrix if _misreads(model) else None,
        last_read_shares=None if stock is None else _shares_by_grade(cohort.grade, cohort.weight * sizes, model),
        weighted_by=(stock.size_name or "size") if stock is not None and by_size else None,
        time_unit="years" if origin is not None else saved.time_unit,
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


def _check_options(target: int, two_starts: bool, two_spans: bool, seed: int) -> None:
    if target == 0:
        raise InputError("--reach names the best grade, which every asset has reached; choose a worse one")
    if two_starts:
        raise InputError("--start-grade is for a single asset; a stock starts from the grades last seen")
    if two_spans:
        raise InputError("give --horizon or --years, not both")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed must be a whole number, 0 or more, not {seed!r}")


def _fit_warnings(saved: SavedModel) -> list[str]:
    warnings = saved.summary.get("warnings")
    return [f"From the fit: {warning}" for warning in warnings] if isinstance(warnings, list) else []


def _stock(saved: SavedModel, seen_since: float | None, warnings: list[str]) -> Stock:
    if saved.stock is None or not saved.stock.assets:
        raise InputError(
            "the model holds no stock of assets; `fit --save` stores one, as does `save_fit` given the records"
        )
    if saved.stock.from_pairs:
        warnings.append(
            "The records name no asset, so each pair of inspections passes for one. If an asset has several pairs, "
            "its earlier grades count too, and the stock looks better than it is. Fit again with --asset."
        )
    if seen_since is None:
        return saved.stock
    stock = recently_seen(saved.stock, float(not_negative(seen_since, "--seen-since")))
    if left_out := len(saved.stock.assets) - len(stock.assets):
        warnings.append(f"{left_out:,} of the assets: not seen since before {seen_since:g}, so left out.")
    return stock


def _sizes(stock: Stock, assumed: dict[str, np.ndarray]) -> np.ndarray:
    if stock.size is None or not (stock.size > 0).any():
        raise InputError("--by-size: the stock has no sizes; name their column with `fit --size COLUMN --save`")
    missing, stand_in = np.isnan(stock.size), float(np.nanmedian(stock.size))
    if missing.any():
        assumed[f"no size, so taken as the median, {stand_in:.4g}"] = missing
    return np.where(missing, stand_in, stock.size)


def _shares_by_grade(grade: np.ndarray, weight: np.ndarray, model: DeteriorationModel) -> np.ndarray:
    return np.bincount(grade, weight, len(model.grades)) / weight.sum()


def _misreads(model: DeteriorationModel) -> bool:
    return model.hidden is not None and bool(model.hidden.misgrading.any())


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
    masks = (cohort.grade == grade for grade in range(len(model.grades)))
    return np.array([np.median(ages[mask] if mask.any() else ages) for mask in masks])


def _each_asset(
    saved: SavedModel,
    stock: Stock,
    cohort: Cohort,
    assumed: dict[str, np.ndarray],
    times: np.ndarray,
    target: int,
    as_maintained: bool,
) -> AssetForecasts:
    model = saved.model
    alike, row = cohort.distinct()
    if model.hidden is None:
        early = replace(model, rates=model.rates[:target], coefficients=model.coefficients[:, :target])
        chance = np.column_stack([1 - alike.survival(early, times[[k]])[:, 0, -1] for k in range(len(times))])
    else:
        chance = 1 - alike.survival(model, times, as_maintained)[:, :, target - 1]
    life = median_years_left(model, alike, target)[row]
    reasons = {
        **assumed,
        "a lifetime on the way is unbounded": np.isinf(life),
        "a lifetime on the way is unknown": np.isnan(life),
    }
    notes = [""] * len(row)
    for what, mask in reasons.items():
        for index in np.flatnonzero(mask).tolist():
            notes[index] = f"{notes[index]}; {what}" if notes[index] else what
    origin = start_year(stock)
    return AssetForecasts(
        assets=stock.assets,
        grade=cohort.grade,
        count=stock.count,
        last_seen=None if origin is None else stock.year,
        age=None if model.exponent is None else cohort.age,
        eps=None if model.effects is None else cohort.frailty,
        years=times + (origin or 0),
        chance=chance[row],
        median_life=life,
        notes=tuple(notes),
        vanished=vanished(stock, saved.inspection_interval),
        size=stock.size,
        belief=cohort.states(model) @ model.chain.membership if _misreads(model) else None,
    )
