"""The law of the loss so far, carried forward together with the hidden state."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from infralife.risk.process import DecisionProcess, check_size

_REMEDY = "use fewer beliefs or periods, or round the losses so that fewer totals can occur"


def final_totals(
    process: DecisionProcess, shares: Sequence[np.ndarray], following: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The possible totals, and P(last node, last action, total).

    Per period, `shares` is (nodes, actions): how often the node takes the action. `following` is (nodes, actions,
    observations): the next node.
    """
    totals = np.zeros(1)
    mass = process.start[:, None, None]  # (states, nodes, totals)
    for period, (stage, share) in enumerate(zip(process.stages, shares, strict=True)):
        totals, position = _add(totals, stage.loss_values)
        last = period == len(following)
        if last:
            shape = (len(stage.moves), len(share), len(totals))
        else:
            shape = (stage.moves[0].landing.shape[1], len(shares[period + 1]), len(totals))
        check_size(float(np.prod(shape)), _REMEDY)
        after = np.zeros(shape)
        for action, move in enumerate(stage.moves):
            nodes = np.flatnonzero(share[:, action])
            leaving = mass[:, nodes] * share[nodes, action, None]
            for arrival in np.flatnonzero(leaving.any(axis=(1, 2)) @ move.transition):
                sources = np.flatnonzero(move.transition[:, arrival])
                arriving = np.tensordot(move.transition[sources, arrival], leaving[sources], 1)
                arrived = arriving @ _spreader(position, move.loss[arrival], len(totals))
                if last:
                    after[action, nodes] += arrived
                else:
                    routes = _spreader(following[period][nodes, action], move.observation[arrival], shape[1])
                    after[move.landing[arrival].argmax()] += routes.T @ arrived
        mass = after
    return totals, mass.swapaxes(0, 1)


def _add(totals: np.ndarray, losses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct sums, and the place of each (total, loss) among them. Sums that differ by rounding are one."""
    check_size(10 * len(totals) * len(losses), _REMEDY)
    sums = np.add.outer(totals, losses)
    ordered = np.unique(sums)
    distinct = ordered[np.diff(ordered, prepend=-np.inf) > 1e-13 * np.abs(ordered).max()]
    return distinct, np.searchsorted(distinct, sums, side="right") - 1


def _spreader(targets: np.ndarray, probabilities: np.ndarray, width: int) -> sparse.csr_array:
    """The matrix that sends row r to column `targets[r, k]` with `probabilities[k]`."""
    used = np.flatnonzero(probabilities)
    rows = len(targets)
    entries = (np.tile(probabilities[used], rows), targets[:, used].ravel(), np.arange(rows + 1) * len(used))
    return sparse.csr_array(entries, shape=(rows, width))
