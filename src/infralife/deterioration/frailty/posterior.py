"""The log posterior: the likelihood with priors and penalty, over the parameters that are free.

A fit works with -ln(lifetime) in place of ln theta, so that fixed lifetimes and priors stay linear under ageing. The
lifetime of a grade entered at age 0 is Gamma(1 + 1/m) theta^(-1/m), at frailty 1 and the mean covariates.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import digamma, gammaln, zeta

from infralife.deterioration.frailty.histories import EXPONENT, SHAPE, PairHistories
from infralife.deterioration.frailty.likelihood import log_likelihood, log_likelihoods
from infralife.deterioration.plain.prior import LifetimePrior
from infralife.deterioration.priors import COEFFICIENT_PRIOR_SD, EXPONENT_PRIOR, SHAPE_PRIOR, log_normal, penalized
from infralife.deterioration.spec import ModelSpec, lifetime_index
from infralife.inference.density import Evaluation, NormalPrior

DefaultPriors = Literal["none", "unleft grades", "all"]

_NEVER_LEFT = -1e3


@dataclass(frozen=True, eq=False)
class FrailtyPosterior:
    """The working parameters are `held + basis @ free`, and `prior` is theirs."""

    histories: PairHistories
    held: np.ndarray
    basis: np.ndarray
    prior: NormalPrior

    @classmethod
    def of(cls, histories: PairHistories, spec: ModelSpec, defaults: DefaultPriors = "none") -> "FrailtyPosterior":
        """`defaults` says which parameters get a weak prior where the user gave none."""
        n_rates, size = histories.n_rates, histories.n_parameters
        fixed = {lifetime_index(histories.grades, grade, "--fix"): years for grade, years in spec.fixed.items()}
        prior = _normal_prior(histories, spec, defaults)
        held = np.zeros(size)
        held[SHAPE] = 0.0 if spec.mixture else math.inf
        fitted = []
        for grade in range(n_rates):
            if grade in fixed:
                held[grade] = math.log(histories.unit / fixed[grade])
            elif histories.exits[grade] > 0 or prior.precision[grade, grade] > 0:
                fitted.append(grade)
            else:
                held[grade] = _NEVER_LEFT

        groups = [[grade] for grade in fitted]
        for row, term in enumerate(histories.design.terms, start=1):
            if term.covariate in spec.shared:
                groups.append([row * n_rates + grade for grade in fitted])
            else:
                groups += [[row * n_rates + grade] for grade in fitted if histories.exits[grade] > 0]
        groups += [[index] for index, present in ((SHAPE, spec.mixture), (EXPONENT, spec.ageing)) if present]
        basis = np.zeros((size, len(groups)))
        for column, group in enumerate(groups):
            basis[group, column] = 1
        return cls(histories, held, basis[:, basis.any(axis=0)], prior)

    @property
    def is_free(self) -> np.ndarray:
        return self.basis.sum(axis=1) > 0

    @property
    def never_left(self) -> np.ndarray:
        """The grades whose rate is held at 0."""
        return self.held[: self.histories.n_rates] == _NEVER_LEFT

    def with_log_shape(self, log_shape: float) -> "FrailtyPosterior":
        """Hold the shape there; infinity removes the mixture."""
        held = self.held.copy()
        held[SHAPE] = log_shape
        return replace(self, held=held, basis=self.basis[:, self.basis[SHAPE] == 0])

    def free_part(self, parameters: np.ndarray) -> np.ndarray:
        """The free values that come closest to these parameters of the likelihood."""
        working = np.where(self.is_free, parameters, 0.0)
        exponent, n_rates = math.exp(working[EXPONENT]), self.histories.n_rates
        working[:n_rates] = working[:n_rates] / exponent - math.lgamma(1 + 1 / exponent)
        return working @ self.basis / self.basis.sum(axis=0)

    def parameters(self, free: np.ndarray) -> np.ndarray:
        """The likelihood's parameters, for free values of shape (..., free)."""
        values = self.held + free @ self.basis.T
        exponent, n_rates = np.exp(values[..., EXPONENT, None]), self.histories.n_rates
        values[..., :n_rates] = exponent * (values[..., :n_rates] + gammaln(1 + 1 / exponent))
        return values

    def jacobian(self, parameters: np.ndarray) -> np.ndarray:
        """Of the likelihood's parameters by the free ones."""
        exponent, n_rates = math.exp(parameters[EXPONENT]), self.histories.n_rates
        jacobian = self.basis.copy()
        jacobian[:n_rates] *= exponent
        jacobian[:n_rates] += np.outer(parameters[:n_rates] - digamma(1 + 1 / exponent), self.basis[EXPONENT])
        return jacobian

    def log_likelihood(self, free: np.ndarray, log_posterior: float) -> float:
        """Where the log posterior is known already."""
        return log_posterior - float(self.prior.log_density(self._working(free)))

    def log_density(self, points: np.ndarray) -> np.ndarray:
        working = self._working(points)
        possible = _is_possible(working)
        values = np.full(len(points), -math.inf)
        if possible.any():
            values[possible] = log_likelihoods(self.histories, self.parameters(points[possible]))
        return values + self.prior.log_density(working)

    def evaluate(self, point: np.ndarray, derivatives: int = 2) -> Evaluation:
        """At these free values, and always with both derivatives."""
        working = self._working(point)
        if not _is_possible(working):
            return Evaluation.impossible(len(point))
        parameters = self.parameters(point)
        likelihood = log_likelihood(self.histories, parameters)
        prior = self.prior.evaluate(working)

        # ln theta is not linear in the exponent, which bends the posterior.
        jacobian, n_rates = self.jacobian(parameters), self.histories.n_rates
        exponent, rate_score = math.exp(parameters[EXPONENT]), likelihood.score[:n_rates]
        bend = np.zeros(prior.information.shape)
        bend[:n_rates, EXPONENT] = bend[EXPONENT, :n_rates] = exponent * rate_score
        bend[EXPONENT, EXPONENT] = rate_score @ (
            parameters[:n_rates] - digamma(1 + 1 / exponent) + zeta(2, 1 + 1 / exponent) / exponent
        )
        return Evaluation(
            likelihood.value + prior.value,
            likelihood.score @ jacobian + prior.score @ self.basis,
            jacobian.T @ likelihood.information @ jacobian + self.basis.T @ (prior.information - bend) @ self.basis,
        )

    def _working(self, free: np.ndarray) -> np.ndarray:
        return np.where(self.held == math.inf, 0.0, self.held) + free @ self.basis.T


def _is_possible(working: np.ndarray) -> np.ndarray:
    """Whether neither the shape nor the exponent is absurd."""
    return (np.abs(working[..., EXPONENT]) < 3.5) & (working[..., SHAPE] > -7) & (working[..., SHAPE] < 16)


def _normal_prior(histories: PairHistories, spec: ModelSpec, defaults: DefaultPriors) -> NormalPrior:
    n_rates, weak = histories.n_rates, LifetimePrior()
    lifetimes = {
        grade: (weak.low * histories.typical_interval, weak.high * histories.typical_interval)
        for grade in range(n_rates)
        if defaults == "all" or (defaults == "unleft grades" and histories.exits[grade] == 0)
    }
    lifetimes |= {lifetime_index(histories.grades, grade, "--prior"): ends for grade, ends in spec.priors.items()}
    ranges = {grade: (histories.unit / high, histories.unit / low) for grade, (low, high) in lifetimes.items()}
    mean, precision = np.zeros((2, histories.n_parameters))
    coefficients = slice(n_rates, SHAPE)
    if defaults == "all":
        ranges |= {SHAPE: SHAPE_PRIOR, EXPONENT: EXPONENT_PRIOR}
        precision[coefficients] = COEFFICIENT_PRIOR_SD**-2
    for index, ends in ranges.items():
        mean[index], deviation = log_normal(*ends)
        precision[index] = deviation**-2
    return penalized(NormalPrior(mean, np.diag(precision)), spec.penalty, n_rates, coefficients)
