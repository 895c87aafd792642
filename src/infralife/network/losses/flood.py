"""Where a source reaches, for 64 states in each machine word."""

import numpy as np

from infralife.compiling import njit


@njit(nogil=True)
def flood(starts: np.ndarray, neighbours: np.ndarray, down: np.ndarray, origin: int, reached: np.ndarray) -> None:
    """Fill `reached` (vertices, words) from the common source or sink. A failed vertex is reached but leads nowhere."""
    n, words = down.shape
    reached[:] = 0
    for arc in range(starts[origin], starts[origin + 1]):
        reached[neighbours[arc]] = ~np.uint64(0)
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
            for word in range(words):
                passing[word] = reached[node, word] & ~down[node, word]
            for arc in range(starts[node], starts[node + 1]):
                other, news = neighbours[arc], np.uint64(0)
                for word in range(words):
                    news |= passing[word] & ~reached[other, word]
                    reached[other, word] |= passing[word]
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
    for row in range(len(coalitions)):
        for node in range(n):
            side = len(down) - 1 if coalitions[row, node] else 0
            for word in range(words):
                state[node, word] = down[side, node, word]
        flood(starts, successors, state, n, reached)
        for place, target in enumerate(targets):
            for word in range(words):
                failed = state[target, word] if target < n else np.uint64(0)
                unreached[row, place, word] = failed | ~reached[target, word]
    return unreached
