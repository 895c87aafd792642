"""The network for mixture and ageing fits, loaded from a checkpoint."""

import math
from functools import cache
from pathlib import Path

import numpy as np

from infralife import bundled
from infralife.deterioration.frailty.estimate import Estimate, shape_interval
from infralife.deterioration.frailty.histories import Histories
from infralife.deterioration.frailty.likelihood import EXPONENT, SHAPE
from infralife.deterioration.plain.prior import LifetimePrior
from infralife.deterioration.spec import ModelSpec
from infralife.errors import InputError
from infralife.surrogates.checkpoint import Checkpoint, load_checkpoint
from infralife.surrogates.mixture.blocks import BLOCKS
from infralife.surrogates.mixture.forward import forward
from infralife.surrogates.mixture.pooling import Inputs

KIND = "mixture"
_RANGES = ("grades", "records", "shape", "exponent")
_NEGLIGIBLE_VARIANCE = 0.03
"""In standard errors. The exact fit too calls a shape infinite when it gains that little."""


def covers(spec: ModelSpec) -> bool:
    return not (spec.covariates or spec.has_remedy)


def network_inputs(histories: Histories, spec: ModelSpec) -> Inputs:
    prior = LifetimePrior()
    return Inputs(
        histories.start,
        histories.end,
        histories.interval,
        histories.age,
        histories.weight,
        histories.bounds,
        histories.copies,
        guess=histories.guess,
        prior_precision=(histories.exits == 0) / prior.log_rate_sd**2,
        prior_mean=prior.log_rate_mean + math.log(histories.unit / histories.typical_interval),
        mixture=bool(spec.mixture),
        ageing=bool(spec.ageing),
    )


class MixtureSurrogate:
    """It aims at the maximum-likelihood estimate, with the weak lifetime prior on grades that nothing left."""

    def __init__(self, checkpoint: Checkpoint) -> None:
        self.rounds = int(checkpoint.settings["rounds"])
        self.valid_range = {name: tuple(map(float, checkpoint.valid_range[name])) for name in _RANGES}
        self.blocks = tuple(_block(checkpoint.weights, name, *size) for name, size in BLOCKS.items())
        if not 1 <= self.rounds <= 100 or {len(ends) for ends in self.valid_range.values()} != {2}:
            raise ValueError("settings out of range")

    @staticmethod
    def load(path: str | Path | None = None) -> "MixtureSurrogate":
        if path is None:
            return _shipped()
        checkpoint = load_checkpoint(path, KIND)
        try:
            return MixtureSurrogate(checkpoint)
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{path}: the checkpoint's weights or settings do not fit the mixture network") from None

    def estimate(self, histories: Histories, spec: ModelSpec) -> tuple[Estimate, np.ndarray]:
        """The estimate, and the mean and the gamma shape of each history's eps."""
        parameters, covariance, effects = forward(network_inputs(histories, spec), self.blocks, self.rounds)
        variance, error = parameters[-1], math.sqrt(max(covariance[-1, -1], 1e-300))
        differ = spec.mixture and variance > _NEGLIGIBLE_VARIANCE * error
        interval = shape_interval(variance * differ, error, histories.copies.sum()) if spec.mixture else None
        # The network ends in (ln exponent, variance), and the likelihood in (ln shape, ln exponent).
        parameters[EXPONENT], parameters[SHAPE] = parameters[-2], -math.log(variance) if differ else math.inf
        jacobian = np.eye(len(parameters))
        jacobian[SHAPE:, SHAPE:] = (0, -1 / variance if differ else 0), (spec.ageing, 0)
        return Estimate(parameters, jacobian @ covariance @ jacobian.T, interval), effects

    def outside_range(self, histories: Histories, n_pairs: int, estimate: Estimate) -> str | None:
        """How the set differs from those that the network was trained on, if it does."""
        shape, exponent = np.exp(estimate.parameters[SHAPE:])
        found = {"grades": len(histories.grades), "records": n_pairs, "shape": shape, "exponent": exponent}
        for name, (low, high) in self.valid_range.items():
            # Training also holds assets that do not differ, so no shape is too large.
            if not low <= found[name] <= (math.inf if name == "shape" else high):
                return f"{name} {found[name]:,.6g}, where it was trained on {low:,g} to {high:,g}"
        return None


@cache
def _shipped() -> MixtureSurrogate:
    return MixtureSurrogate.load(bundled.folder("checkpoints") / f"{KIND}.safetensors")


def _block(weights: dict[str, np.ndarray], name: str, n_features: int, n_outputs: int) -> tuple[np.ndarray, ...]:
    """Compiled code checks no bounds, so the shapes are checked here."""
    arrays = tuple(
        np.array(weights[f"{name}.{key}"], np.float32) for key in ("0.weight", "0.bias", "2.weight", "2.bias")
    )
    width = len(arrays[1])
    shapes = [(width, n_features), (width,), (n_outputs, width), (n_outputs,)]
    if [array.shape for array in arrays] != shapes or not all(np.isfinite(array).all() for array in arrays):
        raise ValueError(f"the {name} block is malformed")
    return arrays
