"""The surrogate of one network: P_sys of any coalition, and all Shapley values in one pass.

`training/reliability/module.py` defines what it computes.
"""

from functools import partial
from pathlib import Path

import numpy as np

from infralife.errors import InputError
from infralife.games.game import Game
from infralife.games.replicates import Effort
from infralife.network.hazard.scenarios import Scenarios
from infralife.network.model import Network
from infralife.surrogates.base import Surrogate, shipped_checkpoint
from infralife.surrogates.checkpoint import Checkpoint
from infralife.surrogates.reliability.assessment import relative_errors
from infralife.surrogates.reliability.features import (
    States,
    fingerprint,
    modelled_nodes,
    node_features,
    not_covered,
    require_covered,
)
from infralife.surrogates.reliability.scenario_range import ScenarioRange

KIND = "network"
_ROWS_AT_ONCE = 256


class NetworkSurrogate(Surrogate):
    """A checkpoint, bound to a network that it was trained for. Capacities and the scenario may differ."""

    kind = KIND
    shipped = "lifeline14"

    def __init__(self, checkpoint: Checkpoint, network: Network) -> None:
        super().__init__(checkpoint)
        require_covered(network)
        if different := _differences(checkpoint, network):
            raise InputError(
                f"the checkpoint was trained for another network ({checkpoint.settings['network']}): {network.name} "
                f"has other {', '.join(different)}. {_how_to_train(network)}"
            )
        self.network = network
        self.accuracy = checkpoint.accuracy
        self.range = ScenarioRange(**checkpoint.valid_range)
        self._nodes = modelled_nodes(network)
        self._capacity = network.alpha / np.array(checkpoint.settings["alpha"], dtype=float)

    def outside_range(self, scenarios: Scenarios) -> tuple[np.ndarray, list[str]]:
        """Which scenarios lie outside the trained range, and why."""
        capacities = np.exp(scenarios.log_capacities[:, self._nodes]) * self._capacity[self._nodes, None]
        return self.range.outside(scenarios, np.where(scenarios.grade_weights[:, self._nodes] > 0, capacities, np.nan))

    def predict(self, scenarios: Scenarios) -> tuple[np.ndarray, np.ndarray]:
        """P_sys with no retrofit and with all (scenarios, 2), and the Shapley values (scenarios, nodes)."""
        p_sys = np.empty((len(scenarios), 2))
        shapley = np.zeros((len(scenarios), len(self.network.ids)))
        for rows in _batches(len(scenarios)):
            found = self.run(States(node_features(self.network, scenarios[rows])))
            p_sys[rows] = found["p_sys"]
            shapley[rows, self._nodes] = found["shapley"]
        return p_sys, shapley

    def p_sys(self, coalitions: np.ndarray) -> np.ndarray:
        """Of each row of a (coalitions, nodes) boolean matrix, in the network's own scenario."""
        ends = node_features(self.network, Scenarios.of(self.network))[0]
        p_sys = np.empty(len(coalitions))
        for rows in _batches(len(coalitions)):
            mixed = np.where(coalitions[rows, self._nodes, None], ends[1], ends[0])
            p_sys[rows] = self.run(States(np.concatenate([ends, mixed])[None]))["p_sys"][0, 2:]
        return p_sys

    def game(self) -> Game:
        """v(S) = P_sys(none) - P_sys(S), for `infralife.games` or shapiq."""
        unretrofitted = self.p_sys(np.zeros((1, len(self.network.ids)), dtype=bool))
        return Game(self.network.ids, partial(self._payoffs, unretrofitted, self.network.improvable))

    def _payoffs(self, unretrofitted: np.ndarray, improvable: np.ndarray, coalitions: np.ndarray) -> np.ndarray:
        return np.where((coalitions & improvable).any(axis=1), unretrofitted - self.p_sys(coalitions), 0.0)

    def assess(self, scenarios: Scenarios, effort: Effort) -> dict[str, np.ndarray]:
        return relative_errors(self.network, scenarios, *self.predict(scenarios), effort)


def find_surrogate(network: Network, checkpoint: str | Path | None = None) -> NetworkSurrogate | None:
    """The given checkpoint, which must be for this network, or else the shipped one if that is."""
    if checkpoint is None and (
        not_covered(network) or _differences(shipped_checkpoint(NetworkSurrogate.shipped), network)
    ):
        return None
    return NetworkSurrogate.load(checkpoint, network=network)


def load_surrogate(network: Network, checkpoint: str | Path | None = None) -> NetworkSurrogate:
    require_covered(network)
    if found := find_surrogate(network, checkpoint):
        return found
    raise InputError(f"{network.name}: no shipped checkpoint was trained for this network. {_how_to_train(network)}")


def _differences(checkpoint: Checkpoint, network: Network) -> list[str]:
    trained, given = checkpoint.settings["fingerprint"], fingerprint(network)
    return [name for name in given | trained if trained.get(name) != given.get(name)]


def _how_to_train(network: Network) -> str:
    return (
        f"Use --method sampling, or train one with `infralife train experiment=network task.network={network.name}` "
        "and pass it as --checkpoint"
    )


def _batches(count: int) -> list[slice]:
    return [slice(start, start + _ROWS_AT_ONCE) for start in range(0, count, _ROWS_AT_ONCE)]
