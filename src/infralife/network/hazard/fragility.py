"""The chance of failing at a given intensity.

Every curve is F(z), with z = (ln intensity - ln alpha) / beta:

    lognormal   Phi(z)
    repairs     1 - exp(-exp(z)), at least one of a Poisson number of breaks, whose mean is 1 at the intensity alpha
    table       straight lines between (intensity, chance) points, at the intensity exp(z)
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from infralife.network.hazard.normal import normal_cdf

LOGNORMAL, REPAIRS, FIRST_TABLE = 0, 1, 2

Points = tuple[tuple[float, ...], tuple[float, ...]]
"""Rising intensities, and the chance at each."""


@dataclass(frozen=True)
class Curve:
    measure: str
    alpha: float = 1.0
    beta: float = 1.0
    per_km: bool = False
    """Whether it is a repair rate."""
    points: Points | None = None

    @classmethod
    def of_repairs(cls, measure: str, coefficient: float, exponent: float) -> "Curve":
        """Of one km, with `coefficient * intensity ^ exponent` repairs that all count."""
        return cls(measure, beta=1 / exponent, per_km=True).times(coefficient)

    def times(self, count: float) -> "Curve":
        """With this many times the repairs."""
        return replace(self, alpha=math.exp(min(max(math.log(self.alpha) - self.beta * math.log(count), -600), 600)))


@dataclass(frozen=True, eq=False)
class Curves:
    """What the components' alphas and betas leave unsaid."""

    shapes: np.ndarray
    """(2, components), before and after retrofit: LOGNORMAL, REPAIRS, or FIRST_TABLE plus a place in `tables`."""
    own_factors: np.ndarray
    """(2, components): what its retrofit multiplies alpha and beta by; NaN where the network's `retrofit` says."""
    tables: tuple[Points, ...] = ()

    @classmethod
    def of(cls, pairs: Sequence[tuple[Curve, Curve] | None], own_factors: np.ndarray) -> "Curves":
        """From each component's curves before and after retrofit, if it is shaken."""
        tables: dict[Points, int] = {}

        def shape(curve: Curve) -> int:
            if curve.points:
                return tables.setdefault(curve.points, FIRST_TABLE + len(tables))
            return REPAIRS if curve.per_km else LOGNORMAL

        shapes = [(shape(pair[0]), shape(pair[1])) if pair else (LOGNORMAL, LOGNORMAL) for pair in pairs]
        return cls(np.array(shapes).T, own_factors, tuple(tables))

    def factors(self, alpha: np.ndarray, beta: np.ndarray, components: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(scenarios, components) each, given the network's two factors in each scenario."""
        own_alpha, own_beta = self.own_factors[:, components]
        # Only a lognormal curve has a spread for the network's retrofit to change.
        beta = np.where(self.shapes[0, components] == LOGNORMAL, beta[:, None], 1.0)
        return np.where(np.isnan(own_alpha), alpha[:, None], own_alpha), np.where(np.isnan(own_beta), beta, own_beta)


def chance(shape: int, tables: Sequence[Points], z: np.ndarray) -> np.ndarray:
    if shape == LOGNORMAL:
        return normal_cdf(z)
    scaled = np.exp(np.minimum(z, 80.0))
    return -np.expm1(-scaled) if shape == REPAIRS else np.interp(scaled, *tables[shape - FIRST_TABLE])
