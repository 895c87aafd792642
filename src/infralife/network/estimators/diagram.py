"""The pivotal-node estimator for small networks, with the nodes' failures summed over instead of drawn.

Given the field, a binary decision diagram gives P_sys in one pass, and each node's chance of being pivotal in another.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from infralife.network.estimators.sampler import Sampler

_LANES = 128


class Diagram(NamedTuple):
    """Entry 0 is a working system and 1 a failed one. Each later entry asks about a node and points to earlier ones."""

    node: np.ndarray
    if_working: np.ndarray
    if_failed: np.ndarray
    root: int


def build_diagram(sampler: Sampler) -> Diagram:
    table = sampler.failed_states().astype(np.int64)
    entries = [(0, 0, 0), (0, 1, 1)]
    for node in sampler.fallible[::-1].tolist():
        working, failed = table.reshape(2, -1)
        matters, base = working != failed, len(entries)
        pairs, kinds = np.unique(working[matters] * base + failed[matters], return_inverse=True)
        entries += [(node, *divmod(pair, base)) for pair in pairs.tolist()]
        table = working.copy()
        table[matters] = base + kinds
    node, if_working, if_failed = np.array(entries, dtype=np.uint32).T.copy()
    return Diagram(node, if_working, if_failed, int(table[0]))


def sample_diagram(
    diagram: Diagram, sampler: Sampler, coalitions: np.ndarray, tilt: float, rng: np.random.Generator, size: int
) -> np.ndarray:
    """P_sys of each coalition, then the Shapley value of each of the sampler's nodes."""
    total = np.zeros(len(coalitions) + len(sampler.nodes))
    for count in sampler.blocks(size):
        fields, weights, points = sampler.field.draw(rng, count, sobol=True, tilt=tilt, extra=1)
        chances, scratch = (
            sampler.probabilities(fields),
            np.empty((3, max(len(diagram.node), len(sampler.nodes)), _LANES)),
        )
        _integrate(*diagram, chances, points[0], weights, coalitions, scratch[0], scratch[1], scratch[2], total)
    return total / size


@njit(cache=True, nogil=True, fastmath=True)
def _integrate(
    nodes: np.ndarray,
    if_working: np.ndarray,
    if_failed: np.ndarray,
    root: int,
    chances: np.ndarray,
    shares: np.ndarray,
    weights: np.ndarray,
    coalitions: np.ndarray,
    mixed: np.ndarray,
    risk: np.ndarray,
    reach: np.ndarray,
    total: np.ndarray,
) -> None:
    risk[0], risk[1] = 0.0, 1.0
    for start in range(0, len(weights), _LANES):
        lanes = min(_LANES, len(weights) - start)
        weight, share = weights[start:], shares[start:]
        # After the coalitions comes one pass with each node retrofitted with the sample's own probability.
        for row in range(len(coalitions) + 1):
            for node in range(chances.shape[1]):
                before, after = chances[0, node, start:], chances[1, node, start:]
                if row < len(coalitions):
                    chosen = after if coalitions[row, node] else before
                    for lane in range(lanes):
                        mixed[node, lane] = chosen[lane]
                else:
                    for lane in range(lanes):
                        mixed[node, lane] = before[lane] + share[lane] * (after[lane] - before[lane])
            for entry in range(2, len(nodes)):
                node, low, high = nodes[entry], if_working[entry], if_failed[entry]
                for lane in range(lanes):
                    risk[entry, lane] = risk[low, lane] + mixed[node, lane] * (risk[high, lane] - risk[low, lane])
            if row < len(coalitions):
                summed = 0.0
                for lane in range(lanes):
                    summed += weight[lane] * risk[root, lane]
                total[row] += summed
        reach[:] = 0.0
        for lane in range(lanes):
            reach[root, lane] = weight[lane]
        for entry in range(len(nodes) - 1, 1, -1):
            node, low, high = nodes[entry], if_working[entry], if_failed[entry]
            before, after = chances[0, node, start:], chances[1, node, start:]
            summed = 0.0
            for lane in range(lanes):
                summed += reach[entry, lane] * (risk[high, lane] - risk[low, lane]) * (before[lane] - after[lane])
            total[len(coalitions) + node] += summed
            for lane in range(lanes):
                reach[high, lane] += reach[entry, lane] * mixed[node, lane]
            for lane in range(lanes):
                reach[low, lane] += reach[entry, lane] * (1 - mixed[node, lane])
