"""Interaction indices of any order by Owen's integral, with a coalition and an earthquake of its own in each sample."""

import numpy as np

from infralife.games.sampling import Flips
from infralife.network.estimators.pivotal import owen_members
from infralife.network.estimators.sampler import Sampler
from infralife.network.losses import connectivity


def sample_differences(sampler: Sampler, flips: Flips, rng: np.random.Generator, size: int) -> np.ndarray:
    """P_sys with no retrofit and with all, then the index of each subset."""
    n = len(sampler.nodes)
    ends, terms = np.zeros(2), np.zeros(len(flips.row_of_term))
    for count in sampler.blocks(size):
        down = sampler.draw_down(rng, count)
        members = connectivity.pack(owen_members(rng, n, count))
        swapped = down ^ ((down[0] ^ down[1]) & members)
        failed = sampler.failures(swapped, flips.matrix)[flips.row_of_term]
        odd = flips.parity(members)[flips.subset_of_term]
        terms += connectivity.count(failed & odd) - connectivity.count(failed & ~odd)
        ends += connectivity.count(sampler.failures(down, sampler.none_and_all))
    return np.concatenate([ends, flips.combine(terms)]) / size
