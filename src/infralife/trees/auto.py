"""The `auto` rule: an uneven tree that halves the leaves which add most to the error of the mean.

Each leaf is a range of every event, with one scenario drawn inside it, so the tree is a stratified sample and no
evaluation is thrown away when a leaf is split. A trend through the outcomes serves as a control variate: the leaves'
probabilities are shifted until they give its mean exactly, and only what it leaves unexplained is error.
"""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.stats import qmc

from infralife.trees.boxes import FEWEST_FOR_AN_ERROR, BoxStage
from infralife.trees.events import Continuous, Event, values_at
from infralife.trees.neighbours import Neighbourhood, spans
from infralife.trees.partition import Leaves, count_roots
from infralife.trees.screening import Screen
from infralife.trees.stage import Evaluate, Stage, check_start
from infralife.trees.terms import Basis, Term
from infralife.trees.ties import coarse
from infralife.trees.trend import Trend, fit_trend

# Past these sizes the trend, and then the leaves' priorities, are handed down, which keeps the bookkeeping linear.
REFIT_UP_TO = 4_096
SURVEY_UP_TO = 16_384
_MOST_HALVINGS = 30
_NEGLIGIBLE = 1e-6
# Shares of the splits: for the mean, for the exceedance curve, and for what has not been seen yet.
_FOR_MEAN = 0.5
_FOR_CURVE = 0.25
_FOR_UNSEEN = 0.25


def grow_auto(events: list[Event], evaluate: Evaluate, budget: int, seed: int) -> Iterator[Stage]:
    roots = count_roots(events)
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
        self._events = events
        self._evaluate = evaluate
        self._budget = budget
        self._sobol = qmc.Sobol(len(events), rng=seed)
        self._basis = Basis(events)
        self._trend = Trend(self._basis, [], np.empty(0))
        self._promising: list[Term] = []
        self._around: Neighbourhood | None = None
        self._steepness = np.ones(len(events))
        self._exploring = np.zeros(roots)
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
        chosen = np.argsort(-coarse(self._priority), kind="stable")[np.arange(count) % len(leaves)]
        self.screen.probe(leaves, self.stage.outputs[:, 0], chosen, self._budget - len(leaves))

    def split(self) -> None:
        chosen, along = (part[: self.room] for part in self._choose())
        grown = self.stage.leaves.split(self._events, chosen, along, self._draw(len(chosen)))
        outputs = np.vstack([self.stage.outputs, self._evaluate(grown.values[-len(chosen) :])])
        self._priority[chosen] /= 2
        self._priority = np.r_[self._priority, self._priority[chosen]]
        self._take(grown, outputs)

    def _choose(self) -> tuple[np.ndarray, np.ndarray]:
        """The leaves to split next, most urgent first, and the event to split each along."""
        leaves = self.stage.leaves
        awake = list(self.screen.awake)
        size = len(leaves)
        count = size if size < 8 else max(4, size // (5 if size < 2_048 else 2))
        divisible = leaves.halvings[:, awake] < _MOST_HALVINGS
        chosen = np.argsort(-coarse(np.where(divisible.any(axis=1), self._priority, 0)), kind="stable")[:count]
        lengths = spans(self.screen.awake, leaves.low[chosen], leaves.widths(chosen))
        scores = np.where(divisible[chosen], self._slopes(chosen) * lengths**2, 0)
        return chosen, np.take(awake, coarse(scores).argmax(axis=1))

    def _slopes(self, chosen: np.ndarray) -> np.ndarray:
        """Shares of the squared slope along the events that are awake: each leaf's own, steadied by those of all."""
        awake = list(self.screen.awake)
        if self._around is None or len(self._around.unit) != len(awake):
            return self._steepness[awake]
        own = self._around.steepness(self._unexplained(), chosen)
        slopes = (own + 1.5 * own.mean(axis=0) + 0.02 / len(awake)) / self._around.unit**2
        # The floor keeps leaves from becoming slivers. One chosen for exploring is cut across its longest side.
        slopes = slopes / slopes.sum(axis=1, keepdims=True) + 0.1 / len(awake)
        self._steepness[awake] = slopes.mean(axis=0)
        return slopes + 4 * self._exploring[chosen, None] ** 2 / len(awake)

    def _take(self, leaves: Leaves, outputs: np.ndarray) -> None:
        """Make the stage for these leaves, and rank them for the next split."""
        outcomes = outputs[:, 0]
        awake = self.screen.awake
        self._around = Neighbourhood(leaves, awake) if awake and 8 <= len(leaves) <= SURVEY_UP_TO else None
        nearest = self._around.nearest if self._around else _twins(leaves)
        stage = BoxStage(self._events, leaves, outputs, nearest, self._trend, np.zeros(len(leaves)), outcomes)
        if self._around and FEWEST_FOR_AN_ERROR <= len(leaves) <= REFIT_UP_TO:
            varying = np.flatnonzero(~self.screen.dormant & (np.ptp(leaves.values, axis=0) > 0)).tolist()
            terms = self._basis.candidates(varying, self._promising)
            self._trend, residuals, self._promising = fit_trend(self._basis, terms, leaves, outcomes, stage.variance_of)
            trend = self._trend(leaves.positions, leaves.values)
        else:
            trend = self._trend(leaves.positions, leaves.values)
            residuals = outcomes - trend
        surprise = self._surprise(outcomes, trend)
        self.stage = replace(stage, fitted=self._trend, trend=trend, residuals=residuals, surprise=surprise)
        if self._around:
            unseen = _FOR_UNSEEN * _shares(self._around.spans.prod(axis=1))
            self._priority = (
                _FOR_MEAN * _shares(leaves.masses * self._around.roughness(self._unexplained()))
                + _FOR_CURVE * _shares(leaves.masses * self._around.roughness(outcomes))
                + unseen
            )
            self._exploring = unseen / np.maximum(self._priority, 1e-300)

    def _surprise(self, outcomes: np.ndarray, trend: np.ndarray) -> float:
        """Where the trend fits every scenario, how far it is from the outcome of any probe."""
        if not self.screen.spent or not _is_explained(outcomes - trend, outcomes):
            return 0.0
        positions, probed = self.screen.seen()
        misses = probed - self._trend(positions, values_at(self._events, positions)) - (outcomes - trend).mean()
        return float(np.max(np.abs(misses), initial=0, where=np.abs(misses) > 1e-3 * np.abs(probed - outcomes.mean())))

    def _unexplained(self) -> np.ndarray:
        """The residuals. Once the trend is exact, the splits go to what a probe has met, or else to the outcomes."""
        outcomes = self.stage.outputs[:, 0]
        if not _is_explained(self.stage.residuals, outcomes):
            return self.stage.residuals
        return np.zeros(len(outcomes)) if self.stage.surprise > _NEGLIGIBLE * outcomes.std() else outcomes

    def _draw(self, count: int) -> np.ndarray:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")
            return self._sobol.random(count)


def _twins(leaves: Leaves) -> np.ndarray:
    """A starting leaf that was never split is compared with the one before it."""
    own = np.arange(len(leaves))
    return np.where(leaves.twin == own, own - 1, leaves.twin)[:, None]


def _is_explained(residuals: np.ndarray, outcomes: np.ndarray) -> bool:
    return bool(residuals.std() <= _NEGLIGIBLE * outcomes.std())


def _shares(amounts: np.ndarray) -> np.ndarray:
    return amounts / (amounts.sum() or 1.0)
