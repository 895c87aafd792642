"""A fitted deterioration model: rate of asset a in grade k = rates[k] * eps_a * exp(coefficients[:, k] . x_a)."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Term:
    """One column of the design: a numeric covariate, or the indicator of one level of a categorical one."""

    covariate: str
    level: str | None = None
    mean: float = 0.0
    """Over the fitted pairs, for forecasts of a typical asset."""
    reference: str | None = None
    """Of a categorical covariate: the level that has no term, with which this one is compared."""

    @property
    def name(self) -> str:
        return self.covariate if self.level is None else f"{self.covariate}={self.level}"


@dataclass(frozen=True, eq=False)
class AssetEffects:
    """The posterior of each asset's eps. Above 1 is faster than standard."""

    assets: tuple[str, ...]
    mean: np.ndarray
    sd: np.ndarray
    interval: np.ndarray
    """(assets, 2), 95 %"""


@dataclass(frozen=True, eq=False)
class DeteriorationModel:
    grades: tuple[str, ...]
    rates: np.ndarray
    """(grades - 1,), at eps = 1 and covariates 0. 0 where nothing left the grade, NaN where it was never seen."""
    covariance: np.ndarray
    """Of `parameters`; rows and columns are 0 for those that are fixed, and NaN for those that are not estimable."""
    shape: float | None = None
    """Of the gamma mixture; infinite where there is no evidence that assets differ."""
    exponent: float | None = None
    """m of the operational time (age + t)^m - age^m."""
    terms: tuple[Term, ...] = ()
    coefficients: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    """(terms, grades - 1); a shared coefficient is repeated along its row."""
    effects: AssetEffects | None = None

    @property
    def parameters(self) -> np.ndarray:
        """ln rates, then ln shape and ln exponent where present, then the coefficients row by row."""
        positive = [*self.rates, *(value for value in (self.shape, self.exponent) if value is not None)]
        with np.errstate(divide="ignore"):
            return np.concatenate([np.log(positive), self.coefficients.ravel()])
