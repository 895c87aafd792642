"""P_sys, or the mean of another loss, and the Shapley values for many scenarios at once."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from infralife import parallel, progress
from infralife.errors import InputError
from infralife.files.output import plain
from infralife.network.attribution import Attribution, SpotCheck
from infralife.network.hazard.scenarios import Scenarios
from infralife.network.losses.choice import calls_made, guarding_calls, spending, without_count
from infralife.network.model import Network
from infralife.resilience.learnt_answers import Learnt, accepts_learnt, as_learnt, check_learnt, learnt_loss
from infralife.resilience.methods import Request, check_ranking
from infralife.resilience.ranking import direct_method
from infralife.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_VALUES = 20_000_000
"""Scenarios times nodes."""
_SCENARIOS_PER_TASK = 8
_WARNINGS_LISTED = 3


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Result):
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
    network: Network
    calls: int | None = None
    """Of a simulator."""

    @property
    def method(self) -> str:
        return " and ".join(sorted(set(self.methods)))

    def to_dict(self) -> dict[str, Any]:
        scenarios = [
            {
                "magnitude": self.magnitudes[row],
                "epicenter": self.epicenters[row],
                "alpha_factor": self.alpha_factors[row],
                "year": self.years[row],
                "method": method,
                "p_sys_none": self.p_sys_none[row],
                "p_sys_all": self.p_sys_all[row],
                "loss_none": self.p_sys_none[row],
                "loss_all": self.p_sys_all[row],
                "shapley": dict(zip(self.ids, self.shapley[row].tolist(), strict=True)),
                "standard_errors": dict(zip(self.ids, self.standard_errors[row].tolist(), strict=True)),
            }
            for row, method in enumerate(self.methods)
        ]
        return plain(
            {
                "method": self.method,
                "n_scenarios": len(scenarios),
                "mean_shapley": dict(zip(self.ids, self.shapley.mean(axis=0), strict=True)),
                "spot_checks": [asdict(check) for check in self.spot_checks],
                "scenarios": scenarios,
                "calls": self.calls,
                "warnings": self.warnings,
            }
        )

    def plot(self) -> "Figure":
        """The network, coloured by mean Shapley value, with the epicentres."""
        from infralife.reports.network.figures import network_map

        return network_map(self.network, self.shapley.mean(axis=0), (), self.epicenters)

    @property
    def settings(self) -> dict[str, np.ndarray]:
        """What makes each scenario, by the column names of a table of scenarios."""
        east, north = ("lon", "lat") if self.network.geographic else ("x", "y")
        earthquake = {"magnitude": self.magnitudes, east: self.epicenters[:, 0], north: self.epicenters[:, 1]}
        return (earthquake if self.network.has_earthquake else {}) | {
            "alpha_factor": self.alpha_factors,
            "year": self.years,
        }

    def _columns(self) -> dict[str, Any]:
        values = {f"shapley {node}": column for node, column in zip(self.ids, self.shapley.T, strict=True)}
        return (
            self.settings
            | {"p_sys_none": self.p_sys_none, "p_sys_all": self.p_sys_all}
            | values
            | {"method": self.methods}
        )

    def _headline(self) -> dict[str, Any]:
        return {"method": self.method, "scenarios": len(self.methods), "worst": self.p_sys_none.max()}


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
    max_calls: int | None = None,
    call_file: str | Path | None = None,
    save: str | Path | None = None,
    **changes: Any,
) -> Sweep:
    """`rank_nodes` for each scenario. What is left out is the network's own, and a single value serves all scenarios.

    `epicenters` is (scenarios, 2), and `capacities` is (scenarios, nodes) of factors on alpha. `spot_checks` of the
    surrogate's answers, chosen at random, are compared with Monte Carlo. All scenarios share a simulator's calls.
    """
    request = Request(method, tolerance, max_samples, seed, checkpoint, save)
    network = request.load(network, changes, max_calls, call_file)
    network.require_retrofit()
    columns = _columns(network, magnitudes, epicenters, alpha_factors, years, capacities)
    with guarding_calls(network):
        return _sweep(_Question(network, request, columns, spot_checks))


@dataclass(frozen=True, eq=False)
class _Question:
    network: Network
    request: Request
    columns: dict[str, np.ndarray]
    spot_checks: int

    def __len__(self) -> int:
        return len(self.columns["year"])

    def changes(self, row: int) -> dict[str, Any]:
        """For `Network.with_scenario`."""
        unset = () if self.network.has_earthquake else ("magnitude", "epicenter")
        return {name: column[row].tolist() for name, column in self.columns.items() if name not in unset}

    def scenario(self, row: int) -> Network:
        return self.network.with_scenario(**self.changes(row))

    def rows_to_check(self, rows: np.ndarray) -> list[int]:
        return np.random.default_rng(self.request.seed).permutation(rows)[: max(self.spot_checks, 0)].tolist()


class _Answers:
    """One row for each scenario, filled by whichever method answers it."""

    def __init__(self, count: int, n_components: int) -> None:
        self.methods = np.full(count, "", dtype=object)
        self.p_sys = np.empty((count, 2))
        self.p_sys_errors = np.full((count, 2), np.nan)
        self.shapley = np.empty((count, n_components))
        self.errors = np.full((count, n_components), np.nan)
        self.checks: list[SpotCheck] = []
        self.warnings: list[str] = []

    def put(self, row: int, answer: Attribution) -> None:
        self.methods[row] = answer.method
        self.p_sys[row] = answer.p_sys_none, answer.p_sys_all
        self.p_sys_errors[row] = answer.p_sys_standard_errors
        self.shapley[row] = answer.shapley
        self.errors[row] = answer.standard_errors
        self.warnings += [f"scenario {row + 1}: {warning}" for warning in answer.warnings]


def _sweep(question: _Question) -> Sweep:
    network = question.network
    request = question.request
    answers = _Answers(len(question), len(network.ids))
    if learnt := learnt_loss(network, request, share=0.75):
        _answer_by_learnt(question, learnt, answers)
    else:
        _answer_by_surrogate(question, answers)
    rest = {row: question.changes(row) for row in np.flatnonzero(answers.methods == "").tolist()}
    for row, answer in _answer_each(network, request, rest).items():
        answers.put(row, answer)
    doubts = answers.warnings[:_WARNINGS_LISTED]
    if more := len(answers.warnings) - len(doubts):
        doubts.append(f"and {more:,} more such warnings")
    return Sweep(
        ids=network.ids,
        magnitudes=question.columns["magnitude"],
        epicenters=question.columns["epicenter"],
        alpha_factors=question.columns["alpha_factor"],
        years=question.columns["year"],
        methods=answers.methods.tolist(),
        p_sys_none=answers.p_sys[:, 0],
        p_sys_all=answers.p_sys[:, 1],
        p_sys_standard_errors=answers.p_sys_errors,
        shapley=answers.shapley,
        standard_errors=answers.errors,
        spot_checks=answers.checks,
        warnings=(*network.warnings, *request.warnings, *doubts),
        network=without_count(network),
        calls=calls_made(network),
    )


def _answer_by_learnt(question: _Question, learnt: Learnt, answers: _Answers) -> None:
    request = question.request
    sampling = Request("sampling", request.effort.tolerance, request.max_samples, request.seed)
    changes = {row: question.changes(row) for row in range(len(question))}
    found = _answer_each(learnt.on(question.network), sampling, changes)
    worst = max(found, key=lambda row: found[row].p_sys_none)
    if reasons := learnt.outside_range(question.scenario(worst)):
        request.warnings.append(
            f"scenario {worst + 1}, the worst, is outside the surrogate's trained range ({'; '.join(reasons)}): "
            "its answer may be far off"
        )
    rows = question.rows_to_check(np.arange(len(question)))
    for done, row in enumerate(rows):
        with spending(question.network, 1 / (len(rows) - done)):
            if check := check_learnt(question.scenario(row), learnt, found[row], request.seed + row):
                answers.checks.append(check)
    if accepts_learnt(request, answers.checks):
        for row, answer in found.items():
            answers.put(row, as_learnt(answer, learnt))


def _answer_by_surrogate(question: _Question, answers: _Answers) -> None:
    request = question.request
    scenarios = _scenarios(question.network, question.columns)
    surrogate, served = request.surrogate(question.network, scenarios, question.spot_checks)
    if surrogate is None:
        return
    answers.p_sys[served], answers.shapley[served] = surrogate.predict(scenarios[served])
    answers.checks += [
        check_ranking(question.scenario(row), answers.p_sys[row, 0], answers.shapley[row], request.seed)
        for row in question.rows_to_check(np.flatnonzero(served))
    ]
    if request.accepts(request.allowed_gap(surrogate), answers.checks):
        answers.methods[served] = "surrogate"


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


def _answer_each(network: Network, request: Request, changes: dict[int, dict[str, Any]]) -> dict[int, Attribution]:
    scenarios = list(changes.items())
    if calls_made(network) is None:
        tasks = [
            scenarios[start : start + _SCENARIOS_PER_TASK] for start in range(0, len(scenarios), _SCENARIOS_PER_TASK)
        ]
        parts = parallel.map_tasks(partial(_answer_directly, network, request), tasks, "Scenarios")
        return dict(zip(changes, (found for part in parts for found in part), strict=True))
    # A simulator's count stays in this process, and its calls go to the cluster one by one.
    answers: dict[int, Attribution] = {}
    for scenario in progress.track(scenarios, "Scenarios"):
        whole_table = request.game(network, direct_method(network, request.method)).method == "exact"
        with spending(network, 1.0 if whole_table else 1 / (len(scenarios) - len(answers))):
            (answers[scenario[0]],) = _answer_directly(network, request, [scenario])
    return answers


def _answer_directly(
    network: Network, request: Request, task: Sequence[tuple[int, dict[str, Any]]]
) -> list[Attribution]:
    answers = []
    with progress.shown(False):
        for row, changes in task:
            # Scenarios get independent errors, so that an average over them is more precise than each.
            own = replace(request, seed=request.seed * MAX_VALUES + row)
            game = own.game(network.with_scenario(**changes), direct_method(network, request.method))
            answers.append(replace(game.attribute(), network=None))
    return answers
