"""The forward recursion of a hidden Markov chain over many histories, and the backward one that gives its score.

    forward[t, j] = sum_i forward[t - 1, i] * matrices[step[t], i, j] * readings[reading[t], j]

A reading leaves only the states `bands[reading]` possible, so its cost does not grow with the number of grades. The
last axis holds the classes of assets, over which a history's likelihood is summed.
"""

import math

import numpy as np

from infralife.compiling import njit

_RESCALE_EVERY = 16
_SMALLEST = 1e-290


@njit(nogil=True, fastmath={"contract", "reassoc", "nsz", "arcp"}, error_model="numpy")
def recursion(
    offsets: np.ndarray,
    step: np.ndarray,
    reading: np.ndarray,
    weight: np.ndarray,
    first: np.ndarray,
    matrices: np.ndarray,
    readings: np.ndarray,
    bands: np.ndarray,
    ends: np.ndarray,
    by_first: np.ndarray,
    by_matrix: np.ndarray,
    by_log_reading: np.ndarray,
) -> float:
    """The log likelihood. A history's first `step` picks its row of `first`, the law of its state and class.

    Where `ends` has rows, it receives that law at each history's end. Where `by_matrix` has rows, the scores with
    respect to `first`, `matrices` and the logs of `readings` are added to the last three arguments.
    """
    _, n_states, n_classes = first.shape
    longest = np.diff(offsets).max()
    forward = np.empty((longest, n_states, n_classes))
    backward = np.empty((2, n_states, n_classes))
    scales = np.ones(longest)
    log_likelihood = 0.0

    for history in range(len(offsets) - 1):
        start = offsets[history]
        length = offsets[history + 1] - start
        for t in range(length):
            u, y = step[start + t], reading[start + t]
            for j in range(bands[y, 0], bands[y, 1]):
                chance = readings[y, j]
                if t == 0:
                    for c in range(n_classes):
                        forward[0, j, c] = first[u, j, c] * chance
                    continue
                before = reading[start + t - 1]
                low = bands[before, 0]
                for c in range(n_classes):
                    forward[t, j, c] = forward[t - 1, low, c] * matrices[u, low, j, c] * chance
                for i in range(low + 1, bands[before, 1]):
                    for c in range(n_classes):
                        forward[t, j, c] += forward[t - 1, i, c] * matrices[u, i, j, c] * chance
            scales[t] = 1.0
            if t == length - 1 or t % _RESCALE_EVERY == _RESCALE_EVERY - 1:
                total = _SMALLEST
                for j in range(bands[y, 0], bands[y, 1]):
                    for c in range(n_classes):
                        total += forward[t, j, c]
                log_likelihood += weight[history] * math.log(total)
                scales[t] = 1 / total
                for j in range(bands[y, 0], bands[y, 1]):
                    for c in range(n_classes):
                        forward[t, j, c] *= scales[t]

        y = reading[start + length - 1]
        for j in range(bands[y, 0], bands[y, 1]):
            for c in range(n_classes):
                backward[(length - 1) % 2, j, c] = weight[history]
            if len(ends):
                for c in range(n_classes):
                    ends[history, j, c] = forward[length - 1, j, c]
        if len(by_matrix) == 0:
            continue

        for t in range(length - 1, -1, -1):
            u, y = step[start + t], reading[start + t]
            now = t % 2
            for j in range(bands[y, 0], bands[y, 1]):
                chance = readings[y, j] * scales[t]
                visits = 0.0
                for c in range(n_classes):
                    visits += forward[t, j, c] * backward[now, j, c]
                    backward[now, j, c] *= chance
                by_log_reading[y, j] += visits
                if t == 0:
                    for c in range(n_classes):
                        by_first[u, j, c] += backward[now, j, c]
            if t == 0:
                break
            before = reading[start + t - 1]
            for i in range(bands[before, 0], bands[before, 1]):
                for j in range(bands[y, 0], bands[y, 1]):
                    kept = j > bands[y, 0]
                    for c in range(n_classes):
                        by_matrix[u, i, j, c] += forward[t - 1, i, c] * backward[now, j, c]
                        so_far = backward[1 - now, i, c] if kept else 0.0
                        backward[1 - now, i, c] = so_far + matrices[u, i, j, c] * backward[now, j, c]
    return log_likelihood
