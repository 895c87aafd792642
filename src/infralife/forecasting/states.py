"""Forecasts of the hidden chain, which carry a law over each asset's state and class through matrix exponentials.

An asset's state, its frailty and its repair rate are taken as independent at its last reading.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from infralife.compiling import njit
from infralife.deterioration.hidden.classes import Classes, classes
from infralife.deterioration.hidden.events import AGE_GROWTH
from infralife.deterioration.hidden.exponential import fill_matrices
from infralife.deterioration.model import DeteriorationModel
from infralife.distinct import distinct_rows
from infralife.forecasting.cohort import Cohort, typical_cohort
from infralife.forecasting.probabilities import operational_time, rates_at

_NODES = 24
_NODES_WITH_REPAIR_CLASSES = 16
_CHUNK_VALUES = 4_000_000
_MOST_PIECES = 64


def typical_chances(
    model: DeteriorationModel,
    start: np.ndarray,
    years: np.ndarray,
    age: np.ndarray,
    design: np.ndarray,
    frailty: np.ndarray | None,
    as_maintained: bool,
) -> np.ndarray:
    """(rows, grades), each row after its own years."""
    cohort = replace(typical_cohort(start, age, design), lag=years)
    if frailty is not None:
        cohort = replace(cohort, frailty=frailty, frailty_shape=np.full(len(start), np.inf))
    return state_chances(model, cohort, np.zeros(1), as_maintained)[:, 0] @ model.chain.membership


def state_chances(model: DeteriorationModel, cohort: Cohort, years: np.ndarray, as_maintained: bool) -> np.ndarray:
    """(rows, years, states), at rising years from the forecast's start."""
    chances = np.empty((len(cohort.grade), len(years), model.chain.n_states))
    for rows, mover, laws in _started(model, cohort, as_maintained):
        for column, moved in enumerate(mover.follow(laws, years)):
            chances[rows, column] = moved.sum(axis=2)
    return chances


def mean_state_chances(model: DeteriorationModel, cohort: Cohort, years: np.ndarray, as_maintained: bool) -> np.ndarray:
    """(years, states), weighted over the rows. Rows that move alike are pooled first, so a large stock costs little."""
    total = np.zeros((len(years), model.chain.n_states))
    for rows, mover, laws in _started(model, cohort, as_maintained):
        pooled = np.zeros((len(mover.age), *laws.shape[1:]))
        np.add.at(pooled, mover.group, laws * cohort.weight[rows, None, None])
        by_group = replace(mover, group=np.arange(len(pooled)))
        total += [moved.sum(axis=(0, 2)) for moved in by_group.follow(pooled, years)]
    return total / cohort.weight.sum()


@dataclass(frozen=True, eq=False)
class _Mover:
    """Rows of the same age and rates form a group, which shares its matrices."""

    model: DeteriorationModel
    nodes: Classes
    as_maintained: bool
    group: np.ndarray
    age: np.ndarray
    """By group."""
    wear: np.ndarray
    """(groups, grades - 1)"""

    def follow(self, laws: np.ndarray, years: np.ndarray) -> Iterator[np.ndarray]:
        now = 0.0
        last_length = np.nan
        matrices = []
        for year in years.tolist():
            length = year - now
            if self.model.exponent is not None or not np.isclose(length, last_length, rtol=1e-12, atol=0):
                matrices = list(self.matrices(self.age + now, np.full(len(self.age), length)))
            for matrix in matrices:
                laws = _advance(laws, matrix, self.group)
            now = year
            last_length = length
            yield laws

    def matrices(self, age: np.ndarray, length: np.ndarray) -> Iterator[np.ndarray]:
        """The factors of each group's matrix over its own span."""
        chain = self.model.chain
        nodes = self.nodes
        worn = self.model.chain.n_states - 1
        unrecorded, recorded = self._repairs()
        moves = chain.moves(unrecorded + recorded > 0)
        ends = chain.repaired_grades(moves)
        repairs = np.outer(unrecorded[ends], nodes.repair_frailty) + recorded[ends][:, None]
        rates = np.vstack([np.tile(chain.phases * nodes.frailty, (worn, 1)), repairs])
        for start, span in self._pieces(age, length, float(repairs.max(initial=0))):
            exposure = np.column_stack([self.wear * operational_time(start, span, self.model.exponent)[:, None], span])
            matrices = np.empty((len(age), chain.n_states, chain.n_states, len(nodes.weight)))
            fill_matrices(np.ascontiguousarray(exposure), rates, moves, matrices)
            yield matrices

    def _repairs(self) -> tuple[np.ndarray, np.ndarray]:
        hidden = self.model.hidden
        assert hidden is not None
        if self.as_maintained:
            return hidden.unrecorded_repairs, hidden.recorded_repairs
        return np.zeros(hidden.landing.shape), np.zeros(hidden.landing.shape)

    def _pieces(
        self, age: np.ndarray, length: np.ndarray, repair_rate: float
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Ageing with repairs has no closed form. A piece spans little of the age, and little of a repair cycle."""
        if not length.any():
            return
        if self.model.exponent is None or repair_rate == 0:
            yield age, length
            return
        start = age + length / 4 + 1e-300
        growth = np.log1p(length / start)
        count = int(min(np.ceil(max(growth.max() / np.log(AGE_GROWTH), 2 * repair_rate * length.max())), _MOST_PIECES))
        for piece in range(count):
            begun, ended = (start * np.expm1(growth * share / count) for share in (piece, piece + 1))
            yield age + begun, ended - begun


def _started(
    model: DeteriorationModel, cohort: Cohort, as_maintained: bool
) -> Iterator[tuple[np.ndarray, _Mover, np.ndarray]]:
    """For each chunk of rows: their laws (rows, states, classes) at the forecast's start, and what moves them on."""
    assert model.hidden is not None
    is_certain = cohort.frailty_shape == np.inf
    shape = np.inf if model.shape is None or is_certain.all() else model.shape
    repair_shape = (model.hidden.repair_shape if as_maintained else None) or np.inf
    repair_variance = None if repair_shape == np.inf else 1 / repair_shape
    n_nodes = _NODES if repair_variance is None else _NODES_WITH_REPAIR_CLASSES
    nodes = classes(None if shape == np.inf else 1 / shape, repair_variance, n_nodes)
    wear = rates_at(model.rates, model.coefficients, cohort.design) * np.where(is_certain, cohort.frailty, 1.0)[:, None]
    age = cohort.age if model.exponent is not None else np.zeros(len(wear))
    age_at_start = age if model.exponent is None else age + cohort.lag

    # Sorted, so that a chunk's rows share their matrices.
    order = np.lexsort((cohort.lag, age, wear[:, 0]))
    size = max(1, _CHUNK_VALUES // (model.chain.n_states**2 * len(nodes.weight)))
    for rows in np.split(order, range(size, len(order), size)):
        part = cohort.take(rows)
        weights = _class_weights(part, nodes, shape, repair_variance is not None)
        laws = np.ascontiguousarray(part.states(model)[:, :, None] * weights[:, None, :])
        first, group = _groups(age[rows], part.lag, wear[rows])
        mover = _Mover(model, nodes, as_maintained, group, age[rows][first], wear[rows][first])
        for matrix in mover.matrices(mover.age, part.lag[first]):
            laws = _advance(laws, matrix, group)
        now = age_at_start[rows]
        first, group = _groups(now, wear[rows])
        yield rows, replace(mover, group=group, age=now[first], wear=wear[rows][first]), laws


def _class_weights(cohort: Cohort, nodes: Classes, shape: float, by_repairs: bool) -> np.ndarray:
    """(rows, classes): the classes' weights, tilted from the population's laws to each asset's own."""
    logs = np.tile(np.log(nodes.weight), (len(cohort.grade), 1))
    own = np.flatnonzero(np.isfinite(cohort.frailty_shape))
    if shape < np.inf:
        own_shape, mean = cohort.frailty_shape[own, None], cohort.frailty[own, None]
        logs[own] += (own_shape - shape) * np.log(nodes.frailty) - (own_shape / mean - shape) * nodes.frailty
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    if by_repairs and cohort.repair_classes is not None:
        weights *= np.tile(cohort.repair_classes, len(nodes.weight) // cohort.repair_classes.shape[1])
    return weights / weights.sum(axis=1, keepdims=True)


def _groups(*columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each set of equal rows, and each row's set."""
    return distinct_rows(np.round(np.column_stack(columns), 12))


@njit(nogil=True, fastmath={"contract"})
def _advance(laws: np.ndarray, matrices: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Laws (rows, states, classes), each through its own one of the matrices (steps, states, states, classes)."""
    n_rows, n_states, n_classes = laws.shape
    moved = np.zeros_like(laws)
    for row in range(n_rows):
        u = step[row]
        for i in range(n_states):
            for j in range(n_states):
                for c in range(n_classes):
                    moved[row, j, c] += laws[row, i, c] * matrices[u, i, j, c]
    return moved
