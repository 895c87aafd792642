"""SplitMix64 (Steele, Lea and Flood 2014): random numbers as a hash of a seed and a counter.

They can be drawn in any order and in any thread. Kernels in other files are cached with a copy of this code, and Numba
does not notice a change here: delete their caches after one.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from infralife.compiling import njit

STEP = np.uint64(0x9E3779B97F4A7C15)
"""Adding `count * STEP` to a seed skips that many words."""


@register_jitable(forceinline=True)
def word(seed: Any, counter: int) -> Any:
    """64 random bits from a uint64 seed. Outside a kernel this is plain NumPy, for an array of seeds."""
    bits = seed + np.uint64(counter) * STEP
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@njit(nogil=True, forceinline=True)
def uniform(seed: Any, counter: int) -> float:
    """In (0, 1)."""
    return (np.int64(word(seed, counter) >> np.uint64(12)) + 0.5) * 2.0**-52
