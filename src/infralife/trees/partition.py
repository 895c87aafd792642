"""A binary tree of boxes over the events' positions. Each leaf holds one scenario, drawn evenly within it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from infralife.trees.events import EDGE, Discrete, Event, values_at


def starting_edges(event: Event) -> np.ndarray:
    """The positions between which an event's first branches lie."""
    if isinstance(event, Discrete):
        return event.edges
    cuts = event.position_of(event.start)
    return np.unique(np.r_[0.0, cuts[(cuts > 100 * EDGE) & (cuts < 1 - 100 * EDGE)], 1.0])


def count_roots(events: list[Event]) -> int:
    return math.prod(len(starting_edges(event)) - 1 for event in events)


@dataclass(frozen=True)
class Leaves:
    """Arrays of shape (leaves, events), or (leaves,)."""

    low: np.ndarray
    width: np.ndarray
    positions: np.ndarray
    values: np.ndarray
    root: np.ndarray  # The starting box that the leaf lies in.
    twin: np.ndarray  # The leaf that it was last parted from.

    @classmethod
    def start(cls, events: list[Event], offsets: np.ndarray) -> "Leaves":
        """One leaf for each combination of starting branches."""
        edges = [starting_edges(event) for event in events]
        branches = np.unravel_index(np.arange(len(offsets)), [len(edge) - 1 for edge in edges])
        low = np.column_stack([edge[branch] for edge, branch in zip(edges, branches, strict=True)])
        width = np.column_stack([np.diff(edge)[branch] for edge, branch in zip(edges, branches, strict=True)])
        positions = _inside(low, width, offsets)
        return cls(low, width, positions, values_at(events, positions), np.arange(len(low)), np.arange(len(low)))

    def __len__(self) -> int:
        return len(self.low)

    @cached_property
    def masses(self) -> np.ndarray:
        return self.width.prod(axis=1)

    def split(self, events: list[Event], leaves: np.ndarray, along: np.ndarray, offsets: np.ndarray) -> "Leaves":
        """Halve these leaves. The old scenario keeps the half that it lies in, and new leaves follow the old ones."""
        new = np.arange(len(self), len(self) + len(leaves))
        half = self.width[leaves, along] / 2
        old_is_above = self.positions[leaves, along] >= self.low[leaves, along] + half
        low, width = np.vstack([self.low, self.low[leaves]]), np.vstack([self.width, self.width[leaves]])
        width[leaves, along] = width[new, along] = half
        low[np.where(old_is_above, leaves, new), along] += half
        positions = _inside(low[len(self) :], width[len(self) :], offsets)
        twin = np.r_[self.twin, leaves]
        twin[leaves] = new
        return Leaves(
            low,
            width,
            np.vstack([self.positions, positions]),
            np.vstack([self.values, values_at(events, positions)]),
            np.r_[self.root, self.root[leaves]],
            twin,
        )


def _inside(low: np.ndarray, width: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    return np.clip(low + width * offsets, EDGE, 1 - EDGE)
