"""The posterior of each asset's eps, given the fitted parameters."""

import math

import numpy as np
from scipy.special import gammaincinv

from infralife.deterioration.extended.histories import Histories
from infralife.deterioration.extended.likelihood import SHAPE, hazards
from infralife.deterioration.extended.quadrature import MAX_NODES, kernel, place_nodes, workspace
from infralife.deterioration.model import AssetEffects

_TAILS = (0.025, 0.975)
_FINENESS = 5.0


def exact_effects(histories: Histories, parameters: np.ndarray) -> np.ndarray:
    """(histories, 4): the mean, the standard deviation and the ends of the 95 % interval."""
    shape = math.exp(parameters[SHAPE])
    table = np.tile([1.0, 0.0, 1.0, 1.0], (len(histories.copies), 1))
    if shape == math.inf:
        return table
    records, _ = hazards(histories, parameters)
    first = histories.bounds[:-1]
    moved = np.logical_or.reduceat(histories.start != histories.end, first)
    _summarize_nodes(records, histories.bounds, np.flatnonzero(moved), shape, table)
    hazard = np.add.reduceat(histories.weight * records[0][np.arange(len(histories.start)), histories.start], first)
    table[~moved] = gamma_effects(shape / (shape + hazard[~moved]), np.array([shape]))
    return table


def gamma_effects(mean: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """The same table for gamma posteriors."""
    relative = np.column_stack([np.ones(len(shape)), shape**-0.5, gammaincinv(shape[:, None], _TAILS) / shape[:, None]])
    return mean[:, None] * relative


def ranked(histories: Histories, names: tuple[str, ...], table: np.ndarray) -> AssetEffects:
    """Every asset with its history's row of the table, fastest first."""
    rows = table[histories.asset_history]
    order = np.argsort(-rows[:, 0], kind="stable")
    assets = tuple(names[code] for code in histories.asset_codes[order].tolist())
    return AssetEffects(assets, rows[order, 0], rows[order, 1], rows[order, 2:])


@kernel
def _summarize_nodes(records: tuple, bounds: np.ndarray, chosen: np.ndarray, shape: float, table: np.ndarray) -> None:
    work, nodes = workspace(), np.empty((2, MAX_NODES))
    for history in chosen:
        low, high, _ = place_nodes(records, bounds[history], bounds[history + 1], shape, _FINENESS, nodes, work)
        step = nodes[0, low + 1] - nodes[0, low]
        mean = square = below = 0.0
        for node in range(low, high):
            u, probability = nodes[0, node], nodes[1, node]
            eps = math.exp(u)
            mean += probability * eps
            square += probability * eps * eps
            for side, tail in enumerate(_TAILS):
                if below < tail <= below + probability:
                    table[history, 2 + side] = math.exp(u + step * ((tail - below) / probability - 0.5))
            below += probability
        table[history, 0], table[history, 1] = mean, math.sqrt(max(square - mean * mean, 0.0))
