"""Random numbers for the ground motion: scrambled Sobol points where they help most, and plain ones after."""

from collections.abc import Iterator
from functools import cache, lru_cache

import numpy as np

from infralife.network.hazard.normal import normal_quantile

_BITS = 30
_DIGITS = 1 << np.arange(_BITS)
# Joe and Kuo (2008): each primitive polynomial, with its first direction numbers. The first dimension needs none.
_POLYNOMIALS = {
    3: (1,),
    7: (1, 3),
    11: (1, 3, 1),
    13: (1, 1, 1),
    19: (1, 1, 3, 3),
    25: (1, 3, 5, 13),
    37: (1, 1, 5, 5, 17),
    41: (1, 1, 5, 5, 5),
    47: (1, 1, 7, 11, 19),
    55: (1, 1, 5, 1, 1),
    59: (1, 1, 1, 3, 11),
    61: (1, 3, 5, 5, 31),
    67: (1, 3, 3, 9, 7, 49),
    91: (1, 1, 1, 15, 21, 21),
    97: (1, 3, 1, 13, 27, 49),
    103: (1, 1, 1, 15, 7, 5),
    109: (1, 3, 1, 15, 13, 25),
    115: (1, 1, 5, 5, 19, 61),
    131: (1, 3, 7, 11, 23, 15, 103),
    137: (1, 3, 7, 13, 13, 15, 69),
    143: (1, 1, 3, 13, 7, 35, 63),
    145: (1, 3, 5, 9, 1, 25, 53),
    157: (1, 3, 1, 13, 9, 35, 107),
}
SOBOL_DIMENSIONS = 1 + len(_POLYNOMIALS)


def draw_scores(rng: np.random.Generator, dimensions: int, count: int, sobol: bool) -> tuple[np.ndarray, np.ndarray]:
    """Standard normal scores (dimensions, count), and one uniform for each sample. Calls are independent."""
    return next(score_blocks(rng, dimensions, count, sobol))


def score_blocks(
    rng: np.random.Generator, dimensions: int, count: int, sobol: bool
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The same without end. If `count` is a power of two, each block fills the gaps that those before it left."""
    while not sobol:
        yield _normals(rng, dimensions, count), rng.random(count)
    even = min(1 + dimensions, SOBOL_DIMENSIONS)
    shifts = rng.integers(2**_BITS, size=(even, 1), dtype=np.int32)
    for start in range(0, 2**_BITS, count):
        # A point is the exclusive or of the direction numbers that the bits of its index pick.
        picked = _scrambled_directions()[:even, start & _DIGITS > 0]
        first = shifts ^ np.bitwise_xor.reduce(picked, axis=1, keepdims=True)
        points = ((_scrambled_points(count)[:even] ^ first) + 0.5) / 2**_BITS
        yield np.vstack([normal_quantile(points[1:]), _normals(rng, 1 + dimensions - even, count)]), points[0]


def direction_numbers() -> np.ndarray:
    """(SOBOL_DIMENSIONS, bits), each a binary fraction of 2^bits."""
    rows = [[1] * _BITS]
    for polynomial, first in _POLYNOMIALS.items():
        numbers = list(first)
        degree = len(first)
        while len(numbers) < _BITS:
            number = numbers[-degree]
            for lag in range(1, degree + 1):
                if polynomial >> (degree - lag) & 1:
                    number ^= numbers[-lag] << lag
            numbers.append(number)
        rows.append(numbers)
    return np.array(rows) << np.arange(_BITS)[::-1]


@cache
def _scrambled_directions() -> np.ndarray:
    """Matousek's linear scrambling: each digit also flips a random choice of the later ones."""
    flips = _DIGITS | np.random.default_rng(0).integers(_DIGITS, size=(SOBOL_DIMENSIONS, 1, _BITS))
    return np.bitwise_xor.reduce(np.where(direction_numbers()[..., None] & _DIGITS, flips, 0), axis=2).astype(np.int32)


@lru_cache(maxsize=16)
def _scrambled_points(count: int) -> np.ndarray:
    points = np.zeros((SOBOL_DIMENSIONS, 1), dtype=np.int32)
    for direction in _scrambled_directions().T[: (count - 1).bit_length()]:
        points = np.hstack([points, points ^ direction[:, None]])
    return points[:, :count]


def _normals(rng: np.random.Generator, dimensions: int, count: int) -> np.ndarray:
    """Box and Muller's method vectorises, which NumPy's own does not."""
    radii = np.sqrt(-2 * np.log((1 - rng.random((dimensions, (count + 1) // 2))).astype(np.float32)))
    angles = rng.random(radii.shape, np.float32) * np.float32(2 * np.pi)
    return np.hstack([radii * np.cos(angles), radii * np.sin(angles)])[:, :count]
