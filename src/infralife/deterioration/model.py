"""A fitted deterioration model: rate of asset a in grade k = rates[k] * frailty_a * exp(coefficients[:, k] . x_a)."""

from dataclasses import dataclass, field, replace

import numpy as np

from infralife.deterioration.hidden.chain import Chain, reading_matrix
from infralife.deterioration.hidden.parts import HiddenParts

_NO_COEFFICIENTS = np.empty((0, 0))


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
    """The posterior of each asset's frailty. Above 1 is faster than standard."""

    assets: tuple[str, ...]
    mean: np.ndarray
    sd: np.ndarray
    interval: np.ndarray
    """(assets, 2), 95 %"""


@dataclass(eq=False)
class DeteriorationModel:
    """Treat it as read-only. It is not frozen, since that would triple the cost of making one for each group."""

    grades: tuple[str, ...]
    rates: np.ndarray
    """(grades - 1,), at frailty 1 and covariates 0. 0 where nothing left the grade, NaN where it was never seen."""
    covariance: np.ndarray
    """Of `parameters`; rows and columns are 0 for those that are fixed, and NaN for those that are not estimable."""
    shape: float | None = None
    """Of the gamma mixture; infinite where there is no evidence that assets differ."""
    exponent: float | None = None
    """m of the operational time (age + t)^m - age^m."""
    terms: tuple[Term, ...] = ()
    coefficients: np.ndarray = field(default_factory=lambda: _NO_COEFFICIENTS)
    """(terms, grades - 1); a shared coefficient is repeated along its row."""
    effects: AssetEffects | None = None
    hidden: HiddenParts | None = None
    """With these, the rates are those of the true grades, which readings may miss and repairs may undo."""

    @property
    def parameters(self) -> np.ndarray:
        """ln rates, ln shape and ln exponent where present, the coefficients row by row, then the roots of any
        hidden parts' repair rates."""
        repairs = [] if self.hidden is None else np.sqrt(self.hidden.repair_rates)
        positive = [*self.rates, *(value for value in (self.shape, self.exponent) if value is not None)]
        with np.errstate(divide="ignore"):
            return np.concatenate([np.log(positive), self.coefficients.ravel(), repairs])

    @property
    def chain(self) -> Chain:
        """The states that an asset passes through: the grades, or their phases."""
        return Chain(len(self.grades), 1 if self.hidden is None else self.hidden.phases)

    @property
    def reading_matrix(self) -> np.ndarray:
        """(true grade, reading)"""
        return reading_matrix(len(self.grades), *((0.0, 0.0) if self.hidden is None else self.hidden.misgrading))

    @property
    def belief_by_reading(self) -> np.ndarray:
        """(grades, states): the state of an asset of which only the last reading is known."""
        return self.chain.spread if self.hidden is None else self.hidden.belief_by_reading

    def in_states(self) -> "DeteriorationModel":
        """The same deterioration without repairs, as a model with a grade for each state and no covariance."""
        if self.hidden is None:
            return self
        grade = self.chain.grade
        unrolled = replace(
            self,
            grades=tuple(self.grades[k] for k in grade),
            rates=self.rates[grade[:-1]] * self.hidden.phases,
            coefficients=self.coefficients.reshape(-1, len(self.rates))[:, grade[:-1]],
            hidden=None,
        )
        return replace(unrolled, covariance=np.zeros((len(unrolled.parameters),) * 2))
