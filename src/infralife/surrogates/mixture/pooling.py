"""The mixture network's two poolings: records within an asset, and assets within the set."""

import math
from typing import NamedTuple

import numpy as np

from infralife.deterioration.frailty.quadrature import kernel
from infralife.surrogates.mixture.blocks import ASSET_BLOCK, RECORD_BLOCK, apply_block, positive, squash


class Inputs(NamedTuple):
    """One set. The arrays up to `copies` are those of `Histories`."""

    start: np.ndarray
    end: np.ndarray
    interval: np.ndarray
    age: np.ndarray
    weight: np.ndarray
    bounds: np.ndarray
    copies: np.ndarray
    guess: np.ndarray
    """Of ln theta."""
    prior_precision: np.ndarray
    """Of each -ln lifetime; 0 but for grades that nothing left."""
    prior_mean: float
    mixture: bool
    ageing: bool


@kernel
def count_exits(inputs: Inputs) -> tuple[np.ndarray, np.ndarray]:
    """Each history's exits, and even shares of time for the slots: the grades of the records that moved."""
    start, end = inputs.start, inputs.end
    n_slots = 0
    for record in range(len(start)):
        n_slots += end[record] - start[record] + (end[record] > start[record])
    exits, shares, slot = np.zeros(len(inputs.copies)), np.empty(n_slots), 0
    for history in range(len(exits)):
        for record in range(inputs.bounds[history], inputs.bounds[history + 1]):
            moves = end[record] - start[record]
            exits[history] += inputs.weight[record] * moves
            for _ in range(moves + (moves > 0)):
                shares[slot] = 1 / (moves + 1)
                slot += 1
    return exits, shares


@kernel
def describe_records(
    inputs: Inputs,
    rates: np.ndarray,
    time: np.ndarray,
    shape: float,
    exits: np.ndarray,
    shares: np.ndarray,
    eps: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Fill `eps` from the last round's shares. Returns each slot's excess hazard and usual delay, and its features."""
    start, end, bounds = inputs.start, inputs.end, inputs.bounds
    slots, features = np.empty((2, len(shares))), np.empty((RECORD_BLOCK[0], len(shares)), np.float32)
    read = slot = 0
    for history in range(len(eps)):
        expected = 0.0
        for record in range(bounds[history], bounds[history + 1]):
            rate = rates[start[record]]
            if end[record] > start[record]:
                rate = 0.0
                for grade in range(start[record], end[record] + 1):
                    rate += rates[grade] * shares[read]
                    read += 1
            expected += inputs.weight[record] * rate * time[record]
        eps[history] = (shape + exits[history]) / (shape + expected)
        doubt = 2 / (2 + shape + exits[history])
        for record in range(bounds[history], bounds[history + 1]):
            first, last = start[record], end[record]
            if first == last:
                continue
            least, total, span, scale = rates[first], 0.0, last - first + 1, eps[history] * time[record]
            for grade in range(first, last + 1):
                least, total = min(least, rates[grade]), total + rates[grade]
            mean_excess = scale * (total / span - least)
            delay, busy, brevity = 1 + span / (1 + 0.3 * mean_excess), squash(mean_excess / 2), 2 / span
            for grade in range(first, last + 1):
                slots[0, slot], slots[1, slot] = scale * (rates[grade] - least), delay
                features[1, slot], features[2, slot], features[3, slot] = busy, brevity, doubt
                features[4, slot], features[5, slot] = grade == len(rates) - 1, last == len(rates) - 1
                slot += 1
    for slot in range(len(shares)):
        features[0, slot] = squash(slots[0, slot] / 3)
    return slots, features


@kernel
def pool_records(
    inputs: Inputs,
    rates: np.ndarray,
    time: np.ndarray,
    clock: np.ndarray,
    eps: np.ndarray,
    slots: np.ndarray,
    outputs: np.ndarray,
    shares: np.ndarray,
    system: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Update `shares` and add to `system`. Returns each history's hazard, and the part that informs each parameter."""
    n_rates = len(rates) - 1
    for slot in range(len(shares)):
        shares[slot] = 1 / (slots[0, slot] + slots[1, slot] * positive(np.float64(outputs[0, slot])))
    stays, known, tied = np.zeros(len(eps)), np.zeros((len(eps), n_rates + 1)), np.empty(n_rates + 1)
    slot = 0
    for history in range(len(eps)):
        for record in range(inputs.bounds[history], inputs.bounds[history + 1]):
            first, last, weight = inputs.start[record], inputs.end[record], inputs.weight[record]
            scale, slope, count = eps[history] * time[record], clock[record, 0], weight * inputs.copies[history]
            inverse_loose = mean_hazard = 0.0
            if last > first:
                span, total, total_loose, total_tied = last - first + 1, 0.0, 0.0, 0.0
                for k in range(span):
                    total += shares[slot + k]
                inverse_total, narrowing = 1 / total, span / (span + 1)
                for grade in range(first, last + 1):
                    shares[slot] *= inverse_total
                    loose = shares[slot] ** 2 * narrowing * positive(np.float64(outputs[1, slot]))
                    tied[grade] = scale * rates[grade] * loose
                    total_loose, total_tied, slot = total_loose + loose, total_tied + tied[grade], slot + 1
                inverse_loose = 1 / total_loose
                mean_hazard = total_tied * inverse_loose
            else:
                tied[first] = 0.0
            for grade in range(first, min(last + 1, n_rates)):
                hazard = scale * rates[grade]
                stay = hazard * shares[slot - 1 - last + grade] if last > first else hazard
                informing = stay - tied[grade] * (hazard - mean_hazard)
                stays[history] += weight * stay
                known[history, grade] += weight * informing
                system[grade, grade] += count * (stay - hazard * tied[grade])
                system[grade, -1] += count * ((grade < last) - stay)
                if last > first:
                    for other in range(first, min(last + 1, n_rates)):
                        system[grade, other] += count * inverse_loose * tied[grade] * tied[other]
                if inputs.ageing:
                    known[history, n_rates] += weight * informing * slope
                    system[grade, n_rates] += count * informing * slope
                    system[n_rates, grade] += count * informing * slope
                    system[n_rates, n_rates] += count * informing * slope * slope
                    system[n_rates, -1] += count * ((grade < last) - stay) * slope
    return stays, known


@kernel
def _digamma_rest(shape: float) -> float:
    """About digamma(shape) - ln(shape + 1/2)."""
    return 1 / (24 * (shape + 0.5) ** 2 + 3.6) - 1 / shape


@kernel
def _trigamma_rest(shape: float) -> float:
    """About trigamma(shape) - 1 / shape."""
    return (0.5 + 1 / (5.2 * shape + 2)) / shape**2


@kernel
def pool_assets(
    block: tuple,
    copies: np.ndarray,
    shape: float,
    exits: np.ndarray,
    stay: np.ndarray,
    known: np.ndarray,
    effects: np.ndarray,
    system: np.ndarray,
) -> tuple[float, float]:
    """Update `effects` and add to `system`. Returns the sums of the assets' reliability and of its square."""
    size = known.shape[1]
    features, informed = np.empty((ASSET_BLOCK[0], len(copies)), np.float32), np.empty(len(copies))
    for history in range(len(copies)):
        eps, information = effects[0, history], 0.0
        for k in range(size - 1):
            information += known[history, k]
        informed[history] = information = max(information, 0.0)
        lost, firmness = max(stay[history] - information, 0.0), shape * eps + information
        features[0, history], features[1, history] = lost / (lost + firmness), 1 / (1 + firmness)
        features[2, history], features[3, history] = information / firmness, (eps - 1) / (eps + 1)
        features[4, history], features[5, history] = 1 / (1 + exits[history]), 1 / (1 + shape)
    outputs = apply_block(block, features)

    total = total_square = 1e-15
    for history in range(len(copies)):
        eps, count = effects[0, history], copies[history]
        lost, firmness = max(stay[history] - informed[history], 0.0), shape * eps + informed[history]
        missing, vague, reliability = lost / (lost + firmness), 1 / (1 + firmness), informed[history] / firmness
        residual = shape + exits[history] - shape * eps - stay[history]
        shift = residual / (firmness + max(-residual, 0.0)) + missing * vague * outputs[0, history]
        eps *= max(1 + shift, 0.05)
        posterior = max(shape + exits[history] - lost * (1 + vague * outputs[1, history]), 0.5 * shape)
        mean_log = math.log(eps * (1 + 0.5 / posterior) / (1 + 0.5 / shape)) + _digamma_rest(posterior)
        pull = shape * (eps - 1 - mean_log + _digamma_rest(shape)) + missing * vague * reliability * outputs[2, history]
        curvature = shape**2 * (_trigamma_rest(shape) - _trigamma_rest(posterior) - (eps - 1) ** 2 / posterior)
        system[size, size] += count * (curvature + 2 * pull + missing * vague * reliability * outputs[3, history])
        system[size, -1] += count * pull
        for k in range(size):
            loading = count * known[history, k] / firmness
            system[k, -1] -= count * known[history, k] * shift
            system[k, size] -= loading * shape * (1 - eps)
            system[size, k] -= loading * shape * (1 - eps)
            for other in range(size):
                system[k, other] -= loading * known[history, other]
        effects[0, history], effects[1, history] = eps, posterior
        total, total_square = total + count * reliability, total_square + count * reliability**2
    return total, total_square
