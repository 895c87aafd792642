"""Links and terminals, reduced to the nodes that can matter."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

_SOURCE, _SINK = -1, -2
_MAX_PAIRS_CHECKED = 64


class Graph(NamedTuple):
    """Compressed adjacency of n nodes, then one common source (n) and one common sink (n + 1) that never fail."""

    out_starts: np.ndarray
    out_nodes: np.ndarray
    in_starts: np.ndarray
    in_nodes: np.ndarray


@dataclass(frozen=True, eq=False)
class Topology:
    """The system works while a path of working nodes leads from some source to some sink."""

    arcs: np.ndarray
    """(arcs, 2); an undirected link is two arcs."""
    sources: tuple[int, ...]
    sinks: tuple[int, ...]

    @cached_property
    def relevant(self) -> np.ndarray:
        """The nodes that can decide whether the system works, nearest to a source first. Empty if it never does."""
        import networkx

        graph = networkx.DiGraph()
        graph.add_edges_from((u, v) for u, v in self._all_arcs if u != v)
        sources, sinks = set(self.sources), set(self.sinks)
        while True:
            size = len(graph)
            # No path needs to come back to a source, or to go on from a sink.
            detours = [(u, v) for u, v in graph.edges if min(u, v) >= 0 and (v in sources or u in sinks)]
            onward = networkx.restricted_view(graph, [], detours)
            between = networkx.descendants(onward, _SOURCE) & networkx.ancestors(onward, _SINK)
            if not between:
                return np.empty(0, dtype=int)
            graph.remove_nodes_from(set(graph) - between - {_SOURCE, _SINK})
            # A node is on a simple path exactly when it shares a cycle with a link from the sink back to the source.
            cycles = networkx.biconnected_components(networkx.Graph([*graph.edges, (_SINK, _SOURCE)]))
            graph.remove_nodes_from(set(graph) - next(block for block in cycles if {_SOURCE, _SINK} <= block))
            for node in list(graph):
                if node >= 0 and _is_bypassed(graph, node):
                    graph.remove_node(node)
            if len(graph) == size:
                return np.array([node for _, node in networkx.bfs_edges(graph, _SOURCE) if node >= 0])

    @cached_property
    def graph(self) -> Graph:
        """Over the relevant nodes, numbered in their order."""
        places = {node: place for place, node in enumerate([*self.relevant.tolist(), _SOURCE, _SINK])}
        arcs = np.array([(places[u], places[v]) for u, v in self._all_arcs if u != v and u in places and v in places])
        return Graph(*_compress(arcs, len(places)), *_compress(arcs[:, ::-1], len(places)))

    @property
    def _all_arcs(self) -> list[tuple[int, int]]:
        ends = [(_SOURCE, node) for node in self.sources] + [(node, _SINK) for node in self.sinks]
        return sorted({(u, v) for u, v in self.arcs.tolist()} | set(ends))


def _is_bypassed(graph: Any, node: int) -> bool:
    """Whether every way through the node has a direct link beside it."""
    before, after = graph.pred[node], graph.succ[node]
    if len(before) * len(after) > _MAX_PAIRS_CHECKED:
        return False
    return all(u == v or graph.has_edge(u, v) for u in before for v in after)


def _compress(arcs: np.ndarray, n_nodes: int) -> tuple[np.ndarray, np.ndarray]:
    arcs = arcs[np.lexsort(arcs.T[::-1])]
    return np.searchsorted(arcs[:, 0], np.arange(n_nodes + 1)).astype(np.uint32), arcs[:, 1].astype(np.uint32)
