"""The times at which a forecast is given."""

import math
from collections.abc import Sequence

import numpy as np

from infralife.deterioration.model import DeteriorationModel
from infralife.errors import InputError
from infralife.forecasting.probabilities import not_negative, rates_at

MAX_YEARS = 200
MAX_HORIZON = 1e6


def default_horizon(model: DeteriorationModel, design: np.ndarray, from_stock: bool) -> float:
    """Long enough to see a new asset wear out, up to a century; half of that for a stock."""
    rates = rates_at(model.rates, model.coefficients, design[None])[0]
    stays = 1 / rates[np.isfinite(rates) & (rates > 0)]
    lives = np.cumsum(stays) ** (1 / (model.exponent or 1.0)) if len(stays) else np.array([50.0])
    # A first grade that lasts for centuries suggests that the records count days or months.
    horizon = min(1.5 * lives[-1], 100 if lives[0] < 300 else MAX_HORIZON)
    return 10 * _round_up(horizon / (20 if from_stock else 10))


def regular_years(horizon: float, whole: bool) -> tuple[np.ndarray, np.ndarray]:
    """Times from 0 to the horizon, yearly where that is sensible, and about ten of them for a table."""
    horizon = float(not_negative(horizon, "--horizon"))
    if not 0 < horizon <= MAX_HORIZON:
        raise InputError(f"--horizon must be above 0 and at most {MAX_HORIZON:,.0f}, not {horizon:g}")
    coarse = max(_round_up(horizon / 12), 1.0 if whole or horizon >= 5 else 0.0)
    fine = 1.0 if coarse >= 1 and horizon <= MAX_YEARS else coarse / 5
    years = np.append(np.arange(math.ceil(horizon / fine - 1e-9)) * fine, horizon)
    is_key = np.arange(len(years)) % round(coarse / fine) == 0
    is_key[-1] = True
    return years, years[is_key]


def chosen_years(years: Sequence[float], start_year: int | None) -> np.ndarray:
    """The user's years, as times from the start."""
    chosen = np.unique(not_negative(years, "--years"))
    if not 0 < len(chosen) <= MAX_YEARS or chosen[-1] > MAX_HORIZON:
        raise InputError(f"--years takes 1 to {MAX_YEARS} years, none above {MAX_HORIZON:,.0f}")
    if start_year is not None and chosen[0] < start_year:
        raise InputError(
            f"the stock has dates, so --years takes calendar years from {start_year} on, not {chosen[0]:g}; "
            "--horizon counts from the start"
        )
    return chosen - (start_year or 0)


def _round_up(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(max(value, 1e-12)))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= value * (1 - 1e-9))
