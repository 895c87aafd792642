"""Models drawn from the normal law of the fitted parameters, which carry their uncertainty into a forecast.

It is normal in the logs of the rates, shape and exponent, and in the roots of the repair rates, which may be 0.
"""

from dataclasses import dataclass, replace

import numpy as np

from infralife.deterioration.model import DeteriorationModel
from infralife.deterioration.survival import survival
from infralife.forecasting.cohort import Cohort
from infralife.forecasting.probabilities import bounded_exp, operational_time, shifted_rates

DRAWS = 1000


@dataclass(frozen=True, eq=False)
class Draws:
    """Every field has the draws along its first axis."""

    log_rates: np.ndarray
    shape: np.ndarray
    exponent: np.ndarray
    coefficients: np.ndarray
    repair_rates: np.ndarray
    """It has no columns unless the model has hidden parts."""

    def model(self, fitted: DeteriorationModel, draw: int) -> DeteriorationModel:
        """The fitted model with the parameters of one draw."""
        return replace(
            fitted,
            rates=bounded_exp(self.log_rates[draw]),
            shape=fitted.shape and float(self.shape[draw]),
            exponent=fitted.exponent and float(self.exponent[draw]),
            coefficients=self.coefficients[draw],
            hidden=fitted.hidden and replace(fitted.hidden, repair_rates=self.repair_rates[draw]),
        )

    def in_states(self, fitted: DeteriorationModel) -> "Draws":
        """These as draws of `fitted.in_states()`."""
        grade = fitted.chain.grade[:-1]
        log_rates = self.log_rates[:, grade] + np.log(fitted.chain.phases)
        return replace(self, log_rates=log_rates, coefficients=self.coefficients[:, :, grade])

    def rows(self, cohort: Cohort) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Rates, start grades and shapes of every row under every draw, as `survival` takes them."""
        rates = shifted_rates(self.log_rates, self.coefficients, cohort.design) * cohort.frailty[:, None]
        shape = np.where(np.isnan(cohort.frailty_shape), self.shape[:, None], cohort.frailty_shape)
        return rates.reshape(-1, rates.shape[-1]), np.tile(cohort.grade, DRAWS), shape.ravel()

    def survival(self, cohort: Cohort, years: np.ndarray) -> np.ndarray:
        """(draws, rows, years, grades - 1)"""
        rates, start, shape = self.rows(cohort)
        time = operational_time(cohort.age[:, None], cohort.lag[:, None] + years, self.exponent[:, None, None])
        return survival(rates, start, time.reshape(-1, len(years)), shape).reshape(*time.shape, -1)


def draw_models(model: DeteriorationModel, seed: int) -> Draws | None:
    """None where no parameter has a variance. Parameters without one stay at their estimate."""
    centre = model.parameters
    variance = np.diag(model.covariance)
    free = np.flatnonzero(np.isfinite(centre) & np.isfinite(variance) & (variance > 0))
    if not len(free):
        return None
    # The correlation's root copes with covariates on any scale, and with shared coefficients, which make it singular.
    sd = np.sqrt(variance[free])
    values, vectors = np.linalg.eigh(np.nan_to_num(model.covariance[np.ix_(free, free)] / np.outer(sd, sd)))
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    half = np.random.default_rng(seed).standard_normal((DRAWS // 2, len(free)))
    half /= np.sqrt(np.mean(half**2, axis=0))
    drawn = np.tile(centre, (DRAWS, 1))
    drawn[:, free] += np.vstack([half, -half]) @ root * sd

    steps = len(model.rates)
    n_logs = steps + (model.shape is not None) + (model.exponent is not None)
    logs, coefficients, roots = np.split(drawn, [n_logs, n_logs + model.coefficients.size], axis=1)
    positive = bounded_exp(logs)
    return Draws(
        log_rates=logs[:, :steps],
        shape=np.full(DRAWS, np.inf) if model.shape is None else positive[:, steps],
        exponent=np.ones(DRAWS) if model.exponent is None else positive[:, -1],
        coefficients=coefficients.reshape(DRAWS, -1, steps),
        repair_rates=roots**2,
    )


def band(values: np.ndarray) -> np.ndarray:
    """The middle 95 % over the first axis, with its two ends along the last."""
    return np.moveaxis(np.quantile(values, [0.025, 0.975], axis=0, method="nearest"), 0, -1)
