"""64 independent fates of a component in one machine word, from nine random words instead of 64."""

import numpy as np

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
    levels, noise = np.empty((states, count), dtype=np.uint64), np.empty(count, dtype=np.uint64)
    one = np.uint64(1)
    for row in rows:
        seed = _fill(noise, seed)
        for state in range(states):
            for sample in range(count):
                dither = np.int64(noise[sample] >> np.uint64(20)) * 2.0**-44
                levels[state, sample] = np.int64(chances[state, row, sample] * 2**_DIGITS + dither)
        for digit in range(_DIGITS):
            seed = _fill(noise, seed)
            for state in range(states):
                words, level = down[state, row], levels[state]
                for sample in range(count):
                    is_set = -(level[sample] >> np.uint64(digit) & one)
                    certain = -(level[sample] >> np.uint64(_DIGITS))
                    words[sample] = words[sample] & noise[sample] | is_set & (words[sample] | noise[sample]) | certain
    return down


@njit(nogil=True)
def _fill(words: np.ndarray, seed: np.uint64) -> np.uint64:
    """SplitMix64 (Steele, Lea and Flood 2014), whose words can all be made at once. Returns the next seed."""
    step = np.uint64(0x9E3779B97F4A7C15)
    for place in range(len(words)):
        word = seed + step * np.uint64(place)
        word = (word ^ word >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        word = (word ^ word >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
        words[place] = word ^ word >> np.uint64(31)
    return seed + step * np.uint64(len(words))
