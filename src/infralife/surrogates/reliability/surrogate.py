"""The network surrogate in NumPy: P_sys of any coalition, and all Shapley values in one pass.

`training/network_module.py` describes the layers, and a test holds the two equal.
"""

from functools import lru_cache
from pathlib import Path

import numpy as np

from infralife import bundled
from infralife.errors import InputError
from infralife.games.game import Game
from infralife.network.hazard.scenarios import Scenarios
from infralife.network.model import Network
from infralife.surrogates.checkpoint import Checkpoint, load_checkpoint
from infralife.surrogates.reliability.features import fingerprint, modelled_nodes, node_features
from infralife.surrogates.reliability.scenario_range import ScenarioRange

KIND = "network"
_SHIPPED = ("lifeline14",)
_ROWS_AT_ONCE = 256


class NetworkSurrogate:
    """A checkpoint, bound to a network that it was trained for. Capacities and the scenario may differ."""

    def __init__(self, checkpoint: Checkpoint, network: Network, source: str = "the checkpoint") -> None:
        if different := _differences(checkpoint, network):
            raise InputError(
                f"{source} was trained for another network ({checkpoint.settings['network']}): {network.name} has "
                f"other {', '.join(different)}. {_how_to_train(network)}"
            )
        self.network = network
        self.accuracy = checkpoint.accuracy
        self.range = ScenarioRange(**checkpoint.valid_range)
        self._weights = checkpoint.weights
        self._nodes = modelled_nodes(network)
        self._capacity = network.alpha / np.array(checkpoint.settings["alpha"], dtype=float)

    def outside(self, scenarios: Scenarios) -> tuple[np.ndarray, list[str]]:
        """Which scenarios lie outside the trained range, and why."""
        capacities = np.exp(scenarios.log_capacities[:, self._nodes]) * self._capacity[self._nodes, None]
        return self.range.outside(scenarios, np.where(scenarios.grade_weights[:, self._nodes] > 0, capacities, np.nan))

    def answer(self, scenarios: Scenarios) -> tuple[np.ndarray, np.ndarray]:
        """P_sys with no retrofit and with all (scenarios, 2), and the Shapley values (scenarios, nodes)."""
        p_sys, shapley = np.empty((len(scenarios), 2)), np.zeros((len(scenarios), len(self.network.ids)))
        for rows in _batches(len(scenarios)):
            p_sys[rows], shapley[rows, self._nodes] = self.forward(node_features(self.network, scenarios[rows]))
        return p_sys, shapley

    def p_sys(self, coalitions: np.ndarray) -> np.ndarray:
        """Of each row of a (coalitions, nodes) boolean matrix, in the network's own scenario."""
        codes = self._encode(node_features(self.network, Scenarios.of(self.network))[0])
        p_sys = np.empty(len(coalitions))
        for rows in _batches(len(coalitions)):
            p_sys[rows] = self._risk(self._pool(np.where(coalitions[rows, self._nodes, None], codes[1], codes[0])))
        return p_sys

    def game(self) -> Game:
        """v(S) = P_sys(none) - P_sys(S), for `infralife.games` or shapiq."""
        unretrofitted = self.p_sys(np.zeros((1, len(self.network.ids)), dtype=bool))
        improvable = self.network.improvable
        return Game(self.network.ids, lambda rows: (unretrofitted - self.p_sys(rows)) * (rows & improvable).any(axis=1))

    def forward(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        count, _, n_nodes, _ = features.shape
        codes = self._encode(features)
        contexts = self._pool(codes.reshape(2 * count, n_nodes, -1))
        p_sys = self._risk(contexts).reshape(count, 2)
        hidden = self._blocks("head", self._linear("join", contexts.reshape(count, -1)))
        level, bend = self._linear("readout", hidden).reshape(count, 2, n_nodes).transpose(1, 0, 2)
        level = level + np.einsum("bsnk,snk->bn", codes, self._weights["local"])
        change = features[:, 0] - features[:, 1]
        scale = (p_sys * (1 - p_sys)).sum(axis=1, keepdims=True) / n_nodes
        raw = scale * np.exp(np.minimum(level, 20)) * (change[..., 0] + bend * change[..., 1])
        gap = p_sys[:, :1] - p_sys[:, 1:] - raw.sum(axis=1, keepdims=True)
        return p_sys, raw + gap * np.abs(raw) / (np.abs(raw).sum(axis=1, keepdims=True) + 1e-30)

    def _encode(self, features: np.ndarray) -> np.ndarray:
        return _silu(self._linear("phi", features.reshape(-1, features.shape[-1]))).reshape(*features.shape[:-1], -1)

    def _pool(self, codes: np.ndarray) -> np.ndarray:
        return self._blocks("rho", self._linear("pool", codes.reshape(len(codes), -1)))

    def _risk(self, contexts: np.ndarray) -> np.ndarray:
        return 1 / (1 + np.exp(-np.clip(self._linear("risk", contexts)[:, 0].astype(float), -80, 80)))

    def _blocks(self, name: str, values: np.ndarray) -> np.ndarray:
        block = 0
        while f"{name}.{block}.inner.weight" in self._weights:
            values += self._linear(f"{name}.{block}.outer", _silu(self._linear(f"{name}.{block}.inner", values)))
            block += 1
        return values

    def _linear(self, name: str, values: np.ndarray) -> np.ndarray:
        result = values @ self._weights[f"{name}.weight"].T
        result += self._weights[f"{name}.bias"]
        return result


def find_surrogate(network: Network, checkpoint: str | Path | None = None) -> NetworkSurrogate | None:
    """The given checkpoint, which must be for this network, or else the shipped one that is."""
    if checkpoint is not None:
        return NetworkSurrogate(load_checkpoint(checkpoint, KIND), network, str(checkpoint))
    matching = (shipped for shipped in map(_load_shipped, _SHIPPED) if not _differences(shipped, network))
    return next((NetworkSurrogate(shipped, network) for shipped in matching), None)


def load_surrogate(network: Network, checkpoint: str | Path | None = None) -> NetworkSurrogate:
    if found := find_surrogate(network, checkpoint):
        return found
    raise InputError(f"{network.name}: no shipped checkpoint was trained for this network. {_how_to_train(network)}")


@lru_cache
def _load_shipped(name: str) -> Checkpoint:
    return load_checkpoint(bundled.folder("checkpoints") / f"{name}.safetensors", KIND)


def _differences(checkpoint: Checkpoint, network: Network) -> list[str]:
    return [name for name, digest in fingerprint(network).items() if checkpoint.settings["fingerprint"][name] != digest]


def _how_to_train(network: Network) -> str:
    return (
        f"Use --method sampling, or train one with `infralife train experiment=network task.network={network.name}` "
        "and pass it as --checkpoint"
    )


def _batches(count: int) -> list[slice]:
    return [slice(start, start + _ROWS_AT_ONCE) for start in range(0, count, _ROWS_AT_ONCE)]


def _silu(values: np.ndarray) -> np.ndarray:
    values *= 0.5
    return values + values * np.tanh(values)
