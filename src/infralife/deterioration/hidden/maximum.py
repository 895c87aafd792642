"""The mode of the posterior, found on a scale where a rate of 0 is an ordinary point.

On the log scale such a rate runs off to minus infinity, slowly, and leaves no standard error. So a positive quantity
is written sinh(u)^2, and a chance sin(u)^2. The likelihood is then smooth and even about u = 0, a mode there is found
like any other, and its curvature gives the likelihood-ratio bound on the rate.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from infralife.deterioration.hidden.posterior import Posterior
from infralife.inference.density import Evaluation
from infralife.inference.newton import Mode, maximize

_POSITIVE = ("rates", "repair_rates", "misgrading", "frailty", "repair_frailty")
_ON_BOUNDARY = 0.05
"""In standard errors."""
_TINY = 1e-9
_FLAT = 10.0
"""A standard error in u that says nothing."""


@dataclass(frozen=True, eq=False)
class Roots:
    """The posterior as a function of u. It has the same mode, as no Jacobian is added."""

    posterior: Posterior

    @cached_property
    def is_positive(self) -> np.ndarray:
        return self.in_blocks(*_POSITIVE)

    @cached_property
    def is_chance(self) -> np.ndarray:
        return self.in_blocks("first_grade")

    def in_blocks(self, *names: str) -> np.ndarray:
        """A mask of the free parameters."""
        return self.posterior.likelihood.layout.mask(*names)[self.posterior.is_free]

    def to_roots(self, free: np.ndarray) -> np.ndarray:
        root = np.exp(np.minimum(free, 100) / 2)
        return np.select([self.is_positive, self.is_chance], [np.arcsinh(root), np.arctan(root)], free)

    def to_free(self, u: np.ndarray) -> np.ndarray:
        root = np.where(self.is_positive, np.sinh(np.clip(u, -30, 30)), np.tan(u))
        return np.where(self.is_positive | self.is_chance, 2 * np.log(np.abs(root) + _TINY), u)

    def slope(self, u: np.ndarray) -> np.ndarray:
        """Of `to_free`."""
        u = np.where(np.abs(u) < _TINY, _TINY, u)
        return np.select([self.is_positive, self.is_chance], [2 / np.tanh(u), 4 / np.sin(2 * u)], 1.0)

    def evaluate(self, point: np.ndarray, derivatives: int = 2) -> Evaluation:
        found = self.posterior.evaluate(self.to_free(point), derivatives)
        slope = self.slope(point)
        return Evaluation(found.value, found.score * slope, found.information * np.outer(slope, slope))

    def log_density(self, points: np.ndarray) -> np.ndarray:
        return self.posterior.log_density(self.to_free(points))


@dataclass(frozen=True, eq=False)
class Maximum:
    roots: Roots
    mode: Mode
    """In u."""

    @property
    def point(self) -> np.ndarray:
        return self.roots.posterior.points(self.roots.to_free(self.mode.point))

    @property
    def on_boundary(self) -> np.ndarray:
        """A mask of the whole point: the positive quantities that are 0."""
        near = np.minimum(_ON_BOUNDARY * self.mode.standard_errors, 0.01)
        mask = np.zeros(len(self.roots.posterior.held), bool)
        mask[self.roots.posterior.is_free] = self.roots.is_positive & (np.abs(self.mode.point) < near)
        return mask

    @property
    def is_flat(self) -> bool:
        """Whether the records leave some parameter undetermined."""
        return bool((self.mode.standard_errors > _FLAT).any())

    def draws(self, normals: np.ndarray) -> np.ndarray:
        """Whole points from the normal law about the mode, for standard normals (n, free)."""
        u = self.mode.point
        errors = self.mode.standard_errors
        values, axes = np.linalg.eigh(self.mode.covariance / np.outer(errors, errors))
        moves = normals @ ((axes * np.sqrt(np.maximum(values, 0))) @ axes.T) * np.minimum(errors, _FLAT)
        # Lifetimes and shapes get the usual intervals, even on the log scale.
        on_logs = self.roots.in_blocks("rates", "frailty", "repair_frailty") & (np.abs(u) > errors)
        free = np.where(on_logs, self.roots.to_free(u) + moves * self.roots.slope(u), self.roots.to_free(u + moves))
        return self.roots.posterior.points(free)


def find_maximum(posterior: Posterior, start: np.ndarray | None = None, *, roughly: bool = False) -> Maximum:
    """`roughly` is enough to compare models: within a small part of a standard error, and with no true covariance."""
    roots = Roots(posterior)
    begin = roots.to_roots(posterior.start() if start is None else start)
    tolerance = 0.02 if roughly else 1e-6
    return Maximum(roots, maximize(roots, begin, exact=False, tolerance=tolerance, rough_covariance=roughly))


def find_mode(posterior: Posterior) -> Mode:
    """Over the free parameters themselves, for a posterior whose prior keeps it off every boundary."""
    found = find_maximum(posterior)
    slope = found.roots.slope(found.mode.point)
    return found.mode._replace(
        point=found.roots.to_free(found.mode.point), covariance=found.mode.covariance * np.outer(slope, slope)
    )
