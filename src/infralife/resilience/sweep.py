"""P_sys and the Shapley values for many scenarios at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from infralife import parallel, progress
from infralife.errors import InputError
from infralife.network.attribution import Attribution, SpotCheck
from infralife.network.hazard.scenarios import Scenarios
from infralife.network.io.reading import load_network
from infralife.network.model import Network
from infralife.resilience.methods import Request, check_ranking
from infralife.resilience.ranking import direct_method

MAX_VALUES = 20_000_000
"""Scenarios times nodes."""
_SCENARIOS_PER_TASK = 8


@dataclass(frozen=True, eq=False)
class Sweep:
    """Arrays have one row per scenario. Standard errors are NaN where the surrogate answered."""

    ids: tuple[str, ...]
    magnitudes: np.ndarray
    epicenters: np.ndarray
    alpha_factors: np.ndarray
    years: np.ndarray
    methods: list[str]
    p_sys_none: np.ndarray
    p_sys_all: np.ndarray
    p_sys_standard_errors: np.ndarray
    shapley: np.ndarray
    standard_errors: np.ndarray
    spot_checks: list[SpotCheck]
    warnings: tuple[str, ...]

    @property
    def method(self) -> str:
        return " and ".join(sorted(set(self.methods)))


def sweep_scenarios(
    network: Any,
    *,
    magnitudes: ArrayLike | None = None,
    epicenters: ArrayLike | None = None,
    alpha_factors: ArrayLike | None = None,
    years: ArrayLike | None = None,
    capacities: ArrayLike | None = None,
    method: str = "auto",
    tolerance: float | None = None,
    max_samples: int | None = None,
    checkpoint: str | Path | None = None,
    spot_checks: int = 3,
    seed: int = 0,
) -> Sweep:
    """`rank_nodes` for each scenario. What is left out is the network's own, and a single value serves all scenarios.

    `epicenters` is (scenarios, 2), and `capacities` is (scenarios, nodes) of factors on alpha. `spot_checks` of the
    surrogate's answers, chosen at random, are compared with Monte Carlo.
    """
    network, request = load_network(network), Request.of(method, tolerance, max_samples, checkpoint, seed)
    network.require_retrofit()
    columns = _columns(network, magnitudes, epicenters, alpha_factors, years, capacities)
    scenarios = _scenarios(network, columns)
    count, n_nodes = len(scenarios), len(network.ids)
    p_sys, shapley = np.empty((count, 2)), np.empty((count, n_nodes))
    p_errors, errors = np.full((count, 2), np.nan), np.full((count, n_nodes), np.nan)
    methods, checks = ["surrogate"] * count, []

    def changes(row: int) -> dict[str, Any]:
        return {name: column[row].tolist() for name, column in columns.items()}

    surrogate, served = request.surrogate(network, scenarios)
    if surrogate:
        p_sys[served], shapley[served] = surrogate.answer(scenarios[served])
        for row in np.random.default_rng(seed).permutation(np.flatnonzero(served))[: max(spot_checks, 0)]:
            checks.append(check_ranking(network.with_scenario(**changes(row)), p_sys[row, 0], shapley[row], seed))
        served &= request.accepts(surrogate, checks)
    rest = np.flatnonzero(~served).tolist()
    tasks = [
        [(row, changes(row)) for row in rest[start : start + _SCENARIOS_PER_TASK]]
        for start in range(0, len(rest), _SCENARIOS_PER_TASK)
    ]
    parts = parallel.map_tasks(partial(_answer_directly, network, request), tasks, "Scenarios")
    doubts = []
    for row, found in zip(rest, (found for part in parts for found in part), strict=True):
        methods[row], p_sys[row], shapley[row] = found.method, (found.p_sys_none, found.p_sys_all), found.shapley
        p_errors[row], errors[row] = found.p_sys_standard_errors, found.standard_errors
        doubts += [f"scenario {row + 1}: {warning}" for warning in found.warnings]
    more = [f"and {len(doubts) - 3:,} more such warnings"] * (len(doubts) > 3)
    return Sweep(
        ids=network.ids,
        magnitudes=columns["magnitude"],
        epicenters=columns["epicenter"],
        alpha_factors=columns["alpha_factor"],
        years=columns["year"],
        methods=methods,
        p_sys_none=p_sys[:, 0],
        p_sys_all=p_sys[:, 1],
        p_sys_standard_errors=p_errors,
        shapley=shapley,
        standard_errors=errors,
        spot_checks=checks,
        warnings=(*network.warnings, *request.warnings, *doubts[:3], *more),
    )


def check_size(network: Network, n_scenarios: int) -> None:
    if not 0 < n_scenarios * len(network.ids) <= MAX_VALUES:
        limit = MAX_VALUES // len(network.ids)
        raise InputError(f"{network.name}: a sweep takes from 1 to {limit:,} scenarios, not {n_scenarios:,}")


def _columns(network: Network, *given: ArrayLike | None) -> dict[str, np.ndarray]:
    """The arguments of `Network.with_scenario`, checked, with one row per scenario."""
    if network.hazard is None:
        raise InputError(f"{network.name}: a sweep needs a network with a hazard")
    own = Scenarios.of(network)
    defaults = {
        "magnitude": own.magnitudes,
        "epicenter": own.epicenters,
        "alpha_factor": own.alpha_factors,
        "year": np.array([network.year]),
        "capacity": np.ones((1, len(network.ids))),
    }
    columns = {}
    for (name, default), values in zip(defaults.items(), given, strict=True):
        try:
            column = default if values is None else np.array(values, dtype=float, ndmin=default.ndim)
        except (TypeError, ValueError):
            raise InputError(f"each {name} must be given in numbers") from None
        if column.shape[1:] != default.shape[1:]:
            raise InputError(f"each {name} must have the shape {default.shape[1:]}, not {column.shape[1:]}")
        check_size(network, len(column))
        if values is not None:
            # Every limit is a bound, so the extremes stand for all.
            for extreme in (column.min(axis=0), column.max(axis=0)):
                network.with_scenario(**{name: extreme.tolist()})
        columns[name] = column
    count = max(map(len, columns.values()))
    if odd := next((name for name, column in columns.items() if len(column) not in (1, count)), None):
        raise InputError(f"there are {count:,} scenarios, but {len(columns[odd]):,} values of {odd}")
    return {name: np.broadcast_to(column, (count, *column.shape[1:])) for name, column in columns.items()}


def _scenarios(network: Network, columns: dict[str, np.ndarray]) -> Scenarios:
    years, which = np.unique(columns["year"], return_inverse=True)
    grades = [network.with_scenario(year=year).grades for year in years.tolist()]
    return Scenarios(
        magnitudes=columns["magnitude"],
        epicenters=columns["epicenter"],
        alpha_factors=columns["alpha_factor"],
        beta_factors=np.repeat(Scenarios.of(network).beta_factors, len(which)),
        log_capacities=np.log(columns["capacity"])[..., None] + grades[0][0],
        grade_weights=np.array([weights for _, weights in grades])[which],
    )


def _answer_directly(
    network: Network, request: Request, task: Sequence[tuple[int, dict[str, Any]]]
) -> list[Attribution]:
    answers = []
    with progress.shown(False):
        for row, changes in task:
            # Scenarios get independent errors, so that an average over them is more precise than each.
            own = replace(request, effort=replace(request.effort, seed=request.effort.seed * MAX_VALUES + row))
            answers.append(
                own.game(network.with_scenario(**changes), direct_method(network, request.method)).attribute()
            )
    return answers
