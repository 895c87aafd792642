"""A graded fleet whose assets are alike, simulated as counts by grade. Its cost does not grow with the fleet."""

from typing import TYPE_CHECKING

import numpy as np

from infralife.deterioration.hidden.chain import reading_matrix
from infralife.deterioration.transition import transition_matrix
from infralife.risk.fleets.simulator import Step

if TYPE_CHECKING:
    from infralife.risk.fleets.graded.fleet import GradedFleet

_FASTEST = 1e9


class CountedFleet:
    """A state holds the number of assets in each state of the chain."""

    thread_safe = True

    def __init__(self, fleet: "GradedFleet") -> None:
        self.actions = fleet.actions
        self.reading_names = fleet.reading_names
        self._upkeep = fleet.upkeep
        self._replace_from = fleet.replace_from
        self._membership = fleet.chain.membership.astype(int)
        # An infinite rate times a time of 0 would be NaN.
        rates = np.minimum(fleet.rates[0], _FASTEST)
        years = fleet.upkeep.period_years
        self._transition = transition_matrix(rates, years)
        # The chance of being in the worst grade in two periods, in one, and now. Later losses hang on these.
        self._due = transition_matrix(rates, years * np.array([2, 1, 0]))[:, :, -1].T
        starts, self._counts = np.unique(np.column_stack([fleet.unseen, fleet.belief]), axis=0, return_counts=True)
        unseen = starts[:, 0]
        beliefs = starts[:, 1:]
        self._first_chances = np.einsum("ax,axy->ay", beliefs, transition_matrix(rates, unseen))

    def start(self, count: int, rng: np.random.Generator) -> np.ndarray:
        states = np.zeros((count, len(self._transition)), int)
        for size, chances in zip(self._counts, self._first_chances, strict=True):
            states += rng.multinomial(size, chances / chances.sum(), count)
        return states

    def step(self, states: np.ndarray, action: int, rng: np.random.Generator) -> Step:
        budget, error = self._upkeep.budget_and_error(action)
        worn = spread_out(states, self._transition, rng).sum(axis=1)
        misreading = reading_matrix(self._membership.shape[1], error / 2, error / 2)
        read = spread_out(worn, self._membership @ misreading, rng)
        replaced = replace_worst(read, self._replace_from, budget, rng)
        read[:, 0, 0] += replaced
        states = read.sum(axis=2)
        features = (states @ self._due).round(9)
        failed = features[:, -1]
        return Step(states, failed, self._upkeep.cost(action, replaced), features, summary(read.sum(axis=1)))


def first_bad_grade(n_grades: int) -> int:
    """The two worst grades are bad, but never the best one."""
    return max(n_grades - 2, 1)


def summary(counts: np.ndarray) -> np.ndarray:
    """What an inspection shows: the mean grade, and the count in the bad grades."""
    n_grades = counts.shape[1]
    mean = 1 + counts @ np.arange(n_grades) / counts[0].sum()
    return np.column_stack([mean, counts[:, first_bad_grade(n_grades) :].sum(axis=1)])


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
