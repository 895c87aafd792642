"""A learnt loss, which any estimator can use like any other. `training/loss/module.py` defines what it computes."""

import hashlib
import json

import numpy as np

from infralife.distinct import distinct_rows
from infralife.errors import InputError
from infralife.network.losses.base import Loss
from infralife.network.model import Network
from infralife.percent import percent
from infralife.surrogates.base import Surrogate
from infralife.surrogates.checkpoint import Checkpoint
from infralife.surrogates.loss.features import Structure

KIND = "loss"
_STATES_AT_ONCE = 1024
_TOLERATED_SHARE = 0.1
_FEWEST_SIGHTINGS = 3


class LossSurrogate(Surrogate, Loss):
    """A checkpoint, bound to the network that it was trained for. The hazard and the fragilities may differ."""

    kind = KIND
    name = "learnt"

    def __init__(self, checkpoint: Checkpoint, network: Network) -> None:
        super().__init__(checkpoint)
        settings = checkpoint.settings
        if different := [
            name for name, digest in fingerprint(network).items() if settings["fingerprint"][name] != digest
        ]:
            raise InputError(
                f"the loss was learnt for another network ({settings['network']}): {network.name} has other "
                f"{', '.join(different)}. Learn it again with --method learn"
            )
        self.learnt_from = str(settings["loss"])
        self.is_share = bool(settings["is_share"])
        self.components = np.array([network.ids.index(name) for name in settings["components"]], dtype=int)
        self._ids = settings["components"]
        self._most_failed = int(checkpoint.valid_range["failed"][1])
        self._unseen = np.array(checkpoint.valid_range["sightings"]) < _FEWEST_SIGHTINGS
        self._structure = Structure(network, self.components)

    def __call__(self, down: np.ndarray) -> np.ndarray:
        return self.predict(down).mean(axis=0)

    def predict(self, down: np.ndarray) -> np.ndarray:
        """(members, states): each member's loss for (states, components) booleans."""
        if not len(down):
            return np.empty((1, 0))
        states, rows = distinct_states(down)
        parts = np.split(states, range(_STATES_AT_ONCE, len(states), _STATES_AT_ONCE))
        losses = np.hstack([self.run(self._structure(part))["losses"] for part in parts])[:, rows]
        return losses.clip(0, 1) if self.is_share else losses

    def outside_range(self, down: np.ndarray) -> list[str]:
        """How a scenario's states differ from those that it was trained on, where more than a few do."""
        reasons = []
        if (share := np.mean(down.sum(axis=1) > self._most_failed)) > _TOLERATED_SHARE:
            most = self._most_failed
            reasons.append(f"{percent(share, 0)} of samples fail more than the {most} components of its range")
        if (share := np.mean((down & self._unseen).any(axis=1))) > _TOLERATED_SHARE:
            example = self._ids[int(np.argmax(down.sum(axis=0) * self._unseen))]
            reasons.append(
                f"{percent(share, 0)} of samples fail a component that it hardly saw fail, such as {example}"
            )
        return reasons

    def assess(self, down: np.ndarray, losses: np.ndarray, members: np.ndarray | None = None) -> dict[str, float]:
        """Its error on states of known loss. `members` says which one, for each state, was not trained on it."""
        found = self(down) if members is None else self.predict(down)[members, np.arange(len(down))]
        return {"root_mean_square_error": float(np.sqrt(np.mean((found - losses) ** 2))), "spread": float(losses.std())}


def distinct_states(down: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct states, with the intact one first if it is there, and which of them each row is."""
    firsts, rows = distinct_rows(np.packbits(down, axis=1))
    return down[firsts], rows


def fingerprint(network: Network) -> dict[str, str]:
    """A digest of each thing that a loss could depend on. The earthquake is not among them."""
    topology = network.topology
    parts = {
        "components": [network.ids, network.fallible.tolist()],
        "links": sorted(zip(topology.arcs.tolist(), topology.max_flow.tolist(), strict=True)),
        "terminals": [sorted(topology.sources), sorted(topology.sinks)],
        "demands or supplies": [network.demand.tolist(), network.supply.tolist()],
    }
    return {name: hashlib.sha256(json.dumps(part).encode()).hexdigest()[:16] for name, part in parts.items()}
