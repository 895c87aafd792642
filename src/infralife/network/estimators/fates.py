"""64 independent fates of a component in one machine word, from nine random words instead of 64."""

import numpy as np

from infralife import splitmix
from infralife.compiling import njit

_DIGITS = 8


@njit(nogil=True)
def draw_fates(chances: np.ndarray, rows: np.ndarray, seed: np.uint64) -> np.ndarray:
    """Words shaped like `chances` (states, components, samples), with each bit set with that chance.

    A chance is rounded at random to a multiple of 1/256, which keeps its mean, and compared digit by digit with 64
    uniforms at once. The states share the uniforms. Components outside `rows` never fail.
    """
    states, _, count = chances.shape
    down = np.zeros(chances.shape, dtype=np.uint64)
    for row in rows:
        for state in range(states):
            for sample in range(count):
                first = (row * count + sample) * (_DIGITS + 1)
                level = np.int64(chances[state, row, sample] * 2**_DIGITS + splitmix.uniform(seed, first + _DIGITS))
                word = np.uint64(0)
                for digit in range(_DIGITS):
                    noise = splitmix.word(seed, first + digit)
                    word = word | noise if level >> digit & 1 else word & noise
                down[state, row, sample] = ~np.uint64(0) if level >> _DIGITS else word
    return down
