"""What each history says about its asset at its last reading: its state, its frailty and its class of repair rate."""

import math
from dataclasses import replace

import numpy as np

from infralife.deterioration import gamma
from infralife.deterioration.hidden.classes import REPAIR_CLASSES
from infralife.deterioration.hidden.likelihood import Likelihood
from infralife.deterioration.hidden.parts import Beliefs
from infralife.deterioration.model import AssetEffects, DeteriorationModel
from infralife.records.histories import Histories


def with_beliefs(model: DeteriorationModel, likelihood: Likelihood, point: np.ndarray) -> DeteriorationModel:
    assert model.hidden is not None
    histories = likelihood.gaps.histories
    chain = model.chain
    nodes = likelihood.tabulator.classes(point)
    n_repair_classes = 1 if model.hidden.repair_shape is None else REPAIR_CLASSES
    by_repairs = np.tile(np.eye(n_repair_classes), (len(nodes.weight) // n_repair_classes, 1))
    states, means = likelihood.beliefs(point, np.column_stack([nodes.frailty, nodes.frailty**2, by_repairs]))
    last_read = histories.grade[histories.offsets[1:] - 1]
    states = _as_laws(states, chain.spread[last_read])

    by_reading = 1e-9 * chain.spread
    np.add.at(by_reading, last_read, states * histories.weights[:, None])
    hidden = replace(model.hidden, belief_by_reading=_as_laws(by_reading, chain.spread))
    if histories.asset is None:
        return replace(model, hidden=hidden)

    latest = latest_histories(histories)
    assets = tuple(histories.asset.names[code] for code in histories.asset.codes[latest].tolist())
    repair_classes = None if n_repair_classes == 1 else _as_laws(means[latest, 2:], 1 / n_repair_classes)
    hidden = replace(hidden, beliefs=Beliefs(assets, states[latest], repair_classes))
    effects = None if model.shape in (None, math.inf) else _effects(assets, *means[latest, :2].T)
    return replace(model, hidden=hidden, effects=effects)


def latest_histories(histories: Histories) -> np.ndarray:
    """For each asset, in the order of their codes, the history that ends last."""
    assert histories.asset is not None
    order = np.lexsort((histories.time[histories.offsets[1:] - 1], histories.asset.codes))
    codes = histories.asset.codes[order]
    return order[(np.diff(codes, append=-2) != 0) & (codes >= 0)]


def _as_laws(weights: np.ndarray, otherwise: np.ndarray | float) -> np.ndarray:
    """`otherwise` serves a history that the point makes impossible."""
    totals = weights.sum(axis=1, keepdims=True)
    return np.where(totals > 0, weights / np.maximum(totals, 1e-300), otherwise)


def _effects(assets: tuple[str, ...], mean: np.ndarray, square: np.ndarray) -> AssetEffects:
    """Fastest first. The intervals are those of the gamma law with each asset's mean and variance."""
    order = np.argsort(-mean, kind="stable")
    mean = np.maximum(mean[order], 1e-12)
    variance = np.maximum(square[order] - mean**2, 1e-12 * mean**2)
    interval = mean[:, None] * gamma.middle_95(mean**2 / variance)
    return AssetEffects(tuple(assets[row] for row in order.tolist()), mean, np.sqrt(variance), interval)
