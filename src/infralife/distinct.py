"""Equal rows of a table, so that the work for each is done once.

Rows are compared as bytes, which is many times quicker than np.unique along an axis. To bytes, -0.0 is not 0.0: add
0.0 first where that matters.
"""

import numpy as np


def row_bytes(table: np.ndarray) -> np.ndarray:
    """Each row as one item, which sorts, and which `tolist()` turns into bytes."""
    return np.ascontiguousarray(table).view(f"V{table.itemsize * table.shape[1]}").ravel()


def distinct_rows(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each set of equal rows, and each row's set. The sets are in the order of their bytes."""
    _, first, group = np.unique(row_bytes(table), return_index=True, return_inverse=True)
    return first, group
