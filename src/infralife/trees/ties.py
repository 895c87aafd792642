"""Choices that rounding cannot sway. Processors round differently, and one changed split changes the whole tree."""

import numpy as np


def coarse(scores: np.ndarray) -> np.ndarray:
    """Scores of 0 or more, as shares of the largest along the last axis, in which near ties are exact ones."""
    largest = scores.max(axis=-1, keepdims=True)
    return (scores / np.where(largest > 0, largest, 1)).round(9).astype(np.float32)
