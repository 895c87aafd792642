"""A finite decision process over several periods, whose state may be hidden."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from infralife.errors import InputError, suggest

MAX_PERIODS = 1000
MAX_CELLS = 40_000_000
"""The most numbers that a solver holds in one array."""


class Outcome(NamedTuple):
    """One thing that an action may lead to."""

    probability: float
    loss: float
    next_state: Hashable = None
    """None ends the process."""
    observation: Hashable = None
    """What the planner sees. None shows everything, as the pair (next_state, loss)."""


@dataclass(frozen=True, eq=False)
class Move:
    """One action in one period. It leads to an arrival, given which the observation and the loss are independent."""

    transition: np.ndarray
    """(states, arrivals)"""
    observation: np.ndarray
    """(arrivals, observations)"""
    loss: np.ndarray
    """(arrivals, loss values)"""
    landing: np.ndarray
    """(arrivals, next states), with a single 1 in each row"""


@dataclass(frozen=True, eq=False)
class Stage:
    moves: tuple[Move, ...]
    loss_values: np.ndarray
    observations: tuple[Hashable, ...]
    total_values: np.ndarray | None = None
    """What the loss so far is rounded to after this stage. None keeps every sum."""

    @property
    def shows_loss(self) -> bool:
        return all(((move.observation.T @ move.loss > 0).sum(axis=1) <= 1).all() for move in self.moves)


@dataclass(frozen=True, eq=False)
class DecisionProcess:
    """Build one with `from_outcomes`."""

    actions: tuple[str, ...]
    start: np.ndarray
    stages: tuple[Stage, ...]

    @classmethod
    def from_outcomes(
        cls,
        outcomes: Mapping[Any, Mapping[str, Sequence[Any]] | Sequence[Any]],
        *,
        start: Hashable | Mapping[Any, float],
        periods: int,
    ) -> "DecisionProcess":
        """`outcomes[state][action]` lists `Outcome`s, or plain tuples of the same fields.

        Every state offers the same actions; one that offers no choice may give its list directly. `start` is a state,
        or the probability of each state.
        """
        if not isinstance(periods, Integral) or not 1 <= periods <= MAX_PERIODS:
            raise InputError(f"periods must be a whole number from 1 to {MAX_PERIODS}, not {periods!r}")
        actions = tuple(dict.fromkeys(a for choice in outcomes.values() if isinstance(choice, Mapping) for a in choice))
        if not actions:
            raise InputError("no state offers an action")
        states = _numbered([*outcomes, None])
        table = {action: [_checked(outcomes, state, action) for state in states] for action in actions}
        every = [outcome for rows in table.values() for row in rows for outcome in row]
        losses = _numbered(sorted({outcome.loss for outcome in every}))
        observations = _numbered([outcome.observation for outcome in every])
        moves = tuple(_move(rows, states, observations, losses) for rows in table.values())
        stage = Stage(moves, np.array(list(losses)), tuple(observations))
        return cls(actions, _start(start, states), (stage,) * periods)


def check_size(cells: float, remedy: str) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"the problem is too large to solve: it needs a table of {cells:,.0f} numbers, "
            f"and the limit is {MAX_CELLS:,}; {remedy}"
        )


def normalised(mass: np.ndarray) -> np.ndarray:
    """Rows that sum to 1, or stay 0."""
    total = mass.sum(axis=-1, keepdims=True)
    return mass / np.where(total > 0, total, 1)


def _numbered(labels: Sequence[Any]) -> dict[Any, int]:
    return {label: number for number, label in enumerate(dict.fromkeys(labels))}


def _checked(outcomes: Mapping[Any, Any], state: Hashable, action: str) -> list[Outcome]:
    place = f"state {state!r}, action {action!r}"
    choice = [(1, 0)] if state is None else outcomes[state]
    if isinstance(choice, Mapping) and action not in choice:
        raise InputError(f"{place}: is missing; every state must offer the same actions")
    try:
        given = [Outcome(*row) for row in (choice[action] if isinstance(choice, Mapping) else choice)]
        rows = [row._replace(probability=float(row.probability), loss=float(row.loss)) for row in given]
    except (TypeError, ValueError):
        raise InputError(f"{place}: expected a list of (probability, loss, next state, observation)") from None
    _check_probabilities([row.probability for row in rows], place)
    for row in rows:
        if not math.isfinite(row.loss):
            raise InputError(f"{place}: a loss is {'NaN' if math.isnan(row.loss) else 'infinite'}")
        if row.next_state is not None and row.next_state not in outcomes:
            hint = suggest(str(row.next_state), map(str, outcomes))
            raise InputError(f"{place}: unknown next state {row.next_state!r}{hint}")
    return [row._replace(observation=(row.next_state, row.loss)) if row.observation is None else row for row in rows]


def _check_probabilities(probabilities: Sequence[float], place: str) -> None:
    if any(probability < 0 for probability in probabilities):
        raise InputError(f"{place}: a probability is negative")
    if not math.isclose(sum(probabilities), 1, abs_tol=1e-6):
        raise InputError(f"{place}: the probabilities sum to {sum(probabilities):g}, not 1")


def _move(
    rows: list[list[Outcome]], states: dict[Any, int], observations: dict[Any, int], losses: dict[Any, int]
) -> Move:
    def arrival_of(outcome: Outcome) -> Outcome:
        """Outcomes that differ only in their probability are one arrival."""
        return outcome._replace(probability=1.0)

    arrivals = _numbered([arrival_of(outcome) for row in rows for outcome in row])
    check_size(len(arrivals) * max(len(states), len(observations), len(losses)), "use fewer states or outcomes")
    transition = np.zeros((len(states), len(arrivals)))
    for state, row in enumerate(rows):
        for outcome in row:
            transition[state, arrivals[arrival_of(outcome)]] += outcome.probability
    return Move(
        transition=normalised(transition),
        observation=_one_hot([arrival.observation for arrival in arrivals], observations),
        loss=_one_hot([arrival.loss for arrival in arrivals], losses),
        landing=_one_hot([arrival.next_state for arrival in arrivals], states),
    )


def _one_hot(labels: list[Any], numbers: dict[Any, int]) -> np.ndarray:
    return np.equal.outer([numbers[label] for label in labels], range(len(numbers))).astype(float)


def _start(start: Hashable | Mapping[Any, float], states: dict[Any, int]) -> np.ndarray:
    given = start if isinstance(start, Mapping) else {start: 1.0}
    for state in given:
        if state not in states:
            raise InputError(f"start: unknown state {state!r}{suggest(str(state), map(str, states))}")
    _check_probabilities(list(given.values()), "start")
    return normalised(np.array([given.get(state, 0) for state in states], float))
