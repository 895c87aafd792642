"""Models drawn from the normal law of the fitted parameters, which carry their uncertainty into a forecast."""

from dataclasses import dataclass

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

    def rows(self, cohort: Cohort) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Rates, start grades and shapes of every row under every draw, as `survival` takes them."""
        rates = shifted_rates(self.log_rates, self.coefficients, cohort.design) * cohort.eps[:, None]
        shape = np.where(np.isnan(cohort.eps_shape), self.shape[:, None], cohort.eps_shape)
        return rates.reshape(-1, rates.shape[-1]), np.tile(cohort.grade, DRAWS), shape.ravel()

    def survival(self, cohort: Cohort, years: np.ndarray) -> np.ndarray:
        """(draws, rows, years, grades - 1)"""
        rates, start, shape = self.rows(cohort)
        time = operational_time(cohort.age[:, None], cohort.lag[:, None] + years, self.exponent[:, None, None])
        return survival(rates, start, time.reshape(-1, len(years)), shape).reshape(*time.shape, -1)


def draw_models(model: DeteriorationModel, seed: int) -> Draws | None:
    """None where no parameter has a variance. Parameters without one stay at their estimate."""
    centre, variance = model.parameters, np.diag(model.covariance)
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
    logs, coefficients = np.split(drawn, [len(centre) - model.coefficients.size], axis=1)
    positive = bounded_exp(logs)
    return Draws(
        log_rates=logs[:, :steps],
        shape=np.full(DRAWS, np.inf) if model.shape is None else positive[:, steps],
        exponent=np.ones(DRAWS) if model.exponent is None else positive[:, -1],
        coefficients=coefficients.reshape(DRAWS, -1, steps),
    )


def band(values: np.ndarray) -> np.ndarray:
    """The middle 95 % over the first axis, with its two ends along the last."""
    return np.moveaxis(np.quantile(values, [0.025, 0.975], axis=0, method="nearest"), 0, -1)
