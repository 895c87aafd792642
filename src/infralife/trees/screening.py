"""Find which events move the outcome. An event gets branches only after it has been seen to."""

from collections.abc import Callable

import numpy as np

from infralife.trees.events import Continuous, Event, values_at
from infralife.trees.partition import Leaves

_ROUNDING = 1e-12
_FAR = 1e-5


class Screen:
    """Probes copy a scenario and redraw all its dormant events at once. They are evaluations, but not scenarios.

    A dormant event still varies from scenario to scenario, so missing one costs precision and biases nothing.
    """

    def __init__(self, events: list[Event], outcome_of: Callable[[np.ndarray], np.ndarray], seed: int) -> None:
        self._events = events
        self._outcome_of = outcome_of
        self._random = np.random.default_rng([seed, 1])
        self.dormant = np.array([isinstance(event, Continuous) for event in events])
        self.spent = 0
        self._seen: list[tuple[np.ndarray, np.ndarray]] = []

    @property
    def awake(self) -> dict[int, Continuous]:
        events = enumerate(self._events)
        return {index: event for index, event in events if isinstance(event, Continuous) and not self.dormant[index]}

    def seen(self) -> tuple[np.ndarray, np.ndarray]:
        """The positions and outcomes of all probes so far."""
        positions, outcomes = zip(*self._seen, strict=True)
        return np.vstack(positions), np.concatenate(outcomes)

    def probe(self, leaves: Leaves, outcomes: np.ndarray, chosen: np.ndarray, allowance: int) -> None:
        """Probe from the chosen leaves, and follow up each change, until `spent` reaches the allowance."""
        bases, before = leaves.positions[chosen], outcomes[chosen]
        while self.dormant.any() and self.spent < allowance:
            bases, before = bases[: allowance - self.spent], before[: allowance - self.spent]
            probes = np.where(self.dormant, self._draw(bases.shape), bases)
            after = self._evaluate(probes)
            if not (changed := _differ(before, after)).any():
                return
            first = int(changed.argmax())
            places, seen = self._walk(bases[first], before[first], probes[first], after[first], allowance)
            # Where the outcome has just changed, other events are the likeliest to change it too.
            bases, before = np.tile(places, (2, 1)), np.tile(seen, 2)

    def _walk(
        self, start: np.ndarray, first: float, end: np.ndarray, last: float, allowance: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Go from start to end one event at a time, and wake each event whose step changes the outcome.

        Returns the positions and outcomes on both sides of the largest step.
        """
        suspects = np.flatnonzero(self.dormant)
        if self.spent + 2 * len(suspects) > allowance:
            self.dormant[:] = False
            return np.array([start, end]), np.array([first, last])
        path = np.tile(start, (len(suspects) + 1, 1))
        for step, event in enumerate(suspects, 1):
            path[step:, event] = end[event]
        outcomes = np.r_[first, self._evaluate(path[1:-1]), last]
        self.dormant[suspects[_differ(outcomes[:-1], outcomes[1:])]] = False
        sides = np.abs(np.diff(outcomes)).argmax() + np.arange(2)
        return path[sides], outcomes[sides]

    def _draw(self, shape: tuple[int, ...]) -> np.ndarray:
        """Positions that favour the tails, where thresholds tend to lie, in mirrored pairs."""
        drawn = self._random.beta(0.5, 0.5, shape)
        drawn[::2] = np.where(drawn[::2] < 0.5, _FAR, 1 - _FAR)
        half = len(drawn) // 2
        drawn[len(drawn) - half :] = 1 - drawn[:half]
        return drawn

    def _evaluate(self, positions: np.ndarray) -> np.ndarray:
        self.spent += len(positions)
        outcomes = self._outcome_of(values_at(self._events, positions)) if len(positions) else np.empty(0)
        self._seen.append((positions, outcomes))
        return outcomes


def _differ(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.abs(first - second) > _ROUNDING * np.maximum(np.abs(first), np.abs(second))
