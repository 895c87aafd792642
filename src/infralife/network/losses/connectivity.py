"""The losses that depend only on where the sources reach. They take 64 states in each machine word."""

from collections.abc import Iterator, Sequence

import numpy as np

from infralife.games.table import all_coalitions
from infralife.network import bits
from infralife.network.losses.base import Loss
from infralife.network.model import Network

_WORDS_AT_ONCE = 128
_WORDS_RETURNED = 2**19
_WORDS_TABULATED = 2**21


class Reach(Loss):
    """`floor`, plus the weight of each target that no source reaches through working components."""

    monotone = True
    is_share = True
    targets: np.ndarray
    """Vertices of `topology.graph`."""
    weights: np.ndarray
    floor = 0.0

    def __init__(self, network: Network) -> None:
        self.components = network.topology.relevant
        self.topology = network.topology

    def __call__(self, down: np.ndarray) -> np.ndarray:
        return self.floor + self.weights @ bits.unpack(self._unreached_in(bits.pack(down.T)))[:, : len(down)]

    def unreached(self, down: np.ndarray, coalitions: np.ndarray) -> np.ndarray:
        """(coalitions, targets, words), when members take the words of `down[-1]` and the others those of `down[0]`."""
        from infralife.network.losses.flood import unreached_targets

        is_arc, joins, _ = self.topology.elimination
        if not self.topology.every_sink:
            joins = joins._replace(restoring=joins.restoring[:0])  # The common sink is never eliminated.
        coalitions = np.ascontiguousarray(coalitions)
        parts = [unreached_targets(is_arc, tuple(joins), part, coalitions, self.targets) for part in _in_parts(down)]
        return np.concatenate(parts, axis=2)

    def sums(self, down: np.ndarray, coalitions: np.ndarray) -> np.ndarray:
        """(coalitions, words): the loss above the floor, summed over each word's states. Arguments as `unreached`."""
        step = max(1, _WORDS_RETURNED // (max(len(self.targets), 1) * down.shape[2]))
        parts = np.split(coalitions, range(step, len(coalitions), step))
        counts = (np.bitwise_count(self.unreached(down, part)) for part in parts)
        return np.concatenate([np.einsum("t,ctw->cw", self.weights, part) for part in counts])

    def table(self, fallible: np.ndarray) -> np.ndarray:
        states = bits.pack(all_coalitions(len(fallible)).T)
        step = max(1, _WORDS_TABULATED // max(len(self.components), 1))
        flood = self._unreached_in_numpy if states.shape[1] <= step else self._unreached_in
        parts = []
        for start in range(0, states.shape[1], step):
            part = states[:, start : start + step]
            down = np.zeros((len(self.components), part.shape[1]), dtype=np.uint64)
            down[fallible] = part
            losses = np.full(part.shape[1] * bits.WORD, self.floor)
            for weight, words in zip(self.weights, flood(down), strict=True):
                losses += weight * bits.unpack(words)
            parts.append(losses)
        return np.concatenate(parts)[: 2 ** len(fallible)]

    def _unreached_in(self, down: np.ndarray) -> np.ndarray:
        """(targets, words), from (components, words)."""
        return self.unreached(down[None], np.zeros((1, len(down)), dtype=bool))[0]

    def _unreached_in_numpy(self, down: np.ndarray) -> np.ndarray:
        """The same, for one flood that is over long before Numba would have loaded."""
        n = len(down)
        _, _, starts, sources = self.topology.graph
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
        from infralife.network.losses.flood import reconnecting_components

        is_arc, from_source, to_sink = self.topology.elimination
        return np.hstack(
            [reconnecting_components(is_arc, tuple(from_source), tuple(to_sink), part) for part in _in_parts(down)]
        )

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

    def __init__(self, network: Network) -> None:
        super().__init__(network.with_scenario(loss="unserved"))
        self.targets = np.flatnonzero(np.isin(self.components, network.topology.sinks))
        self.sinks = self.components[self.targets]
        self.weights = network.demand[self.sinks] / network.demand.sum()
        self.floor = float(np.delete(network.demand, self.sinks).sum() / network.demand.sum())

    def cut_off(self, down: np.ndarray) -> np.ndarray:
        """(states, sinks): which of `sinks` no source reaches."""
        return bits.unpack(self._unreached_in(bits.pack(down.T)))[:, : len(down)].T


def _in_parts(down: np.ndarray) -> Iterator[np.ndarray]:
    """So many words at a time that their routes stay in the processor's cache."""
    for start in range(0, max(down.shape[-1], 1), _WORDS_AT_ONCE):
        yield np.ascontiguousarray(down[..., start : start + _WORDS_AT_ONCE])
