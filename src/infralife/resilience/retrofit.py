"""The best set of components to retrofit within a budget."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from infralife import progress
from infralife.errors import InputError
from infralife.files.output import plain
from infralife.games.budget import Shortlist, best_coalitions, take_in_order
from infralife.games.game import Game
from infralife.games.table import MAX_TABLE_PLAYERS
from infralife.network.attribution import Attribution
from infralife.network.estimators.monte_carlo import DIRECT_TOLERANCE, Reliability, simulate
from infralife.network.losses.choice import calls_made, guarding_calls, spending, without_count
from infralife.network.model import Network
from infralife.resilience.learnt_answers import learnt_loss, rank_by_learnt
from infralife.resilience.methods import Request
from infralife.resilience.ranking import rank_by_surrogate
from infralife.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EVALUATIONS = {"exact": 2**MAX_TABLE_PLAYERS, "network": 2**16, "sampling": 3000, "simulator": 300}
"""The most coalitions that a search tries, by what evaluates them."""
_CURVE_POINTS = 15
_RARE_ROUNDS = 2
# Rare finalists cannot share earthquakes, and each would take millions at the usual tolerance.
_RARE_TOLERANCE = 0.02
_NOTHING_HELPS = "no component within the budget was found to lower the risk"
_CANNOT_TELL = "a loss is too rare for sampling to tell which components to retrofit"


@dataclass(frozen=True)
class Choice:
    nodes: tuple[str, ...]
    cost: float
    confirmed: Reliability
    """By Monte Carlo, on earthquakes that the search did not see; or exactly, where there is nothing to sample."""

    def to_dict(self) -> dict[str, Any]:
        confirmed = {
            key: getattr(self.confirmed, key) for key in ("p_sys", "mean_loss", "standard_error", "upper_bound")
        }
        return {"nodes": self.nodes, "cost": self.cost} | confirmed


@dataclass(frozen=True, eq=False, repr=False)
class RetrofitPlan(Result):
    """For any loss, `p_sys` stands for its mean."""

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
    calls: int | None = None
    """Of a simulator."""

    @property
    def nodes(self) -> tuple[str, ...]:
        return self.best.nodes

    @property
    def p_sys(self) -> float:
        return self.best.confirmed.p_sys

    def to_dict(self) -> dict[str, Any]:
        names = ("budgets", "p_sys", "p_sys_top_shapley")
        check = self.ranking.spot_check
        return plain(
            {
                "method": self.method,
                "budget": self.budget,
                **self.best.to_dict(),
                "predicted_p_sys": self.predicted_p_sys,
                "exhaustive": self.exhaustive,
                "p_sys_none": self.nothing.confirmed.p_sys,
                "loss_none": self.nothing.confirmed.p_sys,
                "top_shapley": self.top_shapley.to_dict(),
                "curve": None if self.curve is None else dict(zip(names, self.curve.T, strict=True)),
                "calls": self.calls,
                "spot_check": check and asdict(check),
                "warnings": self.warnings,
            }
        )

    def plot(self) -> "Figure":
        """The risk against the budget if that was worked out, and otherwise the map with the best set ringed."""
        from infralife.reports.network.figures import network_map, risk_against_budget

        if self.curve is None and self.ranking.network is not None:
            return network_map(self.ranking.network, self.ranking.shapley, self.nodes)
        return risk_against_budget(self)

    def _columns(self) -> dict[str, Any]:
        choices = {"best set": self.best, "top Shapley values": self.top_shapley, "no retrofit": self.nothing}
        rows = [plain(choice.to_dict()) for choice in choices.values()]
        names = ("nodes", "cost", "p_sys", "standard_error")
        return {"choice": list(choices)} | {name: [row[name] for row in rows] for name in names}

    def _headline(self) -> dict[str, Any]:
        return {"method": self.method, "nodes": self.nodes, "cost": self.best.cost, "p_sys": self.p_sys}


@dataclass(frozen=True, eq=False)
class _Searcher:
    """What a method gives the search."""

    ranking: Attribution
    game_near: Callable[[np.ndarray], Game]
    """Its value is minus the mean loss."""
    evaluations: int
    judge: Network
    """Whose loss confirms the finalists."""
    is_rare: Callable[[np.ndarray], bool] = lambda _: False
    costly: bool = False
    """Whether the search itself calls a simulator."""


def best_retrofit(
    network: Any,
    budget: float,
    *,
    method: str = "auto",
    tolerance: float | None = None,
    max_samples: int | None = None,
    checkpoint: str | Path | None = None,
    curve: bool = False,
    spot_check: bool = True,
    seed: int = 0,
    max_calls: int | None = None,
    call_file: str | Path | None = None,
    save: str | Path | None = None,
    **changes: Any,
) -> RetrofitPlan:
    """The components, costing at most `budget`, whose retrofit lowers the loss most. Arguments as in `rank_nodes`.

    "auto" searches the exact table where few can fail. `curve` also solves for other budgets.
    """
    request = Request(method, tolerance, max_samples, seed, checkpoint, save)
    network = request.load(network, changes, max_calls, call_file)
    if not isinstance(budget, Real) or not 0 <= budget < math.inf:
        raise InputError(f"the budget must be a number from 0, not {budget!r}")
    network.require_retrofit()
    with guarding_calls(network):
        return _plan(network, request, _searcher(network, request, spot_check), budget, curve)


def _plan(network: Network, request: Request, searcher: _Searcher, budget: float, curve: bool) -> RetrofitPlan:
    ranking = replace(searcher.ranking, network=without_count(network))
    nothing = network.members(())
    with spending(network, 0.5):
        game = searcher.game_near(nothing)
        shortlists = _search(searcher, game, network.cost, budget)
    # The other methods may misjudge a near tie, so Monte Carlo has the last word among their best few.
    is_exact = ranking.method == "exact"
    finalists = np.vstack([found.coalitions for found in shortlists])[: 1 if is_exact else None]
    rows = np.vstack([finalists, take_in_order(ranking.shapley, network.cost, budget), nothing])
    *rivals, unretrofitted = [
        Choice(tuple(np.array(network.ids)[row].tolist()), float(network.cost @ row), confirmed)
        for row, confirmed in zip(rows, _confirm(searcher, game, rows, request), strict=True)
    ]
    winner = 0 if is_exact else int(np.argmin([choice.confirmed.p_sys for choice in rivals]))
    best = rivals[winner]
    warnings = [*network.warnings, *request.warnings, *ranking.warnings, *best.confirmed.warnings]
    if not best.nodes and budget:
        can_tell = ranking.shapley.any() or not unretrofitted.confirmed.warnings
        warnings.append(_NOTHING_HELPS if can_tell else _CANNOT_TELL)
    if curve and searcher.costly:
        curve = False
        warnings.append("the risk at other budgets would take too many calls of the simulator; use the method learn")
    return RetrofitPlan(
        method=ranking.method,
        budget=float(budget),
        best=best,
        top_shapley=rivals[-1],
        nothing=unretrofitted,
        predicted_p_sys=_predictions(shortlists).get(rows[winner].tobytes(), best.confirmed.p_sys),
        exhaustive=shortlists[0].exhaustive,
        ranking=ranking,
        curve=_risk_curve(searcher, game, network, budget) if curve else None,
        warnings=tuple(dict.fromkeys(warnings)),
        calls=calls_made(network),
    )


def _predictions(shortlists: list[Shortlist]) -> dict[bytes, float]:
    return {
        row.tobytes(): -value
        for found in shortlists
        for row, value in zip(found.coalitions, found.values.tolist(), strict=True)
    }


def _searcher(network: Network, request: Request, spot_check: bool) -> _Searcher:
    if learnt := learnt_loss(network, request, share=0.7):
        if ranking := rank_by_learnt(network, request, learnt, spot_check=spot_check):
            # A saved surrogate answers with no new calls, but for its spot check.
            judge = network if learnt.method == "learn" else learnt.on(network)
            return _Searcher(
                ranking, request.game(learnt.on(network), "sampling").for_search, _EVALUATIONS["sampling"], judge
            )
    elif found := rank_by_surrogate(network, request, spot_check=spot_check):
        surrogate, ranking = found
        return _Searcher(
            ranking, lambda _: Game(network.ids, lambda rows: -surrogate.p_sys(rows)), _EVALUATIONS["network"], network
        )
    game = request.game(network, request.method)
    with spending(network, 1.0 if game.method == "exact" else 0.4):
        ranking = game.attribute()
    if game.method == "exact":
        return _Searcher(ranking, game.for_search, _EVALUATIONS["exact"], network)
    costly = calls_made(network) is not None
    evaluations = _EVALUATIONS["simulator" if costly else "sampling"]
    return _Searcher(ranking, game.for_search, evaluations, network, game.is_rare, costly)


def _search(searcher: _Searcher, game: Game, costs: np.ndarray, budget: float) -> list[Shortlist]:
    """Where the best set makes a loss rare, the ways of failing that it leaves need a sample of their own."""
    found = [best_coalitions(game, searcher.ranking.shapley, costs, budget, searcher.evaluations)]
    centres = {np.zeros(len(costs), dtype=bool).tobytes()}
    for _ in range(_RARE_ROUNDS):
        best = found[-1].coalitions[0]
        if best.tobytes() in centres or not searcher.is_rare(best):
            break
        centres.add(best.tobytes())
        found.append(
            best_coalitions(searcher.game_near(best), searcher.ranking.shapley, costs, budget, searcher.evaluations)
        )
    if len(found) == 1:
        return found
    # Each is then confirmed by importance sampling of its own, so fewer are kept.
    return [replace(each, coalitions=each.coalitions[:2], values=each.values[:2]) for each in found]


def _confirm(searcher: _Searcher, game: Game, rows: np.ndarray, request: Request) -> list[Reliability]:
    ranking = searcher.ranking
    if ranking.method == "exact" and not ranking.samples:
        return [Reliability("exact", mean, 0.0, (mean, mean), 0) for mean in (0.0 - game.evaluate(rows)).tolist()]
    effort = request.effort
    if request.tolerance is None:
        rare = any(searcher.is_rare(row) for row in rows)
        effort = replace(effort, tolerance=_RARE_TOLERANCE if rare else DIRECT_TOLERANCE)
    found = simulate(searcher.judge, rows, effort, stream=1)
    if ranking.estimator == "learnt" and ranking.method == "surrogate":
        return [Reliability("surrogate", each.p_sys, None, None, each.samples, estimator="learnt") for each in found]
    return found


def _risk_curve(searcher: _Searcher, game: Game, network: Network, budget: float) -> np.ndarray:
    budgets = _curve_budgets(network.cost[network.improvable], budget)
    shapley = searcher.ranking.shapley
    lists = [
        best_coalitions(game, shapley, network.cost, each, searcher.evaluations // 8)
        for each in progress.track(budgets.tolist(), "Budgets")
    ]
    tops = game.evaluate(np.array([take_in_order(shapley, network.cost, each) for each in budgets]))
    bests = np.maximum.accumulate(np.maximum([found.values[0] for found in lists], tops))
    return np.stack([budgets, 0.0 - bests, 0.0 - tops], axis=1)


def _curve_budgets(costs: np.ndarray, budget: float) -> np.ndarray:
    """From 0 to the cost of everything, or to three times the budget in a large network."""
    reach = min(costs.sum(), max(3 * budget, np.sort(costs)[-_CURVE_POINTS:].sum()))
    steps = np.linspace(0, reach, _CURVE_POINTS)
    # Round figures read better; no cost is finer than a whole number if all are whole.
    decimals = 1 - math.floor(math.log10(steps[1])) if reach else 0
    steps = steps.round(min(decimals, 0) if (costs == costs.round()).all() else decimals)
    return np.unique(np.round([*steps[:-1], reach, min(budget, reach)], max(decimals, 0) + 10))
