"""What a model gives to inference: a log posterior over unconstrained parameters, with its derivatives."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

Z_95 = 1.959963984540054


class Evaluation(NamedTuple):
    """A log density at one point, or along a leading axis at one point for each of several sets."""

    value: Any
    score: np.ndarray
    """The gradient."""
    information: Any
    """Minus the Hessian, or a positive approximation to it. It may be None where it was not asked for."""

    @classmethod
    def impossible(cls, size: int) -> "Evaluation":
        return cls(-math.inf, np.zeros(size), np.zeros((size, size)))

    def plus(self, other: "Evaluation") -> "Evaluation":
        """The product of two densities, such as a likelihood and a prior."""
        information = None if self.information is None else self.information + other.information
        return Evaluation(self.value + other.value, self.score + other.score, information)


class LogPosterior(Protocol):
    """Known up to a constant, and -inf outside its support. It must pickle, to reach a cluster's workers."""

    def evaluate(self, point: np.ndarray, derivatives: int = 2) -> Evaluation: ...

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """(n,), for points of shape (n, parameters)."""


@dataclass(frozen=True, eq=False)
class NormalPrior:
    """exp(-(x - mean)' precision (x - mean) / 2). Directions of precision 0 are flat, so it is not normalized."""

    mean: np.ndarray
    precision: np.ndarray

    def evaluate(self, point: np.ndarray) -> Evaluation:
        """At a point, or at each row of several."""
        offset = self.mean - point
        score = offset @ self.precision
        return Evaluation(-0.5 * (score * offset).sum(axis=-1), score, self.precision)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        return self.evaluate(points).value
