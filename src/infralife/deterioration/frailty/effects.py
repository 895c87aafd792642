"""The posterior of each asset's frailty, given the fitted parameters."""

import math
from functools import partial

import numpy as np
from scipy.special import gammaincinv

from infralife import parallel
from infralife.deterioration.frailty.histories import PairHistories
from infralife.deterioration.frailty.likelihood import SHAPE, hazards, integrate
from infralife.deterioration.model import AssetEffects

_TAILS = np.array([0.025, 0.975])
_FINENESS = 4.0


def exact_effects(histories: PairHistories, parameters: np.ndarray) -> np.ndarray:
    """(histories, 4): the mean, the standard deviation and the ends of the 95 % interval."""
    if parameters[SHAPE] == math.inf:
        return np.tile([1.0, 0.0, 1.0, 1.0], (len(histories.copies), 1))
    return np.concatenate(list(parallel.map_threads(partial(_of_chunk, parameters), histories.chunks)))


def gamma_effects(mean: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """The same table for gamma posteriors."""
    shape = shape[:, None]
    return mean[:, None] * np.hstack([np.ones(shape.shape), shape**-0.5, gammaincinv(shape, _TAILS) / shape])


def ranked(histories: PairHistories, names: tuple[str, ...], table: np.ndarray) -> AssetEffects:
    """Every asset with its history's row of the table, fastest first."""
    order = (-table[:, 0])[histories.asset_history].argsort(kind="stable")
    rows = table[histories.asset_history[order]]
    assets = tuple([names[code] for code in histories.asset_codes[order].tolist()])
    return AssetEffects(assets, rows[:, 0], rows[:, 1], rows[:, 2:])


def _of_chunk(parameters: np.ndarray, histories: PairHistories) -> np.ndarray:
    shape = math.exp(parameters[SHAPE])
    bounds, log_frailty, probability, _ = integrate(histories, hazards(histories, parameters)[0], shape, _FINENESS)
    first, frailty = bounds[:-1], np.exp(log_frailty)
    mean = np.add.reduceat(probability * frailty, first)
    # That is exact for a history that never moved, which has one node.
    table = gamma_effects(mean, np.array([shape]))
    moved = np.flatnonzero(np.diff(bounds) > 1)
    table[moved, 1] = np.sqrt(np.maximum(np.add.reduceat(probability * frailty**2, first) - mean**2, 0))[moved]

    # Each history's probabilities sum to 1, so one running total serves them all.
    below = np.cumsum(probability) - probability
    levels = moved[:, None] + _TAILS
    node = np.searchsorted(below, levels) - 1
    step = log_frailty[first[moved] + 1] - log_frailty[first[moved]]
    table[moved, 2:] = np.exp(log_frailty[node] + step[:, None] * ((levels - below[node]) / probability[node] - 0.5))
    return table
