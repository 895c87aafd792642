"""The forward recursion of the basic hidden-grade model, for many parameter points at once.

    belief_t(j) = P(reading_t | j) * sum_i belief_{t-1}(i) * exp(Q gap_t)_ij

Importance sampling needs thousands of values and no gradients. So every array ends in an axis of LANES points, which
the compiler turns into vector instructions. All but the running total is in the parameters' own precision.
"""

import math

import numpy as np

from infralife.compiling import njit

LANES = 32
_kernel = njit(nogil=True, error_model="numpy", fastmath={"contract", "reassoc", "nsz", "arcp"})

_NEGLIGIBLE = np.float32(1e-30)
_FLOOR = np.float32(1e-18)  # Added to the chances of moves, to keep their products from the slow subnormal numbers.
_FASTEST = np.float32(200.0)  # Per typical interval. A grade left sooner is never seen, and would only cost time.


@_kernel
def sweep(
    offsets: np.ndarray,
    grade: np.ndarray,
    gap_code: np.ndarray,
    weight: np.ndarray,
    gaps: np.ndarray,
    unit: np.ndarray,
    rates: np.ndarray,
    repair_rates: np.ndarray,
    misgrading: np.ndarray,
    first_grade: np.ndarray,
) -> np.ndarray:
    """The log likelihood (fleets, points). The arguments are the fields of `Fleets` and of `Parameters`."""
    n_points = rates.shape[2]
    values = np.empty((len(unit), n_points))
    for fleet in range(len(unit)):
        readings = slice(offsets[fleet], offsets[fleet + 1])
        own_codes, own_gaps = _own_gaps(gap_code[readings], gaps)
        for start in range(0, n_points, LANES):
            moves = _moves(_lanes(rates[fleet], start), _lanes(repair_rates[fleet], start), own_gaps / unit[fleet])
            first = _lanes(first_grade[fleet], start)
            total = _forward(
                grade[readings], own_codes, weight[readings], moves, _lanes(misgrading[fleet], start), first
            )
            for lane in range(min(LANES, n_points - start)):
                values[fleet, start + lane] = total[lane]
    return values


@_kernel
def _lanes(values: np.ndarray, start: int) -> np.ndarray:
    """LANES columns from `start` on, the last repeated where they run out."""
    lanes = np.empty((len(values), LANES), values.dtype)
    for row in range(len(values)):
        for lane in range(LANES):
            lanes[row, lane] = values[row, min(start + lane, values.shape[1] - 1)]
    return lanes


@_kernel
def _own_gaps(gap_code: np.ndarray, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The codes renumbered over only the gaps that occur, and those gaps."""
    renumbered = np.full(len(gaps) + 1, -1)
    for code in gap_code:
        renumbered[code] = 0
    renumbered[-1] = -1
    own_gaps = np.empty(len(gaps))
    n_own = 0
    for code in range(len(gaps)):
        if renumbered[code] == 0:
            renumbered[code] = n_own
            own_gaps[n_own] = gaps[code]
            n_own += 1
    own_codes = np.empty_like(gap_code)
    for reading, code in enumerate(gap_code):
        own_codes[reading] = renumbered[code]
    return own_codes, own_gaps[:n_own]


@_kernel
def _moves(rates: np.ndarray, repair_rates: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """exp(Q gap) as (gaps, from, to, LANES), each from the one before by uniformization, whose terms never cancel."""
    n_grades = len(rates) + 1
    real = rates.dtype.type
    tolerance = 1e-7 if rates.itemsize == 4 else 1e-14
    worsen = np.zeros((n_grades, LANES), rates.dtype)
    repair = np.zeros((n_grades, LANES), rates.dtype)
    stay = np.empty((n_grades, LANES), rates.dtype)
    pace = real(1e-6)
    for i in range(n_grades):
        for lane in range(LANES):
            if i < n_grades - 1:
                worsen[i, lane] = min(rates[i, lane], _FASTEST)
            if i > 0:
                repair[i, lane] = min(repair_rates[i - 1, lane], _FASTEST)
            pace = max(pace, worsen[i, lane] + repair[i, lane])
    for i in range(n_grades):
        for lane in range(LANES):
            stay[i, lane] = max(pace - worsen[i, lane] - repair[i, lane], real(0))

    moves = np.zeros((len(gaps), n_grades, n_grades, LANES), rates.dtype)
    chance = np.empty((n_grades, LANES), rates.dtype)
    term = np.empty((n_grades, LANES), rates.dtype)
    repaired = np.empty(LANES, rates.dtype)
    for origin in range(n_grades):
        chance[:] = 0
        chance[origin] = 1
        reached = 0.0
        for index, gap in enumerate(gaps):
            n_steps = int(pace * (gap - reached) / 8) + 1
            step = (gap - reached) / n_steps
            none = real(math.exp(-pace * step))
            # The first gap must reach every grade, however unlikely.
            n_terms = _terms_needed(pace * step, tolerance) + (n_grades if index == 0 else 0)
            for _ in range(n_steps):
                for j in range(n_grades):
                    for lane in range(LANES):
                        chance[j, lane] = chance[j, lane] * none + _NEGLIGIBLE
                        term[j, lane] = chance[j, lane]
                for order in range(1, n_terms + 1):
                    factor = real(step / order)
                    repaired[:] = 0
                    for j in range(n_grades - 1, 0, -1):
                        for lane in range(LANES):
                            repaired[lane] += term[j, lane] * repair[j, lane]
                            inflow = term[j, lane] * stay[j, lane] + term[j - 1, lane] * worsen[j - 1, lane]
                            term[j, lane] = inflow * factor + _NEGLIGIBLE
                            chance[j, lane] += term[j, lane]
                    for lane in range(LANES):
                        term[0, lane] = (term[0, lane] * stay[0, lane] + repaired[lane]) * factor + _NEGLIGIBLE
                        chance[0, lane] += term[0, lane]
            for j in range(n_grades):
                for lane in range(LANES):
                    moves[index, origin, j, lane] = chance[j, lane] + _FLOOR
            reached = gap
    return moves


@_kernel
def _terms_needed(mean: float, tolerance: float) -> int:
    """Of a Poisson series."""
    order = 1
    term = mean * math.exp(-mean)
    while order < mean or term > tolerance:
        order += 1
        term *= mean / order
    return order


@_kernel
def _forward(
    grade: np.ndarray,
    gap_code: np.ndarray,
    weight: np.ndarray,
    moves: np.ndarray,
    misgrading: np.ndarray,
    first_grade: np.ndarray,
) -> np.ndarray:
    """A reading leaves only three true grades possible, so the belief is over those: better, as read, and worse."""
    worst = len(first_grade) - 1
    right = np.empty((worst + 1, LANES), moves.dtype)
    for j in range(worst + 1):
        for lane in range(LANES):
            too_good = misgrading[0, lane] if j > 0 else 0
            too_bad = misgrading[1, lane] if j < worst else 0
            right[j, lane] = max(1 - too_good - too_bad, 0)
    belief = np.zeros((3, LANES), moves.dtype)
    ahead = np.empty((3, LANES), moves.dtype)
    product = np.ones(LANES)
    total = np.zeros(LANES)
    before = 0
    for reading in range(len(grade)):
        read = grade[reading]
        code = gap_code[reading]
        for side in range(3):
            j = min(max(read - 1 + side, 0), worst)
            if code < 0:
                for lane in range(LANES):
                    ahead[side, lane] = first_grade[j, lane]
            else:
                from_better = moves[code, max(before - 1, 0), j]
                from_read = moves[code, before, j]
                from_worse = moves[code, min(before + 1, worst), j]
                for lane in range(LANES):
                    ahead[side, lane] = (
                        belief[0, lane] * from_better[lane]
                        + belief[1, lane] * from_read[lane]
                        + belief[2, lane] * from_worse[lane]
                    )
        has_better = np.float32(read > 0)
        has_worse = np.float32(read < worst)
        n_small = 0
        for lane in range(LANES):
            better = ahead[0, lane] * misgrading[1, lane] * has_better
            as_read = ahead[1, lane] * right[read, lane] + _NEGLIGIBLE
            worse = ahead[2, lane] * misgrading[0, lane] * has_worse
            chance = better + as_read + worse
            belief[0, lane] = better / chance
            belief[1, lane] = as_read / chance
            belief[2, lane] = worse / chance
            product[lane] *= chance
            n_small += product[lane] < 1e-250
        # Logarithms are the costly part, so chances are multiplied for as long as they can be.
        if n_small or reading == len(grade) - 1 or weight[reading + 1] != weight[reading]:
            for lane in range(LANES):
                total[lane] += weight[reading] * math.log(product[lane])
                product[lane] = 1.0
        before = read
    return total
