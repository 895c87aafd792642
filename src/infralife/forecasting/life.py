"""Remaining life: the time until an asset first reaches a grade."""

from dataclasses import dataclass

import numpy as np

from infralife.deterioration.model import DeteriorationModel
from infralife.deterioration.survival import survival
from infralife.forecasting.cohort import Cohort
from infralife.forecasting.draws import Draws, band


@dataclass(frozen=True)
class RemainingLife:
    """Of an asset now in `grade`. The figures are None unless the status is "estimated"."""

    grade: str
    age: float | None
    """Now, where the model has ageing."""
    status: str
    """estimated, or unbounded or unknown where a lifetime on the way is."""
    median: float | None = None
    median_interval: tuple[float, float] | None = None
    """95 %, for the uncertainty of the fit."""
    spread: tuple[float, float] | None = None
    """The times by which 10 % and 90 % of such assets have got there."""
    mean: float | None = None
    """Infinite where a mixture holds so many slow assets that no mean exists."""


def remaining_life(model: DeteriorationModel, draws: Draws | None, asset: Cohort, target: int) -> RemainingLife:
    """For a cohort of one row."""
    grade, age = model.grades[asset.grade[0]], None if model.exponent is None else float(asset.age[0])
    early, median, late = (float(life_quantile(model, asset, target, share)[0]) for share in (0.1, 0.5, 0.9))
    if not np.isfinite(median):
        return RemainingLife(grade, age, "unknown" if np.isnan(median) else "unbounded")
    interval = None
    if draws is not None:
        drawn = _calendar_time(_operational_quantile(*draws.rows(asset), target, 0.5), asset.age, draws.exponent)
        low, high = band(drawn).tolist()
        interval = (low, high)
    return RemainingLife(grade, age, "estimated", median, interval, (early, late), _mean(model, asset, target, median))


def life_quantile(model: DeteriorationModel, cohort: Cohort, target: int, share: float) -> np.ndarray:
    """The time from each row's last inspection by which it has reached `target` with that probability.

    Infinite where a lifetime on the way is unbounded, NaN where one is unknown.
    """
    time = _operational_quantile(cohort.rates(model), cohort.grade, cohort.shapes(model), target, share)
    return _calendar_time(time, cohort.age, model.exponent or 1.0)


def _operational_quantile(
    rates: np.ndarray, start: np.ndarray, shape: np.ndarray, target: int, share: float
) -> np.ndarray:
    with np.errstate(divide="ignore"):
        stays = np.where(np.arange(target) >= start[:, None], 1 / rates[:, :target], 0)
    time = np.where(np.isinf(stays).any(axis=1), np.inf, stays.sum(axis=1))
    rows = np.isfinite(time) & (time > 0)
    rates, start, shape = rates[rows, :target], start[rows], shape[rows]

    # Bisection on ln time, upwards from far below the mean stay, and then one secant step.
    low, width = np.log(time[rows]) - 8, 128.0
    at_low, at_high = np.ones(len(low)), np.zeros(len(low))
    for _ in range(17):
        width /= 2
        still = survival(rates, start, np.exp(low + width)[:, None], shape)[:, 0, -1]
        early = still > 1 - share
        low, at_low, at_high = low + width * early, np.where(early, still, at_low), np.where(early, at_high, still)
    time[rows] = np.exp(low + width * (at_low - (1 - share)) / (at_low - at_high))
    return time


def _calendar_time(operational: np.ndarray, age: np.ndarray, exponent: float | np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        later = np.exp(np.logaddexp(exponent * np.log(age), np.log(operational)) / exponent)
    return np.where(operational == 0, 0.0, np.maximum(later - age, 0))


def _mean(model: DeteriorationModel, asset: Cohort, target: int, median: float) -> float:
    """The area under the survival curve, in ln time. A mixture's curve ends as time^-(shape * exponent)."""
    exponent = model.exponent or 1.0
    decay = float(asset.shapes(model)[0]) * exponent - 1
    if decay <= 0:
        return np.inf
    if median == 0:
        return 0.0
    step = 0.1 / min(max(exponent, 1.0), 10.0)
    years = median * np.exp(np.arange(-25, 25, step))
    area = asset.survival(model, years)[0, :, target - 1] * years * step
    with np.errstate(over="ignore"):
        return float(area.sum() + area[-1] / np.expm1(decay * step))
