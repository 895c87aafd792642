"""Every Shapley value from each sample, by Owen's integral, in time linear in the number of links.

Draw u, retrofit each node with probability u, draw the failures, and credit each pivotal node (one whose state alone
decides the system's) with the drop in its failure probability.
"""

import numpy as np
from numba import njit

from infralife.network.estimators.sampler import Sampler
from infralife.network.losses import connectivity


def sample_pivots(
    sampler: Sampler, coalitions: np.ndarray, tilt: float, rng: np.random.Generator, size: int
) -> np.ndarray:
    """P_sys of each coalition, then the Shapley value of each of the sampler's nodes."""
    n = len(sampler.nodes)
    p_sys, credit = np.zeros(len(coalitions)), np.zeros(n)
    for count in sampler.blocks(size):
        fields, weights, fates = sampler.field.draw(rng, count, sobol=False, tilt=tilt, extra=n)
        chances = sampler.probabilities(fields)
        down = fates < chances
        members = owen_members(rng, n, count)
        mixed = np.ascontiguousarray(((down[1] & members) | (down[0] & ~members)).T)
        p_sys += connectivity.unpack(sampler.failures(connectivity.pack(down), coalitions)) @ weights
        _credit_pivots(*sampler.graph, mixed, chances, weights, credit)
    return np.concatenate([p_sys, credit]) / size


def owen_members(rng: np.random.Generator, n_nodes: int, count: int) -> np.ndarray:
    """(nodes, samples): each sample has its own chance of membership, and these are spread evenly over (0, 1)."""
    chances = (rng.permutation(count) + rng.random(count)) / count
    return rng.random((n_nodes, count), np.float32) < chances.astype(np.float32)


@njit(cache=True, nogil=True)
def _credit_pivots(
    out_starts: np.ndarray,
    out_nodes: np.ndarray,
    in_starts: np.ndarray,
    in_nodes: np.ndarray,
    down: np.ndarray,
    chances: np.ndarray,
    weights: np.ndarray,
    credit: np.ndarray,
) -> None:
    n = down.shape[1]
    source, sink = n, n + 1
    blocked = np.zeros(n + 2, dtype=np.bool_)
    parent, child, queue = np.empty(n + 2, np.int32), np.empty(n + 2, np.int32), np.empty(n + 2, np.int32)
    for sample in range(len(down)):
        for node in range(n):
            blocked[node] = down[sample, node]
        if _search(out_starts, out_nodes, blocked, source, sink, parent, queue):
            found = _cut_nodes(in_starts, in_nodes, blocked, parent, child, queue)
        else:
            # A failed node that both searches touch would join the two sides.
            _search(in_starts, in_nodes, blocked, sink, source, child, queue)
            found = 0
            for node in range(n):
                queue[found] = node
                found += parent[node] >= 0 and child[node] >= 0
        for node in queue[:found]:
            credit[node] += weights[sample] * (chances[0, node, sample] - chances[1, node, sample])


@njit(cache=True, nogil=True)
def _search(
    starts: np.ndarray,
    neighbours: np.ndarray,
    blocked: np.ndarray,
    start: int,
    goal: int,
    parent: np.ndarray,
    queue: np.ndarray,
) -> bool:
    """Breadth first. Blocked nodes get a parent but lead nowhere."""
    parent[:] = -1
    queue[0] = start
    head, tail = 0, 1
    while head < tail and parent[goal] < 0:
        node = queue[head]
        head += 1
        for arc in range(starts[node], starts[node + 1]):
            target = neighbours[arc]
            if parent[target] < 0:
                parent[target] = node
                queue[tail] = target
                tail += not blocked[target]
    return parent[goal] >= 0


@njit(cache=True, nogil=True)
def _cut_nodes(
    starts: np.ndarray,
    predecessors: np.ndarray,
    blocked: np.ndarray,
    parent: np.ndarray,
    rank: np.ndarray,
    queue: np.ndarray,
) -> int:
    """Put the nodes that every working path passes at the front of `queue`, and count them.

    Walk one path back from the sink. A node on it is passed by all paths unless a detour from earlier in the walk
    lands beyond it.
    """
    source, sink = len(blocked) - 2, len(blocked) - 1
    rank[:] = -1
    node, steps = sink, 0
    while node != source:
        rank[node] = steps
        node, steps = parent[node], steps + 1
    rank[source] = steps
    node, furthest, found = sink, 0, 0
    while furthest < steps:
        if node != sink and rank[node] == furthest:
            queue[found] = node
            found += 1
        queue[found] = node
        top = found + 1
        while top > found and furthest < steps:
            top -= 1
            here = queue[top]
            for arc in range(starts[here], starts[here + 1]):
                other = predecessors[arc]
                if rank[other] >= 0:
                    furthest = max(furthest, rank[other])
                elif not blocked[other]:
                    rank[other] = 0
                    queue[top] = other
                    top += 1
        node = parent[node]
    return found
