"""The nodes' Shapley values, by any method."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from infralife.games.replicates import standard_error
from infralife.network.attribution import Attribution, interacting_pairs
from infralife.network.game import INTERACTION_TOLERANCE
from infralife.network.hazard.scenarios import Scenarios
from infralife.network.io.reading import load_network
from infralife.network.model import Network
from infralife.resilience.methods import Request, check_ranking
from infralife.surrogates.reliability.surrogate import NetworkSurrogate

_INTERACTION_EVALUATIONS = 2**20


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
    **changes: Any,
) -> Attribution:
    """Each node's Shapley value in the retrofit game. See `load_network` for `network` and `changes`.

    `tolerance` is the relative L2 error allowed with 95 % confidence: by default 0.005 for "exact" and "sampling", and
    0.02 for "auto". That takes the surrogate where there is a checkpoint for the network whose held-out error is within
    the tolerance, the scenario is in its range, and the spot check agrees. Otherwise it samples.
    """
    network, request = load_network(network, **changes), Request.of(method, tolerance, max_samples, checkpoint, seed)
    network.require_retrofit()
    result = None
    # A checkpoint does not record the error of its interactions, so "auto" cannot vouch for them.
    if method == "surrogate" or not interactions:
        surrogate, result = rank_by_surrogate(network, request, spot_check=spot_check) or (None, None)
        if surrogate and result and interactions:
            result = _with_interactions(result, surrogate, request)
    result = result or request.game(network, direct_method(network, method, interactions)).attribute(
        interactions=interactions
    )
    return replace(result, warnings=(*network.warnings, *request.warnings, *result.warnings))


def direct_method(network: Network, method: str, needs_table: bool = False) -> str:
    """The argument for `ResilienceGame`. Its table pays off for interactions, and where nothing has to be sampled."""
    if method != "auto":
        return method
    return "auto" if needs_table or not network.shaken.any() else "sampling"


def rank_by_surrogate(
    network: Network, request: Request, *, spot_check: bool
) -> tuple[NetworkSurrogate, Attribution] | None:
    """None if the request leaves the answer to a direct method."""
    scenario = Scenarios.of(network)
    surrogate, _ = request.surrogate(network, scenario)
    if surrogate is None:
        return None
    p_sys, shapley = (part[0] for part in surrogate.answer(scenario))
    none, everything = p_sys.tolist()
    check = check_ranking(network, none, shapley, request.effort.seed) if spot_check else None
    if check and not request.accepts(surrogate, [check]):
        return None
    unknown = np.full(2, np.nan), np.full(len(shapley), np.nan)
    return surrogate, Attribution(
        "surrogate", "network", network.ids, none, everything, shapley, *unknown, 0, spot_check=check
    )


def _with_interactions(result: Attribution, surrogate: NetworkSurrogate, request: Request) -> Attribution:
    game, improvable = surrogate.game(), surrogate.network.improvable
    pairs, warnings = interacting_pairs(result.shapley)
    values, errors = np.zeros(len(pairs)), np.full(len(pairs), np.nan)
    if live := [number for number, pair in enumerate(pairs) if improvable[list(pair)].all()]:
        draws = request.effort.max_samples or _INTERACTION_EVALUATIONS // len(live)
        effort = replace(request.effort, tolerance=INTERACTION_TOLERANCE, max_samples=draws)
        found = game.indices([pairs[number] for number in live], game.choose_method("auto"), effort)
        values[live], warnings = found.rows.mean(axis=0), (*warnings, *found.warnings)
        if len(found.rows) > 1:
            errors[live] = standard_error(found.rows)
    names = [(result.ids[one], result.ids[other]) for one, other in pairs]
    return replace(
        result,
        interactions=dict(zip(names, values.tolist(), strict=True)),
        interaction_standard_errors=dict(zip(names, errors.tolist(), strict=True)),
        warnings=(*warnings, "the surrogate's interactions are rougher than its values, and are not spot-checked"),
    )
