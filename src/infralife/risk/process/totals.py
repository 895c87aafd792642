"""The law of the loss so far, carried forward together with the hidden state."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from infralife.risk.process.model import DecisionProcess, Stage, check_size

_REMEDY = "use fewer beliefs or periods, or round the losses so that fewer totals can occur"


class Carried(NamedTuple):
    """One period."""

    before: np.ndarray
    """P(state, node, total so far)"""
    after: np.ndarray
    """The next period's `before`; after the last period, P(action, node, total)."""
    totals: np.ndarray
    """The values along the last axis of `after`."""
    position: np.ndarray
    """(totals so far, losses): where their sum stands in `totals`."""


def carry_forward(
    process: DecisionProcess, shares: Sequence[np.ndarray], following: Sequence[np.ndarray]
) -> Iterator[Carried]:
    """Per period, `shares` is (nodes, actions): how often the node takes the action.

    `following` is (nodes, actions, observations): the next node.
    """
    totals = np.zeros(1)
    mass = process.start[:, None, None]
    for period, (stage, share) in enumerate(zip(process.stages, shares, strict=True)):
        totals, position = _add(totals, stage)
        last = period == len(following)
        if last:
            shape = (len(stage.moves), len(share), len(totals))
        else:
            shape = (stage.moves[0].landing.shape[1], len(shares[period + 1]), len(totals))
        check_size(float(np.prod(shape)), _REMEDY)
        after = np.zeros(shape)
        present = mass.sum(axis=2).T
        for action, move in enumerate(stage.moves):
            nodes = np.flatnonzero(share[:, action])
            leaving = mass.take(nodes, axis=1).reshape(len(mass), len(nodes) * mass.shape[2])
            # Which nodes can make each arrival: the others are skipped.
            feeds = (present[nodes] @ move.transition > 0).T
            for arrival in np.flatnonzero(feeds.any(axis=1)):
                used = nodes[feeds[arrival]]
                fed = feeds[arrival]
                arriving = (sparse.csr_array(move.transition[None, :, arrival]) @ leaving).reshape(len(nodes), -1)[fed]
                arrived = arriving * share[used, action, None] @ _spreader(position, move.loss[arrival], len(totals))
                if last:
                    after[action, used] += arrived
                else:
                    routes = _spreader(following[period][used, action], move.observation[arrival], shape[1])
                    after[move.landing[arrival].argmax()] += routes.T @ arrived
        yield Carried(mass, after, totals, position)
        mass = after


def choose_backward(
    process: DecisionProcess, following: Sequence[np.ndarray], carried: Sequence[Carried], penalty: np.ndarray
) -> list[np.ndarray]:
    """Each node's action of least expected `penalty[total]`, for the periods after the first.

    Values are kept by state and loss so far, so a merged node passes each history its own consequences.
    """
    choices: list[np.ndarray] = []
    value = np.empty((0, 0, 0))
    for period in range(len(carried) - 1, 0, -1):
        mass, position = carried[period].before, carried[period].position
        ahead = value
        value = np.zeros_like(mass)
        least = np.full(mass.shape[1], np.inf)
        choice = np.zeros(mass.shape[1], int)
        for action, move in enumerate(process.stages[period].moves):
            if period == len(following):
                expected = np.broadcast_to((move.transition @ move.loss @ penalty[position].T)[:, None], mass.shape)
            else:
                arrivals = np.flatnonzero(move.transition.any(axis=0))
                by_arrival = [
                    _spreader(following[period][:, action], move.observation[arrival], ahead.shape[1])
                    @ ahead[move.landing[arrival].argmax()]
                    @ _spreader(position, move.loss[arrival], ahead.shape[2]).T
                    for arrival in arrivals
                ]
                expected = np.tensordot(move.transition[:, arrivals], by_arrival, 1)
            score = np.einsum("xnc,xnc->n", mass, expected)
            better = score < least
            least[better] = score[better]
            choice[better] = action
            value[:, better] = expected[:, better]
        choices.insert(0, choice)
    return choices


def _add(totals: np.ndarray, stage: Stage) -> tuple[np.ndarray, np.ndarray]:
    """The distinct sums, and the place of each (total, loss) among them. Sums that differ by rounding are one."""
    check_size(10 * len(totals) * len(stage.loss_values), _REMEDY)
    sums = np.add.outer(totals, stage.loss_values)
    if (grid := stage.total_values) is not None:
        return grid, np.searchsorted((grid[:-1] + grid[1:]) / 2, sums)
    ordered = np.unique(sums)
    distinct = ordered[np.diff(ordered, prepend=-np.inf) > 1e-13 * np.abs(ordered).max()]
    return distinct, np.searchsorted(distinct, sums, side="right") - 1


def _spreader(targets: np.ndarray, probabilities: np.ndarray, width: int) -> sparse.csr_array:
    """The matrix that sends row r to column `targets[r, k]` with `probabilities[k]`."""
    used = np.flatnonzero(probabilities)
    rows = len(targets)
    entries = (np.tile(probabilities[used], rows), targets[:, used].ravel(), np.arange(rows + 1) * len(used))
    return sparse.csr_array(entries, shape=(rows, width))
