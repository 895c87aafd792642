"""What the posterior's module is given, in training and in use."""

from typing import Any, NamedTuple

import numpy as np

from infralife.deterioration.hidden.fleets import Fleets
from infralife.deterioration.hidden.parameters import BasicModel
from infralife.deterioration.hidden.prior import HiddenPrior
from infralife.surrogates.hidden.windows import count_windows

MAX_GRADES = 12
N_PLACES = 2 * MAX_GRADES + 2
SLOTS_PER_ROW = 3


class Inputs(NamedTuple):
    """Arrays or tensors for a batch of fleets that share a model."""

    windows: Any
    """(windows, features): the distinct windows of the batch's histories."""
    counts: Any
    """(fleets * grades, windows): how often each occurs in each grade of each fleet. Sparse in training."""
    places: Any
    """(grades, N_PLACES): each grade's distance from the best and from the worst, and the model's two parts."""
    slots: Any
    """(parameters,): SLOTS_PER_ROW * row + kind. Row 0 is the whole fleet, and row k is grade k."""
    prior: Any
    """(2, parameters): the means and the standard deviations."""
    noise: Any
    """(1 or fleets, parameters, draws): standard normal numbers, which the module turns into its draws."""


def sparse_inputs(fleets: Fleets, model: BasicModel, prior: HiddenPrior, noise: np.ndarray) -> Inputs:
    """With the counts as the three arrays of compressed sparse rows."""
    windows, counts = count_windows(fleets)
    moments = np.array(prior.moments(model), np.float32)
    return Inputs(windows, counts, _places(model), _slots(model), moments, noise.astype(np.float32, copy=False))


def dense_inputs(fleets: Fleets, model: BasicModel, prior: HiddenPrior, noise: np.ndarray) -> Inputs:
    inputs = sparse_inputs(fleets, model, prior, noise)
    row_starts, columns, values = inputs.counts
    counts = np.zeros((len(row_starts) - 1, len(inputs.windows)), np.float32)
    counts[np.repeat(np.arange(len(counts)), np.diff(row_starts)), columns] = values
    return inputs._replace(counts=counts)


def _places(model: BasicModel) -> np.ndarray:
    from_best = np.eye(model.n_grades, MAX_GRADES)
    parts = np.tile([model.misgrading, model.hidden_repairs], (model.n_grades, 1))
    return np.hstack([from_best, from_best[::-1], parts]).astype(np.float32)


def _slots(model: BasicModel) -> np.ndarray:
    grades = SLOTS_PER_ROW * np.arange(1, model.n_grades + 1)
    by_block = {
        "rates": grades[:-1] + 2,
        "repair_rates": grades[1:] + 1,
        "misgrading": np.arange(2),
        "first_grade": grades[:-1],
    }
    return np.concatenate([by_block[name] for name, block in model.blocks.items() if block.stop > block.start])
