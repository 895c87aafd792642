"""Direct Monte Carlo over magnitude, epicentre, ground motion and retrofit order, sharing no code with infralife.

It reads a small network file with undirected links, one source and one sink.
"""

from pathlib import Path

import numpy as np
import yaml
from scipy import stats
from scipy.special import ndtr


def example_earthquakes(count: int, random: np.random.Generator) -> np.ndarray:
    """Rows of magnitude, x and y, as examples/hazard_tree.yaml states them."""
    magnitudes = stats.truncexpon(3.4538, 6.2, 0.4343).rvs(count, random_state=random)
    return np.column_stack([magnitudes, random.uniform(-5, 41, count), random.triangular(-9, -4, 6, count)])


def direct_means(path: Path, count: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Means and standard errors of: P_sys with no retrofit, with all, and each node's Shapley value."""
    network, random = yaml.safe_load(path.read_text()), np.random.default_rng(seed)
    fails, chunk = _failing_states(network), 50_000
    draws = (_draw(network, fails, example_earthquakes(chunk, random), random) for _ in range(count // chunk))
    means, squares = np.mean([(part.mean(axis=0), (part**2).mean(axis=0)) for part in draws], axis=0)
    return means, np.sqrt((squares - means**2) / count)


def _draw(network: dict, fails: np.ndarray, earthquakes: np.ndarray, random: np.random.Generator) -> np.ndarray:
    nodes, gmpe, retrofit = network["nodes"], network["gmpe"], network["retrofit"]
    x, y, alpha, beta = np.array([[node[key] for node in nodes] for key in ("x", "y", "alpha", "beta")])
    count, size = len(earthquakes), len(nodes)
    r = np.sqrt((x - earthquakes[:, 1:2]) ** 2 + (y - earthquakes[:, 2:3]) ** 2 + gmpe["h"] ** 2)
    correlation = np.exp(-3 * np.hypot(x - x[:, None], y - y[:, None]) / network["correlation"]["range_km"])
    factor = np.linalg.cholesky(gmpe["sigma_inter"] ** 2 + gmpe["sigma_intra"] ** 2 * correlation)
    shaking = gmpe["a"] + gmpe["b"] * earthquakes[:, :1] + gmpe["c"] * np.log(r) + gmpe["d"] * r
    shaking += random.standard_normal((count, size)) @ factor.T
    luck, bits = random.random((count, size)), 1 << np.arange(size)
    before = (luck < ndtr((shaking - np.log(alpha)) / beta)) * bits
    after = (
        luck < ndtr((shaking - np.log(alpha * retrofit["alpha_factor"])) / (beta * retrofit["beta_factor"]))
    ) * bits
    order = random.random((count, size)).argsort(axis=1)
    states = np.column_stack([before.sum(axis=1), np.take_along_axis(after - before, order, axis=1)]).cumsum(axis=1)
    failed, credit = fails[states], np.empty((count, size))
    np.put_along_axis(credit, order, -np.diff(failed), axis=1)
    return np.column_stack([failed[:, 0], failed[:, -1], credit])


def _failing_states(network: dict) -> np.ndarray:
    """1 where the system fails, indexed by the bits of the failed nodes."""
    place = {node["id"]: index for index, node in enumerate(network["nodes"])}
    working = (np.arange(2 ** len(place)) >> np.arange(len(place))[:, None]) & 1 == 0
    reached = np.zeros_like(working)
    reached[place[network["source"]]] = working[place[network["source"]]]
    for _ in place:
        for edge in network["edges"]:
            for start, end in (edge, edge[::-1]):
                reached[place[end]] |= reached[place[start]] & working[place[end]]
    return 1.0 - reached[place[network["sink"]]]
