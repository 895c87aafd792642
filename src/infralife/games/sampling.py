"""Sampled indices of a game that can only be evaluated."""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from infralife.games.table import Subset

Evaluate = Callable[[np.ndarray], np.ndarray]

_CELLS_PER_CALL = 2**22


def walk_permutations(evaluate: Evaluate, n_players: int, rng: np.random.Generator, size: int) -> np.ndarray:
    """Mean marginal contributions along `size` random orders and their reverses. They sum to v(all) - v(none)."""
    total = np.zeros(n_players)
    for count in _batches(size, 2 * (n_players + 1) * n_players):
        ranks = rng.permuted(np.tile(np.arange(n_players), (count, 1)), axis=1)
        ranks = np.concatenate([ranks, n_players - 1 - ranks])
        coalitions = ranks[:, None, :] < np.arange(n_players + 1)[:, None]
        gains = np.diff(evaluate(coalitions.reshape(-1, n_players)).reshape(2 * count, -1), axis=1)
        total += np.take_along_axis(gains, ranks, axis=1).sum(axis=0)
    return total / (2 * size)


class Flips:
    """The players to flip in a coalition, so that its mixed difference over each subset can be taken."""

    def __init__(self, subsets: Sequence[Subset], n_players: int) -> None:
        rows: dict[Subset, int] = {}
        terms = [
            (place, rows.setdefault(part, len(rows)), (-1) ** (len(subset) - size))
            for place, subset in enumerate(subsets)
            for size in range(len(subset) + 1)
            for part in combinations(sorted(subset), size)
        ]
        self.subset_of_term, self.row_of_term, self.sign_of_term = np.array(terms).T
        self.subsets = subsets
        self.matrix = np.zeros((len(rows), n_players), dtype=bool)
        for part, row in rows.items():
            self.matrix[row, list(part)] = True

    def combine(self, terms: np.ndarray) -> np.ndarray:
        """Each subset's alternating sum of its terms."""
        return np.bincount(self.subset_of_term, terms * self.sign_of_term)

    def parity(self, members: np.ndarray) -> np.ndarray:
        """(subsets, ...): whether an odd number of each subset are members, given (players, ...) booleans or bits.

        A flip takes a member out instead of adding it, which reverses the sign of the difference.
        """
        return np.array([np.bitwise_xor.reduce(members[list(subset)]) for subset in self.subsets])


def sample_differences(evaluate: Evaluate, flips: Flips, rng: np.random.Generator, size: int) -> np.ndarray:
    """Owen's integral: I(T) is the mean of D_T v(S) when each player joins S with a uniform probability u."""
    n_players = flips.matrix.shape[1]
    chances = (np.arange(size) + rng.random(size)) / size
    total = np.zeros(len(flips.row_of_term))
    for count in _batches(size, flips.matrix.size):
        bases = rng.random((count, n_players)) < chances[:count, None]
        chances = chances[count:]
        values = evaluate((bases[:, None] ^ flips.matrix).reshape(-1, n_players)).reshape(count, -1)
        signs = np.where(flips.parity(bases.T), -1.0, 1.0)[flips.subset_of_term]
        total += (signs * (values - values[:, :1]).T[flips.row_of_term]).sum(axis=1)
    return flips.combine(total) / size


def _batches(size: int, cells_each: int) -> list[int]:
    step = max(1, _CELLS_PER_CALL // cells_each)
    return [min(step, size - start) for start in range(0, size, step)]
