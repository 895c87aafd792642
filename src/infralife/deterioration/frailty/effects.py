"""The posterior of each asset's eps, given the fitted parameters."""

import math
from functools import cache

import numpy as np
from scipy.special import gammaincinv

from infralife.deterioration.frailty.histories import Histories
from infralife.deterioration.frailty.likelihood import SHAPE, hazards
from infralife.deterioration.frailty.quadrature import MAX_NODES, kernel, place_nodes, workspace
from infralife.deterioration.model import AssetEffects

_TAILS = (0.025, 0.975)
_FINENESS = 5.0
_DEGREE, _WIDEST = 18, 1.5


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
    relative = np.empty((4, len(shape)))
    relative[0], relative[1] = 1.0, 1 / np.sqrt(shape)
    relative[2:] = _relative_quantiles(shape, relative[1])
    return (mean * relative).T


def _relative_quantiles(shape: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """(2, shapes): the tails' quantiles at mean 1. A polynomial in the spread gives nine digits many times sooner."""
    powers = np.empty((_DEGREE + 1, len(shape)))
    powers[0], powers[1:] = 1.0, np.minimum(spread, _WIDEST) * (2 / _WIDEST) - 1
    quantiles = np.exp(_quantile_polynomials() @ np.multiply.accumulate(powers, out=powers))
    if (wide := spread > _WIDEST).any():
        quantiles[:, wide] = (gammaincinv(shape[wide, None], _TAILS) / shape[wide, None]).T
    return quantiles


@cache
def _quantile_polynomials() -> np.ndarray:
    nodes = np.polynomial.chebyshev.chebpts1(_DEGREE + 1)
    shape = ((nodes[:, None] + 1) * _WIDEST / 2) ** -2
    return np.linalg.solve(np.vander(nodes, increasing=True), np.log(gammaincinv(shape, _TAILS) / shape)).T


def ranked(histories: Histories, names: tuple[str, ...], table: np.ndarray) -> AssetEffects:
    """Every asset with its history's row of the table, fastest first."""
    order = (-table[:, 0])[histories.asset_history].argsort(kind="stable")
    rows = table[histories.asset_history[order]]
    assets = tuple([names[code] for code in histories.asset_codes[order].tolist()])
    return AssetEffects(assets, rows[:, 0], rows[:, 1], rows[:, 2:])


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
