"""The share of the demand that the maximum flow leaves unmet."""

import numpy as np

from infralife.compiling import njit
from infralife.network.losses.base import Loss
from infralife.network.model import Network

_DECIMALS = 12
"""Equal flows found along different paths must give equal losses."""


class Flow(Loss):
    """1 - maximum flow / demand. A failed component passes, supplies and takes nothing."""

    name = "flow"
    monotone = True
    is_share = True

    def __init__(self, network: Network) -> None:
        topology = network.topology
        total = network.demand.sum()
        self.components = topology.relevant
        n = len(self.components)
        places = np.full(len(network.ids), -1)
        places[self.components] = np.arange(n)
        tails, heads = places[topology.arcs].reshape(-1, 2).T
        kept = (tails >= 0) & (heads >= 0) & (tails != heads)
        tails, heads = tails[kept], heads[kept]
        # Parallel arcs become one, and every arc gets a reverse along which its flow can be taken back.
        keys, merged = np.unique(np.r_[tails * n + heads, heads * n + tails], return_inverse=True)
        limits = np.bincount(merged[: len(tails)], np.minimum(topology.max_flow[kept], total), len(keys))
        tails, heads = np.divmod(keys, max(n, 1))
        self._arcs = np.searchsorted(tails, np.arange(n + 1)), heads, np.searchsorted(keys, heads * n + tails)
        self._amounts = (
            limits.astype(float),
            np.minimum(network.supply[self.components], total).astype(float),
            network.demand[self.components].astype(float),
        )
        self._total = total

    def __call__(self, down: np.ndarray) -> np.ndarray:
        served = _max_flows(*self._arcs, *self._amounts, np.ascontiguousarray(down))
        return np.round(1 - served / self._total, _DECIMALS) + 0.0


@njit(nogil=True)
def _max_flows(
    starts: np.ndarray,
    heads: np.ndarray,
    reverse: np.ndarray,
    limits: np.ndarray,
    supply: np.ndarray,
    demand: np.ndarray,
    down: np.ndarray,
) -> np.ndarray:
    """Edmonds and Karp's shortest augmenting paths, with one search serving every sink that it finds.

    A state that only repairs components of the one before it goes on from that one's flow.
    """
    n = down.shape[1]
    room, left, wanted = limits.copy(), supply.copy(), demand.copy()
    arc_in = np.empty(n, np.int64)
    queue = np.empty(n, np.int64)
    served = np.empty(len(down))
    total = 0.0
    for state in range(len(down)):
        fresh = False
        for node in range(n):
            fresh |= down[state, node] and not down[max(state - 1, 0), node]
        if fresh:
            room[:] = limits
            left[:] = supply
            wanted[:] = demand
            total = 0.0
        growing = True
        while growing:
            growing = False
            for sink in queue[: _search(starts, heads, room, left, down[state], arc_in, queue)]:
                amount = wanted[sink]
                node = sink
                while amount > 0 and arc_in[node] >= 0:
                    amount = min(amount, room[arc_in[node]])
                    node = heads[reverse[arc_in[node]]]
                amount = min(amount, left[node])
                if amount > 0:
                    growing = True
                    total += amount
                    left[node] -= amount
                    wanted[sink] -= amount
                    node = sink
                    while arc_in[node] >= 0:
                        room[arc_in[node]] -= amount
                        room[reverse[arc_in[node]]] += amount
                        node = heads[reverse[arc_in[node]]]
        served[state] = total
    return served


@njit(nogil=True)
def _search(
    starts: np.ndarray,
    heads: np.ndarray,
    room: np.ndarray,
    left: np.ndarray,
    down: np.ndarray,
    arc_in: np.ndarray,
    queue: np.ndarray,
) -> int:
    """Breadth first from the sources with supply left, whose `arc_in` is -1. Returns the length of `queue`."""
    unseen = -2
    found = 0
    for node in range(len(down)):
        arc_in[node] = -1 if down[node] or left[node] > 0 else unseen
        if left[node] > 0 and not down[node]:
            queue[found] = node
            found += 1
    done = 0
    while done < found:
        node = queue[done]
        done += 1
        for arc in range(starts[node], starts[node + 1]):
            if arc_in[heads[arc]] == unseen and room[arc] > 0:
                arc_in[heads[arc]] = arc
                queue[found] = heads[arc]
                found += 1
    return found
