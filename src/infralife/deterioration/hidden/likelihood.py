"""The likelihood of whole histories of readings, and its score.

    L = prod over assets of  sum over classes c  w_c  first_c' R(y_1) P_c(step 2) R(y_2) ... P_c(step n) R(y_n) 1

P is the matrix exponential of the chain's generator, or the matrix of a recorded repair, and R(y) is diagonal with each
state's chance of being read as y. Records often begin long
after construction, when fast assets are already in bad grades, so with a frailty the law of the first grade depends on
it, and with ageing on the age too.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from infralife.deterioration.hidden.chain import Chain, Moves, reading_matrix
from infralife.deterioration.hidden.classes import Classes, classes, elasticity, frailty_nodes, repair_classes
from infralife.deterioration.hidden.events import Batch, Steps, batches
from infralife.deterioration.hidden.exponential import exponentials
from infralife.deterioration.hidden.gaps import Gaps
from infralife.deterioration.hidden.parameters import Layout, sticks, sticks_score
from infralife.deterioration.hidden.recursion import recursion
from infralife.deterioration.spec import ModelSpec
from infralife.records.histories import Histories

_TABLE_VALUES = 1_500_000
_ENTRY_AGE_RATIO = 0.1
_NO_ROWS = {ndim: np.empty((0,) * ndim) for ndim in (2, 3, 4)}


@dataclass(frozen=True, eq=False)
class _Tables:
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
class Likelihood:
    spec: ModelSpec
    gaps: Gaps
    layout: Layout
    batches: list[Batch]
    entry_ages: np.ndarray
    """Of each class of entry: ln(age) at the first reading, centred."""
    entry_shares: np.ndarray
    n_nodes: int

    @classmethod
    def of(cls, histories: Histories, spec: ModelSpec, *, to_compare: bool = False) -> "Likelihood":
        """`to_compare` models, times are rounded and the nodes are fewer, which is much quicker. The first grade then
        depends on a known age in every model, so that none gains by that alone."""
        gaps = Gaps.of(histories, spec)
        entry_ages, entry = _entry_classes(gaps, by_age=to_compare or (spec.ageing and _allows_for_late_entry(spec)))
        layout = _layout(gaps, spec, aged_entry=len(entry_ages) > 1)
        # A longer history pins its frailty down more narrowly.
        n_nodes = 8 if to_compare else 16 * int(np.clip(np.ceil(gaps.histories.lengths.max() / 30), 1, 4))
        n_classes = len(classes(1.0 if spec.mixture else None, 1.0 if spec.uneven_repairs else None, n_nodes).weight)
        most_steps = _TABLE_VALUES // (layout.chain.n_states**2 * n_classes)
        shares = np.bincount(entry, gaps.histories.weights) / gaps.histories.weights.sum()
        return cls(spec, gaps, layout, batches(gaps, entry, spec, most_steps, to_compare), entry_ages, shares, n_nodes)

    @property
    def unit(self) -> float:
        return self.gaps.unit

    @property
    def warnings(self) -> list[str]:
        return self.gaps.warnings

    def log_likelihood(self, points: np.ndarray) -> np.ndarray:
        """(n,), for points of shape (n, size)."""
        return np.array([self._value(point) for point in points])

    def score(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The log likelihood and its gradient."""
        tables = self._tables(point)
        by = _Tables(*(np.zeros(table.shape) for table in vars(tables).values()))
        value, score, n_kinds = 0.0, np.zeros(len(point)), len(tables.repairs)
        for batch in self.batches:
            exposure = self._exposure(point, batch.steps)
            matrices = self._matrices(tables, exposure)
            by_matrix, by_log_exposure = np.zeros(matrices.shape), np.zeros(exposure.shape)
            value += self._recursion(batch, tables, matrices, _NO_ROWS[3], by.first, by_matrix, by.readings)
            by.repairs[:] += by_matrix[:n_kinds].sum(axis=-1)
            exponentials(exposure, tables.rates, *self._moves, by_matrix[n_kinds:], by_log_exposure, by.rates)
            self._add_exposure_score(point, batch.steps, by_log_exposure, score)
        self._add_table_score(point, tables, by, score)
        return value, score

    def beliefs(self, point: np.ndarray, by_class: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Given each history: the law of its last state, and the mean of each column of `by_class` (classes, n)."""
        tables = self._tables(point)
        states, means = [], []
        for batch in self.batches:
            ends = np.zeros((len(batch.weight), *tables.first.shape[1:]))
            matrices = self._matrices(tables, self._exposure(point, batch.steps))
            self._recursion(batch, tables, matrices, ends, _NO_ROWS[3], _NO_ROWS[4], _NO_ROWS[2])
            states.append(ends.sum(axis=2)[batch.merged])
            means.append((ends.sum(axis=1) @ by_class)[batch.merged])
        return np.concatenate(states), np.concatenate(means)

    def classes(self, point: np.ndarray) -> Classes:
        variance = partial(self.layout.variance, point)
        return classes(variance("frailty"), variance("repair_frailty"), self.n_nodes)

    def first_grade(self, point: np.ndarray) -> np.ndarray:
        """The law of the first true grade, over all assets."""
        nodes = self.classes(point)
        return np.einsum("f,c,fck->k", self.entry_shares, nodes.weight, sticks(self._first_logits(point, nodes)))

    @cached_property
    def _moves(self) -> Moves:
        return self.layout.chain.moves(self.layout.landing(np.zeros(self.layout.size)) * self._is_repaired[:, None] > 0)

    @cached_property
    def _is_repaired(self) -> np.ndarray:
        return (np.arange(self.layout.chain.n_grades) > 0) & self.spec.hidden_repairs

    @cached_property
    def _bands(self) -> np.ndarray:
        chain, error = self.layout.chain, int(self.spec.misgrading)
        ends = np.searchsorted(chain.grade, np.arange(chain.n_grades)[:, None] + [-error, error + 1])
        return np.vstack([ends, [0, chain.n_states]])

    def _value(self, point: np.ndarray) -> float:
        tables, value = self._tables(point), 0.0
        for batch in self.batches:
            matrices = self._matrices(tables, self._exposure(point, batch.steps))
            value += self._recursion(batch, tables, matrices, _NO_ROWS[3], _NO_ROWS[3], _NO_ROWS[4], _NO_ROWS[2])
        return value

    def _recursion(self, batch: Batch, tables: _Tables, matrices: np.ndarray, *outputs: np.ndarray) -> float:
        events = batch.offsets, batch.step, batch.reading, batch.weight
        return recursion(*events, tables.first, matrices, tables.readings, self._bands, *outputs)

    def _tables(self, point: np.ndarray) -> _Tables:
        layout, chain, nodes = self.layout, self.layout.chain, self.classes(point)
        source, target = chain.grade[self._moves.source], chain.grade[self._moves.target]
        worn = chain.n_states - 1
        wear = np.exp(layout.log_phase_rates(point))[source[:worn]]
        repair = np.exp(layout.block(point, "repair_rates"))[source[worn:] - 1]
        repair = repair * layout.landing(point)[source[worn:], target[worn:]]
        first = sticks(self._first_logits(point, nodes)) @ chain.spread * nodes.weight[:, None]
        read = reading_matrix(chain.n_grades, *layout.misgrading(point))
        return _Tables(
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

    def _exposure(self, point: np.ndarray, steps: Steps) -> np.ndarray:
        """(steps, grades): what multiplies each grade's rate of wear, and then the repair rates."""
        layout = self.layout
        exposure = np.empty((len(steps.length), layout.chain.n_grades))
        exposure[:] = steps.length[:, None]
        if self.spec.ageing:
            exponent = layout.exponent(point)
            exposure[:, :-1] = ((steps.age + steps.length) ** exponent - steps.age**exponent)[:, None]
        if self.spec.covariates:
            exposure[:, :-1] *= np.exp(np.minimum(steps.covariates @ layout.coefficients(point), 100))
        if self.spec.periods:
            exposure[:, -1] *= np.exp(np.append(layout.block(point, "periods"), 0))[steps.period]
        return exposure

    def _matrices(self, tables: _Tables, exposure: np.ndarray) -> np.ndarray:
        n_kinds, n_states, _ = tables.repairs.shape
        matrices = np.empty((n_kinds + len(exposure), n_states, n_states, tables.rates.shape[1]))
        matrices[:n_kinds] = tables.repairs[..., None]
        exponentials(exposure, tables.rates, *self._moves, matrices[n_kinds:], _NO_ROWS[2], _NO_ROWS[2])
        return matrices

    def _add_exposure_score(self, point: np.ndarray, steps: Steps, by_log: np.ndarray, score: np.ndarray) -> None:
        layout, blocks = self.layout, self.layout.blocks
        if self.spec.ageing:
            from scipy.special import xlogy

            start, end = steps.age ** layout.exponent(point), (steps.age + steps.length) ** layout.exponent(point)
            slope = (xlogy(end, end) - xlogy(start, start)) / np.maximum(end - start, 1e-300)
            score[blocks["exponent"]] += slope @ by_log[:, :-1].sum(axis=1)
        if self.spec.covariates:
            np.add.at(score[blocks["coefficients"]], layout.coefficient_index, steps.covariates.T @ by_log[:, :-1])
        if self.spec.periods:
            score[blocks["periods"]] += np.bincount(steps.period, by_log[:, -1], layout.sizes["periods"] + 1)[:-1]

    def _add_table_score(self, point: np.ndarray, tables: _Tables, by: _Tables, score: np.ndarray) -> None:
        layout, chain, nodes = self.layout, self.layout.chain, self.classes(point)
        worn = chain.n_states - 1
        by_grades = np.zeros((chain.n_grades, chain.n_grades))
        ends = chain.grade[self._moves.source[worn:]], chain.grade[self._moves.target[worn:]]
        np.add.at(by_grades, ends, by.rates[worn:].sum(axis=1))
        by_wear = by.rates[:worn].sum(axis=1) @ chain.membership[:worn, :-1]
        by_first = sticks_score(
            self._first_logits(point, nodes), (by.first * tables.first).swapaxes(1, 2) @ chain.membership
        )
        by_entry = -by_first.sum(axis=2)

        def exponent() -> float:
            from scipy.special import digamma

            return by_wear @ (layout.log_phase_rates(point) - digamma(chain.phases + 1 / layout.exponent(point)))

        def frailty() -> float:
            by_node = by.rates[:worn].sum(axis=0) + layout.block(point, "entry").sum() * by_entry.sum(axis=0)
            slopes = elasticity(partial(frailty_nodes, n_nodes=self.n_nodes), np.exp(layout.block(point, "frailty")[0]))
            return slopes @ by_node.reshape(self.n_nodes, -1).sum(axis=1)

        def repair_frailty() -> float:
            slopes = elasticity(repair_classes, np.exp(layout.block(point, "repair_frailty")[0]))
            return by.rates[worn:].sum(axis=0).reshape(-1, len(slopes)).sum(axis=0) @ slopes

        def landing() -> np.ndarray:
            by_stop = sticks_score(layout.landing_logits(point), by_grades[:, ::-1])[:, ::-1]
            return np.append(by_stop.sum(axis=0)[:-1], np.trace(by_stop, offset=-2))

        def outcomes() -> np.ndarray:
            logits = layout.outcome_logits(point)
            return sticks_score(
                logits, sticks(logits) * np.einsum("nij,kij->nk", by.repairs, chain.restorations)
            ).ravel()

        by_block = {
            "rates": lambda: by_wear * layout.exponent(point),
            "repair_rates": lambda: by_grades[1:].sum(axis=1),
            "misgrading": lambda: _misgrading_score(layout.misgrading(point), (by.readings[:-1] @ chain.membership).T),
            "first_grade": lambda: by_first.sum(axis=(0, 1)),
            "frailty": frailty,
            "entry": lambda: by_entry.sum(axis=0) @ np.log(nodes.frailty),
            "entry_age": lambda: by_entry.sum(axis=1) @ self.entry_ages,
            "exponent": exponent,
            "repair_frailty": repair_frailty,
            "landing": landing,
            "outcomes": outcomes,
        }
        for name, block in layout.blocks.items():
            if name in by_block:
                score[block] += by_block[name]()


def _misgrading_score(chances: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """From the expected counts of (true grade, reading)."""
    right = np.diag(counts) / np.diag(reading_matrix(len(counts), *chances))
    by_log = np.array([np.trace(counts, -1), np.trace(counts, 1)]) - chances * [right[1:].sum(), right[:-1].sum()]
    return by_log - chances * by_log.sum()


def _allows_for_late_entry(spec: ModelSpec) -> bool:
    return spec.mixture and spec.late_entry is not False


def _entry_classes(gaps: Gaps, by_age: bool) -> tuple[np.ndarray, np.ndarray]:
    """The centred ln(age) of each class, and each history's class. An unknown age counts as the typical one."""
    histories = gaps.histories
    age = None if histories.age is None else histories.age[histories.offsets[:-1]] / gaps.unit
    if not by_age or age is None or not (age >= 0).any():
        return np.zeros(1), np.zeros(len(histories), np.int32)
    logs = np.log(np.where(age >= 0, age, np.nan) + 0.1)
    levels, entry = np.unique(np.round(np.nan_to_num(logs - np.nanmean(logs)) / _ENTRY_AGE_RATIO), return_inverse=True)
    return levels * _ENTRY_AGE_RATIO, entry


def _layout(gaps: Gaps, spec: ModelSpec, aged_entry: bool) -> Layout:
    steps = len(gaps.histories.grades) - 1
    is_new = np.ones((len(gaps.design.terms), steps), bool)
    is_new[[term.covariate in spec.shared for term in gaps.design.terms], 1:] = False
    sizes = {
        "rates": steps,
        "repair_rates": steps if spec.hidden_repairs else 0,
        "misgrading": 2 if spec.misgrading else 0,
        "first_grade": steps,
        "frailty": 1 if spec.mixture else 0,
        "entry": 1 if _allows_for_late_entry(spec) else 0,
        "entry_age": 1 if aged_entry else 0,
        "exponent": 1 if spec.ageing else 0,
        "coefficients": int(is_new.sum()),
        "repair_frailty": 1 if spec.uneven_repairs else 0,
        "landing": steps if spec.partial_repairs and steps > 1 else 0,
        "periods": len(gaps.period_edges),
        "outcomes": steps * len(gaps.kinds),
    }
    return Layout(Chain(steps + 1, 2 if spec.two_phase else 1), sizes, is_new.cumsum().reshape(is_new.shape) - 1)
