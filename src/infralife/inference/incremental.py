"""Importance sampling from a mixture that grows where it is too thin, after Raftery and Bao (2010).

It serves posteriors with a ridge or a second mode, which one Student t covers badly. Every block of draws is one
component of the mixture, and every draw is weighted against all of them.
"""

import math

import numpy as np

from infralife.inference.importance import LogDensity, StudentT, WeightedDraws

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
        block = component.draw(np.random.default_rng([seed, index]), _SIZE)
        components.append(component)
        of_block = np.logaddexp.reduce([one.log_density(block) for one in components])
        log_summed = np.append(np.logaddexp(log_summed, component.log_density(points)), of_block)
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
