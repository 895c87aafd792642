"""The lifetime module's input: one token for each grade that a cell spans, and one node for each grade of each set."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from infralife.deterioration.plain.cells import Cells
from infralife.ragged import runs

BIN_WIDTH = 0.2
"""Intervals this close in ln t share a token, which bounds the module's work however many rows there are."""
REACH = 2
"""A grade sees this many neighbours on each side."""
SCALES = (1.0, 4.0)
"""Of the features c / (c + y), where y is a token's rate times interval less the smallest in its cell."""
TOKEN_FEATURES = 3 * len(SCALES) + 4
NODE_FEATURES = 6


class Tokens(NamedTuple):
    """NumPy arrays for inference and tensors for training. The extra node, number `nodes`, is every absorbing grade."""

    node: Any
    """(tokens,)"""
    cell: Any
    """(tokens,), ascending"""
    first_token: Any
    """(cells,)"""
    interval: Any
    """(tokens,)"""
    time: Any
    """(tokens,), weight times interval"""
    position: Any
    """(2, tokens), whether a token is its cell's first, and its last"""
    exits: Any
    """(nodes,)"""
    stayed: Any
    """(nodes,)"""
    guess: Any
    """(nodes,), ln(exits / exposure) with each interval shared evenly among the grades that it spans"""
    neighbours: Any
    """(2 * REACH + 1, nodes)"""


def tokenize(cells: Cells, n_rates: np.ndarray | None = None) -> Tokens:
    """Nodes are numbered set by set. `n_rates` lets sets with fewer grades share a training batch."""
    n_sets, most = cells.stayed.shape
    if n_rates is None:
        node_at, neighbours = _nodes_of_full_sets(n_sets, most)
        exits, stayed = cells.exits.ravel(), cells.stayed.ravel()
    else:
        present = np.arange(most) < n_rates[:, None]
        node_at, neighbours = _nodes(present)
        exits, stayed = cells.exits[present], cells.stayed[present]
    n_nodes, width = len(exits), most + 2 * REACH

    spanned = cells.end - cells.start + 1
    first_token = spanned.cumsum() - spanned
    cell, places = runs(cells.owner * width + cells.start + REACH, spanned)
    node = node_at[places]
    position = np.zeros((2, len(node)), np.float32)
    position[0, first_token] = position[1, first_token + spanned - 1] = 1
    time = (cells.weight * cells.interval)[cell]
    exposure = stayed + np.bincount(node, time / spanned[cell], n_nodes + 1)[:-1]
    guess = np.log((exits + 0.5) / (exposure + 2.0))
    interval, time, exits, stayed, guess = (
        array.astype(np.float32) for array in (cells.interval[cell], time, exits, stayed, guess)
    )
    return Tokens(node, cell, first_token, interval, time, position, exits, stayed, guess, neighbours)


def _nodes(present: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The node at each place, where every set has `REACH` empty places on either side, and each node's neighbours."""
    places = np.pad(present, ((0, 0), (REACH, REACH))).ravel()
    slot = places.nonzero()[0]
    node_at = np.full(len(places), len(slot))
    node_at[slot] = np.arange(len(slot))
    return node_at, node_at[slot + np.arange(-REACH, REACH + 1)[:, None]]


@lru_cache(maxsize=16)
def _nodes_of_full_sets(n_sets: int, n_rates: int) -> tuple[np.ndarray, np.ndarray]:
    return _nodes(np.ones((n_sets, n_rates), dtype=bool))
