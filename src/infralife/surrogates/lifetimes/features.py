"""The lifetime network's input: one token for each grade that a cell spans, and one node for each grade of each set."""

from typing import Any, NamedTuple

import numpy as np

from infralife.deterioration.plain.cells import Cells, ranges

BIN_WIDTH = 0.2
"""Intervals this close in ln t share a token, which bounds the network's work however many rows there are."""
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
    present = np.arange(most) < (np.full(n_sets, most) if n_rates is None else n_rates)[:, None]
    owner, grade = present.nonzero()
    n_nodes, width = len(owner), most + 2 * REACH
    slot = owner * width + grade + REACH
    node_at = np.full(n_sets * width, n_nodes)
    node_at[slot] = np.arange(n_nodes)

    spanned = cells.end - cells.start + 1
    first_token = spanned.cumsum() - spanned
    cell = np.arange(len(spanned)).repeat(spanned)
    node = node_at[ranges(cells.owner * width + cells.start + REACH, spanned)]
    position = np.zeros((2, len(node)), np.float32)
    position[0, first_token] = position[1, first_token + spanned - 1] = 1
    time = (cells.weight * cells.interval)[cell]
    exits, stayed = cells.exits[present], cells.stayed[present]
    exposure = stayed + np.bincount(node, time / spanned[cell], n_nodes + 1)[:-1]
    guess = np.log((exits + 0.5) / (exposure + 2.0))
    interval, time, exits, stayed, guess = (
        array.astype(np.float32) for array in (cells.interval[cell], time, exits, stayed, guess)
    )
    neighbours = node_at[slot + np.arange(-REACH, REACH + 1)[:, None]]
    return Tokens(node, cell, first_token, interval, time, position, exits, stayed, guess, neighbours)
