"""The losses that depend only on where the sources reach. They take 64 states in each machine word."""

from collections.abc import Sequence

import numpy as np

from infralife.games.table import all_coalitions
from infralife.network import bits
from infralife.network.losses.base import Loss
from infralife.network.model import Network

_WORDS_AT_ONCE = 128
_WORDS_RETURNED = 2**19


class Reach(Loss):
    """`floor`, plus the weight of each target that no source reaches through working components."""

    monotone = True
    is_share = True
    targets: np.ndarray
    """Vertices of `graph`."""
    weights: np.ndarray
    floor = 0.0

    def __init__(self, network: Network) -> None:
        self.components = network.topology.relevant
        self.graph = network.topology.graph

    def __call__(self, down: np.ndarray) -> np.ndarray:
        return self.floor + self.weights @ bits.unpack(self._unreached_in(down))[:, : len(down)]

    def unreached(self, down: np.ndarray, coalitions: np.ndarray) -> np.ndarray:
        """(coalitions, targets, words), when members take the words of `down[-1]` and the others those of `down[0]`."""
        from infralife.network.losses.flood import flood_each

        coalitions = np.ascontiguousarray(coalitions)
        parts = [
            flood_each(*self.graph[:2], np.ascontiguousarray(part), coalitions, self.targets)
            for part in np.split(down, range(_WORDS_AT_ONCE, down.shape[2], _WORDS_AT_ONCE), axis=2)
        ]
        return np.concatenate(parts, axis=2)

    def sums(self, down: np.ndarray, coalitions: np.ndarray) -> np.ndarray:
        """(coalitions, words): the loss above the floor, summed over each word's states. Arguments as `unreached`."""
        step = max(1, _WORDS_RETURNED // (max(len(self.targets), 1) * down.shape[2]))
        parts = np.split(coalitions, range(step, len(coalitions), step))
        counts = (np.bitwise_count(self.unreached(down, part)) for part in parts)
        return np.concatenate([np.einsum("t,ctw->cw", self.weights, part) for part in counts])

    def table(self, fallible: np.ndarray) -> np.ndarray:
        down = np.zeros((len(self.components), max(1, 2 ** len(fallible) // bits.WORD)), dtype=np.uint64)
        down[fallible] = bits.pack(all_coalitions(len(fallible)).T)
        table = np.full(2 ** len(fallible), self.floor)
        for weight, words in zip(self.weights, self._unreached_in_numpy(down), strict=True):
            table += weight * bits.unpack(words)[: len(table)]
        return table

    def _unreached_in(self, down: np.ndarray) -> np.ndarray:
        return self.unreached(bits.pack(down.T)[None], np.zeros((1, len(self.components)), dtype=bool))[0]

    def _unreached_in_numpy(self, down: np.ndarray) -> np.ndarray:
        """For one flood of many words, which is over long before Numba would have loaded."""
        n, starts, sources = len(down), self.graph.in_starts, self.graph.in_nodes
        reached = np.zeros((n + 2, down.shape[1]), dtype=np.uint64)
        reached[n] = ~np.uint64(0)
        growing = True
        while growing:
            growing = False
            for node in (*range(n), n + 1):
                offered = np.bitwise_or.reduce(reached[sources[starts[node] : starts[node + 1]]])
                now = offered & ~down[node] if node < n else offered
                growing = growing or (now != reached[node]).any()
                reached[node] = now
        return ~reached[self.targets]


class Connection(Reach):
    """1 when no source reaches any sink; with `critical_sets`, only while all of one of those sets are down too."""

    name = "connection"

    def __init__(self, network: Network, critical_sets: Sequence[np.ndarray] | None = None) -> None:
        super().__init__(network)
        self.targets = np.array([len(self.components) + 1])
        self.weights = np.ones(1)
        self.critical_sets = critical_sets

    def unreached(self, down: np.ndarray, coalitions: np.ndarray) -> np.ndarray:
        return super().unreached(down, coalitions) & self._counted(down, coalitions)[:, None]

    def reconnecting(self, down: np.ndarray) -> np.ndarray:
        """(components, words), like `down`: where the system fails, and would not if that component alone worked."""
        from infralife.network.losses.flood import flood

        n, pivots = len(down), []
        for part in np.split(down, range(_WORDS_AT_ONCE, down.shape[1], _WORDS_AT_ONCE), axis=1):
            part = np.ascontiguousarray(part)
            onward, back = np.empty((2, n + 2, part.shape[1]), dtype=np.uint64)
            flood(*self.graph[:2], part, n, onward, np.full(part.shape[1], ~np.uint64(0)), n + 1)
            flood(*self.graph[2:], part, n + 1, back, ~onward[n + 1], n + 1)
            pivots.append(onward[:n] & back[:n])
        return np.hstack(pivots)

    def _unreached_in_numpy(self, down: np.ndarray) -> np.ndarray:
        return super()._unreached_in_numpy(down) & self._counted(down[None], np.zeros((1, len(down)), dtype=bool))

    def _counted(self, down: np.ndarray, coalitions: np.ndarray) -> np.ndarray:
        if self.critical_sets is None:
            return np.full((1, 1), ~np.uint64(0))
        counted = np.zeros((len(coalitions), down.shape[2]), dtype=np.uint64)
        for members in self.critical_sets:
            states = np.where(coalitions[:, members, None], down[-1, members], down[0, members])
            counted |= np.bitwise_and.reduce(states, axis=1)
        return counted


class Unserved(Reach):
    """The share of the demand that no source reaches."""

    name = "unserved"

    def __init__(self, network: Network, components: np.ndarray | None = None) -> None:
        """Given `components`, those are the columns of a state, and the network's other components never fail."""
        super().__init__(network.with_scenario(loss="unserved"))
        carrying = self.components
        self.targets = np.flatnonzero(np.isin(carrying, network.topology.sinks))
        self.sinks = carrying[self.targets]
        self.weights = network.demand[self.sinks] / network.demand.sum()
        self.floor = float(np.delete(network.demand, self.sinks).sum() / network.demand.sum())
        self._columns = None
        if components is not None:
            _, vertices, columns = np.intersect1d(carrying, components, return_indices=True)
            self.components, self._columns = components, (len(carrying), vertices, columns)

    def cut_off(self, down: np.ndarray) -> np.ndarray:
        """(states, sinks): which of `sinks` no source reaches."""
        return bits.unpack(self._unreached_in(down))[:, : len(down)].T

    def _unreached_in(self, down: np.ndarray) -> np.ndarray:
        if self._columns is None:
            return super()._unreached_in(down)
        size, vertices, columns = self._columns
        words = np.zeros((1, size, -(-len(down) // bits.WORD)), dtype=np.uint64)
        words[0, vertices] = bits.pack(down.T[columns])
        return self.unreached(words, np.zeros((1, size), dtype=bool))[0]
