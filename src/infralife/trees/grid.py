"""Trees whose scenarios are all the combinations of each event's branches: bisection, equal widths, equal masses."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from scipy.interpolate import make_interp_spline

from infralife.trees.events import Continuous, Discrete, Event
from infralife.trees.partition import starting_edges
from infralife.trees.stage import Evaluate, Stage, check_start

# Each bisection passes over all scenarios, so without a limit a tree of one event would take quadratic time.
MAX_BISECTIONS = 5_000


@dataclass(frozen=True)
class GridStage:
    events: list[Event]
    branches: list[Discrete]
    grid: np.ndarray  # One axis for each event, and a last one for the outputs.

    @property
    def outputs(self) -> np.ndarray:
        return self.grid.reshape(-1, self.grid.shape[-1])

    @cached_property
    def probabilities(self) -> np.ndarray:
        return reduce(np.multiply.outer, [branch.probabilities for branch in self.branches]).ravel()

    @property
    def values(self) -> np.ndarray:
        return _combinations([branch.values for branch in self.branches])

    @property
    def branch_counts(self) -> list[int]:
        return list(self.grid.shape[:-1])

    @cached_property
    def mean(self) -> float:
        return float(self.branches[0].probabilities @ self.branch_means(0, self.grid[..., 0]))

    @cached_property
    def error(self) -> float:
        return self.error_of(self.outputs[:, 0])

    def branch_means(self, axis: int, grid: np.ndarray) -> np.ndarray:
        """The mean given each branch of one event."""
        for branch in self.branches[:axis:-1]:
            grid = grid.reshape(-1, len(branch.values)) @ branch.probabilities
        for branch in self.branches[:axis]:
            grid = branch.probabilities @ grid.reshape(len(branch.values), -1)
        return grid

    def error_of(self, quantity: np.ndarray) -> float:
        grid = quantity.reshape(self.branch_counts)
        axes = [axis for axis, event in enumerate(self.events) if isinstance(event, Continuous)]
        return float(sum(self._error_along(axis, grid) for axis in axes))

    def means_of(self, columns: np.ndarray) -> list[tuple[float, float]]:
        return [(float(self.probabilities @ column), self.error_of(column)) for column in columns.T]

    def _error_along(self, axis: int, grid: np.ndarray) -> float:
        """Twice the branches' miss on straight lines between them, plus what bends and jumps could add."""
        branch = self.branches[axis]
        values, kept = np.unique(branch.values, return_index=True)
        _, nodes, weights = self.events[axis].quadrature
        if len(values) == 1:
            return math.nan if np.ptp(nodes) else 0.0
        means = self.branch_means(axis, grid)
        miss = abs(weights @ make_interp_spline(values, means[kept], k=1)(nodes) - branch.probabilities @ means)
        lines = np.moveaxis(np.take(grid, kept, axis=axis), axis, -1)
        if len(values) == 2:
            bends = np.repeat(np.diff(lines), 2, axis=-1)
        else:
            gaps = np.diff(values)
            inner = np.diff(np.diff(lines) / gaps) * (gaps[1:] * gaps[:-1] / (gaps[1:] + gaps[:-1]))
            bends = np.concatenate([inner[..., :1], inner, inner[..., -1:]], axis=-1)
        bends = np.moveaxis(np.abs(bends)[..., np.searchsorted(values, branch.values)], -1, axis)
        return 2 * miss + self.probabilities @ bends.ravel() / 2

    def ranges(self) -> None:
        return None


def grow_bisect(events: list[Event], evaluate: Evaluate, budget: int) -> Iterator[Stage]:
    """Again and again, halve the probability between the two adjacent branches whose means differ most."""
    positions = {axis: starting_edges(event) for axis, event in enumerate(events) if isinstance(event, Continuous)}
    branches = [
        _around(event, positions[axis]) if isinstance(event, Continuous) else event for axis, event in enumerate(events)
    ]
    check_start(math.prod(len(branch.values) for branch in branches), budget)
    stage = GridStage(events, branches, _evaluate_grid([branch.values for branch in branches], evaluate))
    yield stage
    for _ in range(MAX_BISECTIONS if positions else 0):
        # Halving a gap at the limit of precision, as happens at a threshold, would add a branch of no probability.
        gaps = {
            axis: np.where(np.diff(places) > 1e-12, np.abs(np.diff(stage.branch_means(axis, stage.grid[..., 0]))), -1)
            for axis, places in positions.items()
        }
        axis = max(gaps, key=lambda axis: gaps[axis].max())
        after = int(gaps[axis].argmax()) + 1
        count = len(positions[axis])
        if len(stage.outputs) // count * (count + 1) > budget:
            return
        positions[axis] = np.insert(positions[axis], after, positions[axis][after - 1 : after + 1].mean())
        branches = list(stage.branches)
        branches[axis] = _around(events[axis], positions[axis])
        new = [branch.values[[after] if index == axis else ...] for index, branch in enumerate(branches)]
        before, beyond = np.split(stage.grid, [after], axis=axis)
        stage = GridStage(events, branches, np.concatenate([before, _evaluate_grid(new, evaluate), beyond], axis=axis))
        yield stage


def grow_even(
    events: list[Event], evaluate: Evaluate, budget: int, *, by_mass: bool, stepwise: bool
) -> Iterator[Stage]:
    """The finest grid within the budget; or, stepwise, grids of 1, 2, 3... cells until together they have spent it."""
    fixed = math.prod(len(event.values) for event in events if isinstance(event, Discrete))
    check_start(fixed, budget)
    power = sum(isinstance(event, Continuous) for event in events)
    finest = round((budget // fixed) ** (1 / power)) if power else 1
    if fixed * finest**power > budget:
        finest -= 1
    for cells in range(1 if stepwise else finest, finest + 1):
        budget -= fixed * cells**power
        if budget < 0:
            return
        branches = [_cells(event, cells, by_mass) if isinstance(event, Continuous) else event for event in events]
        yield GridStage(events, branches, _evaluate_grid([branch.values for branch in branches], evaluate))


def _around(event: Event, positions: np.ndarray) -> Discrete:
    """Branches at these positions, each with half the mass to each neighbour."""
    return Discrete(event.value_at(positions), np.diff(np.r_[0.0, (positions[1:] + positions[:-1]) / 2, 1.0]))


def _cells(event: Continuous, count: int, by_mass: bool) -> Discrete:
    if by_mass:
        return Discrete(event.value_at((np.arange(count) + 0.5) / count), np.full(count, 1 / count))
    edges = np.linspace(event.ends[0], event.ends[1], count + 1)
    masses = np.diff(np.r_[0.0, event.position_of(edges[1:-1]), 1.0])
    return Discrete(((edges[1:] + edges[:-1]) / 2)[masses > 0], masses[masses > 0])


def _combinations(columns: list[np.ndarray]) -> np.ndarray:
    return np.stack(np.meshgrid(*columns, indexing="ij", copy=False), axis=-1).reshape(-1, len(columns))


def _evaluate_grid(columns: list[np.ndarray], evaluate: Evaluate) -> np.ndarray:
    return evaluate(_combinations(columns)).reshape(*map(len, columns), -1)
