"""The pivotal estimator for small networks, with the components' failures summed over instead of drawn.

Given the field, a decision diagram gives the mean loss in one pass, and its slope in each component's chance of
failing in another.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

_LANES = 256
_STEPS_BEFORE_COMPILING = 150_000
"""About as many as NumPy takes while Numba would load."""
_steps = 0


class Diagram(NamedTuple):
    """The first entries are losses. Each later one asks about a component and points to earlier ones."""

    losses: np.ndarray
    node: np.ndarray
    if_working: np.ndarray
    if_failed: np.ndarray
    root: int

    @classmethod
    def of(cls, table: np.ndarray, fallible: np.ndarray) -> "Diagram":
        """From `Loss.table`."""
        losses = np.unique(table)
        table = np.searchsorted(losses, table)
        entries = [(0, 0, 0)] * len(losses)
        for node in fallible[::-1].tolist():
            working, failed = table.reshape(2, -1)
            matters = working != failed
            base = len(entries)
            pairs, kinds = np.unique(working[matters] * base + failed[matters], return_inverse=True)
            entries += [(node, *divmod(pair, base)) for pair in pairs.tolist()]
            table = working.copy()
            table[matters] = base + kinds
        node, if_working, if_failed = np.array(entries).T.copy()
        return cls(losses, node, if_working, if_failed, int(table[0]))

    def solve(self, chances: np.ndarray, *, slopes: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The mean loss (samples,) given (components, samples) chances, and on request its slope in each of them."""
        global _steps
        _steps += len(self.node) * (3 if slopes else 1) * (1 + chances.shape[1] // 1024)
        # Both ways do the same arithmetic in the same order, so the switch changes no digit.
        compiled = _steps > _STEPS_BEFORE_COMPILING
        solve, lanes = (_compiled(), _LANES) if compiled else (_solve, 8 * _LANES)
        parts = [
            solve(*self, np.ascontiguousarray(chances[:, start : start + lanes]), slopes)
            for start in range(0, chances.shape[1], lanes)
        ]
        return np.concatenate([part[0] for part in parts]), np.hstack([part[1] for part in parts])


@cache
def _compiled() -> Callable[..., tuple[np.ndarray, np.ndarray]]:
    from infralife.compiling import njit

    return njit(nogil=True)(_solve)


def _solve(
    losses: np.ndarray,
    nodes: np.ndarray,
    if_working: np.ndarray,
    if_failed: np.ndarray,
    root: int,
    chances: np.ndarray,
    with_slopes: bool,
) -> tuple[np.ndarray, np.ndarray]:
    lanes = chances.shape[1]
    risk = np.empty((len(nodes), lanes))
    slopes = np.zeros((len(chances) if with_slopes else 0, lanes))
    for entry in range(len(losses)):
        risk[entry] = losses[entry]
    for entry in range(len(losses), len(nodes)):
        low, high, here = risk[if_working[entry]], risk[if_failed[entry]], risk[entry]
        np.subtract(high, low, here)
        here *= chances[nodes[entry]]
        here += low
    if with_slopes:
        reach = np.zeros((len(nodes), lanes))
        part = np.empty(lanes)
        reach[root] = 1.0
        for entry in range(len(nodes) - 1, len(losses) - 1, -1):
            here = reach[entry]
            slope = slopes[nodes[entry]]
            np.subtract(risk[if_failed[entry]], risk[if_working[entry]], part)
            part *= here
            slope += part
            low, high = reach[if_working[entry]], reach[if_failed[entry]]
            np.multiply(here, chances[nodes[entry]], part)
            high += part
            here -= part
            low += here
    return risk[root].copy(), slopes
