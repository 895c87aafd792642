"""The states of the hidden chain, the moves between them, and how a state is read.

    true grade:  k -> k + 1 at rate q_k,   k -> a better grade at rate r_k (a repair)
    reading:     one grade too good with chance a, one too bad with chance b, never beyond the scale

A stay in a grade may pass through several phases of equal mean (an Erlang law). State s is then phase s % phases of
grade s // phases, and the worst grade has one state.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np


class Moves(NamedTuple):
    """One entry for each move that the chain can make. Those that wear the asset come first, one for each state."""

    source: np.ndarray
    target: np.ndarray
    clock: np.ndarray
    """Which exposure drives it: that of the grade which it wears, or the last one for a repair."""


@dataclass(frozen=True)
class Chain:
    n_grades: int
    phases: int = 1

    @property
    def n_states(self) -> int:
        return (self.n_grades - 1) * self.phases + 1

    @cached_property
    def grade(self) -> np.ndarray:
        """Of each state."""
        return np.arange(self.n_states) // self.phases

    @cached_property
    def membership(self) -> np.ndarray:
        """(states, grades), 1 where the state belongs to the grade."""
        return np.eye(self.n_grades)[self.grade]

    @cached_property
    def spread(self) -> np.ndarray:
        """(grades, states): the state of an asset of which only the grade is known."""
        return (self.membership / self.membership.sum(axis=0)).T

    @cached_property
    def restorations(self) -> np.ndarray:
        """(grades, states, states): work that restores each grade, and leaves a better asset as it is."""
        restored = np.arange(self.n_grades)[:, None]
        return np.eye(self.n_states)[np.where(restored <= self.grade, restored * self.phases, np.arange(self.n_states))]

    def moves(self, repairs: np.ndarray) -> Moves:
        """`repairs` (grades, grades) is true where a repair can lead from one grade to the other."""
        worn = np.arange(self.n_states - 1)
        repaired, restored = np.nonzero(repairs[self.grade])
        return Moves(
            source=np.concatenate([worn, repaired]),
            target=np.concatenate([worn + 1, restored * self.phases]),
            clock=np.concatenate([self.grade[worn], np.full(len(repaired), self.n_grades - 1)]),
        )

    def repaired_grades(self, moves: Moves) -> tuple[np.ndarray, np.ndarray]:
        """For each of the moves that is a repair, the grade before it and the grade after."""
        repairs = slice(self.n_states - 1, None)
        return self.grade[moves.source[repairs]], self.grade[moves.target[repairs]]


def reading_matrix(n_grades: int, too_good: float, too_bad: float) -> np.ndarray:
    """(true grade, reading)"""
    wrong = too_good * np.eye(n_grades, k=-1) + too_bad * np.eye(n_grades, k=1)
    return wrong + np.diag(1 - wrong.sum(axis=1))
