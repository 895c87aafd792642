"""Equal rows of a table, so that the work for each is done once."""

import numpy as np


def distinct_rows(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each set of equal rows, and each row's set.

    Rows are compared as bytes, which is many times quicker than np.unique along an axis.
    """
    as_bytes = np.ascontiguousarray(table).view(f"V{table.itemsize * table.shape[1]}").ravel()
    _, first, group = np.unique(as_bytes, return_index=True, return_inverse=True)
    return first, group
