"""Importance sampling from a mixture that grows where it is too thin, after Raftery and Bao (2010).

It serves posteriors with a ridge or a second mode, which one Student t covers badly. Every block of draws is one
component of the mixture, and every draw is weighted against all of them.
"""

import math

import numpy as np

from infralife.inference.importance import FREEDOM, LogDensity, StudentT, WeightedDraws

_SIZE = 1024
_POOR_EFFICIENCY = 0.1


def sample_incrementally(
    log_density: LogDensity, first: StudentT, seed: int, wanted: float, most_blocks: int
) -> WeightedDraws:
    """While the efficiency is poor, the next component stands on the heaviest draw. Otherwise it is `first` again."""
    components: list[StudentT] = []
    points = np.empty((0, len(first.centre)))
    log_posterior = np.empty(0)
    log_summed = np.empty(0)
    component = first
    for index in range(most_blocks):
        rng = np.random.default_rng([seed, index])
        spread = np.sqrt(FREEDOM / rng.chisquare(FREEDOM, (_SIZE, 1)))
        block = component.centre + spread * rng.standard_normal((_SIZE, points.shape[1])) @ component.root.T
        components.append(component)
        of_block = np.logaddexp.reduce([_log_density(one, block) for one in components])
        log_summed = np.append(np.logaddexp(log_summed, _log_density(component, points)), of_block)
        points = np.vstack([points, block])
        log_posterior = np.append(log_posterior, log_density(block))
        weighted = WeightedDraws(points, log_posterior - log_summed + math.log(len(components)))
        if weighted.effective_draws >= wanted:
            break
        component = _on_heaviest(weighted, first) if weighted.efficiency < _POOR_EFFICIENCY else first
    return weighted


def _on_heaviest(weighted: WeightedDraws, first: StudentT) -> StudentT:
    """Fitted to the draws nearest the heaviest one, which steadies its centre and gives the local shape."""
    heaviest = weighted.points[weighted.weights.argmax()]
    distance = np.square((weighted.points - heaviest) @ np.linalg.inv(first.root).T).sum(axis=1)
    near = np.argpartition(distance, _SIZE // 4)[: _SIZE // 4]
    local = WeightedDraws(weighted.points[near], weighted.log_weights[near])
    if not local.effective_draws:
        return first
    trust = local.effective_draws / (local.effective_draws + len(heaviest))
    return StudentT(local.mean, trust * local.covariance + (1 - trust) * 0.7 * first.covariance)


def _log_density(law: StudentT, points: np.ndarray) -> np.ndarray:
    size = len(law.centre)
    power = (FREEDOM + size) / 2
    constant = math.lgamma(power) - math.lgamma(FREEDOM / 2) - size / 2 * math.log(FREEDOM * math.pi)
    squares = np.square((points - law.centre) @ np.linalg.inv(law.root).T).sum(axis=1)
    return constant - np.log(law.root.diagonal()).sum() - power * np.log1p(squares / FREEDOM)
