"""A directed graph as dictionaries, from which vertices can be taken away.

NetworkX would take longer to import than a surrogate takes to answer.
"""

from collections.abc import Callable, Iterable

Arc = tuple[int, int]
Adjacency = dict[int, dict[int, None]]
"""For each vertex, an ordered set of others."""


class Neighbours:
    """`after` says where the arcs lead from each vertex, and `before` where they come from."""

    def __init__(self, vertices: Iterable[int], arcs: Iterable[Arc]) -> None:
        self.after: Adjacency = {vertex: {} for vertex in vertices}
        self.before: Adjacency = {vertex: {} for vertex in self.after}
        self.add(arcs)

    def add(self, arcs: Iterable[Arc]) -> None:
        for tail, head in arcs:
            self.after[tail][head] = self.before[head][tail] = None

    def remove(self, vertices: Iterable[int]) -> None:
        for vertex in vertices:
            for head in self.after.pop(vertex):
                del self.before[head][vertex]
            for tail in self.before.pop(vertex):
                del self.after[tail][vertex]

    def n_ways_through(self, vertex: int) -> int:
        return len(self.before[vertex]) * len(self.after[vertex])

    def bypasses(self, vertex: int) -> list[Arc]:
        """The arcs that would stand in for every way through the vertex."""
        return [(tail, head) for tail in self.before[vertex] for head in self.after[vertex] if tail != head]


def search(start: int, after: Adjacency, allowed: Callable[[int, int], bool] = lambda u, v: True) -> dict[int, None]:
    """The vertices that can be reached, breadth first."""
    found = dict.fromkeys([start])
    queue = [start]
    for u in queue:
        fresh = [v for v in after[u] if v not in found and allowed(u, v)]
        found.update(dict.fromkeys(fresh))
        queue += fresh
    return found
