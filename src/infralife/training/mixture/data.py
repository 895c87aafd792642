"""Sets laid end to end for the mixture network, and the indices that pool them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from infralife.surrogates.mixture.pooling import Inputs


class Batch(NamedTuple):
    """Sets with one number of grades. The fields are those of `Inputs`."""

    start: Tensor
    end: Tensor
    interval: Tensor
    age: Tensor
    weight: Tensor
    copies: Tensor
    guess: Tensor
    prior_precision: Tensor
    prior_mean: Tensor
    mixture: Tensor
    ageing: Tensor
    record_history: Tensor
    history_set: Tensor

    @classmethod
    def of(cls, sets: Sequence[Inputs]) -> "Batch":
        joined = [np.concatenate([getattr(one, name) for one in sets]) for name in cls._fields[:6]]
        stacked = [np.array([getattr(one, name) for one in sets]) for name in cls._fields[6:-2]]
        sizes = np.concatenate([np.diff(one.bounds) for one in sets]), [len(one.copies) for one in sets]
        owners = [np.repeat(np.arange(len(size)), size) for size in sizes]
        return cls(*map(torch.from_numpy, joined + stacked + owners))


def pool(values: Tensor, owner: Tensor, size: int) -> Tensor:
    return values.new_zeros((size, *values.shape[1:])).index_add(0, owner, values)


def pool_outer(left: Tensor, right: Tensor, sizes: list[int]) -> Tensor:
    """The sum of the rows' outer products, for each run of rows."""
    return torch.stack([a.T @ b for a, b in zip(left.split(sizes), right.split(sizes), strict=True)])


class Places:
    """Every grade of every record. The first `n_slots` places belong to the records that moved."""

    def __init__(self, batch: Batch) -> None:
        self.n_sets, self.n_rates = batch.guess.shape
        self.n_histories = len(batch.copies)
        self.record_set = batch.history_set[batch.record_history]
        moves = batch.end - batch.start
        stayers, movers = torch.where(moves == 0)[0], torch.where(moves > 0)[0]
        spans = moves[movers] + 1
        self.mover = torch.repeat_interleave(spans)
        self.n_movers, self.n_slots = len(movers), len(self.mover)
        self.span = spans[self.mover].double()
        offset = torch.arange(self.n_slots, device=spans.device) - (spans.cumsum(0) - spans)[self.mover]

        self.record = torch.cat([movers[self.mover], stayers])
        self.grade = batch.start[self.record] + self.padded(offset)
        self.history, self.set = batch.record_history[self.record], self.record_set[self.record]
        self.weight = batch.weight[self.record]
        self.count = self.weight * batch.copies[self.history]
        self.left = (self.grade < batch.end[self.record]).double()
        self.exits = pool(self.weight * self.left, self.history, self.n_histories)
        self.movers_per_set = torch.bincount(self.record_set[movers], minlength=self.n_sets).tolist()
        self.histories_per_set = torch.bincount(batch.history_set, minlength=self.n_sets).tolist()

    def padded(self, slots: Tensor, value: float = 0) -> Tensor:
        """Extend values of the slots to the records that stayed."""
        return torch.nn.functional.pad(slots, (0, len(self.record) - self.n_slots), value=value)

    def over_record(self, slots: Tensor) -> Tensor:
        """Give each slot the sum over its record."""
        return pool(slots, self.mover, self.n_movers)[self.mover]

    def by_grade(self, values: Tensor, owner: Tensor, size: int) -> Tensor:
        """(size, grades - 1), the sums of the first places' values."""
        width = self.n_rates + 1
        return pool(values, owner * width + self.grade[: len(values)], size * width).view(size, width)[:, :-1]

    def by_parameter(self, values: Tensor, slope: Tensor, owner: Tensor, size: int) -> Tensor:
        """The sums that act on each rate, then the one that acts on the exponent."""
        return torch.cat([self.by_grade(values, owner, size), pool(values * slope, owner, size)[:, None]], 1)
