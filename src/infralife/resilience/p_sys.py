"""P_sys of one set of retrofits, by any method."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from infralife.games.replicates import Effort, standard_error
from infralife.games.table import MAX_TABLE_PLAYERS
from infralife.network.attribution import SpotCheck
from infralife.network.estimators.exact import CoalitionTable
from infralife.network.estimators.monte_carlo import Reliability, simulate
from infralife.network.estimators.sampler import Sampler
from infralife.network.hazard.scenarios import Scenarios
from infralife.network.io.reading import load_network
from infralife.network.model import Network
from infralife.resilience.methods import SPOT_CHECK_SAMPLES, SPOT_CHECK_TOLERANCE, Request, relative_noise
from infralife.surrogates.reliability.assessment import relative_gap


def system_failure_probability(
    network: Any,
    retrofit: Iterable[Hashable] = (),
    *,
    method: str = "sampling",
    tolerance: float | None = None,
    max_samples: int | None = None,
    sobol: bool = False,
    checkpoint: str | Path | None = None,
    spot_check: bool = True,
    seed: int = 0,
    **changes: Any,
) -> Reliability:
    """`estimate_system_failure_probability` with a choice of method. Other arguments are those of `rank_nodes`."""
    network, request = load_network(network, **changes), Request.of(method, tolerance, max_samples, checkpoint, seed)
    coalition = network.members(retrofit)[None]
    if coalition.any():
        network.require_retrofit()
    result = None
    if surrogate := request.surrogate(network, Scenarios.of(network))[0]:
        result = Reliability("surrogate", float(surrogate.p_sys(coalition)[0]), None, None, 0)
        if spot_check:
            (truth,) = simulate(network, coalition, Effort(SPOT_CHECK_TOLERANCE, 8 * SPOT_CHECK_SAMPLES, seed))
            gap = relative_gap(np.array(result.p_sys), np.array(truth.p_sys))
            check = SpotCheck(gap, relative_noise(truth.standard_error, truth.p_sys), truth.samples)
            result = replace(result, spot_check=check) if request.accepts(surrogate, [check]) else None
    if method == "exact" or (method == "auto" and _needs_no_sampling(network)):
        sampler = Sampler(network)
        column = coalition[:, sampler.nodes]
        table = CoalitionTable(sampler, request.effort, network.name, judged=column)
        certain = not np.isnan(sampler.certain_outcomes(column)[0])
        rows = table.p_sys(column)
        result = Reliability.of("exact", rows.mean(), standard_error(rows)[0], table.found, certain=certain)
    result = result or simulate(network, coalition, request.effort, sobol=sobol)[0]
    return replace(result, warnings=(*network.warnings, *request.warnings, *result.warnings))


def _needs_no_sampling(network: Network) -> bool:
    nodes = network.topology.relevant
    return not network.shaken[nodes].any() and network.fallible[nodes].sum() <= MAX_TABLE_PLAYERS
