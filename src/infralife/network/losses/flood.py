"""Where a source reaches, for 64 states in each machine word."""

import numpy as np

from infralife.compiling import njit


@njit(nogil=True)
def flood(
    starts: np.ndarray,
    neighbours: np.ndarray,
    down: np.ndarray,
    origin: int,
    reached: np.ndarray,
    wanted: np.ndarray,
    goal: int,
) -> None:
    """Fill `reached` (vertices, words) from the common source or sink. A failed vertex is reached but leads nowhere.

    Only the `wanted` states are flooded, and each only until it reaches `goal`. If that is the origin, none stops.
    """
    n, words = down.shape
    reached[:] = 0
    for arc in range(starts[origin], starts[origin + 1]):
        for word in range(words):
            reached[neighbours[arc], word] = wanted[word]
    changed = np.ones(n + 2, dtype=np.bool_)
    passing = np.empty(words, dtype=np.uint64)
    # Vertices are numbered from the sources outwards. Sweeping both ways in turn follows detours in few sweeps.
    outwards, growing = origin == n, True
    while growing:
        growing = False
        for step in range(n):
            node = step if outwards else n - 1 - step
            if not changed[node]:
                continue
            changed[node] = False
            here, blocked, over = reached[node], down[node], reached[goal]
            for word in range(words):
                passing[word] = here[word] & ~(blocked[word] | over[word])
            for arc in range(starts[node], starts[node + 1]):
                other, news = neighbours[arc], np.uint64(0)
                there = reached[other]
                for word in range(words):
                    news |= passing[word] & ~there[word]
                    there[word] |= passing[word]
                if news:
                    changed[other] = growing = True
        outwards = not outwards


@njit(nogil=True)
def flood_each(
    starts: np.ndarray, successors: np.ndarray, down: np.ndarray, coalitions: np.ndarray, targets: np.ndarray
) -> np.ndarray:
    """See `Reach.unreached`."""
    n, words = down.shape[1:]
    unreached = np.empty((len(coalitions), len(targets), words), dtype=np.uint64)
    state, reached = np.empty((n, words), dtype=np.uint64), np.empty((n + 2, words), dtype=np.uint64)
    everywhere, goal = np.full(words, ~np.uint64(0)), n + 1 if n + 1 in targets else n
    for row in range(len(coalitions)):
        for node in range(n):
            side = len(down) - 1 if coalitions[row, node] else 0
            for word in range(words):
                state[node, word] = down[side, node, word]
        flood(starts, successors, state, n, reached, everywhere, goal)
        for place, target in enumerate(targets):
            for word in range(words):
                failed = state[target, word] if target < n else np.uint64(0)
                unreached[row, place, word] = failed | ~reached[target, word]
    return unreached
