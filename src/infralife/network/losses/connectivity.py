"""Whether a source still reaches a sink, for 64 samples in each machine word."""

import numpy as np
from numba import njit

from infralife.network.topology import Graph

_WORDS_AT_ONCE = 128


def pack(flags: np.ndarray) -> np.ndarray:
    """Booleans as words along the last axis, whose length must be a multiple of 64."""
    return np.packbits(np.ascontiguousarray(flags), axis=-1, bitorder="little").view(np.uint64)


def unpack(words: np.ndarray) -> np.ndarray:
    return np.unpackbits(words.view(np.uint8), axis=-1, bitorder="little")


def count(words: np.ndarray) -> np.ndarray:
    return np.bitwise_count(words).sum(axis=-1, dtype=np.int64)


def failures(graph: Graph, down: np.ndarray, coalitions: np.ndarray, sets: np.ndarray) -> np.ndarray:
    """See `Sampler.failures`. `sets` has no columns when every failure counts."""
    parts = []
    for start in range(0, down.shape[2], _WORDS_AT_ONCE):
        part = np.ascontiguousarray(down[:, :, start : start + _WORDS_AT_ONCE])
        failed = np.empty((len(coalitions), part.shape[2]), dtype=np.uint64)
        reached = np.empty((part.shape[1] + 2, part.shape[2]), dtype=np.uint64)
        _flood(graph.out_starts, graph.out_nodes, part, coalitions, reached, np.empty(len(reached), dtype=bool), failed)
        if sets.shape[1]:
            _keep_critical(part, coalitions, sets, failed)
        parts.append(failed)
    return np.concatenate(parts, axis=1)


@njit(cache=True, nogil=True)
def _flood(
    starts: np.ndarray,
    successors: np.ndarray,
    down: np.ndarray,
    coalitions: np.ndarray,
    reached: np.ndarray,
    changed: np.ndarray,
    failed: np.ndarray,
) -> None:
    n, words = down.shape[1:]
    for row in range(len(coalitions)):
        reached[:] = 0
        reached[n] = ~np.uint64(0)
        changed[:] = False
        changed[n] = again = True
        while again:
            again = False
            for step in range(n + 1):
                node = step - 1 if step else n
                if not changed[node]:
                    continue
                changed[node] = False
                here = reached[node]
                for arc in range(starts[node], starts[node + 1]):
                    target = successors[arc]
                    there = reached[target]
                    if target > n:
                        for word in range(words):
                            there[word] |= here[word]
                        continue
                    blocked = down[len(down) - 1 if coalitions[row, target] else 0, target]
                    news = np.uint64(0)
                    for word in range(words):
                        gained = here[word] & ~(blocked[word] | there[word])
                        there[word] |= gained
                        news |= gained
                    if news:
                        changed[target] = True
                        again = again or target < node < n
        for word in range(words):
            failed[row, word] = ~reached[n + 1, word]


@njit(cache=True, nogil=True)
def _keep_critical(down: np.ndarray, coalitions: np.ndarray, sets: np.ndarray, failed: np.ndarray) -> None:
    words = down.shape[2]
    some, every = np.empty(words, dtype=np.uint64), np.empty(words, dtype=np.uint64)
    for row in range(len(coalitions)):
        some[:] = 0
        for members in sets:
            every[:] = ~np.uint64(0)
            for node in members:
                state = down[len(down) - 1 if coalitions[row, node] else 0, node]
                for word in range(words):
                    every[word] &= state[word]
            for word in range(words):
                some[word] |= every[word]
        for word in range(words):
            failed[row, word] &= some[word]
