"""The lifetime network in NumPy. `training/lifetime_network.py` defines it, and a test holds the two equal."""

import math
from functools import lru_cache
from pathlib import Path

import numpy as np

from infralife import bundled
from infralife.deterioration.plain.cells import Cells
from infralife.deterioration.plain.prior import LifetimePrior
from infralife.errors import InputError
from infralife.surrogates.checkpoint import Checkpoint, load_checkpoint
from infralife.surrogates.lifetimes.features import NODE_FEATURES, REACH, SCALES, TOKEN_FEATURES, Tokens, tokenize

KIND = "lifetimes"

# Small enough for a round's arrays to stay in the processor's cache.
_CELLS_PER_PASS = 3000
# In typical intervals; about the longest that the simulator draws.
_LONGEST_INTERVAL = 1000
_SCALES = np.array(SCALES, np.float32)[:, None]

_DOWN_AND_UP = np.array([-1.0, 1.0])
_SATURATED = np.float32(20)
# In a window, the row that says whether the grade itself is present.
_WINDOW_ONES = (NODE_FEATURES - 1) * (2 * REACH + 1) + REACH

Layers = list[np.ndarray]


class LifetimeSurrogate:
    def __init__(self, checkpoint: Checkpoint) -> None:
        self.checkpoint = checkpoint
        self.prior = LifetimePrior(**checkpoint.settings["prior"])
        weights = checkpoint.weights
        self._rounds = [
            (_layers(weights, f"phi.{index}", TOKEN_FEATURES), _layers(weights, f"rho.{index}", _WINDOW_ONES))
            for index in range(checkpoint.settings["rounds"])
        ]
        self._spread = _layers(weights, "spread", _WINDOW_ONES)

    def predict(self, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        """Log rates per typical interval (sets, grades - 1), and their 95 % intervals (sets, grades - 1, 2).

        The cells should be merged at `BIN_WIDTH`.
        """
        parts = [self.forward(tokenize(chunk)) for chunk in cells.chunks(_CELLS_PER_PASS)]
        log_rates = np.concatenate([part[0] for part in parts], dtype=float).reshape(cells.stayed.shape)
        half_widths = np.concatenate([part[1] for part in parts]).reshape(*log_rates.shape, 2)
        return log_rates, log_rates[..., None] + half_widths * _DOWN_AND_UP

    def outside_range(self, cells: Cells, log_rates: np.ndarray) -> dict[int, str]:
        """The sets that lie outside the trained range, each with the reason."""
        valid, owners = self.checkpoint.valid_range, cells.owner[cells.interval > _LONGEST_INTERVAL]
        reasons = dict.fromkeys(owners.tolist(), f"intervals up to {_LONGEST_INTERVAL:,} times the typical one")
        (fewest, most), (shortest, longest) = valid["records"], valid["lifetimes_in_typical_intervals"]
        most_grades = valid["grades"][1]
        for index, (n_pairs, row) in enumerate(zip(cells.n_pairs.tolist(), log_rates.tolist(), strict=True)):
            if cells.n_grades > most_grades:
                reasons[index] = f"2 to {most_grades} grades"
            elif not fewest <= n_pairs <= most:
                reasons[index] = f"{fewest:,} to {most:,} pairs"
            elif math.exp(-max(row)) < shortest or math.exp(-min(row)) > longest:
                reasons[index] = f"lifetimes of {shortest:g} to {longest:g} typical intervals"
        return reasons

    def forward(self, tokens: Tokens) -> tuple[np.ndarray, np.ndarray]:
        """Features run down the rows here, so that every operation reads contiguous memory."""
        precision, mean = self.prior.log_rate_sd**-2, self.prior.log_rate_mean
        n_nodes, n_pooled = len(tokens.guess), len(self._rounds[0][0][-1])
        # The last column of these is the absorbing node, and stays 0.
        rates, own = np.zeros((2, n_nodes + 1), np.float32)
        summary = np.zeros((NODE_FEATURES + n_pooled - 1, n_nodes + 1), np.float32)
        residual, step, scaled_pull, size, prior_share, present = summary[:NODE_FEATURES, :-1]
        present[:] = 1
        features = np.ones((TOKEN_FEATURES + 1, len(tokens.node)), np.float32)
        features[-5:-3] = tokens.position
        slots = (tokens.node + (n_nodes + 1) * np.arange(n_pooled)[:, None]).ravel()

        log_rates = tokens.guess.copy()
        for phi, rho in self._rounds:
            np.exp(log_rates, out=rates[:-1])
            weighted = _attend(phi, tokens, rates, features)
            sums = np.bincount(slots, weighted.ravel(), n_pooled * (n_nodes + 1)).astype(np.float32)
            sums = sums.reshape(n_pooled, -1)[:, :-1]
            exposure = sums[0] + tokens.stayed
            np.divide(sums[1:], exposure + 1e-6, out=summary[NODE_FEATURES:, :-1])
            expected = rates[:-1] * exposure
            pull = log_rates - mean
            information = 0.5 * (tokens.exits + expected) + precision
            np.divide(tokens.exits - expected - precision * pull, information, out=residual)
            np.multiply(0.3, pull, out=scaled_pull)
            np.multiply(0.2, np.log(information), out=size)
            np.divide(precision, information, out=prior_share)
            window = summary.take(tokens.neighbours, axis=1).reshape(-1, n_nodes)
            gains = _apply(rho, window)
            np.multiply(residual, np.exp(np.minimum(gains[REACH], 5)), out=own[:-1])
            gains[REACH] = 1
            gains[:-1] *= own.take(tokens.neighbours)
            gains[-1] *= step
            np.multiply(2, np.tanh(0.5 * np.add.reduce(gains)), out=step)
            log_rates += step
        return log_rates, (2 * np.exp(_apply(self._spread, window)) / np.sqrt(information)).T


def load_surrogate(path: str | Path | None = None) -> LifetimeSurrogate:
    """The shipped network, or the one in a checkpoint file."""
    if path is None:
        return _shipped()
    checkpoint = load_checkpoint(path, KIND)
    if not all(np.isfinite(weights).all() for weights in checkpoint.weights.values()):
        raise InputError(f"{path}: the weights are not finite, so its training diverged")
    return LifetimeSurrogate(checkpoint)


@lru_cache(maxsize=1)
def _shipped() -> LifetimeSurrogate:
    return load_surrogate(bundled.folder("checkpoints") / "lifetimes.safetensors")


def _attend(phi: Layers, tokens: Tokens, rates: np.ndarray, features: np.ndarray) -> np.ndarray:
    """Each token's attention, in row 0, and its attention-weighted features. `features` is scratch space."""
    slowness, per_cell, share = features[:-5].reshape(3, len(SCALES), -1)
    x = rates.take(tokens.node) * tokens.interval
    smallest = np.minimum.reduceat(x, tokens.first_token)
    np.divide(_SCALES, _SCALES + (x - smallest.take(tokens.cell)), out=slowness)
    (1 / np.add.reduceat(slowness, tokens.first_token, axis=1)).take(tokens.cell, axis=1, out=per_cell, mode="clip")
    np.multiply(slowness, per_cell, out=share)
    x += 1
    np.reciprocal(x, out=features[-3])
    np.multiply(0.5, np.log(x), out=features[-2])
    encoded = _apply(phi, features)
    score = share[0] * np.exp(encoded[0])
    np.divide(tokens.time * score, np.add.reduceat(score, tokens.first_token).take(tokens.cell), out=encoded[0])
    encoded[1:] *= encoded[0]
    return encoded


def _layers(weights: dict[str, np.ndarray], prefix: str, ones_row: int) -> Layers:
    """Matrices with the biases folded in, which saves a third of the calls on a small set.

    The input has a row of ones, and each hidden layer gets one more unit, whose tanh is always 1.
    """
    depth, layers = sum(name.startswith(f"{prefix}.") for name in weights) // 2, []
    for index in range(depth):
        weight = weights[f"{prefix}.{index}.weight"]
        ones = ones_row if index == 0 else weight.shape[1]
        matrix = np.pad(weight, ((0, int(index < depth - 1)), (0, int(ones == weight.shape[1]))))
        matrix[:, ones] += np.append(weights[f"{prefix}.{index}.bias"], _SATURATED)[: len(matrix)]
        layers.append(matrix)
    return layers


def _apply(layers: Layers, values: np.ndarray) -> np.ndarray:
    for matrix in layers[:-1]:
        values = np.tanh(matrix.dot(values))
    return layers[-1].dot(values)
