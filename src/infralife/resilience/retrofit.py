"""The best set of nodes to retrofit within a budget."""

import math
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from infralife import progress
from infralife.errors import InputError
from infralife.games.budget import best_coalitions, take_in_order
from infralife.games.game import Game
from infralife.games.table import MAX_TABLE_PLAYERS
from infralife.network.attribution import Attribution
from infralife.network.estimators.monte_carlo import DIRECT_TOLERANCE, Reliability, simulate
from infralife.network.io.reading import load_network
from infralife.network.model import Network
from infralife.resilience.methods import Request
from infralife.resilience.ranking import rank_by_surrogate

_EVALUATIONS = {"exact": 2**MAX_TABLE_PLAYERS, "surrogate": 2**16, "sampling": 3000}
_CURVE_POINTS = 15


@dataclass(frozen=True)
class Choice:
    nodes: tuple[str, ...]
    cost: float
    confirmed: Reliability
    """By Monte Carlo, on earthquakes that the search did not see."""


@dataclass(frozen=True, eq=False)
class RetrofitPlan:
    method: str
    budget: float
    best: Choice
    top_shapley: Choice
    nothing: Choice
    predicted_p_sys: float
    """Of the best set, as the search's own method has it."""
    exhaustive: bool
    """Whether every affordable set was tried."""
    ranking: Attribution
    curve: np.ndarray | None
    """Rows of a budget, P_sys of the best set and P_sys of the top Shapley values, by the search's method."""
    warnings: tuple[str, ...]

    @property
    def nodes(self) -> tuple[str, ...]:
        return self.best.nodes

    @property
    def p_sys(self) -> float:
        return self.best.confirmed.p_sys


def best_retrofit(
    network: Any,
    budget: float,
    *,
    method: str = "auto",
    tolerance: float | None = None,
    max_samples: int | None = None,
    checkpoint: str | Path | None = None,
    curve: bool = False,
    seed: int = 0,
    **changes: Any,
) -> RetrofitPlan:
    """The nodes, of total cost at most `budget`, whose retrofit lowers P_sys most. Arguments as in `rank_nodes`.

    "auto" searches the exact table for up to 16 nodes that can fail. `curve` also solves for other budgets.
    """
    network, request = load_network(network, **changes), Request.of(method, tolerance, max_samples, checkpoint, seed)
    if not isinstance(budget, Real) or not 0 <= budget < math.inf:
        raise InputError(f"the budget must be a number from 0, not {budget!r}")
    network.require_retrofit()
    game, ranking, unretrofitted = _game_and_ranking(network, request)
    evaluations = _EVALUATIONS[ranking.method]
    shortlist = best_coalitions(game, ranking.shapley, network.cost, budget, evaluations)
    # The other methods may misjudge a near tie, so Monte Carlo has the last word among their best few.
    finalists = shortlist.coalitions[: 1 if ranking.method == "exact" else None]
    rows = np.vstack([finalists, take_in_order(ranking.shapley, network.cost, budget), network.members(())])
    effort = replace(request.effort, tolerance=DIRECT_TOLERANCE if tolerance is None else tolerance)
    choices = [
        Choice(tuple(np.array(network.ids)[row].tolist()), float(network.cost @ row), confirmed)
        for row, confirmed in zip(rows, simulate(network, rows, effort, stream=1), strict=True)
    ]
    best = 0 if ranking.method == "exact" else int(np.argmin([choice.confirmed.p_sys for choice in choices[:-1]]))
    warnings = [*network.warnings, *request.warnings, *ranking.warnings, *choices[best].confirmed.warnings]
    if not choices[best].nodes and budget:
        warnings.append("no node within the budget was found to lower P_sys")
    points = None
    if curve:
        budgets = _curve_budgets(network.cost[network.improvable], budget)
        lists = [
            best_coalitions(game, ranking.shapley, network.cost, each, evaluations // 4)
            for each in progress.track(budgets.tolist(), "Budgets")
        ]
        tops = game.evaluate(np.array([take_in_order(ranking.shapley, network.cost, each) for each in budgets]))
        bests = np.maximum.accumulate(np.maximum([found.values[0] for found in lists], tops))
        points = np.stack([budgets, unretrofitted - bests, unretrofitted - tops], axis=1)
    return RetrofitPlan(
        method=ranking.method,
        budget=float(budget),
        best=choices[best],
        top_shapley=choices[-2],
        nothing=choices[-1],
        predicted_p_sys=unretrofitted - game.payoff(rows[best]),
        exhaustive=shortlist.exhaustive,
        ranking=ranking,
        curve=points,
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _game_and_ranking(network: Network, request: Request) -> tuple[Game, Attribution, float]:
    """Also P_sys without retrofit, as that game has it."""
    direct = None if request.method == "surrogate" else request.game(network, request.method)
    wants_surrogate = direct is None or direct.method != "exact" or request.checkpoint is not None
    if wants_surrogate and (found := rank_by_surrogate(network, request, spot_check=True)):
        surrogate, ranking = found
        return surrogate.game(), ranking, ranking.p_sys_none
    assert direct is not None
    return direct, direct.attribute(), direct.p_sys()


def _curve_budgets(costs: np.ndarray, budget: float) -> np.ndarray:
    """From 0 to the cost of everything, or to three times the budget in a large network."""
    reach = min(costs.sum(), max(3 * budget, np.sort(costs)[-_CURVE_POINTS:].sum()))
    steps = np.linspace(0, reach, _CURVE_POINTS)
    # Round figures read better; no cost is finer than a whole number if all are whole.
    decimals = 1 - math.floor(math.log10(steps[1])) if reach else 0
    steps = steps.round(min(decimals, 0) if (costs == costs.round()).all() else decimals)
    return np.unique(np.round([*steps[:-1], reach, min(budget, reach)], max(decimals, 0) + 10))
