"""P_sys, or the mean of another loss, for one set of retrofits, by any method."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from infralife.games.replicates import Effort, relative_gap
from infralife.network.attribution import SpotCheck
from infralife.network.estimators.customers import with_customers
from infralife.network.estimators.exact import CoalitionTable
from infralife.network.estimators.monte_carlo import Reliability, simulate
from infralife.network.estimators.sampler import Sampler
from infralife.network.game import has_quick_table
from infralife.network.hazard.scenarios import Scenarios
from infralife.network.losses.choice import calls_made, guarding_calls
from infralife.network.model import Network
from infralife.resilience.learnt_answers import Learnt, accepts_learnt, check_mean, corrected_mean, learnt_loss
from infralife.resilience.methods import SPOT_CHECK_SAMPLES, SPOT_CHECK_TOLERANCE, Request, relative_noise


def system_failure_probability(
    network: Any,
    retrofit: Iterable[Hashable] = (),
    *,
    method: str | None = None,
    tolerance: float | None = None,
    max_samples: int | None = None,
    sobol: bool = True,
    checkpoint: str | Path | None = None,
    spot_check: bool = True,
    customers: bool = True,
    seed: int = 0,
    max_calls: int | None = None,
    call_file: str | Path | None = None,
    save: str | Path | None = None,
    **changes: Any,
) -> Reliability:
    """`estimate_system_failure_probability` with a choice of method. Other arguments are those of `rank_nodes`.

    By default it is exact where there is no shaking and few components can fail, and otherwise it samples. With
    `customers`, it also gives each sink's chance of being cut off.
    """
    request = Request(method or "sampling", tolerance, max_samples, seed, checkpoint, save)
    network = request.load(network, changes, max_calls, call_file)
    coalition = network.members(retrofit)[None]
    if coalition.any():
        network.require_retrofit()
    with guarding_calls(network):
        if learnt := learnt_loss(network, request, share=0.7):
            result = _by_learnt(network, coalition, request, learnt, spot_check)
        else:
            result = _by_surrogate(network, coalition, request, spot_check)
        # By default, a simulator's calls are not spent on states that may hardly ever occur.
        if result is None and (method in ("auto", "exact") or (method is None and calls_made(network) is None)):
            result = _by_table(network, coalition, request)
        result = result or simulate(network, coalition, request.effort, sobol=sobol)[0]
        if customers:
            result = with_customers(result, network, coalition[0], request.effort)
    return replace(result, warnings=(*network.warnings, *request.warnings, *result.warnings), calls=calls_made(network))


def _by_surrogate(network: Network, coalition: np.ndarray, request: Request, spot_check: bool) -> Reliability | None:
    surrogate, _ = request.surrogate(network, Scenarios.of(network), int(spot_check))
    if surrogate is None:
        return None
    result = Reliability("surrogate", float(surrogate.p_sys(coalition)[0]), None, None, 0)
    if not spot_check:
        return result
    (truth,) = simulate(network, coalition, Effort(SPOT_CHECK_TOLERANCE, SPOT_CHECK_SAMPLES, request.seed))
    noise = relative_noise(truth.standard_error, truth.p_sys)
    check = SpotCheck(relative_gap(result.p_sys, truth.p_sys), noise, truth.samples)
    return replace(result, spot_check=check) if request.accepts(request.allowed_gap(surrogate), [check]) else None


def _by_learnt(
    network: Network, coalition: np.ndarray, request: Request, learnt: Learnt, spot_check: bool
) -> Reliability | None:
    (found,) = simulate(learnt.on(network), coalition, request.effort)
    if learnt.method == "learn":
        return corrected_mean(network, learnt, coalition, found, request.seed)
    check = check_mean(network, learnt, coalition, found.p_sys, request.seed) if spot_check else None
    result = Reliability(learnt.method, found.p_sys, None, None, found.samples, spot_check=check, estimator="learnt")
    return result if accepts_learnt(request, [check]) else None


def _by_table(network: Network, coalition: np.ndarray, request: Request) -> Reliability | None:
    """Unless it is asked for, only where it is quick and leaves nothing to sample."""
    sampler = Sampler(network)
    if request.method != "exact" and (sampler.field.dimensions or not has_quick_table(sampler)):
        return None
    column = coalition[:, sampler.nodes]
    table = CoalitionTable(sampler, request.effort, network.name, judged=column)
    found = replace(table.found, rows=table.p_sys(column))
    certain = not np.isnan(sampler.certain_outcomes(column)[0])
    return Reliability.of("exact", "all coalitions", found, sampler, certain=certain)
