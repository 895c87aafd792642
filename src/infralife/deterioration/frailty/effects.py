"""The posterior of each asset's frailty, given the fitted parameters."""

import math
from functools import partial

import numpy as np
from scipy.special import ndtri

from infralife import parallel
from infralife.deterioration.frailty.histories import SHAPE, PairHistories
from infralife.deterioration.frailty.integral import envelope_of, hazards, integrate
from infralife.deterioration.frailty.quadrature import even_nodes, fewest_nodes
from infralife.deterioration.gamma import middle_95
from infralife.deterioration.model import AssetEffects

_TAILS = np.array([0.025, 0.975])
_FINENESS = 2.5
_NEARLY_GAMMA = 0.02
"""The variance that a posterior has beyond its gamma's, as a share of that."""


def exact_effects(histories: PairHistories, parameters: np.ndarray) -> np.ndarray:
    """(histories, 4): the mean, the standard deviation and the ends of the 95 % interval."""
    if parameters[SHAPE] == math.inf:
        return np.tile([1.0, 0.0, 1.0, 1.0], (len(histories.copies), 1))
    return np.concatenate(list(parallel.map_threads(partial(_of_chunk, parameters), histories.chunks)))


def gamma_effects(mean: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """The same table for gamma posteriors."""
    return mean[:, None] * np.column_stack([np.ones(len(shape)), shape**-0.5, middle_95(shape)])


def ranked(histories: PairHistories, names: tuple[str, ...], table: np.ndarray) -> AssetEffects:
    """Every asset with its history's row of the table, fastest first."""
    order = (-table[:, 0])[histories.asset_history].argsort(kind="stable")
    rows = table[histories.asset_history[order]]
    assets = tuple([names[code] for code in histories.asset_codes[order].tolist()])
    return AssetEffects(assets, rows[:, 0], rows[:, 1], rows[:, 2:])


def _of_chunk(parameters: np.ndarray, histories: PairHistories) -> np.ndarray:
    """A posterior is a gamma times an independent scale. Where the scale varies little, its variance is enough."""
    shapes = np.full(len(histories.copies), math.exp(parameters[SHAPE]))
    by_span = hazards(histories, parameters[None])
    envelope = envelope_of(by_span, shapes)
    integral = integrate(by_span, shapes, fewest_nodes(envelope))
    mean = integral.mean(integral.frailty)
    variance = integral.mean((integral.frailty - mean[integral.nodes.history]) ** 2)

    scale_variance = (envelope.shape * variance / mean**2 - 1) / (envelope.shape + 1)
    gamma_ends = middle_95(envelope.shape).T
    # To first order in that variance.
    ends = mean * gamma_ends * np.exp(scale_variance * (envelope.shape * (gamma_ends - 1) - 1) / 2)
    if len(others := np.flatnonzero(scale_variance * envelope.shape > _NEARLY_GAMMA)):
        ends[:, others] = _ends_from_nodes(histories.take(others), parameters)
    return np.column_stack([mean, np.sqrt(variance), *ends])


def _ends_from_nodes(histories: PairHistories, parameters: np.ndarray) -> np.ndarray:
    shapes = np.full(len(histories.copies), math.exp(parameters[SHAPE]))
    by_span = hazards(histories, parameters[None])
    nodes = even_nodes(envelope_of(by_span, shapes), _FINENESS)
    probability = integrate(by_span, shapes, nodes).probability
    # Each history's probabilities sum to 1, so one running total serves them all. The second term is
    # Euler and Maclaurin's, for a sum that ends half a step past a node.
    through = np.cumsum(probability) + np.diff(probability, append=0.0) / 24
    before = np.arange(len(nodes.sizes))
    node = np.searchsorted(through, before + _TAILS[:, None])
    # On the normal scale, the distribution of ln frailty is nearly straight across a node's step.
    low, high = (ndtri(np.clip(through[end] - before, 1e-12, 1 - 1e-12)) for end in (node - 1, node))
    across = (ndtri(_TAILS[:, None]) - low) / (high - low)
    return np.exp(nodes.log_frailty[node] + np.exp(nodes.log_weight[node]) * (across - 0.5))
