"""Estimators for any loss, which ask only for its value in the states that they draw.

In one earthquake, retrofit changes the fate of few components. The others are null players there, and cost no call.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np

from infralife import progress
from infralife.games.replicates import REPLICATES, Effort, Error, Replicates, shortfall
from infralife.games.sampling import Flips
from infralife.network.attribution import is_constant
from infralife.network.estimators.sampler import Sampler
from infralife.network.losses.base import Loss
from infralife.network.losses.simulator import Simulator

_FIRST_QUAKES, _MOST_QUAKES = 256, 2**18
_CELLS_AT_ONCE = 2**16


@dataclass(frozen=True, eq=False)
class Terms:
    """The states to evaluate for some earthquakes. Each term adds a state's loss, with a sign, to one quantity."""

    states: np.ndarray
    quake_of_state: np.ndarray
    """Rising, and with every earthquake in it."""
    state: np.ndarray
    quantity: np.ndarray
    sign: np.ndarray
    n_quantities: int

    def per_quake(self, losses: np.ndarray) -> np.ndarray:
        """(earthquakes, quantities)"""
        cells = self.quake_of_state[self.state] * self.n_quantities + self.quantity
        size = (self.quake_of_state[-1] + 1) * self.n_quantities
        return np.bincount(cells, self.sign * losses[self.state], size).reshape(-1, self.n_quantities)

    def total(self, losses: np.ndarray) -> np.ndarray:
        return self.per_quake(losses).sum(axis=0)


Design = Callable[[np.ndarray, np.random.Generator], Terms]
"""From (2, earthquakes, components) booleans: which are down before and after retrofit."""


def outcomes(coalitions: np.ndarray, down: np.ndarray, _rng: np.random.Generator) -> Terms:
    """The loss of each coalition."""
    states = np.where(coalitions, down[1][:, None], down[0][:, None]).reshape(-1, down.shape[2])
    rows = np.arange(len(states))
    quakes, quantities = np.divmod(rows, len(coalitions))
    return Terms(states, quakes, rows, quantities, np.ones(len(rows)), len(coalitions))


def steps(down: np.ndarray, rng: np.random.Generator) -> Terms:
    """The loss with no retrofit and with all, then each component's step in a random order of retrofits."""
    changed = down[0] != down[1]
    quakes, nodes = np.nonzero(changed)
    nodes = nodes[np.lexsort([rng.random(len(nodes)), quakes])]
    lengths = changed.sum(axis=1) + 1
    lasts = np.cumsum(lengths) - 1
    # Each earthquake has one state more than it has steps.
    befores = np.arange(len(nodes)) + quakes
    last_unchanged = np.full(changed.shape, np.iinfo(np.int32).max, dtype=np.int32)
    last_unchanged[quakes, nodes] = befores
    quake_of_state = np.repeat(np.arange(len(lengths)), lengths)
    done = last_unchanged[quake_of_state] < np.arange(len(quake_of_state), dtype=np.int32)[:, None]
    return Terms(
        states=down[0][quake_of_state] ^ done,
        quake_of_state=quake_of_state,
        state=np.concatenate([lasts - lengths + 1, lasts, befores, befores + 1]),
        quantity=np.concatenate([np.repeat([0, 1], len(lengths)), 2 + nodes, 2 + nodes]),
        sign=np.repeat([1.0, -1.0], [2 * len(lengths) + len(nodes), len(nodes)]),
        n_quantities=2 + down.shape[2],
    )


def mixed_differences(flips: Flips, down: np.ndarray, rng: np.random.Generator) -> Terms:
    """The loss with no retrofit and with all, then each subset's interaction index, by Owen's integral."""
    count, n = down.shape[1:]
    changed = down[0] != down[1]
    members = rng.random((count, n)) < rng.random((count, 1))
    matters = np.array([changed.T[list(subset)].all(axis=0) for subset in flips.subsets])
    terms, quakes = np.nonzero(matters[flips.subset_of_term])
    subsets = flips.subset_of_term[terms]
    # The two ends are two more rows of flips.
    n_rows = len(flips.matrix) + 2
    ends = (np.arange(count)[:, None] * n_rows + [n_rows - 2, n_rows - 1]).ravel()
    keys, state = np.unique(np.r_[ends, quakes * n_rows + flips.row_of_term[terms]], return_inverse=True)
    quake_of_state, rows = np.divmod(keys, n_rows)
    chosen = members[quake_of_state] & (rows < n_rows - 2)[:, None]
    chosen ^= np.vstack([flips.matrix, np.zeros(n, dtype=bool), np.ones(n, dtype=bool)])[rows]
    signs = np.where(flips.parity(members.T)[subsets, quakes], 1, -1) * flips.sign_of_term[terms]
    return Terms(
        states=np.where(chosen, down[1][quake_of_state], down[0][quake_of_state]),
        quake_of_state=quake_of_state,
        state=state,
        quantity=np.r_[np.tile([0, 1], count), 2 + subsets],
        sign=np.r_[np.ones(2 * count), signs],
        n_quantities=2 + len(flips.subsets),
    )


def sample(design: Design, sampler: Sampler, tilt: float, rng: np.random.Generator, size: int) -> np.ndarray:
    """The mean of the design's quantities, for a loss that is cheap to call."""
    total = np.zeros(())
    for shaking in sampler.shake_in_blocks(rng, size, tilt):
        terms = design(sampler.states(rng, shaking.chances), rng)
        # Only the loss above that of the intact network is weighted, so that the weights add no noise to the rest.
        excess = shaking.weights @ terms.per_quake(sampler.losses(terms.states) - sampler.intact)
        total = total + excess + sampler.intact * np.bincount(terms.quantity, terms.sign, terms.n_quantities)
    return total / size


def spend(
    design: Design, sampler: Sampler, effort: Effort, error: Error, stream: int = 0, minus: Loss | None = None
) -> Replicates:
    """The same for a simulator: independent earthquakes, until the tolerance is met or one's calls do not fit.

    `minus` is a cheap loss to subtract from the simulator's.
    """
    calls = cast(Simulator, sampler.loss)
    rng = np.random.default_rng([effort.seed, stream])
    most = int(effort.max_samples or _MOST_QUAKES)
    sums = np.zeros(())
    done = 0
    with progress.doing("Simulating"):
        while True:
            count = min(max(_FIRST_QUAKES, done // 4), max(REPLICATES, _CELLS_AT_ONCE // max(len(sampler.nodes), 1)))
            count = max(2, min(count, most - done))
            terms = design(sampler.states(rng, sampler.shake(rng, count, sobol=False).chances), rng)
            costs = np.bincount(terms.quake_of_state, calls.is_new(terms.states))
            # Fewer than two earthquakes give no standard error: the simulator then says that the calls are too few.
            fitting = max(int((np.cumsum(costs) <= calls.remaining).sum()), 2 - done)
            losses = np.zeros(len(terms.states))
            asked = terms.quake_of_state < fitting
            losses[asked] = calls(terms.states[asked]) - (minus(terms.states[asked]) if minus else 0.0)
            groups = np.eye(REPLICATES)[np.arange(done, done + fitting) % REPLICATES]
            sums = sums + groups.T @ terms.per_quake(losses)[:fitting]
            done += fitting
            rows = _replicates(sums, done)
            reached = error(rows)
            # Earthquakes that all agree say nothing of the error, and more of the same cost no calls.
            if reached <= effort.tolerance and done >= _FIRST_QUAKES and not is_constant(rows).all():
                return Replicates(rows, done)
            if fitting < count or done >= most:
                return Replicates(
                    rows, done, shortfall(done, reached, effort, "calls" if fitting < count else "samples")
                )


def _replicates(sums: np.ndarray, count: int) -> np.ndarray:
    """Rows whose mean and spread are those of all the earthquakes, from the sums of uneven groups."""
    sizes = np.bincount(np.arange(count) % REPLICATES)
    mean = sums.sum(axis=0) / count
    return mean + (sums[: len(sizes)] - np.outer(sizes, mean)) * len(sizes) / count
