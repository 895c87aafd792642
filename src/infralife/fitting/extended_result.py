"""What a fit of a mixture, ageing, covariates or priors holds beyond the plain one."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from infralife.deterioration.model import AssetEffects, DeteriorationModel
from infralife.deterioration.spec import ModelSpec

if TYPE_CHECKING:
    from infralife.inference.diagnostics import Diagnostics


@dataclass(frozen=True, eq=False)
class Extension:
    """Intervals are 95 %, in a last axis of (low, high)."""

    spec: ModelSpec
    n_parameters: int
    rate_intervals: np.ndarray
    shape_interval: np.ndarray | None
    exponent_interval: np.ndarray | None
    coefficient_intervals: np.ndarray
    """(terms, grades - 1, 2); NaN where a coefficient is not fitted."""
    typical_lifetimes: np.ndarray
    """At the mean covariates, where `Fit.lifetimes` is at covariates 0."""
    typical_lifetime_intervals: np.ndarray
    diagnostics: "Diagnostics | None"

    def to_dict(self, model: DeteriorationModel) -> dict[str, Any]:
        keys: dict[str, Any] = {"n_parameters": self.n_parameters, "rate_intervals": self.rate_intervals}
        if self.spec.mixture:
            keys |= {"shape": model.shape, "shape_interval": self.shape_interval}
        if self.spec.ageing:
            keys |= {"exponent": model.exponent, "exponent_interval": self.exponent_interval}
        if model.terms:
            names = [term.name for term in model.terms]
            keys |= {
                "coefficients": dict(zip(names, model.coefficients, strict=True)),
                "coefficient_intervals": dict(zip(names, self.coefficient_intervals, strict=True)),
                "reference_levels": {term.covariate: term.reference for term in model.terms if term.level is not None},
                "typical_lifetimes": self.typical_lifetimes,
                "typical_lifetime_intervals": self.typical_lifetime_intervals,
            }
        if self.diagnostics is not None:
            keys["diagnostics"] = vars(self.diagnostics) | {"converged": self.diagnostics.converged}
        if model.effects is not None:
            keys["watch_list"] = [
                {"asset": asset, "eps": eps, "interval": ends} for _, asset, eps, *ends in watch_rows(model.effects)
            ]
        return keys


def watch_rows(effects: AssetEffects) -> Iterator[tuple[int, str, float, float, float]]:
    """Rank, asset, eps and its interval's ends. A fit holds its assets fastest first."""
    ranks = range(1, len(effects.assets) + 1)
    return zip(ranks, effects.assets, effects.mean.tolist(), *effects.interval.T.tolist(), strict=True)
