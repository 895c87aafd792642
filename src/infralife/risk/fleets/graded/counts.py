"""A graded fleet whose assets are alike, simulated as counts by grade. Its cost does not grow with the fleet."""

import numpy as np
from scipy.linalg import expm

from infralife.risk.fleets.simulator import Step
from infralife.risk.fleets.strategies import Upkeep

_FASTEST = 1e9


class CountedFleet:
    """A state holds the number of assets in each grade."""

    thread_safe = True

    def __init__(
        self,
        rates: np.ndarray,
        starts: np.ndarray,
        counts: np.ndarray,
        upkeep: Upkeep,
        replace_from: int,
        reading_names: tuple[str, ...],
    ) -> None:
        """`starts` has a row of grade and time unseen for each of the `counts`."""
        self.upkeep = upkeep
        self.actions = upkeep.actions
        self.reading_names = reading_names
        self._replace_from = replace_from
        rates = np.minimum(rates, _FASTEST)
        generator = np.diag([*-rates, 0]) + np.diag(rates, 1)
        self._transition = expm(upkeep.period_years * generator).clip(0)
        self._counts = counts
        self._first_chances = np.array([expm(time * generator)[int(grade)] for grade, time in starts]).clip(0)

    def start(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return spread_out(np.tile(self._counts, (count, 1)), self._first_chances, rng).sum(axis=1)

    def step(self, states: np.ndarray, action: int, rng: np.random.Generator) -> Step:
        budget, error = self.upkeep.budget_and_error(action)
        worn = spread_out(states, self._transition, rng).sum(axis=1)
        read = spread_out(worn, _reading_chances(states.shape[1], error), rng)
        replaced = replace_worst(read, self._replace_from, budget, rng)
        read[:, 0, 0] += replaced
        states = read.sum(axis=2)
        features = _summary(states)
        return Step(
            states, features[:, 2], self.upkeep.cost(action, replaced), features, _summary(read.sum(axis=1))[:, :2]
        )


def _summary(counts: np.ndarray) -> np.ndarray:
    """The mean grade, and the counts in the two worst grades and in the worst."""
    n_grades = counts.shape[1]
    mean = 1 + counts @ np.arange(n_grades) / counts[0].sum()
    return np.column_stack([mean, counts[:, max(n_grades - 2, 1) :].sum(axis=1), counts[:, -1]])


def _reading_chances(n_grades: int, error: float) -> np.ndarray:
    misread = error / 2 * (np.eye(n_grades, k=1) + np.eye(n_grades, k=-1))
    return misread + np.diag(1 - misread.sum(axis=1))


def spread_out(counts: np.ndarray, chances: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(fleets, from) -> (fleets, from, to): each asset moves by its row of `chances`."""
    moved = np.zeros((*counts.shape, chances.shape[1]), counts.dtype)
    for origin, row in enumerate(chances):
        possible = np.flatnonzero(row)
        moved[:, origin, possible] = rng.multinomial(counts[:, origin], row[possible] / row[possible].sum())
    return moved


def replace_worst(read: np.ndarray, replace_from: int, budget: int, rng: np.random.Generator) -> np.ndarray:
    """Take the replaced assets out of `read`, which is (fleets, true state, grade read), and count them.

    Lots are drawn among assets that read alike.
    """
    left = np.full(len(read), budget)
    for grade in range(read.shape[2] - 1, replace_from - 1, -1):
        candidates = read[:, :, grade]
        others = candidates.sum(axis=1)
        wanted = np.minimum(left, others)
        left = left - wanted
        for state in np.flatnonzero(candidates.any(axis=0)):
            others = others - candidates[:, state]
            taken = np.minimum(wanted, candidates[:, state])
            lots = (wanted > 0) & (others > 0) & (wanted < others + candidates[:, state])
            taken[lots] = rng.hypergeometric(candidates[lots, state], others[lots], wanted[lots])
            candidates[:, state] -= taken
            wanted = wanted - taken
    return budget - left
