"""The posterior by Markov chains.

Each step proposes from a Student t fitted to the posterior, which is all that a nearly normal posterior needs. Where
that fit is poor, as with thin grades or many coefficients, each step also makes a Hamiltonian move.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from infralife import parallel
from infralife.deterioration.frailty.estimate import Estimate
from infralife.deterioration.frailty.maximum import maximize
from infralife.deterioration.frailty.objective import Objective
from infralife.inference.diagnostics import Diagnostics, diagnose

_CHAINS = 4
_WARM_UP = 50
_FIRST_LENGTH = 600
_MAX_DOUBLINGS = 3
_PILOT_DRAWS = 400
_GOOD_EFFICIENCY = 0.35


@dataclass(frozen=True, eq=False)
class _Sampler:
    """It moves in whitened coordinates z; the free parameters are `centre + root @ z`."""

    objective: Objective
    centre: np.ndarray
    root: np.ndarray
    hamiltonian: bool = False

    def propose(self, rng: np.random.Generator) -> np.ndarray:
        freedom = 4 + len(self.centre)
        return rng.standard_normal(len(self.centre)) * math.sqrt(freedom / rng.chisquare(freedom))

    def log_proposal(self, z: np.ndarray) -> float:
        freedom = 4 + len(z)
        return -0.5 * (freedom + len(z)) * math.log1p(z @ z / freedom)

    def log_density(self, z: np.ndarray) -> float:
        value = self.objective.evaluate(self.centre + self.root @ z, derivatives=False)[0].value
        return value if math.isfinite(value) else -math.inf

    def leapfrog(self, z: np.ndarray, density: float, rng: np.random.Generator) -> tuple[np.ndarray, float]:
        stride = rng.uniform(0.3, 1.2) * len(z) ** -0.25
        momentum = rng.standard_normal(len(z))
        energy, position, n_steps = momentum @ momentum / 2 - density, z, math.ceil(1.5 / stride)
        for step in range(n_steps + 1):
            position = position + stride * momentum * (step > 0)
            evaluation, _ = self.objective.evaluate(self.centre + self.root @ position)
            if not evaluation.value > density - 1000:
                return z, density
            momentum = momentum + stride * (evaluation.gradient @ self.root) * (1 if 0 < step < n_steps else 0.5)
        if rng.exponential() > momentum @ momentum / 2 - evaluation.value - energy:
            return position, evaluation.value
        return z, density


def sample(objective: Objective, seed: int) -> tuple[Estimate, Diagnostics]:
    """The posterior median with its draws. Chains double in length until they pass the diagnostics, up to a limit."""
    mode = maximize(objective)
    seeds = np.random.SeedSequence(seed)
    sampler = _adapt(objective, mode, np.random.default_rng(seeds.spawn(1)[0]))
    chains = np.empty((_CHAINS, 0, len(sampler.centre)))
    for _ in range(1 + _MAX_DOUBLINGS):
        length = chains.shape[1] or _FIRST_LENGTH
        tasks = [(sampler, chain[-1:], length, own) for chain, own in zip(chains, seeds.spawn(_CHAINS), strict=True)]
        chains = np.hstack([chains, list(parallel.map_tasks(_run_chain, tasks, "Sampling the posterior"))])
        free = sampler.centre + chains @ sampler.root.T
        diagnostics = diagnose(free)
        if diagnostics.converged:
            break
    free = np.concatenate(list(free))
    median = np.median(free, axis=0)
    draws = objective.parameters(free)
    covariance = np.cov(np.nan_to_num(draws, posinf=0.0).T)
    log_likelihood = objective.evaluate(median, derivatives=False)[1]
    return Estimate(objective.parameters(median), covariance, mode.shape_interval, log_likelihood, draws), diagnostics


def _adapt(objective: Objective, mode: Estimate, rng: np.random.Generator) -> _Sampler:
    """Start from the curvature at the mode, and move towards the moments of importance samples."""
    inverse = np.linalg.pinv(objective.jacobian(mode.parameters))
    covariance = inverse @ mode.covariance @ inverse.T
    sampler = _Sampler(objective, objective.free_part(mode.parameters), np.linalg.cholesky(covariance))
    for _ in range(3):
        points = np.array([sampler.propose(rng) for _ in range(_PILOT_DRAWS)])
        weights = softmax([sampler.log_density(z) - sampler.log_proposal(z) for z in points])
        effective = 1 / (weights @ weights)
        if effective > 2 * _GOOD_EFFICIENCY * _PILOT_DRAWS:
            break
        trust, mean = effective / (effective + 5 * len(covariance)), weights @ points
        spread = trust * (points - mean).T * weights @ (points - mean) + (1 - trust) * np.eye(len(mean))
        centre, root = sampler.centre + trust * sampler.root @ mean, sampler.root @ np.linalg.cholesky(spread)
        sampler = _Sampler(objective, centre, root)
    return replace(sampler, hamiltonian=effective < _GOOD_EFFICIENCY * _PILOT_DRAWS)


def _run_chain(task: tuple[_Sampler, np.ndarray, int, np.random.SeedSequence]) -> np.ndarray:
    """Continue from the last draw given, or from a scattered start if there is none."""
    sampler, last, length, seed = task
    rng = np.random.default_rng(seed)
    z, warm_up = (last[0], 0) if len(last) else (2 * sampler.propose(rng), _WARM_UP)
    density, draws = sampler.log_density(z), []
    for _ in range(warm_up + length):
        other = sampler.propose(rng)
        other_density = sampler.log_density(other)
        if rng.exponential() + other_density - sampler.log_proposal(other) > density - sampler.log_proposal(z):
            z, density = other, other_density
        if sampler.hamiltonian:
            z, density = sampler.leapfrog(z, density, rng)
        draws.append(z)
    return np.array(draws[warm_up:])
