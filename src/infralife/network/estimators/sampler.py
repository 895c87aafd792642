"""Earthquakes drawn for one scenario, over the relevant nodes alone."""

from collections.abc import Iterator, Sequence
from copy import copy
from typing import Any

import numba
import numpy as np

from infralife.errors import InputError
from infralife.games.replicates import Effort, Error, Replicates, Run, replicate
from infralife.games.table import all_coalitions
from infralife.network.estimators.normal import normal_cdf
from infralife.network.hazard.field import MAX_SOBOL_DIMENSIONS, Field
from infralife.network.hazard.scenarios import Scenarios
from infralife.network.losses import connectivity
from infralife.network.model import Network

WORD = 64
_LEAST_TILT, _MAX_TILT = 0.4, 1.4
_CELLS_PER_BLOCK = 2**16
_CELLS_AT_FIRST = 2**20
_CELLS_AT_MOST = 2**29
_CELLS_STORED, _LEAST_STORED, _MOST_STORED = 2**25, 2**14, 2**31


class Sampler:
    """Arrays are (nodes, samples); a leading axis of 2 is before and after retrofit.

    With `critical_sets`, the system counts as failed only while all the nodes of one of those sets are down too.
    """

    def __init__(self, network: Network, *, sobol: bool = False, critical_sets: Sequence[Any] | None = None) -> None:
        self.nodes = network.topology.relevant
        self.graph = network.topology.graph
        self.shaken = np.flatnonzero(network.shaken[self.nodes])
        self.fallible = np.flatnonzero(network.fallible[self.nodes])
        self.players = np.flatnonzero(network.improvable[self.nodes])
        self.fixed_probability = np.ascontiguousarray(network.fixed_probability[:, self.nodes])
        self.critical_sets = None if critical_sets is None else self._number_sets(network, critical_sets)
        self.sobol = sobol
        if sobol and len(self.nodes) + len(self.shaken) > MAX_SOBOL_DIMENSIONS:
            raise InputError(f"{network.name}: Sobol points serve up to {MAX_SOBOL_DIMENSIONS // 2} nodes")

        shaken, gmpe = self.nodes[self.shaken], network.gmpe
        positions = tuple(map(tuple, network.positions(network.coordinates[shaken]).tolist()))
        sigma_inter, sigma_intra = (gmpe.sigma_inter, gmpe.sigma_intra) if gmpe else (0.0, 0.0)
        self.field = Field(positions, sigma_inter, sigma_intra, network.range_km)
        self._fragility = [np.ascontiguousarray(part[0]) for part in Scenarios.of(network).fragilities(network, shaken)]

    def under(self, *fragility: np.ndarray) -> "Sampler":
        """The same network in another scenario: one row of each array of `Scenarios.fragilities`."""
        other = copy(self)
        other._fragility = [np.ascontiguousarray(part) for part in fragility]
        return other

    def blocks(self, size: int) -> Iterator[int]:
        """Split a power of two into equal blocks that stay in the processor's cache."""
        block = min(size, max(4 * WORD, 1 << (_CELLS_PER_BLOCK // len(self.nodes)).bit_length()))
        return iter([block] * (size // block))

    @property
    def none_and_all(self) -> np.ndarray:
        return np.repeat([[False], [True]], len(self.nodes), axis=1)

    def tilt(self, rng: np.random.Generator, count: int = 2048) -> float:
        """How far to raise the shaking so that rare failures are sampled, from a pilot run.

        That is part of the way to the typical shaking at failure: going all the way makes the weights too uneven.
        """
        if not self.field.factor.size:
            return 0.0
        levels = np.linspace(-4.0, 9.0, count)
        chances = self.probabilities(self.field.draw_at(rng, levels), states=1)
        failed = self.failures(connectivity.pack(rng.random(chances.shape) < chances), self.none_and_all[:1])
        mass = connectivity.unpack(failed)[0] * np.exp(-0.5 * levels**2)
        mean = float(mass @ levels / mass.sum()) if mass.any() else 0.0
        return min(0.65 * mean, _MAX_TILT) if mean > _LEAST_TILT else 0.0

    def failed_states(self) -> np.ndarray:
        """Whether the system fails in each of the 2^n states; bit i of the position says that `fallible[i]` is down."""
        states = all_coalitions(len(self.fallible))
        down = np.zeros((1, len(self.nodes), max(1, len(states) // WORD)), dtype=np.uint64)
        down[0, self.fallible] = connectivity.pack(np.pad(states.T, ((0, 0), (0, max(0, WORD - len(states))))))
        return connectivity.unpack(self.failures(down, self.none_and_all[:1]))[0, : len(states)]

    def certain_outcomes(self, coalitions: np.ndarray) -> np.ndarray:
        """P_sys where probabilities of exactly 0 and 1 settle it, and NaN elsewhere."""
        cases = np.zeros((2, len(self.nodes), WORD), dtype=bool)
        cases[..., 0] = self.fixed_probability == 1
        cases[..., 1] = self.fixed_probability > 0
        cases[:, self.shaken, 1] = True
        failed = self.failures(connectivity.pack(cases), coalitions)[:, 0]
        return np.where(failed & 1, 1.0, np.where(failed & 2, np.nan, 0.0))

    def probabilities(self, fields: np.ndarray, states: int = 2) -> np.ndarray:
        """Each node's failure probability given the field, averaged over its grades."""
        chances = np.repeat(self.fixed_probability[:states, :, None], fields.shape[1], axis=2)
        _add_fragility(chances, fields, self.shaken, *self._fragility)
        return chances

    def draw_down(self, rng: np.random.Generator, count: int, states: int = 2) -> np.ndarray:
        """(states, nodes, count / 64): one bit for each sample, set where the node fails."""
        fields, _, fates = self.field.draw(rng, count, sobol=self.sobol, extra=len(self.nodes))
        return connectivity.pack(fates < self.probabilities(fields, states))

    def store(self, effort: Effort) -> np.ndarray:
        """Like `draw_down`, for the largest power of two that the effort allows, or that suits the network's size."""
        default = max(_LEAST_STORED, _CELLS_STORED // max(len(self.nodes), 32))
        wanted = min(int(effort.max_samples or default), _MOST_STORED // len(self.nodes))
        rng, size = np.random.default_rng(effort.seed), max(WORD, 1 << (wanted.bit_length() - 1))
        return np.concatenate([self.draw_down(rng, count) for count in self.blocks(size)], axis=2)

    def failures(self, down: np.ndarray, coalitions: np.ndarray) -> np.ndarray:
        """(coalitions, words): where the system fails, when members take `down[-1]` and the others `down[0]`."""
        sets = np.empty((0, 0), dtype=int) if self.critical_sets is None else self.critical_sets
        return connectivity.failures(self.graph, down, np.ascontiguousarray(coalitions), sets)

    def replicate(self, run: Run, effort: Effort, *, error: Error, **options: int) -> Replicates:
        """Run on every core, or on the cluster. By default, larger networks get fewer samples."""
        size = max(len(self.nodes), 16)
        options = {
            "first": max(WORD, _CELLS_AT_FIRST // (32 * size)),
            "default_limit": _CELLS_AT_MOST // size,
            "least": WORD,
        } | options
        return replicate(run, effort, error=error, threads=numba.config.NUMBA_NUM_THREADS, **options)

    def _number_sets(self, network: Network, sets: Sequence[Any]) -> np.ndarray:
        """(sets, largest size), with short sets padded by repeating a node."""
        members = [network.members(nodes) for nodes in sets]
        rows = [np.flatnonzero(member[self.nodes]) for member in members]
        for nodes, member, row in zip(sets, members, rows, strict=True):
            if not 0 < len(row) == member.sum():
                raise InputError(f"{network.name}: the critical set {nodes} must hold nodes on source-sink paths")
        width = max(map(len, rows), default=1)
        return np.array([np.resize(row, width) for row in rows], dtype=int).reshape(-1, width)


@numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _add_fragility(
    chances: np.ndarray,
    fields: np.ndarray,
    shaken: np.ndarray,
    margins: np.ndarray,
    betas: np.ndarray,
    weights: np.ndarray,
) -> None:
    for state in range(len(chances)):
        for site in range(len(shaken)):
            row, field, slope = chances[state, shaken[site]], fields[site], 1 / betas[state, site]
            for grade in range(weights.shape[1]):
                weight, margin = weights[site, grade], margins[state, site, grade]
                if weight > 0:
                    for sample in range(len(row)):
                        row[sample] += weight * normal_cdf((field[sample] + margin) * slope)
