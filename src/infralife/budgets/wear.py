"""Any fitted model, as a programme needs it: states in a line, which each asset leaves at its own rates."""

from dataclasses import dataclass, replace

import numpy as np

from infralife.deterioration.storage.files import SavedModel
from infralife.errors import InputError
from infralife.forecasting.cohort import Cohort, stock_cohort
from infralife.forecasting.draws import DRAWS, Draws, draw_models
from infralife.forecasting.probabilities import shifted_rates
from infralife.records.pairs import Stock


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
    draws: Draws | None

    @property
    def misreads(self) -> bool:
        return bool((np.diag(self.reading) < 1).any())

    @property
    def first_state(self) -> np.ndarray:
        """Of each grade."""
        return np.searchsorted(self.grade_of, np.arange(len(self.reading)))

    def rates(self) -> np.ndarray:
        """(assets, states - 1), at the estimate and at each asset's mean frailty."""
        return shifted_rates(self.log_rates, self.coefficients, self.cohort.design) * self.cohort.eps[:, None]

    def shapes(self) -> np.ndarray:
        """Of the gamma law of each asset's frailty; infinite where that is known."""
        return np.where(np.isnan(self.cohort.eps_shape), self.shape, self.cohort.eps_shape)

    def future(self, replay: int, rng: np.random.Generator) -> tuple[np.ndarray, float]:
        """The assets' rates and the exponent in one replay: a draw of the parameters, and of every frailty."""
        drawn = self
        if self.draws is not None:
            # The second half of the draws mirrors the first, so neighbouring replays take one from each.
            row = (replay // 2 + replay % 2 * (DRAWS // 2)) % DRAWS
            drawn = replace(self, **{name: values[row] for name, values in vars(self.draws).items()})
        rates, shapes = drawn.rates(), drawn.shapes()
        uneven = np.isfinite(shapes)
        rates[uneven] *= rng.gamma(shapes[uneven], 1 / shapes[uneven])[:, None]
        return rates, float(drawn.exponent)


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
    cohort, assumed = stock_cohort(model, stock, age, {})
    cohort = cohort.take(rows)
    exact = np.eye(len(model.grades))
    wear = Wear(
        method=saved.method,
        grade_of=np.arange(len(model.grades)),
        reading=exact,
        belief=exact[cohort.grade],
        cohort=cohort,
        log_rates=model.parameters[: len(model.rates)],
        coefficients=model.coefficients,
        shape=model.shape or np.inf,
        exponent=model.exponent or 1.0,
        draws=draw_models(model, seed),
    )
    return wear, {what: mask[rows] for what, mask in assumed.items()}
