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
    """Arrays have one row for each leaf, and one column for each event; the first has a row for each starting box."""

    root_widths: np.ndarray
    low: np.ndarray
    halvings: np.ndarray  # One byte each, where a width would take eight.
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
        own = np.arange(len(low))
        return cls(width, low, np.zeros(low.shape, np.int8), positions, values_at(events, positions), own, own)

    def __len__(self) -> int:
        return len(self.low)

    @cached_property
    def masses(self) -> np.ndarray:
        return np.ldexp(self.root_widths.prod(axis=1)[self.root], -self.halvings.sum(axis=1, dtype=np.int32))

    def widths(self, leaves: np.ndarray | slice = slice(None)) -> np.ndarray:
        return np.ldexp(self.root_widths[self.root[leaves]], -self.halvings[leaves])

    def split(self, events: list[Event], leaves: np.ndarray, along: np.ndarray, offsets: np.ndarray) -> "Leaves":
        """Halve these leaves. The old scenario keeps the half that it lies in, and new leaves follow the old ones."""
        rows = np.arange(len(leaves))
        new = np.arange(len(self), len(self) + len(leaves))
        width = self.widths(leaves)
        width[rows, along] = half = width[rows, along] / 2
        old_is_above = self.positions[leaves, along] >= self.low[leaves, along] + half
        low, halvings = np.vstack([self.low, self.low[leaves]]), np.vstack([self.halvings, self.halvings[leaves]])
        low[np.where(old_is_above, leaves, new), along] += half
        halvings[np.r_[leaves, new], np.tile(along, 2)] += 1
        positions = _inside(low[len(self) :], width, offsets)
        twin = np.r_[self.twin, leaves]
        twin[leaves] = new
        return Leaves(
            self.root_widths,
            low,
            halvings,
            np.vstack([self.positions, positions]),
            np.vstack([self.values, values_at(events, positions)]),
            np.r_[self.root, self.root[leaves]],
            twin,
        )


def _inside(low: np.ndarray, width: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    return np.clip(low + width * offsets, EDGE, 1 - EDGE)
