"""A posterior by Markov chains.

Each step proposes from a Student t fitted to the posterior, which is all that a nearly normal posterior needs. Where
that fit is poor, as with thin grades or many coefficients, each step also makes a Hamiltonian move.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from infralife import parallel
from infralife.inference.density import LogPosterior
from infralife.inference.diagnostics import Diagnostics, diagnose
from infralife.inference.importance import StudentT, adapt
from infralife.inference.newton import Mode

_CHAINS = 4
_WARM_UP = 50
_FIRST_LENGTH = 600
_MAX_DOUBLINGS = 3
_PILOT_DRAWS = 512
_HAMILTONIAN_BELOW = 0.35
"""Of the proposal's importance efficiency."""
_DIVERGENCE = 1000.0


def run_chains(posterior: LogPosterior, mode: Mode, seed: int) -> tuple[np.ndarray, Diagnostics]:
    """Draws of shape (chains, length, parameters). Chains double until they pass the diagnostics, up to a limit."""
    size = len(mode.point)
    if not size:
        draws = np.empty((_CHAINS, _FIRST_LENGTH, 0))
        return draws, diagnose(draws)
    proposal, efficiency = adapt(posterior.log_density, StudentT(mode.point, mode.covariance), seed, _PILOT_DRAWS)
    sampler = _Sampler(posterior, proposal.centre, proposal.root, hamiltonian=efficiency < _HAMILTONIAN_BELOW)
    seeds = np.random.SeedSequence(seed)
    chains = np.empty((_CHAINS, 0, size))
    for _ in range(1 + _MAX_DOUBLINGS):
        length = chains.shape[1] or _FIRST_LENGTH
        tasks = [_Stretch(chain[-1:], length, own) for chain, own in zip(chains, seeds.spawn(_CHAINS), strict=True)]
        chains = np.hstack([chains, list(parallel.map_tasks(sampler.run, tasks, "Sampling the posterior"))])
        draws = sampler.centre + chains @ sampler.root.T
        diagnostics = diagnose(draws)
        if diagnostics.converged:
            break
    return draws, diagnostics


class _Stretch(NamedTuple):
    last: np.ndarray
    """(1, parameters), the draw to continue from; or (0, parameters), for a scattered start."""
    length: int
    seed: np.random.SeedSequence


@dataclass(frozen=True, eq=False)
class _Sampler:
    """It moves in whitened coordinates z; the parameters are `centre + root @ z`."""

    posterior: LogPosterior
    centre: np.ndarray
    root: np.ndarray
    hamiltonian: bool

    def run(self, stretch: _Stretch) -> np.ndarray:
        rng = np.random.default_rng(stretch.seed)
        warm_up = 0 if len(stretch.last) else _WARM_UP
        proposals = self._propose(1 + warm_up + stretch.length, rng)
        proposals[0] = stretch.last[0] if len(stretch.last) else 2 * proposals[0]
        densities = np.nan_to_num(self.posterior.log_density(self.centre + proposals @ self.root.T), nan=-math.inf)
        z, density, draws = proposals[0], densities[0], []
        for other, other_density in zip(proposals[1:], densities[1:], strict=True):
            if rng.exponential() + other_density - self._log_proposal(other) > density - self._log_proposal(z):
                z, density = other, other_density
            if self.hamiltonian:
                z, density = self._leapfrog(z, density, rng)
            draws.append(z)
        return np.array(draws[warm_up:])

    @property
    def _freedom(self) -> int:
        """Of the proposals. In many dimensions, tails as heavy as `StudentT`'s would rarely be accepted."""
        return 4 + len(self.centre)

    def _propose(self, n: int, rng: np.random.Generator) -> np.ndarray:
        normal = rng.standard_normal((n, len(self.centre)))
        return normal * np.sqrt(self._freedom / rng.chisquare(self._freedom, (n, 1)))

    def _log_proposal(self, z: np.ndarray) -> float:
        return -0.5 * (self._freedom + len(z)) * math.log1p(z @ z / self._freedom)

    def _leapfrog(self, z: np.ndarray, density: float, rng: np.random.Generator) -> tuple[np.ndarray, float]:
        stride = rng.uniform(0.3, 1.2) * len(z) ** -0.25
        n_steps = math.ceil(1.5 / stride)
        position, momentum = z, rng.standard_normal(len(z))
        energy = momentum @ momentum / 2 - density
        for step in range(n_steps + 1):
            if step:
                position = position + stride * momentum
            found = self.posterior.evaluate(self.centre + self.root @ position, 1)
            if not found.value > density - _DIVERGENCE:
                return z, density
            momentum = momentum + stride * (found.score @ self.root) * (1 if 0 < step < n_steps else 0.5)
        if rng.exponential() > momentum @ momentum / 2 - found.value - energy:
            return position, found.value
        return z, density
