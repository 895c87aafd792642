"""The mixture module's input: one set of records, with those that changed grade first."""

import math
from typing import Any, NamedTuple

import numpy as np

from infralife.deterioration.frailty.histories import PairHistories
from infralife.deterioration.plain.prior import LifetimePrior
from infralife.deterioration.spec import ModelSpec


class RecordSet(NamedTuple):
    """A set as it is stored for training. The arrays up to `copies` are those of its histories."""

    start: np.ndarray
    end: np.ndarray
    interval: np.ndarray
    age: np.ndarray
    weight: np.ndarray
    bounds: np.ndarray
    copies: np.ndarray
    guess: np.ndarray
    """Of ln theta."""
    prior_precision: np.ndarray
    """Of each -ln lifetime; 0 but for grades that nothing left."""
    prior_mean: float
    mixture: bool
    ageing: bool

    @classmethod
    def of(cls, histories: PairHistories, spec: ModelSpec) -> "RecordSet":
        prior = LifetimePrior()
        return cls(
            histories.start,
            histories.end,
            histories.interval,
            histories.age,
            histories.weight,
            histories.bounds,
            histories.copies,
            guess=histories.guess,
            prior_precision=np.where(histories.exits == 0, 1 / prior.log_rate_sd**2, 0.0),
            prior_mean=prior.log_rate_mean + math.log(histories.unit / histories.typical_interval),
            mixture=bool(spec.mixture),
            ageing=bool(spec.ageing),
        )


class Inputs(NamedTuple):
    """NumPy arrays for inference and tensors for training, in double precision."""

    spanned: Any
    """(grades, movers), 1 from a record's first grade to its last"""
    stayed: Any
    """(grades, records - movers), 1 at a record's grade"""
    log_ages: Any
    """(2, records), at the later inspection and the earlier"""
    weight: Any
    """(1, records)"""
    history: Any
    """(1, records)"""
    copies: Any
    """(1, histories)"""
    guess: Any
    """(grades - 1, 1), like `prior_precision`"""
    prior_precision: Any
    prior_mean: Any
    """(1, 1), like the two switches"""
    mixture: Any
    ageing: Any


def inputs_of(records: RecordSet) -> Inputs:
    moved = records.end > records.start
    order = np.concatenate([moved.nonzero()[0], (~moved).nonzero()[0]])
    n_movers = np.count_nonzero(moved)
    grades = np.arange(len(records.guess) + 1)[:, None]
    spanned = (records.start[order] <= grades) & (grades <= records.end[order])
    age = records.age[order]
    history = np.arange(len(records.copies)).repeat(np.diff(records.bounds))
    return Inputs(
        spanned=spanned[:, :n_movers].astype(float),
        stayed=spanned[:, n_movers:].astype(float),
        log_ages=np.log([age + records.interval[order], np.maximum(age, 1e-300)]),
        weight=records.weight[None, order],
        history=history[None, order],
        copies=records.copies[None],
        guess=records.guess[:, None],
        prior_precision=records.prior_precision[:, None],
        prior_mean=np.full((1, 1), records.prior_mean),
        mixture=np.full((1, 1), float(records.mixture)),
        ageing=np.full((1, 1), float(records.ageing)),
    )
