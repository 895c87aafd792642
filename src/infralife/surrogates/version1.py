"""Checkpoints of format 1, which hold weights and no program.

`checkpoints/version1/` has the steps of that release's three modules as programs that take weights of any width.
`scripts/export_version1.py` made them from the torch modules. Here they are only chained, as deep as the weights go.
"""

from collections.abc import Mapping
from functools import cache

import numpy as np

from infralife import bundled
from infralife.deterioration.plain.prior import LifetimePrior
from infralife.surrogates.base import Forward
from infralife.surrogates.checkpoint import Checkpoint
from infralife.surrogates.mixture.stage import Stage
from infralife.surrogates.runtime import Program

Arrays = Mapping[str, np.ndarray]

_MOST_ROUNDS = 100


def forward_of(checkpoint: Checkpoint) -> Forward:
    return CHAINS[checkpoint.kind](checkpoint)


class _Lifetimes:
    def __init__(self, checkpoint: Checkpoint) -> None:
        prior = LifetimePrior(**checkpoint.settings["prior"])
        self.prior = {name: np.full(1, getattr(prior, name), np.float32) for name in ("log_rate_mean", "log_rate_sd")}
        self.rounds = [
            _named(checkpoint, f"phi.{index}", "phi") | _named(checkpoint, f"rho.{index}", "rho")
            for index in range(_rounds(checkpoint))
        ]
        self.spread = _named(checkpoint, "spread", "spread")

    def __call__(self, tokens: Arrays) -> dict[str, np.ndarray]:
        state = {"log_rates": tokens["guess"][None], "step": np.zeros_like(tokens["guess"][None])}
        history = []
        for weights in self.rounds:
            state = _step("lifetimes_round")({**tokens, **state, **weights, **self.prior})
            history.append(state["log_rates"])
        return {"log_rates": np.concatenate(history)} | _step("lifetimes_spread")(state | self.spread)


class _Mixture:
    def __init__(self, checkpoint: Checkpoint) -> None:
        self.rounds = _rounds(checkpoint)
        self.weights: dict[str, np.ndarray] = {}
        for block in ("record", "asset", "parameter"):
            self.weights |= _named(checkpoint, block, block)

    def __call__(self, inputs: Arrays) -> dict[str, np.ndarray]:
        state = _step("mixture_start")(inputs)
        for index in range(self.rounds):
            stage = {name: np.array(value) for name, value in Stage.of(index, self.rounds)._asdict().items()}
            state = _step("mixture_round")({**inputs, **state, **stage, **self.weights})
        return state


class _Reliability:
    def __init__(self, checkpoint: Checkpoint) -> None:
        self.weights = {"local": checkpoint.weights["local"]}
        for layer in ("phi", "pool", "risk", "join", "readout"):
            self.weights |= _named(checkpoint, layer, layer)
        self.blocks = {
            name: [_named(checkpoint, f"{name}.{index}", "block") for index in range(_depth(checkpoint, name))]
            for name in ("rho", "head")
        }

    def __call__(self, inputs: Arrays) -> dict[str, np.ndarray]:
        known = {**inputs, **self.weights}
        known |= _step("network_encode")(known)
        known |= _step("network_read")(known | {"contexts": self._through("rho", known["pooled"])})
        shares = _step("network_share")(known | {"hidden": self._through("head", known["joined"])})
        return {"p_sys": known["p_sys"]} | shares

    def _through(self, name: str, values: np.ndarray) -> np.ndarray:
        rows = values.reshape(-1, values.shape[-1])
        for weights in self.blocks[name]:
            rows = _step("network_block")(weights | {"rows": rows})["rows"]
        return rows.reshape(values.shape)


CHAINS: dict[str, type] = {"lifetimes": _Lifetimes, "mixture": _Mixture, "network": _Reliability}


@cache
def _step(name: str) -> Program:
    content = (bundled.folder("checkpoints") / "version1" / f"{name}.onnx").read_bytes()
    return Program(content, {}, "the checkpoint of format 1")


def _named(checkpoint: Checkpoint, prefix: str, name: str) -> dict[str, np.ndarray]:
    """The weights under a prefix, as a step's inputs are called: "phi.2.0.bias" becomes "phi_0_bias"."""
    found = {
        (name + key.removeprefix(prefix)).replace(".", "_"): array
        for key, array in checkpoint.weights.items()
        if key.startswith(f"{prefix}.")
    }
    if not found:
        raise KeyError(prefix)
    return found


def _depth(checkpoint: Checkpoint, name: str) -> int:
    return sum(key.startswith(f"{name}.") and key.endswith(".inner.bias") for key in checkpoint.weights)


def _rounds(checkpoint: Checkpoint) -> int:
    rounds = int(checkpoint.settings["rounds"])
    if not 1 <= rounds <= _MOST_ROUNDS:
        raise ValueError("rounds out of range")
    return rounds
