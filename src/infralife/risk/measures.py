"""Risk measures of a weighted sample of losses. A level of 0.9 looks at the worst 10 %."""

import math
from dataclasses import KW_ONLY, dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from infralife.errors import InputError, suggest

_NAMES = {"mean": "mean", "var": "VaR", "cvar": "CVaR", "evar": "EVaR"}
_LARGEST_LOSS = 1e307  # The difference of two is still finite.


def mean(losses: ArrayLike, weights: ArrayLike | None = None) -> float:
    """The weighted mean. Here and below, weights need not sum to 1."""
    return RiskMeasure("mean")(losses, weights)


def value_at_risk(losses: ArrayLike, level: float, weights: ArrayLike | None = None) -> float:
    """The smallest k with P(loss <= k) >= level."""
    return RiskMeasure("var", level)(losses, weights)


def cvar(losses: ArrayLike, level: float, weights: ArrayLike | None = None) -> float:
    """The mean of the worst share 1 - level, splitting an atom where needed."""
    return RiskMeasure("cvar", level)(losses, weights)


def evar(losses: ArrayLike, level: float, weights: ArrayLike | None = None) -> float:
    """The largest mean under any law within Kullback-Leibler distance -ln(1 - level)."""
    return RiskMeasure("evar", level)(losses, weights)


def exceedance_curve(losses: ArrayLike, weights: ArrayLike | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The distinct losses g, ascending, and P(loss >= g) for each."""
    values, probabilities = distribution(losses, weights)
    distinct, position = np.unique(values, return_inverse=True)
    reached = np.cumsum(np.bincount(position, probabilities)[::-1])[::-1]
    return distinct, reached / reached[0]


@dataclass(frozen=True)
class RiskMeasure:
    """`kind` is "mean", "var", "cvar" or "evar". A `mean_weight` w turns CVaR into w mean + (1 - w) CVaR."""

    kind: str = "cvar"
    level: float = 0.9
    _: KW_ONLY
    mean_weight: float = 0.0

    def __post_init__(self) -> None:
        if self.kind not in _NAMES:
            hint = suggest(str(self.kind).lower(), _NAMES) or f" (known: {', '.join(_NAMES)})"
            raise InputError(f"unknown risk measure {self.kind!r}{hint}")
        if not isinstance(self.level, Real) or not 0 < self.level < 1:
            raise InputError(f"the level must lie strictly between 0 and 1, like 0.9, not {self.level!r}")
        if not isinstance(self.mean_weight, Real) or not 0 <= self.mean_weight <= 1:
            raise InputError(f"the weight of the mean must lie from 0 to 1, not {self.mean_weight!r}")
        if self.mean_weight and self.kind != "cvar":
            raise InputError(f"a weight of the mean mixes with cvar only, not with {self.kind}")

    def __str__(self) -> str:
        if self.kind == "mean":
            return "mean"
        tail = f"{_NAMES[self.kind]} {self.level:g}"
        return f"{self.mean_weight:g} mean + {1 - self.mean_weight:g} {tail}" if self.mean_weight else tail

    def __call__(self, losses: ArrayLike, weights: ArrayLike | None = None) -> float:
        values, probabilities = distribution(losses, weights)
        return float(measure_rows(self, values[None], probabilities[None])[0])


def distribution(losses: ArrayLike, weights: ArrayLike | None) -> tuple[np.ndarray, np.ndarray]:
    """The checked losses that can occur, and their probabilities."""
    values = _finite_vector(losses, "losses")
    if np.abs(values).max() > _LARGEST_LOSS:
        raise InputError(f"losses[{np.abs(values).argmax()}] is too large; the limit is {_LARGEST_LOSS:g}")
    mass = np.ones(len(values)) if weights is None else _finite_vector(weights, "weights")
    if len(mass) != len(values):
        raise InputError(f"there are {len(values)} losses but {len(mass)} weights")
    if mass.min() < 0:
        raise InputError(f"weights[{mass.argmin()}] is negative ({mass.min():g})")
    if not mass.any():
        raise InputError("the weights are all 0")
    mass = mass / mass.max()
    return values[mass > 0], mass[mass > 0] / mass.sum()


def measure_rows(measure: RiskMeasure, losses: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """The measure of each row, unchecked. Both arrays are (rows, outcomes); a row of probabilities sums to 1."""
    average = (losses * probabilities).sum(axis=1)
    if measure.kind == "mean":
        return average
    tail = {"var": _var_rows, "cvar": _cvar_rows, "evar": _evar_rows}[measure.kind]
    risk = tail(losses, probabilities, 1 - float(measure.level))
    return risk + measure.mean_weight * (average - risk)


def at_most(chances: np.ndarray, share: float) -> np.ndarray:
    """With a margin for rounding, so that 0.1 is at most 1 - 0.9."""
    return chances <= share * (1 + 1e-11) + 2e-16


def _finite_vector(numbers: ArrayLike, name: str) -> np.ndarray:
    try:
        if np.iscomplexobj(numbers):
            raise TypeError
        vector = np.asarray(numbers, float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"the {name} must be a list of numbers") from None
    if np.ma.is_masked(numbers):
        raise InputError(f"some {name} are masked; leave them out or fill them in")
    if vector.ndim != 1 or not len(vector):
        raise InputError(f"the {name} must be a flat list of at least one number, not of shape {vector.shape}")
    if not (finite := np.isfinite(vector)).all():
        place = finite.argmin()
        raise InputError(f"{name}[{place}] is {'NaN' if np.isnan(vector[place]) else 'infinite'}")
    return vector


def _var_rows(losses: np.ndarray, probabilities: np.ndarray, share: float) -> np.ndarray:
    order = np.argsort(np.where(probabilities > 0, -losses, np.inf), axis=1)
    reached = np.cumsum(np.take_along_axis(probabilities, order, axis=1), axis=1)
    worse = at_most(reached, share).sum(axis=1)
    rows = np.arange(len(losses))
    return losses[rows, order[rows, np.minimum(worse, (probabilities > 0).sum(axis=1) - 1)]]


def _largest_rows(losses: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    return np.where(probabilities > 0, losses, -np.inf).max(axis=1)


def _cvar_rows(losses: np.ndarray, probabilities: np.ndarray, share: float) -> np.ndarray:
    threshold = _var_rows(losses, probabilities, share)
    excess = (np.maximum(losses - threshold[:, None], 0) * probabilities).sum(axis=1)
    largest = _largest_rows(losses, probabilities)
    one_atom = (probabilities * (losses == largest[:, None])).sum(axis=1) >= share
    return np.where(one_atom, largest, np.minimum(threshold + excess / share, largest))


def _evar_rows(losses: np.ndarray, probabilities: np.ndarray, share: float) -> np.ndarray:
    """min over t of (ln E exp(t X) - ln share) / t, which is where the tilted law lies at distance -ln share."""
    largest = _largest_rows(losses, probabilities)
    below = np.where(probabilities > 0, losses - largest[:, None], 0.0)
    spread = -below.min(axis=1)
    # In the other rows the largest loss fills the tail, and is the answer.
    rows = ((probabilities * (below == 0)).sum(axis=1) < share) & (spread > 0)
    scaled = below[rows] / spread[rows, None]
    largest[rows] += spread[rows] * _least_bound(scaled, probabilities[rows], -math.log(share))
    return largest


def _least_bound(scaled: np.ndarray, mass: np.ndarray, radius: float) -> np.ndarray:
    """The EVaR of rows of losses from -1 to 0: Newton's method on ln t, inside a shrinking bracket."""
    low, high = np.full(len(mass), -25.0), np.full(len(mass), 60.0)
    log_tilt = np.ones(len(mass))
    bound = np.zeros(len(mass))
    for _ in range(100):
        exponent = np.exp(log_tilt)[:, None] * scaled
        tilted = mass * np.exp(exponent)
        total = tilted.sum(axis=1)
        bound = np.minimum(bound, (np.log(total) + radius) / np.exp(log_tilt))
        centre = (tilted * exponent).sum(axis=1) / total
        miss = centre - np.log(total) - radius
        if (np.abs(miss) < 1e-8 * radius + 1e-15).all():
            break
        slope = (tilted * (exponent - centre[:, None]) ** 2).sum(axis=1) / total
        low, high = np.where(miss < 0, log_tilt, low), np.where(miss < 0, high, log_tilt)
        reach = np.minimum((high - low) / 2, 4)
        log_tilt = log_tilt - np.clip(miss / np.maximum(slope, 1e-200), -reach, reach)
    return bound
