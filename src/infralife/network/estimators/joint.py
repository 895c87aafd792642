"""The chance that all of a set of components fail, and that the system fails with them."""

from typing import NamedTuple

import numpy as np

from infralife.games.replicates import Effort
from infralife.network import bits
from infralife.network.estimators.importance import Proposal, fit_proposal
from infralife.network.estimators.sampler import Sampler
from infralife.network.estimators.stored import stored_size
from infralife.network.losses.connectivity import Connection

_WEIGHTED_CELLS = 2**23
_FIELDS = 2**13
_FIELD_TILT = 1.5


class Joint(NamedTuple):
    """Of a set with each of several further components."""

    alone: np.ndarray
    with_system: np.ndarray
    standard_error: np.ndarray
    """Of `with_system`."""


class Counted:
    """From counts in plain samples. Sets are given by places in `order`, which are among the sampler's nodes."""

    estimator = "counting"

    def __init__(self, sampler: Sampler, order: np.ndarray, effort: Effort) -> None:
        assert isinstance(sampler.loss, Connection)
        self.samples = stored_size(sampler, effort)
        down = sampler.draw_bits(np.random.default_rng(effort.seed), self.samples, sobol=False)[:1]
        self._failed = sampler.loss.unreached(down, sampler.none_and_all[:1])[0, 0]
        self._down = down[0, order]
        self.p_sys = float(bits.count(self._failed) / self.samples)
        self.standard_error = float(self._error(self.p_sys))

    def with_each(self, members: tuple[int, ...], start: int) -> Joint:
        """The set with each component from `start` on."""
        together = self._down[start:] & np.bitwise_and.reduce(self._down[list(members)])
        with_system = bits.count(together & self._failed) / self.samples
        return Joint(bits.count(together) / self.samples, with_system, self._error(with_system))

    def _error(self, share: np.ndarray | float) -> np.ndarray:
        return np.sqrt(share * (1 - share) / self.samples)


class Weighted:
    """The same for rare failure. Given the field, the chance that a set fails is a product, and needs no fates."""

    estimator = "importance"

    def __init__(self, proposal: Proposal, order: np.ndarray, effort: Effort, rng: np.random.Generator) -> None:
        sampler = self._sampler = proposal.sampler
        self._order = order
        most = _WEIGHTED_CELLS // max(len(sampler.nodes), 32)
        self.samples = stored_size(sampler, effort, default=most, most=4 * most)
        hits = proposal.draw(rng, self.samples, sobol=False)
        self._down = sampler.widen(hits.down).T[order]
        self._weights = hits.weights / self.samples
        shaking = sampler.shake(rng, _FIELDS if sampler.field.dimensions else 1, _FIELD_TILT, states=1)
        self._chances = shaking.chances[0, order]
        self._field_weights = shaking.weights / shaking.weights.sum()
        self.p_sys = float(self._weights.sum())
        self.standard_error = float(self._error(self.p_sys, self._weights @ self._weights))

    def with_each(self, members: tuple[int, ...], start: int) -> Joint:
        present = self._down[list(members)].all(axis=0)
        down = self._down[start:, present]
        weights = self._weights[present]
        with_system = down @ weights
        alone = self._chances[start:] @ (self._field_weights * self._chances[list(members)].prod(axis=0))
        states = np.zeros((len(down), len(self._sampler.nodes)), dtype=bool)
        states[:, self._order[list(members)]] = True
        states[np.arange(len(down)), self._order[start:]] = True
        # The two figures come from different samples, so the graph says where they must be equal.
        is_cut = self._sampler.losses(states) > 0
        alone = np.where(is_cut & (with_system > 0), with_system, np.maximum(alone, with_system))
        return Joint(alone, np.where(is_cut, alone, with_system), self._error(with_system, down @ weights**2))

    def _error(self, total: np.ndarray | float, squares: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(squares - total**2 / self.samples, 0))


def joint_failures(sampler: Sampler, order: np.ndarray, effort: Effort) -> Counted | Weighted:
    rng = np.random.default_rng(effort.seed)
    nothing = sampler.none_and_all[0]
    if sampler.is_rare(nothing) and (proposal := fit_proposal(sampler, nothing, rng)):
        return Weighted(proposal, order, effort, rng)
    return Counted(sampler, order, effort)
