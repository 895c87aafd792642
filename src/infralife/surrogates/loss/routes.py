"""Where the demand would travel if every customer were served along the shortest working routes."""

import numpy as np

from infralife.compiling import njit


@njit(nogil=True)
def shortest_routes(
    out_starts: np.ndarray,
    out_nodes: np.ndarray,
    in_starts: np.ndarray,
    in_nodes: np.ndarray,
    demand: np.ndarray,
    down: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Each vertex's hops from a source (0 if none reaches it) and the demand through it: (states, vertices) each.

    Equally short routes share a demand equally, as in Brandes's (2001) betweenness.
    """
    n_states, n = down.shape
    hops = np.zeros((n_states, n), np.float32)
    loads = np.zeros((n_states, n), np.float32)
    queue = np.empty(n + 1, np.int64)
    routes = np.empty(n + 1)
    depth = np.empty(n + 1, np.int64)
    for state in range(n_states):
        for vertex in range(n):
            routes[vertex] = 0.0
            depth[vertex] = -1
        # Vertex n is the common source.
        queue[0] = n
        routes[n] = 1.0
        depth[n] = 0
        head, tail = 0, 1
        while head < tail:
            vertex = queue[head]
            head += 1
            for arc in range(out_starts[vertex], out_starts[vertex + 1]):
                other = out_nodes[arc]
                if other >= n or down[state, other]:
                    continue
                if depth[other] < 0:
                    depth[other] = depth[vertex] + 1
                    queue[tail] = other
                    tail += 1
                if depth[other] == depth[vertex] + 1:
                    routes[other] += routes[vertex]
        for place in range(tail - 1, 0, -1):
            vertex = queue[place]
            hops[state, vertex] = depth[vertex]
            loads[state, vertex] += demand[vertex]
            for arc in range(in_starts[vertex], in_starts[vertex + 1]):
                other = in_nodes[arc]
                if other < n and depth[other] == depth[vertex] - 1:
                    loads[state, other] += loads[state, vertex] * routes[other] / routes[vertex]
    return hops, loads
