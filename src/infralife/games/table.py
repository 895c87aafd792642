"""Exact indices from a table of all 2^n values, where bit i of the position says whether player i takes part."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

MAX_TABLE_PLAYERS = 20

Subset = tuple[int, ...]


def all_coalitions(n_players: int) -> np.ndarray:
    """(2^n, n) booleans, in table order."""
    positions = np.arange(2**n_players, dtype="<u4").view(np.uint8).reshape(-1, 4)
    return np.unpackbits(positions, axis=1, count=n_players, bitorder="little").view(bool)


def table_positions(coalitions: np.ndarray) -> np.ndarray:
    return coalitions @ (1 << np.arange(coalitions.shape[1]))


def table_indices(table: np.ndarray, subsets: Sequence[Subset]) -> np.ndarray:
    """I(T) = sum over S outside T of (n - |S| - |T|)! |S|! / (n - |T| + 1)! * D_T v(S), for each T.

    Differences come before sums, so a null player gets exactly 0.
    """
    indices = np.empty(len(subsets))
    players: list[int] = []
    differences = [table]
    # In this order, neighbouring subsets share their first differences.
    for descending, place in sorted((sorted(subset, reverse=True), place) for place, subset in enumerate(subsets)):
        while players != descending[: len(players)]:
            del players[-1], differences[-1]
        for player in descending[len(players) :]:
            halves = differences[-1].reshape(-1, 2, 1 << player)
            differences.append((halves[:, 1] - halves[:, 0]).ravel())
            players.append(player)
        indices[place] = differences[-1] @ _weights(len(differences[-1]))
    return indices


@lru_cache(maxsize=8)
def _weights(length: int) -> np.ndarray:
    others = length.bit_length() - 1
    by_size = np.array([1 / ((others + 1) * math.comb(others, size)) for size in range(others + 1)])
    return by_size[np.bitwise_count(np.arange(length))]
