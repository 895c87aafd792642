"""What the network surrogate is told about each node.

Magnitude, epicentre, capacity, grades and retrofit reach P_sys only through each node's fragility curve. Two numbers
describe that: the normal score of the node's failure probability, averaged over its grades, and how much of its fate
the field decides. They are all there is to know about a lognormal curve, and nearly all about a mixture.
"""

import hashlib
import json
from typing import Any, NamedTuple

import numpy as np

from infralife.errors import InputError
from infralife.network.hazard.normal import normal_cdf, normal_quantile
from infralife.network.hazard.scenarios import Scenarios
from infralife.network.model import Network

N_FEATURES = 2
_MAX_SCORE = 7.0
_LEAST_CHANCE = 1e-14
_SCORE_SCALE = 0.7
_TYPICAL_LOADING = 0.75
_LOADING_SCALE = 8.0


class States(NamedTuple):
    features: Any
    """(scenarios, states, modelled nodes, N_FEATURES). The first two states are no retrofit and all."""


def modelled_nodes(network: Network) -> np.ndarray:
    """The nodes that can fail on a source-sink path. The others are null players, and the surrogate never sees them."""
    nodes = network.topology.relevant
    return nodes[network.fallible[nodes]]


def not_covered(network: Network) -> str | None:
    """What keeps this kind of surrogate from the network, if anything."""
    if network.loss != "connection":
        return f"the loss {network.loss!r}" if isinstance(network.loss, str) else "a loss of your own"
    if network.shaken.any() and not network.plain_fragility:
        if not network.has_earthquake:
            return "supplied ground-motion fields"
        return "named ground-motion equations" if network.gmpe is None else "repair rates and tabulated fragilities"
    return None


def require_covered(network: Network) -> None:
    if what := not_covered(network):
        raise InputError(
            f"{network.name}: a surrogate trained over scenarios does not cover {what}. "
            "Use --method sampling, or --method learn for a costly loss"
        )


def node_features(network: Network, scenarios: Scenarios) -> np.ndarray:
    """(scenarios, 2, modelled nodes, N_FEATURES), before and after retrofit."""
    assert network.gmpe is not None
    nodes = modelled_nodes(network)
    shaken = network.shaken[nodes]
    margins, betas, weights = scenarios.fragilities(network, nodes[shaken])
    sigma = np.hypot(network.gmpe.sigma_inter, network.gmpe.sigma_intra)
    spreads = np.sqrt(sigma**2 + betas**2)
    by_grade = np.clip(margins / spreads[..., None], -_MAX_SCORE, _MAX_SCORE)
    scores = by_grade[..., 0]
    loadings = sigma / spreads
    if by_grade.shape[-1] > 1:
        scores = _score((normal_cdf(by_grade) * weights[:, None]).sum(axis=-1))
        loadings = loadings * (np.exp(0.5 * (scores[..., None] ** 2 - by_grade**2)) * weights[:, None]).sum(axis=-1)
    features = np.zeros((len(scenarios), 2, len(nodes), N_FEATURES), dtype=np.float32)
    features[:, :, shaken, 0] = _SCORE_SCALE * scores
    features[:, :, shaken, 1] = _LOADING_SCALE * (loadings - _TYPICAL_LOADING)
    features[:, :, ~shaken, 0] = _SCORE_SCALE * _score(network.fixed_probability[:, nodes[~shaken]])
    return features


def _score(chances: np.ndarray) -> np.ndarray:
    return normal_quantile(chances.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)).clip(-_MAX_SCORE, _MAX_SCORE)


def fingerprint(network: Network) -> dict[str, str]:
    """A digest of each thing that a checkpoint takes as fixed."""
    topology = network.topology
    shaken = network.shaken
    parts = {
        "nodes": network.ids,
        "links": sorted({(u, v) for u, v in topology.arcs.tolist()}),
        "terminals": [sorted(set(topology.sources)), sorted(set(topology.sinks))],
        "coordinates": [network.geographic, (network.coordinates[shaken].round(6) + 0.0).tolist()],
        "fragilities": [shaken.tolist(), network.beta[shaken].tolist(), network.fixed_probability.tolist()],
        "gmpe and correlation": [network.gmpe and network.gmpe.model_dump(), network.range_km],
    } | network.beyond_version_1
    return {name: hashlib.sha256(json.dumps(part).encode()).hexdigest()[:16] for name, part in parts.items()}
