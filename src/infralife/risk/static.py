"""Static risk: one measure of the total loss X.

Each measure is a search over one number z, around an expected value that backward induction can minimise:

    CVaR = min over z of  z + E[(X - z)+] / (1 - level)
    VaR  = the least z with  P(X > z) <= 1 - level
    EVaR = min over z of  z ln E[exp(X / z)] - z ln(1 - level)

For CVaR and VaR the best z is a possible total, and all of those are tried. For EVaR z lies on a refined grid.
"""

import math

import numpy as np
from scipy.special import logsumexp

from infralife.risk.beliefs import BeliefGraph
from infralife.risk.iterated import first_best
from infralife.risk.measures import RiskMeasure
from infralife.risk.policy import Policy, policy_on
from infralife.risk.process import DecisionProcess, normalised
from infralife.risk.totals import final_totals


def static_policies(process: DecisionProcess, graph: BeliefGraph, measure: RiskMeasure) -> list[Policy]:
    """The best policy that starts with each action, under VaR, CVaR or EVaR."""
    n_actions = len(process.actions)
    shares = [np.full((len(beliefs), n_actions), 1 / n_actions) for beliefs in graph.beliefs]
    totals, mass = final_totals(process, shares, graph.following)
    search = _search_tilts if measure.kind == "evar" else _search_thresholds
    choices, best = search(graph, totals, normalised(mass), measure)
    return [
        policy_on(process, graph, [np.array([first]), *(choice[:, z] for choice in choices)])
        for first, z in enumerate(best)
    ]


def total_loss(process: DecisionProcess, policy: Policy) -> tuple[np.ndarray, np.ndarray]:
    """The possible totals under the policy, and their probabilities."""
    n_actions = len(process.actions)
    shares = [np.eye(n_actions)[choice] for choice in policy.choice]
    following = [np.repeat(edges[:, None], n_actions, axis=1) for edges in policy.following]
    totals, mass = final_totals(process, shares, following)
    return totals, mass.sum(axis=(0, 1))


def _search_thresholds(
    graph: BeliefGraph, totals: np.ndarray, laws: np.ndarray, measure: RiskMeasure
) -> tuple[list[np.ndarray], np.ndarray]:
    share, average = 1 - measure.level, (laws @ totals)[..., None]
    above = np.zeros_like(laws)
    above[..., :-1] = _sums_from_the_end(laws[..., 1:])
    if measure.kind == "var":
        choices, chance_above = _induct(graph, above, average)
        return choices, (chance_above <= share * (1 + 1e-11) + 2e-16).argmax(axis=1)
    bound = totals + _sums_from_the_end(above * np.diff(totals, append=totals[-1])) / share
    choices, risk = _induct(graph, bound + measure.mean_weight * (average - bound), average)
    return choices, risk.argmin(axis=1)


def _search_tilts(
    graph: BeliefGraph, totals: np.ndarray, laws: np.ndarray, measure: RiskMeasure
) -> tuple[list[np.ndarray], np.ndarray]:
    radius, average = -math.log(1 - measure.level), (laws @ totals)[..., None]
    below = np.where(laws > 0, totals, -np.inf)
    largest = below.max(axis=-1)
    below -= largest[..., None]

    def risks(grid: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        moments = np.stack([largest / z + np.log((laws * np.exp(below / z)).sum(axis=-1)) for z in grid], axis=-1)
        choices, moments = _induct(graph, moments, average, logarithms=True)
        return choices, grid * (moments + radius)

    # No z beyond range / radius can be best, and a tiny z stands for the largest loss.
    coarse = (np.ptp(totals) or 1) / radius * np.append(1e-9, np.geomspace(1e-5, 1, 60))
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
