"""The first forks of a tree, recovered from its scenarios, for drawing."""

from dataclasses import dataclass, field

import numpy as np

from infralife.trees.result import TreeResult

_WIDEST_FORK = 3
_DEEPEST = 4


@dataclass
class Branch:
    """The scenarios in which `event` lies from `low` to `high`, among those of the parent branch."""

    event: str
    low: float
    high: float
    scenarios: np.ndarray
    depth: int
    children: list["Branch"] = field(default_factory=list)


def outline(result: TreeResult, most_ends: int) -> Branch:
    """Open the branch with most scenarios, again and again, so that the picture shows where the tree grew."""
    names = list(result.tree.events)
    lows, highs = result.ranges() or (result.values, result.values)
    root = Branch("", np.nan, np.nan, np.arange(result.n_scenarios), 0)
    unopened = [(root, -1)]
    ends = 1
    while unopened and ends + _WIDEST_FORK - 1 <= most_ends:
        branch, last = unopened.pop(int(np.argmax([len(branch.scenarios) for branch, _ in unopened])))
        # Starting after the parent's event gives every event of a grid its turn.
        for event in np.roll(np.arange(len(names)), -last - 1).tolist():
            groups = _apart(branch.scenarios, lows[:, event], highs[:, event])
            if len(groups) > 1:
                branch.children = [
                    Branch(names[event], lows[group, event].min(), highs[group, event].max(), group, branch.depth + 1)
                    for group in groups
                ]
                ends += len(groups) - 1
                unopened += [(child, event) for child in branch.children if child.depth < _DEEPEST]
                break
    return root


def _apart(scenarios: np.ndarray, lows: np.ndarray, highs: np.ndarray) -> list[np.ndarray]:
    """The scenarios in a few groups whose ranges do not overlap."""
    order = scenarios[np.argsort(lows[scenarios], kind="stable")]
    low = lows[order]
    reach = np.maximum.accumulate(highs[order])
    cuts = 1 + np.flatnonzero((low[1:] > low[:-1]) & (low[1:] >= reach[:-1] - 1e-9 * np.abs(reach[:-1])))
    if len(cuts) >= _WIDEST_FORK:
        cuts = cuts[np.arange(1, _WIDEST_FORK) * (len(cuts) + 1) // _WIDEST_FORK - 1]
    return np.split(order, cuts)
