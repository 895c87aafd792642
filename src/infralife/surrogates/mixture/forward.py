"""The mixture network's forward pass, for one set. It never evaluates a transition probability.

If the time that each record spent in each grade were known, gamma-Poisson closed forms would give the fit. The network
learns what is missing. Each of a few rounds pools twice and corrects once:

1. A record block, shared by all grades, says how an interval divides among the grades that it spans, and how surely.
2. These stays are summed within each asset. An asset block corrects what they imply about its eps and the shape.
3. The assets' evidence is summed into a pull on the parameters and a stiffness matrix.
4. A parameter block, shared by all parameters, scales the resulting step and its standard error.

The parameters are ln theta of each grade, then the exponent, then the variance of eps. `system` is the stiffness
matrix with the pull as one more column.
"""

import math

import numpy as np

from infralife.deterioration.frailty.likelihood import operational_time
from infralife.deterioration.frailty.quadrature import kernel
from infralife.surrogates.mixture.blocks import PARAMETER_BLOCK, apply_block, positive, squash
from infralife.surrogates.mixture.pooling import Inputs, count_exits, describe_records, pool_assets, pool_records

FIRST_VARIANCE = 0.4
NO_VARIANCE = 1e-9
RIDGE = 0.05


@kernel
def forward(inputs: Inputs, blocks: tuple, rounds: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """ln theta, ln exponent and the variance; their covariance; and the mean and shape of each history's eps."""
    n_rates, n_histories = len(inputs.guess), len(inputs.copies)
    values, rates = np.empty(n_rates + 2), np.zeros(n_rates + 1)
    for k in range(n_rates):
        values[k] = inputs.guess[k]
    exponent, variance = 1.0, FIRST_VARIANCE if inputs.mixture else NO_VARIANCE
    exits, shares = count_exits(inputs)
    time, clock = inputs.interval, np.zeros((len(inputs.start), 2))
    effects = np.empty((2, n_histories))
    for index in range(rounds):
        for k in range(n_rates):
            rates[k] = math.exp(values[k])
        if inputs.ageing:
            time, clock = operational_time(inputs.age, inputs.interval, exponent)
        system = np.zeros((n_rates + 2, n_rates + 3))
        slots, features = describe_records(inputs, rates, time, 1 / variance, exits, shares, effects[0])
        stay, known = pool_records(
            inputs, rates, time, clock, effects[0], slots, apply_block(blocks[0], features), shares, system
        )
        for k in range(n_rates):
            system[k, k] += inputs.prior_precision[k] / exponent**2
            system[k, -1] += inputs.prior_precision[k] / exponent**2 * (exponent * inputs.prior_mean - values[k])
        reliability = (1e-15, 1e-15)
        if inputs.mixture:
            reliability = pool_assets(blocks[1], inputs.copies, 1 / variance, exits, stay, known, effects, system)
        step, covariance = _correct(blocks[2], system, reliability, inputs.mixture, index == 0, rounds - 1 - index)
        for k in range(n_rates + 2):
            values[k] += step[k]
            covariance[k, -1] *= variance
            covariance[-1, k] *= variance
        exponent, variance = exponent * (1 + step[-2]), variance * (1 + step[-1])
        values[-2], values[-1] = math.log(exponent), variance
    return values, covariance, effects


@kernel
def _correct(
    block: tuple, system: np.ndarray, reliability: tuple[float, float], mixture: bool, first: bool, rounds_left: int
) -> tuple[np.ndarray, np.ndarray]:
    """The step and its covariance. The exponent's and the variance's are relative to their values."""
    size = len(system)
    for k in range(size - 1):
        system[k, k] += RIDGE + 0.5 * max(system[k, -1], 0.0) * first
    for k in range(size - 1):
        # Gauss-Jordan in place, with pivots taken by size so that every step points uphill.
        pivot, system[k, k] = max(abs(system[k, k]), RIDGE), 1.0
        for j in range(size + 1):
            system[k, j] /= pivot
        for i in range(size):
            if i != k:
                factor, system[i, k] = system[i, k], 0.0
                for j in range(size + 1):
                    system[i, j] -= factor * system[k, j]

    usual, firmness = 0.5 * reliability[1], 1.0
    if mixture:
        firmness = max(system[-1, -2] - 2 * system[-1, -1] * reliability[1] / reliability[0], 0.02 * usual)
    wanted, lowest = system[-1, -1] / firmness, -0.8 if rounds_left else -1.0
    step, along, covariance = np.empty(size), np.empty(size), np.empty((size, size))
    for i in range(size):
        along[i] = -system[i, -2] if i < size - 1 else 1.0 * mixture
        step[i] = system[i, -1] * (i < size - 1) + along[i] * min(max(wanted, lowest), 3.0)
    features = np.empty((PARAMETER_BLOCK[0], size), np.float32)
    for i in range(size):
        for j in range(size):
            covariance[i, j] = system[i, j] * (max(i, j) < size - 1) + along[i] * along[j] / firmness
        features[0, i], features[1, i] = squash(2 * step[i]), squash(3 * math.sqrt(covariance[i, i] + 1e-12))
        features[2, i], features[3, i], features[4, i] = i == size - 2, i == size - 1, 1 / (1 + rounds_left)
        features[5, i], features[6, i] = squash(wanted), squash(firmness / usual) * mixture
        features[7, i] = squash(3 * step[-2])
    outputs = apply_block(block, features)
    for i in range(size):
        low, high = (-1.5, 1.5) if i < size - 2 else (-0.5, 1.0) if i == size - 2 else (lowest, 3.0)
        step[i] = min(max(step[i] * positive(np.float64(outputs[0, i])), low), high)
        for j in range(size):
            covariance[i, j] *= positive(np.float64(outputs[1, i])) * positive(np.float64(outputs[1, j]))
    return step, covariance
