"""The components' Shapley values, by any method."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from infralife.games.replicates import standard_error
from infralife.network.attribution import Attribution, interacting_pairs
from infralife.network.game import INTERACTION_TOLERANCE
from infralife.network.hazard.scenarios import Scenarios
from infralife.network.losses.choice import calls_made, guarding_calls, without_count
from infralife.network.model import Network
from infralife.resilience.learnt_answers import learnt_loss, rank_by_learnt
from infralife.resilience.methods import Request, check_ranking

if TYPE_CHECKING:
    from infralife.surrogates.reliability.surrogate import NetworkSurrogate

_INTERACTION_EVALUATIONS = 2**20
_ROUGHER = "the surrogate's interactions are rougher than its values, and are not spot-checked"


def rank_nodes(
    network: Any,
    *,
    method: str = "auto",
    interactions: bool = False,
    tolerance: float | None = None,
    max_samples: int | None = None,
    checkpoint: str | Path | None = None,
    spot_check: bool = True,
    seed: int = 0,
    max_calls: int | None = None,
    call_file: str | Path | None = None,
    save: str | Path | None = None,
    **changes: Any,
) -> Attribution:
    """Each component's Shapley value in the retrofit game. See `load_network` for `network` and `changes`.

    `tolerance` is the relative L2 error allowed with 95 % confidence: by default 0.005 for "exact" and "sampling", and
    0.02 for "auto". That takes a surrogate only where it saves time or `checkpoint` names it, its held-out error is
    within the tolerance, the scenario is in its range, and the spot check agrees. Otherwise it samples.

    `loss=` names a loss, or is a simulator: a function from the frozenset of failed ids to a number. That is called at
    most `max_calls` times, and `call_file` keeps its calls between runs. The method "learn" trains a surrogate on
    them, which `save` keeps as a checkpoint.
    """
    request = Request(method, tolerance, max_samples, seed, checkpoint, save)
    network = request.load(network, changes, max_calls, call_file)
    network.require_retrofit()
    with guarding_calls(network):
        result = _rank(network, request, interactions, spot_check)
    warnings = (*network.warnings, *request.warnings, *result.warnings)
    return replace(result, warnings=warnings, calls=calls_made(network), network=without_count(network))


def _rank(network: Network, request: Request, interactions: bool, spot_check: bool) -> Attribution:
    if learnt := learnt_loss(network, request):
        if result := rank_by_learnt(network, request, learnt, spot_check=spot_check):
            return _with_learnt_interactions(result, learnt.on(network), request) if interactions else result
    # A checkpoint does not record the error of its interactions, so "auto" cannot vouch for them.
    elif (request.method == "surrogate" or not interactions) and (
        found := rank_by_surrogate(network, request, spot_check=spot_check)
    ):
        surrogate, result = found
        return _with_interactions(result, surrogate, request) if interactions else result
    game = request.game(network, direct_method(network, request.method, interactions))
    return game.attribute(interactions=interactions)


def direct_method(network: Network, method: str, needs_table: bool = False) -> str:
    """The argument for `ResilienceGame`. Its table pays off for interactions, for a simulator, and without a field."""
    if method != "auto":
        return method
    return "auto" if needs_table or not network.shaken.any() or calls_made(network) is not None else "sampling"


def rank_by_surrogate(
    network: Network, request: Request, *, spot_check: bool
) -> tuple["NetworkSurrogate", Attribution] | None:
    """None if the request leaves the answer to a direct method."""
    scenario = Scenarios.of(network)
    surrogate, _ = request.surrogate(network, scenario, int(spot_check))
    if surrogate is None:
        return None
    p_sys, shapley = (part[0] for part in surrogate.predict(scenario))
    none, everything = p_sys.tolist()
    check = check_ranking(network, none, shapley, request.seed) if spot_check else None
    if check and not request.accepts(request.allowed_gap(surrogate), [check]):
        return None
    return surrogate, Attribution(
        method="surrogate",
        estimator="network",
        ids=network.ids,
        p_sys_none=none,
        p_sys_all=everything,
        shapley=shapley,
        p_sys_standard_errors=np.full(2, np.nan),
        standard_errors=np.full(len(shapley), np.nan),
        samples=0,
        spot_check=check,
    )


def _with_learnt_interactions(result: Attribution, learnt: Network, request: Request) -> Attribution:
    result = request.game(learnt, "sampling").with_interactions(result)
    unknown = dict.fromkeys(result.interactions, np.nan)
    return replace(result, interaction_standard_errors=unknown, warnings=(*result.warnings, _ROUGHER))


def _with_interactions(result: Attribution, surrogate: "NetworkSurrogate", request: Request) -> Attribution:
    game = surrogate.game()
    improvable = surrogate.network.improvable
    pairs, warnings = interacting_pairs(result.shapley, improvable)
    values = np.zeros(len(pairs))
    errors = np.full(len(pairs), np.nan)
    if live := [number for number, pair in enumerate(pairs) if improvable[list(pair)].all()]:
        draws = request.max_samples or _INTERACTION_EVALUATIONS // len(live)
        effort = replace(request.effort, tolerance=INTERACTION_TOLERANCE, max_samples=draws)
        found = game.indices([pairs[number] for number in live], game.choose_method("auto"), effort)
        values[live] = found.rows.mean(axis=0)
        warnings = (*warnings, *found.warnings)
        if len(found.rows) > 1:
            errors[live] = standard_error(found.rows)
    return result.with_pairs(pairs, values, errors, (*warnings, _ROUGHER))
