"""The demand that each component's state alone decides, from the dominator tree of the sources."""

import numpy as np

from infralife.compiling import njit

_UNSEEN, _TOUCHED = -1, -2
"""In place of a vertex's number. A touched one is down, and next to one that is reached."""


@njit(nogil=True)
def decided_demand(
    out_starts: np.ndarray,
    out_nodes: np.ndarray,
    in_starts: np.ndarray,
    in_nodes: np.ndarray,
    demand: np.ndarray,
    words: np.ndarray,
    fates: int,
) -> np.ndarray:
    """(samples, components), summed over the first `fates` bits of `words`, which has that shape too."""
    samples, n = words.shape
    decided = np.zeros((samples, n))
    down = np.ones(n + 2, dtype=np.bool_)
    below = np.empty(n + 2)
    work = np.empty((8, n + 2), dtype=np.int32)
    number, vertex, parent, dominator = work[0], work[1], work[2], work[3]
    ancestor, least, seen_from, scratch = work[4], work[5], work[6], work[7]
    for sample in range(samples):
        for fate in range(fates):
            for node in range(n):
                down[node] = words[sample, node] >> np.uint64(fate) & np.uint64(1)
            reached = _depth_first(out_starts, out_nodes, down, number, vertex, parent, scratch)
            _dominators(in_starts, in_nodes, reached, number, vertex, parent, dominator, ancestor, least)
            below[:reached] = 0.0
            for place in range(reached - 1, 0, -1):
                below[place] += demand[vertex[place]]
                below[dominator[place]] += below[place]
                decided[sample, vertex[place]] += below[place]
            seen_from[:] = -1
            for node in range(n):
                if number[node] == _TOUCHED:
                    decided[sample, node] += _behind(
                        out_starts, out_nodes, demand, down, number, node, seen_from, scratch
                    )
    return decided


@njit(nogil=True)
def _depth_first(
    starts: np.ndarray,
    successors: np.ndarray,
    down: np.ndarray,
    number: np.ndarray,
    vertex: np.ndarray,
    parent: np.ndarray,
    next_arc: np.ndarray,
) -> int:
    """Number the working vertices that the common source reaches, and count them. Other arrays go by that number."""
    source = len(down) - 2
    number[:] = _UNSEEN
    number[source] = 0
    vertex[0] = source
    parent[0] = -1
    next_arc[0] = starts[source]
    place = 0
    reached = 1
    while place >= 0:
        if next_arc[place] == starts[vertex[place] + 1]:
            place = parent[place]
            continue
        other = successors[next_arc[place]]
        next_arc[place] += 1
        if down[other]:
            number[other] = _TOUCHED
        elif number[other] == _UNSEEN:
            number[other] = reached
            vertex[reached] = other
            parent[reached] = place
            next_arc[reached] = starts[other]
            place = reached
            reached += 1
    return reached


@njit(nogil=True)
def _dominators(
    starts: np.ndarray,
    predecessors: np.ndarray,
    reached: int,
    number: np.ndarray,
    vertex: np.ndarray,
    parent: np.ndarray,
    dominator: np.ndarray,
    ancestor: np.ndarray,
    least: np.ndarray,
) -> None:
    """Georgiadis's SEMI-NCA. `least` is the least semidominator on the way up to `ancestor`, which is shortened."""
    for place in range(reached - 1, 0, -1):
        semi = parent[place]
        for arc in range(starts[vertex[place]], starts[vertex[place] + 1]):
            other = number[predecessors[arc]]
            while other > place:
                above = ancestor[other]
                if above > place:
                    least[other] = min(least[other], least[above])
                    ancestor[other] = ancestor[above]
                semi = min(semi, least[other])
                other = ancestor[other]
            if other >= 0:
                semi = min(semi, other)
        dominator[place] = semi
        least[place] = semi
        ancestor[place] = parent[place]
    for place in range(1, reached):
        above = parent[place]
        while above > dominator[place]:
            above = dominator[above]
        dominator[place] = above


@njit(nogil=True)
def _behind(
    starts: np.ndarray,
    successors: np.ndarray,
    demand: np.ndarray,
    down: np.ndarray,
    number: np.ndarray,
    start: int,
    seen_from: np.ndarray,
    queue: np.ndarray,
) -> float:
    """The unserved demand that repairing `start` would serve."""
    queue[0] = start
    done = 0
    found = 1
    total = 0.0
    while done < found:
        node = queue[done]
        done += 1
        total += demand[node]
        for arc in range(starts[node], starts[node + 1]):
            other = successors[arc]
            if number[other] == _UNSEEN and not down[other] and seen_from[other] != start:
                seen_from[other] = start
                queue[found] = other
                found += 1
    return total
