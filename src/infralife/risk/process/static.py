"""Static risk: one measure of the total loss X.

Each measure is a search over one number z, around an expected value that backward induction can minimise:

    CVaR = min over z of  z + E[(X - z)+] / (1 - level)
    VaR  = the least z with  P(X > z) <= 1 - level
    EVaR = min over z of  z ln E[exp(X / z)] - z ln(1 - level)

For CVaR and VaR the best z is a possible total, and all of those are tried. For EVaR z lies on a refined grid.
"""

import math
from collections import deque

import numpy as np
from scipy.special import logsumexp

from infralife.risk.measures import RiskMeasure, at_most, value_at_risk
from infralife.risk.process.beliefs import BeliefGraph
from infralife.risk.process.iterated import first_best
from infralife.risk.process.model import DecisionProcess, normalised
from infralife.risk.process.policy import Policy, policy_on
from infralife.risk.process.totals import carry_forward, choose_backward


def static_policies(process: DecisionProcess, graph: BeliefGraph, measure: RiskMeasure) -> list[Policy]:
    """Under VaR, CVaR or EVaR, the best policy that starts with each action; on a merged graph, two candidates."""
    n_actions = len(process.actions)
    shares = [np.full((len(beliefs), n_actions), 1 / n_actions) for beliefs in graph.beliefs]
    # Each period's table is large, and only a merged graph needs more than the last.
    carried = deque(carry_forward(process, shares, graph.following), maxlen=None if graph.merged else 1)
    totals = carried[-1].totals
    laws = normalised(carried[-1].after.swapaxes(0, 1))
    choices, best = (_search_tilts if measure.kind == "evar" else _search_thresholds)(graph, totals, laws, measure)
    policies = [
        policy_on(process, graph, [np.array([first]), *(choice[:, z] for choice in choices)])
        for first, z in enumerate(best)
    ]
    if graph.merged:
        # Merging blurs the loss so far, and the search above exploits the blur. Choose again at the best policy's z.
        law = min((total_loss(process, policy) for policy in policies), key=lambda law: measure(*law))
        chosen = choose_backward(process, graph.following, carried, _penalty(totals, law, measure))
        policies += [policy_on(process, graph, [np.array([first]), *chosen]) for first in range(n_actions)]
    return policies


def total_loss(process: DecisionProcess, policy: Policy) -> tuple[np.ndarray, np.ndarray]:
    """The possible totals under the policy, and their probabilities."""
    n_actions = len(process.actions)
    shares = [np.eye(n_actions)[choice] for choice in policy.choice]
    following = [np.repeat(edges[:, None], n_actions, axis=1) for edges in policy.following]
    last = deque(carry_forward(process, shares, following), maxlen=1).pop()
    return last.totals, last.after.sum(axis=(0, 1))


def _penalty(totals: np.ndarray, law: tuple[np.ndarray, np.ndarray], measure: RiskMeasure) -> np.ndarray:
    """The function of the total whose mean the measure minimises, with z at its best for this law."""
    if measure.kind == "evar":
        grid = _tilt_grid(totals, measure)
        z = min(grid, key=lambda z: z * (logsumexp(law[0] / z, b=law[1]) + _radius(measure)))
        return np.exp((totals - totals[-1]) / z)
    z = value_at_risk(law[0], measure.level, law[1])
    if measure.kind == "var":
        return (totals >= z).astype(float)
    return measure.mean_weight * totals + (1 - measure.mean_weight) * np.maximum(totals - z, 0) / (1 - measure.level)


def _radius(measure: RiskMeasure) -> float:
    """Of EVaR. A smaller one would be lost in rounding, and picks the same policies."""
    return max(-math.log(1 - measure.level), 1e-12)


def _tilt_grid(totals: np.ndarray, measure: RiskMeasure) -> np.ndarray:
    """No z beyond range / radius can be best, and a tiny z stands for the largest loss."""
    return (np.ptp(totals) or 1) / _radius(measure) * np.append(1e-9, np.geomspace(1e-5, 1, 60))


def _search_thresholds(
    graph: BeliefGraph, totals: np.ndarray, laws: np.ndarray, measure: RiskMeasure
) -> tuple[list[np.ndarray], np.ndarray]:
    share = 1 - measure.level
    average = (laws @ totals)[..., None]
    above = np.zeros_like(laws)
    above[..., :-1] = _sums_from_the_end(laws[..., 1:])
    if measure.kind == "var":
        choices, chance_above = _induct(graph, above, average)
        return choices, at_most(chance_above, share).argmax(axis=1)
    bound = totals + _sums_from_the_end(above * np.diff(totals, append=totals[-1])) / share
    choices, risk = _induct(graph, bound + measure.mean_weight * (average - bound), average)
    return choices, risk.argmin(axis=1)


def _search_tilts(
    graph: BeliefGraph, totals: np.ndarray, laws: np.ndarray, measure: RiskMeasure
) -> tuple[list[np.ndarray], np.ndarray]:
    radius = _radius(measure)
    average = (laws @ totals)[..., None]
    below = np.where(laws > 0, totals, -np.inf)
    largest = below.max(axis=-1)
    below -= largest[..., None]

    def risks(grid: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        moments = np.stack([largest / z + np.log((laws * np.exp(below / z)).sum(axis=-1)) for z in grid], axis=-1)
        choices, moments = _induct(graph, moments, average, logarithms=True)
        return choices, grid * (moments + radius)

    coarse = _tilt_grid(totals, measure)
    near = coarse[np.unique(risks(coarse)[1].argmin(axis=1))]
    choices, risk = risks(np.outer(near, np.geomspace(0.8, 1.25, 31)).ravel())
    return choices, risk.argmin(axis=1)


def _induct(
    graph: BeliefGraph, values: np.ndarray, average: np.ndarray, logarithms: bool = False
) -> tuple[list[np.ndarray], np.ndarray]:
    """Minimise expected values, given for the last period as (nodes, actions, z).

    Returns each later period's choices (nodes, z), and the values of the first actions (actions, z). Where the tail
    cannot tell actions apart, the lower mean decides.
    """
    choices: list[np.ndarray] = []
    average = np.broadcast_to(average, values.shape)
    for chance, following in zip(graph.chance[::-1], graph.following[::-1], strict=True):
        least = values.min(axis=1)
        tied = values <= (least + 1e-13 * np.abs(least))[:, None]
        choices.insert(0, first_best(np.where(tied, average, np.inf).swapaxes(0, 1)))
        average = _expect(chance, following, np.take_along_axis(average, choices[0][:, None], axis=1)[:, 0])
        if logarithms:
            values = logsumexp(np.where(chance[..., None] > 0, least[following], -np.inf), 2, chance[..., None])
        else:
            values = _expect(chance, following, least)
    return choices, values[0]


def _expect(chance: np.ndarray, following: np.ndarray, values: np.ndarray) -> np.ndarray:
    expected = np.zeros((*chance.shape[:2], values.shape[1]))
    for seen in range(chance.shape[2]):
        expected += chance[:, :, seen, None] * values[following[:, :, seen]]
    return expected


def _sums_from_the_end(values: np.ndarray) -> np.ndarray:
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]
