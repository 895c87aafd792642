"""Compiled passes that find equal records and equal assets by hashing.

Two things that differ are taken as equal with a chance of 2^-64.
"""

import numpy as np

from infralife.deterioration.frailty.quadrature import kernel

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@kernel
def merge_records(
    asset: np.ndarray, start: np.ndarray, end: np.ndarray, bits: np.ndarray, weights: np.ndarray, n_assets: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One row for each distinct record of each asset, with its summed weight; and a hash of each asset's records.

    `bits` is (columns, rows): the numbers that tell records apart, viewed as integers. An absent asset's hash is 0.
    """
    keys = np.empty(len(asset), np.uint64)
    for row in range(len(keys)):
        keys[row] = _scramble(np.uint64(start[row] << 32 | end[row]))
    for column in range(len(bits)):
        for row in range(len(keys)):
            keys[row] = _scramble(keys[row] ^ bits[column, row])
    for row in range(len(keys)):
        keys[row] += np.uint64(asset[row]) * _GOLDEN
    rows, record = number_distinct(keys)
    weight, signature = np.zeros(len(rows)), np.zeros(n_assets, np.uint64)
    for row in range(len(keys)):
        weight[record[row]] += weights[row]
    for index in range(len(rows)):
        row = rows[index]
        kind = keys[row] - np.uint64(asset[row]) * _GOLDEN
        signature[asset[row]] += _scramble(kind ^ np.float64(weight[index]).view(np.uint64))
    return rows, weight, signature


@kernel
def number_distinct(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct hash first occurs, and which of them each key is."""
    size = 2
    while size < 2 * len(keys):
        size *= 2
    # A slot holds 1 + the row where its key first occurred.
    table, first, number = np.zeros(size, np.uint32), np.empty(len(keys), np.int64), np.empty(len(keys), np.int64)
    found = 0
    for row in range(len(keys)):
        slot = np.int64(keys[row] >> np.uint64(32)) & (size - 1)
        while table[slot] and keys[table[slot] - 1] != keys[row]:
            slot = (slot + 1) & (size - 1)
        if table[slot]:
            number[row] = number[table[slot] - 1]
        else:
            table[slot], first[found], number[row] = row + 1, row, found
            found += 1
    return first[:found], number


@kernel
def records_of(chosen: np.ndarray, owner: np.ndarray, n_assets: int) -> tuple[np.ndarray, np.ndarray]:
    """The records that the chosen assets own, asset by asset, and the bounds between those assets."""
    lengths, cursor = np.zeros(n_assets, np.int64), np.zeros(n_assets, np.int64)
    for record in range(len(owner)):
        lengths[owner[record]] += 1
    bounds = np.zeros(len(chosen) + 1, np.int64)
    for index in range(len(chosen)):
        bounds[index + 1] = bounds[index] + lengths[chosen[index]]
        cursor[chosen[index]] = bounds[index + 1]
    kept = np.empty(bounds[-1], np.int64)
    for record in range(len(owner) - 1, -1, -1):
        if cursor[owner[record]]:
            cursor[owner[record]] -= 1
            kept[cursor[owner[record]]] = record
    return kept, bounds


@kernel
def sums_by_grade(
    start: np.ndarray, end: np.ndarray, interval: np.ndarray, weight: np.ndarray, n_grades: int
) -> np.ndarray:
    """(3, grades): each grade's exits, its even share of the intervals that pass it, and its sightings."""
    sums = np.zeros((3, n_grades))
    for record in range(len(start)):
        first, last = start[record], end[record]
        sums[2, first] += weight[record]
        sums[2, last] += weight[record]
        share = weight[record] * interval[record] / (last - first + 1)
        for grade in range(first, last + 1):
            sums[0, grade] += weight[record] * (grade < last)
            sums[1, grade] += share
    return sums


@kernel
def _scramble(bits: np.uint64) -> np.uint64:
    """SplitMix64."""
    bits = bits + _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
