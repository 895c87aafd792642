"""Any fitted model, as a programme needs it: states in a line, which each asset leaves at its own rates.

The repairs that a hidden-grade model has learnt are left out, as a programme pays for all the work that is done.
"""

from dataclasses import dataclass, replace

import numpy as np

from infralife.deterioration.storage.files import SavedModel
from infralife.errors import InputError
from infralife.forecasting.cohort import Cohort, stock_cohort
from infralife.forecasting.draws import DRAWS, Draws, draw_models
from infralife.forecasting.probabilities import shifted_rates
from infralife.records.pairs import Stock
from infralife.records.parsing.units import PER_YEAR

# The highest yearly rate. A grade in which nothing was seen to stay has an infinite one.
_FASTEST = 1e3
_DRAWN = ("log_rates", "coefficients", "shape", "exponent")


@dataclass(frozen=True, eq=False)
class Wear:
    method: str
    grade_of: np.ndarray
    """Of each state."""
    reading: np.ndarray
    """(true grade, grade as read)"""
    belief: np.ndarray
    """(assets, states), at the last inspection."""
    cohort: Cohort
    log_rates: np.ndarray
    coefficients: np.ndarray
    shape: float
    exponent: float
    per_year: float
    """Of the model's units of time. The cohort's ages, and `rates`, are in years."""
    draws: Draws | None

    @property
    def misreads(self) -> bool:
        return bool((np.diag(self.reading) < 1).any())

    @property
    def is_frail(self) -> bool:
        """Whether some asset's speed is uncertain."""
        return bool(np.isfinite(self.shapes()).any())

    @property
    def first_state(self) -> np.ndarray:
        """Of each grade."""
        return np.searchsorted(self.grade_of, np.arange(len(self.reading)))

    def rates(self) -> np.ndarray:
        """(assets, states - 1), at the estimate and at each asset's mean frailty."""
        return self._rates(self.log_rates, self.coefficients, self.exponent)

    def shapes(self) -> np.ndarray:
        """Of the gamma law of each asset's frailty; infinite where that is known."""
        return np.where(np.isnan(self.cohort.frailty_shape), self.shape, self.cohort.frailty_shape)

    def futures(self, replays: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Rates (replays, assets, states - 1) and exponents: a draw of the parameters, and of every frailty."""
        if self.draws is None:
            drawn = {name: np.repeat([getattr(self, name)], len(replays), axis=0) for name in _DRAWN}
        else:
            # The second half of the draws mirrors the first, so neighbouring replays take one from each.
            rows = (replays // 2 + replays % 2 * (DRAWS // 2)) % DRAWS
            drawn = {name: getattr(self.draws, name)[rows] for name in _DRAWN}
        rates = self._rates(drawn["log_rates"], drawn["coefficients"], drawn["exponent"][:, None])
        shapes = np.where(np.isnan(self.cohort.frailty_shape), drawn["shape"][:, None], self.cohort.frailty_shape)
        uneven = np.isfinite(shapes)
        rates[uneven] *= rng.gamma(shapes[uneven], 1 / shapes[uneven])[:, None]
        return rates, drawn["exponent"]

    def _rates(self, log_rates: np.ndarray, coefficients: np.ndarray, exponent: float | np.ndarray) -> np.ndarray:
        yearly = log_rates + exponent * np.log(self.per_year)
        rates = shifted_rates(yearly, coefficients, self.cohort.design) * self.cohort.frailty[:, None]
        return np.minimum(rates, _FASTEST)


def stock_wear(
    saved: SavedModel, stock: Stock, rows: np.ndarray, age: float | None, seed: int
) -> tuple[Wear, dict[str, np.ndarray]]:
    """The wear of these rows of the stock, and for each thing that had to be assumed, the rows concerned."""
    model = saved.model
    if np.isnan(model.rates).any():
        grade = model.grades[int(np.isnan(model.rates).argmax())]
        raise InputError(
            f"the lifetime of grade {grade} is unknown, as no record covers it; fit again with --prior or --fix"
        )
    per_year = PER_YEAR[saved.time_unit or "years"]
    cohort, assumed = stock_cohort(model, stock, age and age * per_year, {}, saved.inspection_interval)
    cohort = cohort.take(rows)
    in_states = model.in_states()
    draws = draw_models(model, seed)
    wear = Wear(
        method=saved.method,
        grade_of=model.chain.grade,
        reading=model.reading_matrix,
        belief=cohort.states(model),
        cohort=replace(cohort, age=cohort.age / per_year),
        log_rates=in_states.parameters[: len(in_states.rates)],
        coefficients=in_states.coefficients,
        shape=model.shape or np.inf,
        exponent=model.exponent or 1.0,
        per_year=per_year,
        draws=draws and draws.in_states(model),
    )
    return wear, {what: mask[rows] for what, mask in assumed.items()}
