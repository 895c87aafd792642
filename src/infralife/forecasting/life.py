"""Remaining life: the time until an asset first reaches a grade."""

from dataclasses import dataclass, replace

import numpy as np

from infralife.deterioration.model import DeteriorationModel
from infralife.deterioration.survival import survival
from infralife.forecasting.cohort import Cohort
from infralife.forecasting.draws import Draws, band

_LIFE_GRID = np.concatenate([np.geomspace(0.01, 10, 60), np.geomspace(14, 1e4, 15)])
_CHUNK_ROWS = 10_000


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
    """For a cohort of one row, which has just entered its grade and is never repaired."""
    if model.hidden is not None:
        phases = model.hidden.phases
        in_states = draws and draws.in_states(model)
        return remaining_life(model.in_states(), in_states, replace(asset, grade=phases * asset.grade), phases * target)
    grade = model.grades[asset.grade[0]]
    age = None if model.exponent is None else float(asset.age[0])
    early, median, late = (float(life_quantile(model, asset, target, share)[0]) for share in (0.1, 0.5, 0.9))
    if not np.isfinite(median):
        return RemainingLife(grade, age, "unknown" if np.isnan(median) else "unbounded")
    interval = None
    if draws is not None:
        drawn = _calendar_time(_operational_quantile(*draws.rows(asset), target, 0.5), asset.age, draws.exponent)
        low, high = band(drawn).tolist()
        interval = (low, high)
    return RemainingLife(grade, age, "estimated", median, interval, (early, late), _mean(model, asset, target, median))


def median_years_left(model: DeteriorationModel, cohort: Cohort, target: int) -> np.ndarray:
    """From the forecast's start until each row has reached `target` with a chance of one half, without repair."""
    if model.hidden is None:
        return np.maximum(life_quantile(model, cohort, target, 0.5) - cohort.lag, 0)
    # From a belief, the whole curve costs no more than one point of it, so the crossing is interpolated, to 0.3 %.
    rates = cohort.rates(model)[:, :target]
    stays = float(np.median((1 / np.where(rates > 0, rates, np.inf)).sum(axis=1))) ** (1 / (model.exponent or 1.0))
    years = np.append(0, (stays or 1.0) * _LIFE_GRID)
    life = np.full(len(rates), np.inf)
    for rows in np.split(np.arange(len(rates)), range(_CHUNK_ROWS, len(rates), _CHUNK_ROWS)):
        still = cohort.take(rows).survival(model, years)[:, :, target - 1]
        crossed = np.flatnonzero(still[:, -1] <= 0.5)
        after = np.maximum((still[crossed] <= 0.5).argmax(axis=1), 1)
        above, below = still[crossed, after - 1], still[crossed, after]
        share = np.clip((above - 0.5) / np.maximum(above - below, 1e-300), 0, 1)
        life[rows[crossed]] = years[after - 1] + share * (years[after] - years[after - 1])
    return life


def life_quantile(model: DeteriorationModel, cohort: Cohort, target: int, share: float) -> np.ndarray:
    """The time from each row's last inspection by which it has reached `target` with that probability.

    Infinite where a lifetime on the way is unbounded, NaN where one is unknown.
    """
    time = _operational_quantile(cohort.rates(model), cohort.grade, cohort.shapes(model), target, share)
    return _calendar_time(time, cohort.age, model.exponent or 1.0)


def _operational_quantile(
    rates: np.ndarray, start: np.ndarray, shape: np.ndarray, target: int, share: float
) -> np.ndarray:
    from scipy.optimize.elementwise import find_root

    with np.errstate(divide="ignore"):
        stays = np.where(np.arange(target) >= start[:, None], 1 / rates[:, :target], 0)
    time = np.where(np.isinf(stays).any(axis=1), np.inf, stays.sum(axis=1))
    rows = np.isfinite(time) & (time > 0)
    rates = rates[rows, :target]
    start = start[rows]
    shape = shape[rows]

    def excess(log_time: np.ndarray, row: np.ndarray) -> np.ndarray:
        return survival(rates[row], start[row], np.exp(log_time)[:, None], shape[row])[:, 0, -1] - (1 - share)

    # A wide mixture can put a quantile very far above the mean stay at frailty 1.
    logs = np.log(time[rows])
    bracket = (logs - 8, logs + 120)
    each = np.arange(len(logs))
    found = find_root(excess, bracket, args=(each,), tolerances={"xatol": 1e-8, "xrtol": 0})
    time[rows] = np.exp(np.where(found.success, found.x, np.where(found.f_bracket[0] > 0, bracket[1], bracket[0])))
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
