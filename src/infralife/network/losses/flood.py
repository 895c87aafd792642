"""Where the sources reach, for 64 states in each machine word. `network/elimination.py` explains routes and joins.

`routes` is (rows, words), and `down` is (components, words).
"""

import numpy as np

from infralife.compiling import njit


@njit(nogil=True)
def unreached_targets(
    is_arc: np.ndarray, joins: tuple, down: np.ndarray, coalitions: np.ndarray, targets: np.ndarray
) -> np.ndarray:
    """See `Reach.unreached`."""
    n, words = down.shape[1:]
    unreached = np.empty((len(coalitions), len(targets), words), dtype=np.uint64)
    state = np.empty((n, words), dtype=np.uint64)
    routes = np.empty((len(is_arc), words), dtype=np.uint64)
    for row in range(len(coalitions)):
        for node in range(n):
            side = len(down) - 1 if coalitions[row, node] else 0
            for word in range(words):
                state[node, word] = down[side, node, word]
        _start(routes, is_arc)
        _follow(routes, state, joins)
        for place, target in enumerate(targets):
            for word in range(words):
                failed = state[target, word] if target < n else np.uint64(0)
                unreached[row, place, word] = failed | ~routes[target, word]
    return unreached


@njit(nogil=True)
def reconnecting_components(is_arc: np.ndarray, from_source: tuple, to_sink: tuple, down: np.ndarray) -> np.ndarray:
    """See `Connection.reconnecting`."""
    n, words = down.shape
    routes = np.empty((len(is_arc), words), dtype=np.uint64)
    _start(routes, is_arc)
    _follow(routes, down, from_source)
    _follow(routes, down, to_sink)
    pivots = np.empty((n, words), dtype=np.uint64)
    for node in range(n):
        for word in range(words):
            pivots[node, word] = routes[node, word] & routes[n + 2 + node, word] & ~routes[n + 1, word]
    return pivots


@njit(nogil=True)
def _start(routes: np.ndarray, is_arc: np.ndarray) -> None:
    for row in range(len(routes)):
        states = ~np.uint64(0) if is_arc[row] else np.uint64(0)
        for word in range(routes.shape[1]):
            routes[row, word] = states


@njit(nogil=True)
def _follow(routes: np.ndarray, down: np.ndarray, joins: tuple) -> None:
    eliminating, core, restoring = joins
    _join(routes, down, eliminating)
    _flood(routes, down, core)
    _join(routes, down, restoring)


@njit(nogil=True)
def _join(routes: np.ndarray, down: np.ndarray, joins: np.ndarray) -> None:
    for join in range(len(joins)):
        whole, first, second, vertex = joins[join, 0], joins[join, 1], joins[join, 2], joins[join, 3]
        for word in range(routes.shape[1]):
            routes[whole, word] |= routes[first, word] & routes[second, word] & ~down[vertex, word]


@njit(nogil=True)
def _flood(routes: np.ndarray, down: np.ndarray, joins: np.ndarray) -> None:
    """Repeat the joins until nothing changes. A state in which the source reaches the sink is taken no further."""
    n, words = down.shape
    changed = np.ones(len(routes), dtype=np.bool_)
    passing = np.empty(words, dtype=np.uint64)
    growing = True
    while growing:
        growing = has_news = False
        for join in range(len(joins)):
            whole, first, second, vertex = joins[join, 0], joins[join, 1], joins[join, 2], joins[join, 3]
            if join == 0 or vertex != joins[join - 1, 3]:
                has_news = changed[first]
                changed[first] = False
                for word in range(words if has_news else 0):
                    passing[word] = routes[first, word] & ~(down[vertex, word] | routes[n + 1, word])
            if not has_news:
                continue
            news = np.uint64(0)
            for word in range(words):
                found = passing[word] & routes[second, word] & ~routes[whole, word]
                routes[whole, word] |= found
                news |= found
            if news:
                changed[whole] = growing = True
        # Vertices are numbered from the sources outwards. Sweeping both ways in turn follows detours in few sweeps.
        joins = joins[::-1]
