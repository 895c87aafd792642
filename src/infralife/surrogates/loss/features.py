"""What the loss surrogate is told about a state: which components failed, and what the graph alone makes of that.

The features use the links, terminals, demands and supplies. They do not use the links' flow limits, so the loss itself
is never among them unless it is one of connectivity.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from infralife.network.losses.connectivity import Unserved
from infralife.network.losses.flow import Flow
from infralife.network.model import Network
from infralife.surrogates.loss.routes import shortest_routes

_GUESSED_LIMITS = (1 / 4, 1 / 8, 1 / 16, 1 / 32)
"""Shares of the whole demand. The flow loss is worked out with every link limited to each in turn."""
_MOST_ROUTED = 500
"""Vertices. Beyond that, routes and flows would cost more time than they save."""
_LOAD_SCALE = 10.0


class Inputs(NamedTuple):
    """Both are changes from the intact network."""

    local: Any
    """(members or 1, states, features): of each component and vertex"""
    overall: Any
    """(members or 1, states, features): the cheap losses"""


class Structure:
    def __init__(self, network: Network, components: np.ndarray) -> None:
        self._unserved: Unserved | None = None
        self._flows: list[Flow] = []
        if network.topology.sources and network.demand.any():
            served = network.with_scenario(loss="unserved")
            if len(served.topology.relevant):
                self._follow(served, components)
        self._intact = self._describe(np.zeros((1, len(components)), dtype=bool))
        self.n_local, self.n_overall = (part.shape[1] for part in self._intact)

    def _follow(self, network: Network, components: np.ndarray) -> None:
        topology = network.topology
        total = network.demand.sum()
        self._unserved = Unserved(network)
        self._graph = topology.graph
        self._demand = network.demand[topology.relevant] / total
        _, self._vertices, self._columns = np.intersect1d(topology.relevant, components, return_indices=True)
        if len(topology.relevant) <= _MOST_ROUTED:
            limited = (replace(topology, max_flow=np.full(len(topology.arcs), one * total)) for one in _GUESSED_LIMITS)
            self._flows = [Flow(replace(network, topology=one)) for one in limited]
            hops = shortest_routes(*self._graph, self._demand, np.zeros((1, len(self._demand)), dtype=bool))[0]
            self._usual_hops = hops.mean()

    def __call__(self, down: np.ndarray) -> Inputs:
        """Of (states, components) booleans."""
        local, overall = self._describe(down)
        return Inputs((local - self._intact[0])[None], (overall - self._intact[1])[None])

    def _describe(self, down: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        local = [down]
        overall = [down.mean(axis=1)]
        if self._unserved is not None:
            blocked = np.zeros((len(down), len(self._demand)), dtype=bool)
            blocked[:, self._vertices] = down[:, self._columns]
            unserved = self._unserved(blocked)
            overall += [unserved, unserved > 1 - 1e-9]
            if self._flows:
                hops, loads = shortest_routes(*self._graph, self._demand, blocked)
                local += [hops == 0, hops / self._usual_hops, _LOAD_SCALE * loads]
                overall += [flow(blocked) - unserved for flow in self._flows]
        return np.hstack(local, dtype=np.float32), np.stack(overall, axis=1)
