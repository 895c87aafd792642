"""Booleans packed 64 to a machine word, so that one operation serves 64 states."""

import numpy as np

WORD = 64


def pack(flags: np.ndarray) -> np.ndarray:
    """Booleans as words along the last axis, padded with zeros."""
    if spare := -flags.shape[-1] % WORD:
        flags = np.concatenate([flags, np.zeros((*flags.shape[:-1], spare), dtype=bool)], axis=-1)
    return np.packbits(np.ascontiguousarray(flags), axis=-1, bitorder="little").view(np.uint64)


def unpack(words: np.ndarray) -> np.ndarray:
    return np.unpackbits(np.ascontiguousarray(words).view(np.uint8), axis=-1, bitorder="little").view(bool)


def count(words: np.ndarray) -> np.ndarray:
    """The set bits along the last axis."""
    return np.bitwise_count(words).sum(axis=-1, dtype=np.int64)
