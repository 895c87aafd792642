"""Standard errors from the spread between independent groups of fleets."""

import math
from collections.abc import Iterator

import numpy as np

GROUPS = 10
SIGNIFICANT = 2.26
"""Standard errors; Student's two-sided 5 % point for GROUPS - 1 degrees of freedom."""


def group_weights() -> Iterator[np.ndarray]:
    """A jackknife that halves each group in turn. Dropping a group could leave a cluster empty."""
    yield from 1 - np.eye(GROUPS) / 2


def standard_error(replicates: np.ndarray) -> np.ndarray:
    """From one estimate for each of `group_weights`, along the first axis."""
    return (2 * GROUPS - 1) * np.std(replicates, axis=0, ddof=1) / math.sqrt(GROUPS)
