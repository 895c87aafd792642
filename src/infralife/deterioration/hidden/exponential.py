"""exp(A) for many small generators at once, and its adjoint.

With L at least every state's outflow, exp(A) = (e^(-hL) exp(h (A + L I)))^(1/h). The inner matrix has no negative
entry, so its Taylor series cancels nothing and tiny probabilities keep their relative accuracy (uniformization, with
scaling and squaring). The adjoint runs the same steps backwards.

Step u of class c makes move e at exposure[u, clock[e]] * rates[e, c]. Matrices are taken many at a time along the
last axis of the scratch arrays, where the compiler uses vector instructions. It would not if that length were constant.
"""

import math

import numpy as np

from infralife.compiling import njit
from infralife.deterioration.hidden.chain import Moves

_MOST_LANES = 128
_LARGEST_AMOUNT = 1e5
_MOST_SQUARINGS = 24
_LARGEST_SCALED = 0.5
_TRUNCATION = 1e-12
_MOST_EXTRA_TERMS = 12

_kernel = njit(nogil=True, fastmath={"contract", "reassoc", "nsz", "arcp"}, error_model="numpy")


def fill_matrices(exposure: np.ndarray, rates: np.ndarray, moves: Moves, matrices: np.ndarray) -> None:
    """`matrices` is (steps, states, states, classes)."""
    no_score = np.empty((0, 0))
    _exponentials(exposure, rates, *moves, matrices, no_score, no_score)


def matrix_scores(
    exposure: np.ndarray, rates: np.ndarray, moves: Moves, by_matrix: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A score with respect to the matrices, as scores with respect to the logs of `exposure` and of `rates`."""
    scores = np.zeros(exposure.shape), np.zeros(rates.shape)
    _exponentials(exposure, rates, *moves, by_matrix, *scores)
    return scores


@_kernel
def _exponentials(
    exposure: np.ndarray,
    rates: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    clock: np.ndarray,
    matrices: np.ndarray,
    by_log_exposure: np.ndarray,
    by_log_rate: np.ndarray,
) -> None:
    """Serves both functions above, since the adjoint needs the forward pass. Scores with no rows are not wanted."""
    n_steps, n_states, _, n_classes = matrices.shape
    lanes = max(min(_MOST_LANES, n_steps * n_classes), 1)
    series = np.empty((n_states + _MOST_EXTRA_TERMS, n_states, n_states, lanes))
    squares = np.empty((_MOST_SQUARINGS + 1, n_states, n_states, lanes))
    amounts = np.zeros((len(source), lanes))
    stays = np.empty((n_states, lanes))
    score = np.zeros((n_states, n_states, lanes))
    by_amount = np.empty((len(source), lanes))

    for first in range(0, n_steps * n_classes, lanes):
        width = min(lanes, n_steps * n_classes - first)
        amounts[:, width:] = 0.0
        for w in range(width):
            u, c = divmod(first + w, n_classes)
            for e in range(len(source)):
                amounts[e, w] = min(exposure[u, clock[e]] * rates[e, c], _LARGEST_AMOUNT)
        n_terms, n_squarings, decay = _uniformize(amounts, source, stays)
        _series(amounts, stays, source, target, n_terms, series)
        _square(series[0], decay, n_squarings, squares)
        if len(by_log_exposure) == 0:
            for w in range(width):
                u, c = divmod(first + w, n_classes)
                for i in range(n_states):
                    for j in range(n_states):
                        matrices[u, i, j, c] = squares[n_squarings, i, j, w]
            continue

        for w in range(width):
            u, c = divmod(first + w, n_classes)
            for i in range(n_states):
                for j in range(n_states):
                    score[i, j, w] = matrices[u, i, j, c]
        _square_adjoint(squares, decay, n_squarings, score)
        _series_adjoint(amounts, stays, source, target, n_terms, series, score, by_amount)
        for w in range(width):
            u, c = divmod(first + w, n_classes)
            for e in range(len(source)):
                by_log_amount = by_amount[e, w] * amounts[e, w]
                by_log_exposure[u, clock[e]] += by_log_amount
                by_log_rate[e, c] += by_log_amount


@_kernel
def _uniformize(amounts: np.ndarray, source: np.ndarray, stays: np.ndarray) -> tuple[int, int, float]:
    """Scale `amounts` by h, and fill the diagonal of h (A + L I). Gives the terms and squarings needed, and e^(-hL)."""
    lanes = stays.shape[1]
    stays[:] = 0.0
    for e in range(len(source)):
        for w in range(lanes):
            stays[source[e], w] += amounts[e, w]
    largest = 0.0
    for s in range(len(stays)):
        for w in range(lanes):
            largest = max(largest, stays[s, w])
    n_squarings = 0
    while largest > _LARGEST_SCALED and n_squarings < _MOST_SQUARINGS:
        largest /= 2
        n_squarings += 1
    h = 0.5**n_squarings
    for e in range(len(source)):
        for w in range(lanes):
            amounts[e, w] *= h
    for s in range(len(stays)):
        for w in range(lanes):
            stays[s, w] = largest - h * stays[s, w]

    extra = 1
    remainder = largest
    while remainder > _TRUNCATION and extra < _MOST_EXTRA_TERMS:
        extra += 1
        remainder *= largest / extra
    # The entry from the first state to the last only begins at that power.
    return len(stays) - 1 + extra, n_squarings, math.exp(-largest)


@_kernel
def _series(
    amounts: np.ndarray, stays: np.ndarray, source: np.ndarray, target: np.ndarray, n_terms: int, series: np.ndarray
) -> None:
    """Horner's rule: series[n - 1] = I + series[n] R / n."""
    n_states, lanes = stays.shape
    series[n_terms] = 0.0
    for i in range(n_states):
        series[n_terms, i, i] = 1.0
    for n in range(n_terms, 0, -1):
        share = 1 / n
        for i in range(n_states):
            for j in range(n_states):
                identity = 1.0 if i == j else 0.0
                for w in range(lanes):
                    series[n - 1, i, j, w] = identity + share * series[n, i, j, w] * stays[j, w]
            for e in range(len(source)):
                j, k = source[e], target[e]
                for w in range(lanes):
                    series[n - 1, i, k, w] += share * series[n, i, j, w] * amounts[e, w]


@_kernel
def _square(summed: np.ndarray, decay: float, n_squarings: int, squares: np.ndarray) -> None:
    n_states, _, lanes = summed.shape
    for i in range(n_states):
        for j in range(n_states):
            for w in range(lanes):
                squares[0, i, j, w] = summed[i, j, w] * decay
    for n in range(n_squarings):
        squares[n + 1] = 0.0
        for i in range(n_states):
            for j in range(n_states):
                for k in range(n_states):
                    for w in range(lanes):
                        squares[n + 1, i, k, w] += squares[n, i, j, w] * squares[n, j, k, w]


@_kernel
def _square_adjoint(squares: np.ndarray, decay: float, n_squarings: int, score: np.ndarray) -> None:
    n_states, _, lanes = score.shape
    earlier = np.empty_like(score)
    for n in range(n_squarings - 1, -1, -1):
        earlier[:] = 0.0
        for i in range(n_states):
            for j in range(n_states):
                for k in range(n_states):
                    for w in range(lanes):
                        earlier[i, j, w] += score[i, k, w] * squares[n, j, k, w] + squares[n, k, i, w] * score[k, j, w]
        for i in range(n_states):
            for j in range(n_states):
                for w in range(lanes):
                    score[i, j, w] = earlier[i, j, w]
    score *= decay


@_kernel
def _series_adjoint(
    amounts: np.ndarray,
    stays: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    n_terms: int,
    series: np.ndarray,
    score: np.ndarray,
    by_amount: np.ndarray,
) -> None:
    """A move adds to its own entry of R, and takes as much from its source's diagonal."""
    n_states, lanes = stays.shape
    row = np.empty((n_states, lanes))
    by_amount[:] = 0.0
    for n in range(1, n_terms + 1):
        share = 1 / n
        for i in range(n_states):
            for j in range(n_states):
                for w in range(lanes):
                    row[j, w] = share * score[i, j, w]
                    score[i, j, w] = row[j, w] * stays[j, w]
            for e in range(len(source)):
                j, k = source[e], target[e]
                for w in range(lanes):
                    by_amount[e, w] += series[n, i, j, w] * (row[k, w] - row[j, w])
                    score[i, j, w] += row[k, w] * amounts[e, w]
