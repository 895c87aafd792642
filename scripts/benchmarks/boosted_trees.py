"""The backtest's strongest baseline: gradient-boosted trees on a summary of each asset's history."""

import numpy as np

from infralife.deterioration.hidden.beliefs import latest_histories
from infralife.forecasting.holdout import Holdout
from infralife.records.histories import Histories

ROUNDS = 60
DEPTH = 3
"""It forecast the real panels best of the settings that were tried."""


def tree_chances(past: Histories, holdout: Holdout) -> np.ndarray:
    """Trained to forecast each reading of the past from each earlier one of the same asset."""
    from sklearn.ensemble import HistGradientBoostingClassifier

    features = _features(past)
    origins, targets = [], []
    for ahead in range(1, past.lengths.max()):
        rows = np.flatnonzero(past.owner[ahead:] == past.owner[:-ahead])
        origins.append(rows)
        targets.append(rows + ahead)
    origin, target = np.concatenate(origins), np.concatenate(targets)
    trees = HistGradientBoostingClassifier(max_iter=ROUNDS, max_depth=DEPTH, early_stopping=False, random_state=0)
    trees.fit(np.column_stack([features[origin], past.time[target] - past.time[origin]]), past.grade[target])
    last = past.offsets[latest_histories(past) + 1][holdout.asset] - 1
    chances = np.zeros((len(last), len(past.grades)))
    chances[:, trees.classes_] = trees.predict_proba(np.column_stack([features[last], holdout.horizon]))
    return chances


def _features(past: Histories) -> np.ndarray:
    """At each reading: the last three grades, the mean grade so far, and the time since the grade changed."""
    rows, first = np.arange(past.n_readings), past.offsets[past.owner]
    recent = [np.where(rows - back >= first, past.grade[rows - back], -1) for back in range(3)]
    totals = np.cumsum(past.grade, dtype=float)
    mean = (totals - totals[first] + past.grade[first]) / (rows - first + 1)
    changed = np.maximum.accumulate(np.where(recent[0] != recent[1], rows, 0))
    return np.column_stack([*recent, mean, past.time - past.time[changed]])
