"""Earthquakes drawn for one scenario, over the relevant nodes alone."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numba
import numpy as np

from infralife.errors import InputError
from infralife.games.replicates import Effort, Replicates, Run, relative_error, replicate
from infralife.network import connectivity
from infralife.network.field import MAX_SOBOL_DIMENSIONS, Field, normals, uniforms
from infralife.network.model import Network
from infralife.network.normal import normal_cdf
from infralife.network.schema import Retrofit

WORD = 64
_CELLS_PER_BLOCK = 2**16
_CELLS_AT_FIRST = 2**20
_CELLS_AT_MOST = 2**29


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

        shaken, retrofit = self.nodes[self.shaken], network.retrofit or Retrofit()
        log_factors, self.grade_weights = (part[shaken] for part in network.grades)
        margins = -np.log(network.alpha[shaken])[:, None] - log_factors
        self.field = Field((), 0.0, 0.0, 0.0)
        if network.hazard and network.gmpe:
            hazard, gmpe = network.hazard, network.gmpe
            margins += network.mean_shaking(np.array([hazard.magnitude]), np.array([hazard.epicenter])).T[shaken]
            positions = tuple(map(tuple, network.positions(network.coordinates[shaken]).tolist()))
            self.field = Field(positions, gmpe.sigma_inter, gmpe.sigma_intra, network.range_km)
        self.margins = np.stack([margins, margins - np.log(retrofit.alpha_factor)])
        """(2, shaken nodes, grades): mean ln PGA - ln capacity."""
        self.betas = np.outer([1.0, retrofit.beta_factor], network.beta[shaken])

    def blocks(self, size: int) -> Iterator[int]:
        """Split a power of two into equal blocks that stay in the processor's cache."""
        block = min(size, max(4 * WORD, 1 << (_CELLS_PER_BLOCK // len(self.nodes)).bit_length()))
        return iter([block] * (size // block))

    def draw(self, rng: np.random.Generator, count: int, states: int = 2) -> tuple[np.ndarray, np.ndarray]:
        """Failure probabilities given a random field, and the uniforms that decide each node's fate."""
        factor = self.field.factor
        dimensions = factor.shape[1]
        points = uniforms(rng, len(self.nodes) + dimensions * self.sobol, count, self.sobol)
        scores = normals(points[:dimensions]) if self.sobol else rng.standard_normal((dimensions, count), np.float32)
        return self.probabilities(factor @ scores, states), points[-len(self.nodes) :]

    def probabilities(self, fields: np.ndarray, states: int = 2) -> np.ndarray:
        """Each node's failure probability given the field, averaged over its grades."""
        chances = np.repeat(self.fixed_probability[:states, :, None], fields.shape[1], axis=2)
        _add_fragility(chances, fields, self.shaken, self.margins, self.betas, self.grade_weights)
        return chances

    def draw_down(self, rng: np.random.Generator, count: int, states: int = 2) -> np.ndarray:
        """(states, nodes, count / 64): one bit for each sample, set where the node fails."""
        chances, fates = self.draw(rng, count, states)
        return connectivity.pack(fates < chances)

    def store(self, rng: np.random.Generator, at_most: int) -> np.ndarray:
        """Like `draw_down`, for the largest power of two that is allowed."""
        size = max(WORD, 1 << (int(at_most).bit_length() - 1))
        return np.concatenate([self.draw_down(rng, count) for count in self.blocks(size)], axis=2)

    def failures(self, down: np.ndarray, coalitions: np.ndarray) -> np.ndarray:
        """(coalitions, words): where the system fails, when members take `down[-1]` and the others `down[0]`."""
        sets = np.empty((0, 0), dtype=int) if self.critical_sets is None else self.critical_sets
        return connectivity.failures(self.graph, down, np.ascontiguousarray(coalitions), sets)

    def replicate(
        self, run: Run, effort: Effort, *, error: Callable[[np.ndarray], float] = relative_error, **options: int
    ) -> Replicates:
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
