"""One step of many laws over states and classes, each through its own matrix of a table."""

import numpy as np

from infralife.compiling import njit


@njit(nogil=True, fastmath={"contract"})
def advance(laws: np.ndarray, matrices: np.ndarray, step: np.ndarray) -> np.ndarray:
    """For laws (rows, states, classes) and matrices (steps, states, states, classes)."""
    n_rows, n_states, n_classes = laws.shape
    moved = np.zeros_like(laws)
    for row in range(n_rows):
        u = step[row]
        for i in range(n_states):
            for j in range(n_states):
                for c in range(n_classes):
                    moved[row, j, c] += laws[row, i, c] * matrices[u, i, j, c]
    return moved
