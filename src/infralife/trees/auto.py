"""The `auto` rule: an uneven tree that halves the leaves which add most to the error of the mean.

Each leaf is a range of every event, with one scenario drawn inside it, so the tree is a stratified sample and no
evaluation is thrown away when a leaf is split. A trend through the outcomes serves as a control variate: the leaves'
probabilities are shifted until they give its mean exactly, and only what it leaves unexplained is error.
"""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.stats import qmc

from infralife.trees.events import Continuous, Event, values_at
from infralife.trees.neighbours import Neighbourhood, comparable, spans
from infralife.trees.partition import Leaves, starting_edges
from infralife.trees.screening import Screen
from infralife.trees.stage import Evaluate, Stage, check_start
from infralife.trees.terms import Basis, Term, candidate_terms
from infralife.trees.trend import Trend, balance, fit_trend

FEWEST_FOR_AN_ERROR = 16
# Past these sizes the trend, and then the leaves' priorities, are handed down, which keeps the bookkeeping linear.
REFIT_UP_TO = 4_096
SURVEY_UP_TO = 16_384
_STANDARD_ERRORS = 3
_QUADRATURE_ERROR = 1e-6
_NARROWEST = 1e-9
# Shares of the splits: for the mean, for the exceedance curve, and for what has not been seen yet.
_FOR_MEAN, _FOR_CURVE, _FOR_UNSEEN = 0.5, 0.25, 0.25


@dataclass(frozen=True)
class BoxStage:
    events: list[Event]
    leaves: Leaves
    outputs: np.ndarray
    nearest: np.ndarray  # For each leaf, the leaves whose outcomes stand in for other draws from it.
    trend: np.ndarray
    residuals: np.ndarray

    @property
    def values(self) -> np.ndarray:
        return self.leaves.values

    @property
    def branch_counts(self) -> list[int]:
        return [len(np.unique(column)) for column in self.leaves.low.T]

    @cached_property
    def probabilities(self) -> np.ndarray:
        return balance(self.leaves, self.trend)

    @cached_property
    def mean(self) -> float:
        return float(self.probabilities @ self.outputs[:, 0])

    @cached_property
    def error(self) -> float:
        outcomes = self.outputs[:, 0]
        if not any(isinstance(event, Continuous) for event in self.events):
            return 0.0
        if np.ptp(outcomes) == 0:
            return math.nan
        spread = math.sqrt(self.probabilities @ (outcomes - self.mean) ** 2)
        return self.error_of(self.residuals) + abs(self.probabilities @ self.trend) + _QUADRATURE_ERROR * spread

    def error_of(self, quantity: np.ndarray) -> float:
        if not any(isinstance(event, Continuous) for event in self.events):
            return 0.0
        if len(quantity) < FEWEST_FOR_AN_ERROR:
            return math.nan
        return _STANDARD_ERRORS * math.sqrt(
            np.vdot(self._pair_weights, (quantity[self.nearest] - quantity[:, None]) ** 2)
        )

    @cached_property
    def _pair_weights(self) -> np.ndarray:
        return self.leaves.masses[:, None] ** 2 * comparable(self.leaves, self.nearest, 1) / 2

    def ranges(self) -> tuple[np.ndarray, np.ndarray]:
        ends = (self.leaves.low, self.leaves.low + self.leaves.width)
        is_range = [isinstance(event, Continuous) for event in self.events]
        lowest, highest = (np.where(is_range, values_at(self.events, end), self.values) for end in ends)
        return lowest, highest


def grow_auto(events: list[Event], evaluate: Evaluate, budget: int, seed: int) -> Iterator[Stage]:
    roots = math.prod(len(starting_edges(event)) - 1 for event in events)
    check_start(roots, budget)
    grower = _Grower(events, evaluate, budget, seed, roots)
    yield grower.stage
    if any(isinstance(event, Continuous) for event in events):
        while grower.room > 0:
            grower.screen_events()
            if grower.room > 0 and len(grower.screen.awake):
                grower.split()
                yield grower.stage


class _Grower:
    def __init__(self, events: list[Event], evaluate: Evaluate, budget: int, seed: int, roots: int) -> None:
        self._events, self._evaluate, self._budget = events, evaluate, budget
        self._sobol = qmc.Sobol(len(events), rng=seed)
        self._basis = Basis(events)
        self._trend = Trend(self._basis, [], np.empty(0))
        self._promising: list[Term] = []
        self._around: Neighbourhood | None = None
        self._steepness = np.ones(len(events))
        self.screen = Screen(events, lambda values: evaluate(values)[:, 0], seed)
        leaves = Leaves.start(events, self._draw(roots))
        self._priority = leaves.masses.copy()
        self._take(leaves, evaluate(leaves.values))

    @property
    def room(self) -> int:
        return self._budget - len(self.stage.leaves) - self.screen.spent

    def screen_events(self) -> None:
        """A few probes from the most sensitive leaves; or, while no event has mattered, ever more from all."""
        leaves = self.stage.leaves
        if not self.screen.dormant.any():
            return
        count = math.isqrt(len(leaves) // 16) + 1 if len(self.screen.awake) else max(2, self.screen.spent)
        chosen = np.argsort(-self._priority, kind="stable")[np.arange(count) % len(leaves)]
        self.screen.probe(leaves, self.stage.outputs[:, 0], chosen, self._budget - len(leaves))

    def split(self) -> None:
        leaves, awake = self.stage.leaves, self.screen.awake
        size = len(leaves)
        count = size if size < 8 else max(4, size // (5 if size < 2_048 else 2))
        divisible = leaves.width[:, awake] > _NARROWEST
        chosen = np.argsort(-self._priority * divisible.any(axis=1), kind="stable")[:count]
        scores = self._slopes(chosen) * spans(leaves, awake)[chosen] ** 2 * divisible[chosen]
        chosen, along = chosen[: self.room], awake[scores.argmax(axis=1)][: self.room]
        grown = leaves.split(self._events, chosen, along, self._draw(len(chosen)))
        outputs = np.vstack([self.stage.outputs, self._evaluate(grown.values[size:])])
        self._priority[chosen] /= 2
        self._priority = np.r_[self._priority, self._priority[chosen]]
        self._take(grown, outputs)

    def _slopes(self, chosen: np.ndarray) -> np.ndarray:
        """Squared slopes along the events that are awake: each leaf's own, steadied by those of all."""
        awake = self.screen.awake
        if self._around is None or len(self._around.unit) != len(awake):
            return self._steepness[awake]
        own = self._around.steepness(self._unexplained(), chosen)
        shared = 1.5 * own.mean(axis=0) + 0.02 / len(awake)
        self._steepness[awake] = shared / self._around.unit**2
        return (own + shared) / self._around.unit**2

    def _take(self, leaves: Leaves, outputs: np.ndarray) -> None:
        """Make the stage for these leaves, and rank them for the next split."""
        outcomes, awake = outputs[:, 0], self.screen.awake
        surveyed = len(awake) > 0 and 8 <= len(leaves) <= SURVEY_UP_TO
        self._around = Neighbourhood(leaves, awake) if surveyed else None
        nearest = self._around.nearest if self._around else _twins(leaves)
        residuals = None
        if surveyed and FEWEST_FOR_AN_ERROR <= len(leaves) <= REFIT_UP_TO:
            plain = BoxStage(self._events, leaves, outputs, nearest, np.zeros(len(leaves)), outcomes)
            terms = candidate_terms(np.flatnonzero(~self.screen.dormant & _varies(leaves)).tolist(), self._promising)
            self._trend, residuals, self._promising = fit_trend(self._basis, terms, leaves, outcomes, plain.error_of)
        trend = self._trend(leaves)
        self.stage = BoxStage(
            self._events, leaves, outputs, nearest, trend, outcomes - trend if residuals is None else residuals
        )
        if self._around:
            self._priority = (
                _FOR_MEAN * _shares(leaves.masses * self._around.roughness(self._unexplained()))
                + _FOR_CURVE * _shares(leaves.masses * self._around.roughness(outcomes))
                + _FOR_UNSEEN * _shares(spans(leaves, awake).prod(axis=1))
            )

    def _unexplained(self) -> np.ndarray:
        """The residuals; or the outcomes, once the trend is exact and only the exceedance curve can improve."""
        outcomes = self.stage.outputs[:, 0]
        return self.stage.residuals if self.stage.residuals.std() > 1e-6 * outcomes.std() else outcomes

    def _draw(self, count: int) -> np.ndarray:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")
            return self._sobol.random(count)


def _twins(leaves: Leaves) -> np.ndarray:
    """A starting leaf that was never split is compared with the one before it."""
    own = np.arange(len(leaves))
    return np.where(leaves.twin == own, own - 1, leaves.twin)[:, None]


def _varies(leaves: Leaves) -> np.ndarray:
    return np.ptp(leaves.values, axis=0) > 0


def _shares(amounts: np.ndarray) -> np.ndarray:
    return amounts / (amounts.sum() or 1.0)
