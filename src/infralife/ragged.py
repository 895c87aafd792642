"""Indices into runs of different lengths."""

import numpy as np


def ranges(first: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """`arange(first[i], first[i] + sizes[i])` for every i, end to end."""
    shift = (first - sizes.cumsum() + sizes).repeat(sizes)
    return shift + np.arange(len(shift))


def runs(first: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which run each item of `ranges` belongs to, and the items."""
    return np.arange(len(sizes)).repeat(sizes), ranges(first, sizes)
