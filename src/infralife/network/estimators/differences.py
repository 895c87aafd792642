"""Interaction indices of `connection` by Owen's integral, with a coalition and an earthquake of its own in each bit."""

import numpy as np

from infralife.games.sampling import Flips
from infralife.network import bits
from infralife.network.estimators.sampler import Sampler
from infralife.network.losses.connectivity import Connection


def sample_differences(sampler: Sampler, flips: Flips, rng: np.random.Generator, size: int) -> np.ndarray:
    """P_sys with no retrofit and with all, then the index of each subset."""
    loss = sampler.loss
    assert isinstance(loss, Connection)
    ends = np.zeros(2)
    terms = np.zeros(len(flips.row_of_term))
    block = min(size, 32 * bits.WORD)
    for _ in range(size // block):
        down = sampler.draw_bits(rng, block)
        members = bits.pack(owen_members(rng, len(sampler.nodes), block))
        swapped = down ^ ((down[0] ^ down[1]) & members)
        failed = loss.unreached(swapped, flips.matrix)[flips.row_of_term, 0]
        odd = flips.parity(members)[flips.subset_of_term]
        terms += bits.count(failed & odd) - bits.count(failed & ~odd)
        ends += loss.sums(down, sampler.none_and_all).sum(axis=1)
    return np.concatenate([ends, flips.combine(terms)]) / size


def owen_members(rng: np.random.Generator, n_nodes: int, count: int) -> np.ndarray:
    """(nodes, samples): each sample has its own chance of membership, and these are spread evenly over (0, 1)."""
    chances = (rng.permutation(count) + rng.random(count)) / count
    return rng.random((n_nodes, count), np.float32) < chances.astype(np.float32)
