"""The mixture network's learned blocks: perceptrons with one hidden layer, compiled to run over many inputs at once."""

import numpy as np

from infralife.deterioration.frailty.quadrature import kernel

# (features, outputs)
RECORD_BLOCK = (6, 2)
ASSET_BLOCK = (6, 4)
PARAMETER_BLOCK = (8, 2)
BLOCKS = {"record": RECORD_BLOCK, "asset": ASSET_BLOCK, "parameter": PARAMETER_BLOCK}

_CACHED_INPUTS = 512


@kernel
def apply_block(block: tuple, features: np.ndarray) -> np.ndarray:
    """(features, inputs) to (outputs, inputs), in single precision."""
    first, first_bias, second, second_bias = block
    outputs = np.empty((len(second), features.shape[1]), np.float32)
    hidden = np.empty(_CACHED_INPUTS, np.float32)
    for begin in range(0, features.shape[1], _CACHED_INPUTS):
        size = min(_CACHED_INPUTS, features.shape[1] - begin)
        for output in range(len(second)):
            outputs[output, begin : begin + size] = second_bias[output]
        for unit in range(len(first)):
            hidden[:size] = first_bias[unit]
            for feature in range(len(features)):
                weight, values = first[unit, feature], features[feature, begin:]
                for i in range(size):
                    hidden[i] += weight * values[i]
            for output in range(len(second)):
                weight, values = second[output, unit], outputs[output, begin:]
                for i in range(size):
                    values[i] += weight * max(hidden[i], np.float32(0))
    return outputs


@kernel
def squash(value: float) -> float:
    return value / (1 + abs(value))


@kernel
def positive(value: float) -> float:
    """Turns a block's output into a factor that is about 1 at 0."""
    return (1 + 0.5 * value) ** 2 + 1e-3
