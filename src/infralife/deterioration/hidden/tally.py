"""Rough counts from the readings as they stand. They give a search its start, and the scale of each parameter.

The factors here are rules of thumb. They decide how many steps a search takes, and not where it ends.
"""

import math
from dataclasses import dataclass

import numpy as np

from infralife.deterioration.hidden.gaps import Gaps
from infralife.deterioration.hidden.parameters import Layout, stick_logits


@dataclass(frozen=True, eq=False)
class Tally:
    """Arrays are by grade, and leave out the gaps that have a recorded repair."""

    first: np.ndarray
    time: np.ndarray
    worsened: np.ndarray
    improved: np.ndarray
    n_gaps: float
    n_recorded: int

    @classmethod
    def of(cls, gaps: Gaps) -> "Tally":
        histories = gaps.histories
        n_grades = len(histories.grades)
        later = np.flatnonzero((gaps.length > 0) & (gaps.repair_kind < 0))
        before = histories.grade[later - 1].astype(int)
        weight = histories.weights[histories.owner[later]]
        moves = np.bincount(before * n_grades + histories.grade[later], weight, n_grades**2).reshape(n_grades, n_grades)
        return cls(
            first=np.bincount(histories.grade[histories.offsets[:-1]], histories.weights, n_grades),
            time=np.bincount(before, weight * gaps.length[later], n_grades),
            worsened=np.array([moves[: grade + 1, grade + 1 :].sum() for grade in range(n_grades - 1)]),
            improved=np.tril(moves, -1).sum(axis=1),
            n_gaps=float(weight.sum()),
            n_recorded=int(np.count_nonzero(gaps.repair_kind >= 0)),
        )

    def guesses(self) -> dict[str, np.ndarray | float]:
        """By block. Half of the improvements are put down to misreading."""
        misread = np.clip(self.improved.sum() / (4 * self.n_gaps + 1), 0.005, 0.1)
        return {
            "rates": np.log((0.7 * self.worsened + 0.5) / (self.time[:-1] + 0.3 * self.worsened + 2)),
            "repair_rates": np.log((0.4 * self.improved[1:] + 0.1) / (self.time[1:] + 2)),
            "misgrading": math.log(misread),
            "first_grade": stick_logits(self.first + 0.5),
            "frailty": math.log(0.4),
            "entry": 0.3,
            "repair_frailty": math.log(0.7),
        }

    def information(self, layout: Layout, point: np.ndarray) -> np.ndarray:
        """A diagonal: the number of events that each parameter governs, of which a part shows in the readings."""
        n_worsened = self.worsened.sum()
        n_improved = self.improved.sum()
        rates, repair_rates = (np.exp(np.minimum(layout.block(point, name), 0)) for name in ("rates", "repair_rates"))
        stop_variance = 1 / (2 + 2 * np.cosh(layout.block(point, "first_grade")))
        by_coefficient = np.broadcast_to(self.worsened, layout.coefficient_index.shape)
        counts = {
            "rates": (self.time[:-1] + 0.3 * self.worsened + 1) * rates,
            "repair_rates": (self.time[1 : 1 + len(repair_rates)] + 1) * repair_rates,
            "misgrading": (self.n_gaps + 1) * layout.misgrading(point),
            "first_grade": (np.cumsum(self.first[::-1])[:0:-1] + 1) * stop_variance,
            "frailty": 0.1 * n_worsened,
            "entry": 0.2 * self.first.sum(),
            "entry_age": 0.2 * self.first.sum(),
            "exponent": 4 * n_worsened,
            "coefficients": np.bincount(layout.coefficient_index.ravel(), by_coefficient.ravel()),
            "repair_frailty": 0.03 * n_improved,
            "landing": 0.2 * n_improved / len(self.worsened),
            "periods": 0.2 * n_improved,
            "outcomes": 0.2 * self.n_recorded / max(layout.sizes["outcomes"], 1),
        }
        information = np.empty(layout.size)
        for name, block in layout.blocks.items():
            information[block] = 0.6 * counts[name] + 1e-3
        return information
