"""Arcs and terminals, reduced to the components that can matter.

A link that can fail is a vertex between its two ends, so everything that fails is a vertex.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from infralife.network.elimination import Elimination, plan_elimination
from infralife.network.neighbours import Arc, Neighbours, search

_SOURCE, _SINK = -1, -2
_MAX_PAIRS_CHECKED = 64


class Graph(NamedTuple):
    """Compressed adjacency of n vertices, then one common source (n) and one common sink (n + 1) that never fail."""

    out_starts: np.ndarray
    out_nodes: np.ndarray
    in_starts: np.ndarray
    in_nodes: np.ndarray


@dataclass(frozen=True, eq=False)
class Links:
    """The links as their files give them, whether or not they can fail."""

    ids: tuple[str, ...]
    ends: np.ndarray
    """(links, 2) nodes."""
    directed: np.ndarray
    component: np.ndarray
    """The link's place among the network's components, or -1 if it cannot fail."""
    max_flow: np.ndarray
    routes: tuple[np.ndarray | None, ...]
    """The (points, 2) that each link passes through, where a map gave them."""

    def arcs(self) -> tuple[np.ndarray, np.ndarray]:
        """(arcs, 2) over the components, and the most that each carries."""
        arcs = []
        limits = []
        columns = (self.ends, self.component, self.directed, self.max_flow)
        for (u, v), middle, directed, limit in zip(*(column.tolist() for column in columns), strict=True):
            steps = [(u, v)] if middle < 0 else [(u, middle), (middle, v)]
            if not directed:
                steps += [(head, tail) for tail, head in steps]
            arcs += steps
            limits += [limit] * len(steps)
        return np.array(arcs, dtype=int).reshape(-1, 2), np.array(limits, dtype=float)


@dataclass(frozen=True, eq=False)
class Topology:
    """A sink is served while a path of working components leads to it from some source."""

    arcs: np.ndarray
    """(arcs, 2); an undirected link is two arcs."""
    sources: tuple[int, ...]
    sinks: tuple[int, ...]
    max_flow: np.ndarray
    """Of each arc. Those of parallel arcs add up."""
    every_sink: bool = False
    """Whether each sink counts by itself. Otherwise serving one is enough."""

    @cached_property
    def cut_off_sinks(self) -> tuple[int, ...]:
        """Those that no source reaches even when everything works."""
        reached = search(_SOURCE, self._neighbours().after)
        return tuple(sink for sink in self.sinks if sink not in reached)

    @cached_property
    def relevant(self) -> np.ndarray:
        """The components that can decide the loss, nearest to a source first. Empty if no sink is ever served."""
        graph = self._neighbours()
        sources, sinks = set(self.sources), set(self.sinks)

        def onward(u: int, v: int) -> bool:
            """Where one sink is enough, no path needs to come back to a source, or to go on from a sink."""
            return self.every_sink or min(u, v) < 0 or not (v in sources or u in sinks)

        while True:
            size = len(graph.after)
            reaching_sink = search(_SINK, graph.before, lambda v, u: onward(u, v))
            between = search(_SOURCE, graph.after, onward).keys() & reaching_sink
            if not between:
                return np.empty(0, dtype=int)
            graph.remove(graph.after.keys() - between)
            graph.remove(graph.after.keys() - _on_simple_paths(graph))
            for vertex in [] if self.every_sink else list(graph.after):
                if vertex >= 0 and _is_bypassed(vertex, graph):
                    graph.remove([vertex])
            if len(graph.after) == size:
                return np.array([vertex for vertex in search(_SOURCE, graph.after) if vertex >= 0])

    @cached_property
    def graph(self) -> Graph:
        """Over the relevant components, numbered in their order."""
        arcs = np.array(self._relevant_arcs(), dtype=int).reshape(-1, 2)
        n_vertices = len(self.relevant) + 2
        return Graph(*_compress(arcs, n_vertices), *_compress(arcs[:, ::-1], n_vertices))

    @cached_property
    def elimination(self) -> Elimination:
        """Of the same vertices. Where each sink counts by itself, nothing need lead to the common sink."""
        n = len(self.relevant)
        return plan_elimination(n, [(u, v) for u, v in self._relevant_arcs() if v < n or not self.every_sink])

    def _relevant_arcs(self) -> list[Arc]:
        places = {vertex: place for place, vertex in enumerate([*self.relevant.tolist(), _SOURCE, _SINK])}
        return [(places[u], places[v]) for u, v in self._all_arcs() if u in places and v in places]

    def _all_arcs(self) -> list[Arc]:
        ends = [(_SOURCE, node) for node in self.sources] + [(node, _SINK) for node in self.sinks]
        return sorted({(u, v) for u, v in self.arcs.tolist() if u != v} | set(ends))

    def _neighbours(self) -> Neighbours:
        arcs = self._all_arcs()
        return Neighbours(chain(*arcs, [_SOURCE, _SINK]), arcs)


def _on_simple_paths(graph: Neighbours) -> set[int]:
    """Ignoring directions: the block that would hold a link from the sink back to the source (Hopcroft and Tarjan)."""
    order = {_SOURCE: 0, _SINK: 1}
    lowest = {_SINK: 0}
    parents: dict[int, int] = {}
    unfinished = [(_SINK, iter(graph.before[_SINK]))]
    while unfinished:
        vertex, others = unfinished[-1]
        other = next(others, None)
        if other is None:
            unfinished.pop()
            if unfinished:
                lowest[parents[vertex]] = min(lowest[parents[vertex]], lowest[vertex])
        elif other in order:
            lowest[vertex] = min(lowest[vertex], order[other])
        else:
            order[other] = lowest[other] = len(order)
            parents[other] = vertex
            unfinished.append((other, iter(graph.after[other] | graph.before[other])))
    block = {_SOURCE, _SINK}
    for vertex, parent in parents.items():
        if parent in block and lowest[vertex] < order[parent]:
            block.add(vertex)
    return block


def _is_bypassed(vertex: int, graph: Neighbours) -> bool:
    """Whether every way through the vertex has a direct arc beside it."""
    if graph.n_ways_through(vertex) > _MAX_PAIRS_CHECKED:
        return False
    return all(v in graph.after[u] for u, v in graph.bypasses(vertex))


def _compress(arcs: np.ndarray, n_vertices: int) -> tuple[np.ndarray, np.ndarray]:
    arcs = arcs[np.lexsort(arcs.T[::-1])]
    return np.searchsorted(arcs[:, 0], np.arange(n_vertices + 1)).astype(np.uint32), arcs[:, 1].astype(np.uint32)
