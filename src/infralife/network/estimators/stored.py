"""One stored sample of earthquakes that every coalition meets, so that their differences are precise."""

from abc import ABC, abstractmethod
from functools import partial

import numpy as np

from infralife import parallel
from infralife.games.replicates import Effort, power_below
from infralife.network import bits
from infralife.network.estimators.importance import Proposal, fit_proposal
from infralife.network.estimators.sampler import Sampler
from infralife.network.losses.connectivity import Connection, Reach
from infralife.network.losses.simulator import Simulator

# A cell is one component in one state.
_CELLS_STORED = 2**25
_MOST_CELLS_STORED = 2**31
_WEIGHTED_CELLS = 2**22
_OPEN_CELLS = 2**23
_LEAST_STATES = 2**14
_MOST_OPEN_STATES = 2**17
_LEAST_SEARCHED, _MOST_SEARCHED = 2**9, 2**15
"""Ground motions."""
_QUAKES = 2**13
"""For a loss that takes its states one by one."""
_CALLS_PER_QUAKE = 40
"""About as many as a search makes of a simulator."""
_COALITIONS_PER_TASK = 8


class Stored(ABC):
    """Coalitions are rows of booleans over the sampler's nodes."""

    quick_gains = False

    @abstractmethod
    def means(self, coalitions: np.ndarray) -> np.ndarray:
        """The mean loss of each."""

    def gains(self, coalition: np.ndarray) -> np.ndarray:
        """Where `quick_gains`: about how much each other component would lower it, for the cost of a few means."""
        raise NotImplementedError


def store(sampler: Sampler, effort: Effort, around: np.ndarray, *, searching: bool = False) -> Stored:
    """Where the loss is rare, it serves best for coalitions near `around`.

    A sample for `searching` spends less on ground motions, which move every coalition's loss alike, and more on fates.
    """
    rng = np.random.default_rng(effort.seed)
    n = max(len(sampler.nodes), 1)
    size = partial(stored_size, sampler, effort)
    # Members are not quite surely retrofitted, so that the sample still shows what leaving one out would do.
    if sampler.is_rare(around) and (proposal := fit_proposal(sampler, 0.9 * around, rng)):
        return _Reweighted(proposal, rng, size(max(_WEIGHTED_CELLS // n, _LEAST_STATES), 8 * _WEIGHTED_CELLS // n))
    if isinstance(sampler.loss, Simulator):
        affordable = sampler.loss.remaining / _CALLS_PER_QUAKE
        return _States(sampler, rng, size(_QUAKES // 8, min(affordable, _CELLS_STORED // n), least=8))
    if not isinstance(sampler.loss, Reach):
        return _States(sampler, rng, size(_QUAKES // 2 if searching else _QUAKES, 4 * _CELLS_STORED // n))
    if not searching:
        down = sampler.draw_bits(rng, size())
        return _Words(sampler.loss, down, down.shape[2] * bits.WORD)
    return _open_states(sampler, sampler.loss, rng, size(_MOST_SEARCHED, _MOST_SEARCHED))


def stored_size(
    sampler: Sampler, effort: Effort, default: float | None = None, most: float | None = None, least: int = bits.WORD
) -> int:
    """The largest power of two that the effort allows, or else the default. The defaults suit one bit for each."""
    n = max(len(sampler.nodes), 32)
    wanted = effort.max_samples or default or max(_LEAST_STATES, _CELLS_STORED // n)
    return power_below(max(least, min(wanted, _MOST_CELLS_STORED // n if most is None else most)))


def _open_states(sampler: Sampler, loss: Reach, rng: np.random.Generator, most: int) -> "_Words":
    """Keep only the states whose loss some retrofit changes. The others add the same to every coalition's."""
    wanted = np.clip(_OPEN_CELLS // max(len(sampler.nodes), 1), _LEAST_STATES, _MOST_OPEN_STATES)
    parts = []
    settled = 0.0
    drawn = 0
    kept = 0
    for shaking in sampler.shake_in_blocks(rng, most):
        down = sampler.words(rng, shaking.chances)
        best, worst = loss.unreached(np.stack([down[0] & down[1], down[0] | down[1]]), sampler.none_and_all)
        is_open = np.bitwise_or.reduce(best ^ worst)
        parts.append(bits.pack(bits.unpack(down).compress(bits.unpack(is_open), axis=2)))
        settled += loss.weights @ bits.count(best & ~is_open)
        drawn += down.shape[2] * bits.WORD
        kept += bits.count(is_open)
        if kept >= wanted and drawn >= _LEAST_SEARCHED * bits.WORD:
            break
    # A word of states in which nothing fails adds no loss, and keeps the array from being empty.
    return _Words(loss, np.concatenate([*parts, np.zeros_like(down[..., :1])], axis=2), drawn, settled)


class _Words(Stored):
    def __init__(self, loss: Reach, down: np.ndarray, n_states: int, settled: float = 0.0) -> None:
        self._loss = loss
        self._down = down
        self._n_states = n_states
        self._settled = settled
        self.quick_gains = isinstance(loss, Connection) and loss.critical_sets is None

    def means(self, coalitions: np.ndarray) -> np.ndarray:
        tasks = np.split(coalitions, range(_COALITIONS_PER_TASK, len(coalitions), _COALITIONS_PER_TASK))
        parts = parallel.map_threads(lambda rows: self._loss.sums(self._down, rows).sum(axis=1), tasks)
        return self._loss.floor + (self._settled + np.concatenate(list(parts))) / self._n_states

    def gains(self, coalition: np.ndarray) -> np.ndarray:
        assert isinstance(self._loss, Connection)
        before, after = self._down[0], self._down[1]
        pivots = self._loss.reconnecting(np.where(coalition[:, None], after, before))
        return bits.count(pivots & ~after) / self._n_states


class _States(Stored):
    """A coalition is evaluated only in the earthquakes where its state differs from that of the batch's first."""

    def __init__(self, sampler: Sampler, rng: np.random.Generator, size: int) -> None:
        self._sampler = sampler
        self._down = np.concatenate([sampler.draw_states(rng, count) for count in sampler.blocks(size)], axis=1)
        self._changed = np.ascontiguousarray((self._down[0] != self._down[1]).T)

    def means(self, coalitions: np.ndarray) -> np.ndarray:
        before, after = self._down[0], self._down[1]
        first = self._sampler.losses(np.where(coalitions[0], after, before))

        def mean(coalition: np.ndarray) -> float:
            losses = first.copy()
            quakes = self._changed[coalition != coalitions[0]].any(axis=0)
            losses[quakes] = self._sampler.losses(np.where(coalition, after[quakes], before[quakes]))
            return losses.mean()

        return np.array(list((map if self._sampler.costly else parallel.map_threads)(mean, list(coalitions))))


class _Reweighted(Stored):
    """Rare losses, each weighted by how much likelier its state is under the coalition. Nothing is evaluated again."""

    quick_gains = True

    def __init__(self, proposal: Proposal, rng: np.random.Generator, size: int) -> None:
        self._sampler = proposal.sampler
        hits = proposal.draw(rng, size)
        before, after = (np.log(np.maximum(hits.likelihoods(each), 1e-100)) for each in hits.chances)
        self._log_unretrofitted = before.sum(axis=0)
        self._log_ratios = after - before
        self._drops = -np.expm1(self._log_ratios)
        self._weights = hits.weights / size

    def means(self, coalitions: np.ndarray) -> np.ndarray:
        parts = np.split(coalitions, range(64, len(coalitions), 64))
        return self._sampler.intact + np.concatenate([self._weighted(part).sum(axis=1) for part in parts])

    def gains(self, coalition: np.ndarray) -> np.ndarray:
        gains = np.zeros(len(coalition))
        gains[self._sampler.fallible] = self._drops @ self._weighted(coalition[None])[0]
        return gains

    def _weighted(self, coalitions: np.ndarray) -> np.ndarray:
        return self._weights * np.exp(
            self._log_unretrofitted + coalitions[:, self._sampler.fallible] @ self._log_ratios
        )
