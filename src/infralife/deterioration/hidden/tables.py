"""From a point to the rates, laws and exposures that the kernels take, and from their scores back to the point."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from infralife.deterioration.hidden.chain import Moves, reading_matrix
from infralife.deterioration.hidden.classes import (
    REPAIR_CLASSES,
    Classes,
    classes,
    elasticity,
    frailty_nodes,
    repair_classes,
)
from infralife.deterioration.hidden.events import Steps
from infralife.deterioration.hidden.parameters import Layout, sticks, sticks_score


@dataclass(frozen=True, eq=False)
class Tables:
    """What the recursion needs at one point, for any batch. A score is held in the same shapes."""

    rates: np.ndarray
    """(moves, classes); its score is by the logs."""
    first: np.ndarray
    """(classes of entry, states, classes)"""
    readings: np.ndarray
    """(grades + 1, states); its score is by the logs."""
    repairs: np.ndarray
    """(kinds, states, states)"""


@dataclass(frozen=True, eq=False)
class Tabulator:
    layout: Layout
    entry_ages: np.ndarray
    """Of each class of entry: ln(age) at the first reading, centred."""
    entry_shares: np.ndarray
    n_nodes: int

    @property
    def n_classes(self) -> int:
        return len(self.classes(np.zeros(self.layout.size)).weight)

    def classes(self, point: np.ndarray) -> Classes:
        variance = partial(self.layout.variance, point)
        return classes(variance("frailty"), variance("repair_frailty"), self.n_nodes)

    def first_grade(self, point: np.ndarray) -> np.ndarray:
        """The law of the first true grade, over all assets."""
        nodes = self.classes(point)
        return np.einsum("f,c,fck->k", self.entry_shares, nodes.weight, sticks(self._first_logits(point, nodes)))

    @cached_property
    def moves(self) -> Moves:
        is_possible = self.layout.landing(np.zeros(self.layout.size)) > 0
        is_possible[0] = False
        return self.layout.chain.moves(is_possible & ("repair_rates" in self.layout.blocks))

    def tables(self, point: np.ndarray) -> Tables:
        layout = self.layout
        chain = self.layout.chain
        nodes = self.classes(point)
        wear = np.exp(layout.log_phase_rates(point))[chain.grade[:-1]]
        source, target = chain.repaired_grades(self.moves)
        repair = np.exp(layout.block(point, "repair_rates"))[source - 1] * layout.landing(point)[source, target]
        first = sticks(self._first_logits(point, nodes)) @ chain.spread * nodes.weight[:, None]
        read = reading_matrix(chain.n_grades, *layout.misgrading(point))
        return Tables(
            rates=np.vstack([np.outer(wear, nodes.frailty), np.outer(repair, nodes.repair_frailty)]),
            first=np.ascontiguousarray(first.swapaxes(1, 2)),
            readings=np.ascontiguousarray(np.vstack([read[chain.grade].T, np.ones(chain.n_states)])),
            repairs=np.tensordot(sticks(layout.outcome_logits(point)), chain.restorations, 1),
        )

    def _first_logits(self, point: np.ndarray, nodes: Classes) -> np.ndarray:
        """(classes of entry, classes, grades - 1)"""
        by_frailty, by_age = (self.layout.block(point, name).sum() for name in ("entry", "entry_age"))
        wear = by_age * self.entry_ages[:, None] + by_frailty * np.log(nodes.frailty)
        return self.layout.block(point, "first_grade") - wear[:, :, None]

    def exposure(self, point: np.ndarray, steps: Steps) -> np.ndarray:
        """(steps, grades): what multiplies each grade's rate of wear, and then the repair rates."""
        layout = self.layout
        exposure = np.empty((len(steps.length), layout.chain.n_grades))
        exposure[:] = steps.length[:, None]
        if "exponent" in layout.blocks:
            exponent = layout.exponent(point)
            exposure[:, :-1] = ((steps.age + steps.length) ** exponent - steps.age**exponent)[:, None]
        if "coefficients" in layout.blocks:
            exposure[:, :-1] *= np.exp(np.minimum(steps.covariates @ layout.coefficients(point), 100))
        if "periods" in layout.blocks:
            exposure[:, -1] *= np.exp(np.append(layout.block(point, "periods"), 0))[steps.period]
        return exposure

    def add_exposure_score(self, point: np.ndarray, steps: Steps, by_log: np.ndarray, score: np.ndarray) -> None:
        layout = self.layout
        blocks = self.layout.blocks
        if "exponent" in layout.blocks:
            from scipy.special import xlogy

            start, end = steps.age ** layout.exponent(point), (steps.age + steps.length) ** layout.exponent(point)
            slope = (xlogy(end, end) - xlogy(start, start)) / np.maximum(end - start, 1e-300)
            score[blocks["exponent"]] += slope @ by_log[:, :-1].sum(axis=1)
        if "coefficients" in layout.blocks:
            np.add.at(score[blocks["coefficients"]], layout.coefficient_index, steps.covariates.T @ by_log[:, :-1])
        if "periods" in layout.blocks:
            score[blocks["periods"]] += np.bincount(steps.period, by_log[:, -1], layout.sizes["periods"] + 1)[:-1]

    def add_table_score(self, point: np.ndarray, tables: Tables, by: Tables, score: np.ndarray) -> None:
        layout = self.layout
        chain = layout.chain
        by_wear, by_repair = np.split(by.rates, [chain.n_states - 1])
        by_log_first = (by.first * tables.first).swapaxes(1, 2) @ chain.membership
        scores = self._rate_scores(point, by_wear) | self._entry_scores(point, by_log_first, by_wear)
        if "repair_rates" in layout.blocks:
            scores |= self._repair_scores(point, by_repair)
        if "misgrading" in layout.blocks:
            scores["misgrading"] = _misgrading_score(layout.misgrading(point), (by.readings[:-1] @ chain.membership).T)
        if "outcomes" in layout.blocks:
            logits = layout.outcome_logits(point)
            by_restored = np.einsum("nij,kij->nk", by.repairs, chain.restorations)
            scores["outcomes"] = sticks_score(logits, sticks(logits) * by_restored).ravel()
        for name in scores.keys() & layout.blocks:
            score[layout.blocks[name]] += scores[name]

    def _rate_scores(self, point: np.ndarray, by_wear: np.ndarray) -> dict[str, np.ndarray]:
        layout = self.layout
        by_grade = by_wear.sum(axis=1) @ layout.chain.membership[:-1, :-1]
        exponent = layout.exponent(point)
        scores = {"rates": by_grade * exponent}
        if "exponent" in layout.blocks:
            from scipy.special import digamma

            slopes = layout.log_phase_rates(point) - digamma(layout.chain.phases + 1 / exponent)
            scores["exponent"] = by_grade @ slopes
        return scores

    def _entry_scores(self, point: np.ndarray, by_log_first: np.ndarray, by_wear: np.ndarray) -> dict[str, np.ndarray]:
        """Of the first grade's parameters, and of the frailty, which acts on that grade and on the wear."""
        nodes = self.classes(point)
        by_logit = sticks_score(self._first_logits(point, nodes), by_log_first)
        by_entry = -by_logit.sum(axis=2)
        scores = {
            "first_grade": by_logit.sum(axis=(0, 1)),
            "entry": by_entry.sum(axis=0) @ np.log(nodes.frailty),
            "entry_age": by_entry.sum(axis=1) @ self.entry_ages,
        }
        if (variance := self.layout.variance(point, "frailty")) is not None:
            by_class = by_wear.sum(axis=0) + self.layout.block(point, "entry").sum() * by_entry.sum(axis=0)
            slopes = elasticity(partial(frailty_nodes, n_nodes=self.n_nodes), variance)
            scores["frailty"] = slopes @ by_class.reshape(self.n_nodes, -1).sum(axis=1)
        return scores

    def _repair_scores(self, point: np.ndarray, by_repair: np.ndarray) -> dict[str, np.ndarray]:
        layout = self.layout
        by_grades = np.zeros((layout.chain.n_grades,) * 2)
        np.add.at(by_grades, layout.chain.repaired_grades(self.moves), by_repair.sum(axis=1))
        scores = {"repair_rates": by_grades[1:].sum(axis=1)}
        if (variance := layout.variance(point, "repair_frailty")) is not None:
            by_class = by_repair.sum(axis=0).reshape(-1, REPAIR_CLASSES).sum(axis=0)
            scores["repair_frailty"] = by_class @ elasticity(repair_classes, variance)
        if "landing" in layout.blocks:
            by_stop = sticks_score(layout.landing_logits(point), by_grades[:, ::-1])[:, ::-1]
            scores["landing"] = np.append(by_stop.sum(axis=0)[:-1], np.trace(by_stop, offset=-2))
        return scores


def _misgrading_score(chances: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """From the expected counts of (true grade, reading)."""
    right = np.diag(counts) / np.diag(reading_matrix(len(counts), *chances))
    by_log = np.array([np.trace(counts, -1), np.trace(counts, 1)]) - chances * [right[1:].sum(), right[:-1].sum()]
    return by_log - chances * by_log.sum()
