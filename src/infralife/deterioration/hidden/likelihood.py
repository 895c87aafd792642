"""The likelihood of whole histories of readings, and its score.

    L = prod over assets of  sum over classes c  w_c  first_c' R(y_1) P_c(step 2) R(y_2) ... P_c(step n) R(y_n) 1

P is the matrix exponential of the chain's generator, or the matrix of a recorded repair, and R(y) is diagonal with each
state's chance of being read as y. Records often begin long after construction, when fast assets are already in bad
grades, so with a frailty the law of the first grade depends on it, and with ageing on the age too.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from infralife.deterioration.hidden.chain import Chain
from infralife.deterioration.hidden.events import Batch, batches
from infralife.deterioration.hidden.exponential import fill_matrices, matrix_scores
from infralife.deterioration.hidden.gaps import Gaps
from infralife.deterioration.hidden.parameters import Layout
from infralife.deterioration.hidden.recursion import recursion
from infralife.deterioration.hidden.tables import Tables, Tabulator
from infralife.deterioration.hidden.tally import Tally
from infralife.deterioration.spec import ModelSpec
from infralife.records.histories import Histories

_TABLE_VALUES = 1_500_000
_ENTRY_AGE_RATIO = 0.1
# The recursion fills only the outputs that have rows.
_NO_MATRIX, _NO_LAWS, _NO_TABLE = (np.empty((0,) * ndim) for ndim in (2, 3, 4))


@dataclass(frozen=True, eq=False)
class Likelihood:
    spec: ModelSpec
    gaps: Gaps
    layout: Layout
    batches: list[Batch]
    tabulator: Tabulator

    @classmethod
    def of(cls, histories: Histories, spec: ModelSpec, *, to_compare: bool = False) -> "Likelihood":
        """With `to_compare`, it is a rough one for trials of many models: times are rounded and the nodes are fewer.

        The first grade then depends on a known age in every model, so that none gains by that alone.
        """
        gaps = Gaps.of(histories, spec)
        entry_ages, entry = _entry_classes(gaps, by_age=to_compare or (spec.ageing and _allows_for_late_entry(spec)))
        layout = _layout(gaps, spec, aged_entry=len(entry_ages) > 1)
        # A longer history pins its frailty down more narrowly.
        n_nodes = 8 if to_compare else 16 * int(np.clip(np.ceil(gaps.histories.lengths.max() / 30), 1, 4))
        shares = np.bincount(entry, gaps.histories.weights) / gaps.histories.weights.sum()
        tabulator = Tabulator(layout, entry_ages, shares, n_nodes)
        most_steps = _TABLE_VALUES // (layout.chain.n_states**2 * tabulator.n_classes)
        return cls(spec, gaps, layout, batches(gaps, entry, spec, most_steps, to_compare), tabulator)

    @cached_property
    def tally(self) -> Tally:
        return Tally.of(self.gaps)

    def log_likelihood(self, points: np.ndarray) -> np.ndarray:
        """(n,), for points of shape (n, size)."""
        return np.array([self._value(point) for point in points])

    def score(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The log likelihood and its gradient."""
        tables = self.tabulator.tables(point)
        by = Tables(*(np.zeros(table.shape) for table in vars(tables).values()))
        value = 0.0
        score = np.zeros(len(point))
        n_kinds = len(tables.repairs)
        for batch in self.batches:
            exposure = self.tabulator.exposure(point, batch.steps)
            matrices = self._matrices(tables, exposure)
            by_matrix = np.zeros(matrices.shape)
            value += self._recursion(batch, tables, matrices, scores=(by.first, by_matrix, by.readings))
            by_exposure, by_rate = matrix_scores(exposure, tables.rates, self.tabulator.moves, by_matrix[n_kinds:])
            by.repairs[:] += by_matrix[:n_kinds].sum(axis=-1)
            by.rates[:] += by_rate
            self.tabulator.add_exposure_score(point, batch.steps, by_exposure, score)
        self.tabulator.add_table_score(point, tables, by, score)
        return value, score

    def beliefs(self, point: np.ndarray, by_class: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Given each history: the law of its last state, and the mean of each column of `by_class` (classes, n)."""
        tables = self.tabulator.tables(point)
        states = []
        means = []
        for batch in self.batches:
            ends = np.zeros((len(batch.weight), *tables.first.shape[1:]))
            matrices = self._matrices(tables, self.tabulator.exposure(point, batch.steps))
            self._recursion(batch, tables, matrices, ends=ends)
            states.append(ends.sum(axis=2)[batch.merged])
            means.append((ends.sum(axis=1) @ by_class)[batch.merged])
        return np.concatenate(states), np.concatenate(means)

    @cached_property
    def _bands(self) -> np.ndarray:
        """(grades + 1, 2): the range of states that each reading leaves possible, and all for no reading."""
        chain = self.layout.chain
        error = 1 if self.spec.misgrading else 0
        ends = np.searchsorted(chain.grade, np.arange(chain.n_grades)[:, None] + [-error, error + 1])
        return np.vstack([ends, [0, chain.n_states]])

    def _value(self, point: np.ndarray) -> float:
        tables = self.tabulator.tables(point)
        value = 0.0
        for batch in self.batches:
            matrices = self._matrices(tables, self.tabulator.exposure(point, batch.steps))
            value += self._recursion(batch, tables, matrices)
        return value

    def _recursion(
        self,
        batch: Batch,
        tables: Tables,
        matrices: np.ndarray,
        ends: np.ndarray = _NO_LAWS,
        scores: tuple[np.ndarray, ...] = (_NO_LAWS, _NO_TABLE, _NO_MATRIX),
    ) -> float:
        events = batch.offsets, batch.step, batch.reading, batch.weight
        return recursion(*events, tables.first, matrices, tables.readings, self._bands, ends, *scores)

    def _matrices(self, tables: Tables, exposure: np.ndarray) -> np.ndarray:
        n_kinds, n_states, _ = tables.repairs.shape
        matrices = np.empty((n_kinds + len(exposure), n_states, n_states, tables.rates.shape[1]))
        matrices[:n_kinds] = tables.repairs[..., None]
        fill_matrices(exposure, tables.rates, self.tabulator.moves, matrices[n_kinds:])
        return matrices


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
