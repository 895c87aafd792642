"""Reachability by eliminating vertices, as Gaussian elimination solves a linear system (Carre 1971).

A *route* a -> b holds in the states where a path leads from a to b through working vertices; a and b themselves may be
down. The only operation is a *join*:

    (a -> b) |= (a -> v) and v works and (v -> b)

Eliminating v joins each route into it with each route out of it. Chains, branches and loops all go this way, so a
lifeline takes a few joins for each vertex, however long its detours are. Vertices with too many routes stay as a core,
which is flooded. The joins depend on the graph alone: they are planned here, once, and `losses/flood.py` runs them.
"""

import heapq
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from infralife.network.neighbours import Arc, Neighbours

_MOST_JOINS = 64
"""To eliminate one vertex. Beyond that, flooding it in the core is quicker."""
_LARGE_MESH = 1000
_MOST_JOINS_IN_MESH = 9
"""While more vertices are left than that, a core will stay anyway, and new routes would only crowd the cache."""


class Joins(NamedTuple):
    """Each is (joins, 4): the rows of the route to extend and of its two parts, and the vertex between those."""

    eliminating: np.ndarray
    core: np.ndarray
    """Grouped by the vertex. The first part is its route from the source, or to the sink."""
    restoring: np.ndarray
    """These give the eliminated vertices their routes, the last eliminated first."""


class Elimination(NamedTuple):
    """Routes are the rows of a table. With n components, source -> v is row v, and v -> sink is row n + 2 + v."""

    is_arc: np.ndarray
    """For each row, whether the route always holds."""
    from_source: Joins
    to_sink: Joins
    """To be run after `from_source`, which does the eliminating for both."""


def plan_elimination(n_components: int, arcs: list[Arc]) -> Elimination:
    """The vertices are the components, then the common source, then the common sink."""
    source, sink = n_components, n_components + 1
    graph = Neighbours(range(sink + 1), arcs)
    rows = _Rows(n_components, arcs)
    eliminated = _eliminate(graph, n_components)
    core = [v for v in graph.after if v < source]
    from_source = Joins(
        rows.joins((a, v, b) for v, tails, heads in eliminated for a in tails for b in heads),
        rows.joins((source, v, b) for v in core for b in graph.after[v]),
        rows.joins((source, a, v) for v, tails, _ in eliminated[::-1] for a in tails),
    )
    to_sink = Joins(
        rows.joins([]),
        rows.joins((a, v, sink) for v in core[::-1] for a in graph.before[v]).take([0, 2, 1, 3], axis=1),
        rows.joins((v, b, sink) for v, _, heads in eliminated[::-1] for b in heads),
    )
    return Elimination(rows.is_arc(), from_source, to_sink)


def _eliminate(graph: Neighbours, n_components: int) -> list[tuple[int, list[int], list[int]]]:
    """The cheapest first, until the core is left. Returns each vertex, with those before and after it at the time."""
    eliminated = []
    queue = sorted((graph.n_ways_through(vertex), vertex) for vertex in range(n_components))
    while queue and queue[0][0] <= (_MOST_JOINS_IN_MESH if len(graph.after) > _LARGE_MESH else _MOST_JOINS):
        n_ways, vertex = heapq.heappop(queue)
        if vertex not in graph.after or n_ways != graph.n_ways_through(vertex):
            continue  # The entry is out of date.
        tails, heads = list(graph.before[vertex]), list(graph.after[vertex])
        eliminated.append((vertex, tails, heads))
        graph.add(graph.bypasses(vertex))
        graph.remove([vertex])
        for other in {*tails, *heads}:
            if other < n_components:
                heapq.heappush(queue, (graph.n_ways_through(other), other))
    return eliminated


class _Rows:
    """Gives each route its row. Arcs between components share one, and so do a -> b and b -> a if no arc is one-way."""

    def __init__(self, n_components: int, arcs: list[Arc]) -> None:
        source, sink = n_components, n_components + 1
        self._arcs = set(arcs)
        ends = [(source, v) for v in range(sink + 1)] + [(v, sink) for v in range(n_components)]
        inner = [arc for arc in arcs if max(arc) < n_components]
        self._rows = {route: row for row, route in enumerate(ends)} | dict.fromkeys(inner, len(ends))
        self._n_rows = len(ends) + 1
        self._two_way = all((b, a) in self._arcs for a, b in inner)

    def joins(self, paths: Iterable[tuple[int, int, int]]) -> np.ndarray:
        """For each path a, v, b that can add anything."""
        joins = {
            (self._row(a, b), v): (self._row(a, b), self._row(a, v), self._row(v, b), v)
            for a, v, b in paths
            if len({a, v, b}) == 3 and (a, b) not in self._arcs
        }
        return np.array(list(joins.values()), dtype=np.uint32).reshape(-1, 4)

    def is_arc(self) -> np.ndarray:
        return np.isin(np.arange(self._n_rows), [self._rows[arc] for arc in self._arcs])

    def _row(self, a: int, b: int) -> int:
        if (a, b) not in self._rows:
            self._rows[a, b] = self._n_rows
            if self._two_way:
                self._rows[b, a] = self._n_rows
            self._n_rows += 1
        return self._rows[a, b]
