"""From a simulator to a maintenance plan: aggregate, solve, then check on fresh simulations."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from infralife import progress
from infralife.errors import InputError
from infralife.files.documents import validate
from infralife.risk.clustering import Partition
from infralife.risk.fleets.aggregation import ClusterModel, cluster_model, loss_grid_points
from infralife.risk.fleets.replay import Replay, replay
from infralife.risk.fleets.rules import Rule, policy_rules
from infralife.risk.fleets.sampling_error import SIGNIFICANT, group_weights, standard_error
from infralife.risk.fleets.settings import MAX_FLEET_PERIODS, Settings
from infralife.risk.fleets.simulator import Simulator, check_members, fleet_bytes
from infralife.risk.measures import RiskMeasure
from infralife.risk.process.abandonment import MAX_CHECKS, Abandonment, abandonments
from infralife.risk.process.model import DecisionProcess, check_size
from infralife.risk.process.solver import Solution, check_measure, evaluate, solve

MAX_SIMULATIONS = 20_000_000
MAX_SIMULATED_BYTES = 2e12
_TOLERATED_ERROR = 0.02


@dataclass(frozen=True, eq=False)
class Plan:
    solution: Solution
    """On the clustered model."""
    rules: list[Rule]
    replay: Replay


@dataclass(frozen=True, eq=False)
class Planning:
    plans: dict[str, Plan]
    """The best under "iterated" risk, which is the advice, and under "static" risk and the "mean", to compare."""
    standard_errors: dict[str, float]
    """Of the iterated risk of each first action."""
    close_actions: tuple[str, ...]
    """First actions that sampling error cannot tell from the best."""
    abandonments: list[Abandonment]
    """Of the static plan."""
    process: DecisionProcess
    outcomes: Sequence[Sequence[Partition]]
    reading_names: tuple[str, ...]
    settings: Settings
    n_simulations: int
    """Of one fleet for one period, behind the clustered model."""
    warnings: list[str]

    @property
    def first_action(self) -> str:
        return self.plans["iterated"].solution.first_action

    @property
    def risk(self) -> float:
        return self.plans["iterated"].solution.risk

    def action_after(self, readings: Sequence[ArrayLike]) -> str:
        """What to do, having kept to the plan and had these readings, one set for each period so far."""
        policy = self.plans["iterated"].solution.policy
        seen: list[int] = []
        check_readings(readings, self.reading_names, len(policy.choice))
        for classes, values in zip(self.outcomes, readings, strict=False):
            action = policy.actions.index(policy.action_after(seen))
            seen.append(int(classes[action].assign(np.asarray(values, float).reshape(1, -1))[0]) + 1)
        return policy.action_after(seen)


def plan_maintenance(
    simulator: Simulator, *, periods: int, measure: RiskMeasure | None = None, seed: int = 0, **settings: Any
) -> Planning:
    """The plan of least iterated risk (CVaR 0.9 by default), beside the best static and mean plans.

    The settings are `draws`, `clusters`, `clustering`, `outcomes`, `beliefs` and `replays`, as in a fleet file.
    """
    measure, chosen = measure or RiskMeasure(), validate(Settings, settings, "settings")
    check_measure(measure)
    check_members(simulator)
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed must be a whole number from 0, not {seed!r}")
    _check_affordable(simulator, periods, chosen)
    model = cluster_model(simulator, periods, chosen, seed)
    process = model.process()
    goals = {"iterated": (measure, True), "static": (measure, False), "mean": (RiskMeasure("mean"), True)}
    solutions = {
        name: solve(process, goal, iterated=iterated, max_beliefs=chosen.beliefs)
        for name, (goal, iterated) in progress.track(goals.items(), "Solving")
    }
    replays = replay(simulator, [each.policy for each in solutions.values()], model.outcomes, chosen.replays, seed)
    plans = {
        name: Plan(solution, policy_rules(process, solution.policy, model.outcomes), replayed)
        for (name, solution), replayed in zip(solutions.items(), replays, strict=True)
    }
    errors, close = _sampling_errors(model, solutions["iterated"])
    dropped, complete = abandonments(process, solutions["static"])
    warnings = _warnings(plans, close, chosen)
    if not complete:
        warnings.append(
            f"Before the last period, only the {MAX_CHECKS} likeliest histories of each period were checked for "
            "abandoning the static plan."
        )
    names = tuple(simulator.reading_names)
    return Planning(
        plans, errors, close, dropped, process, model.outcomes, names, chosen, model.n_simulations, warnings
    )


def check_readings(readings: Sequence[ArrayLike], names: Sequence[str], periods: int) -> None:
    if len(readings) >= periods:
        raise InputError(f"readings: the plan has {periods} decisions, and none after period {len(readings)}")
    for period, values in enumerate(readings, 1):
        array = np.asarray(values)
        if array.dtype.kind not in "iuf" or array.size != len(names) or not np.isfinite(array).all():
            raise InputError(f"readings of period {period}: expected {len(names)} numbers ({', '.join(names)})")


def _check_affordable(simulator: Simulator, periods: int, settings: Settings) -> None:
    if not isinstance(periods, Integral) or not 1 <= periods <= MAX_FLEET_PERIODS:
        raise InputError(f"periods must be a whole number from 1 to {MAX_FLEET_PERIODS}, not {periods!r}")
    n_actions = len(simulator.actions)
    simulations = (settings.draws * settings.clusters * n_actions + 3 * settings.replays) * periods
    if simulations > MAX_SIMULATIONS:
        raise InputError(
            f"the problem is too large to solve: it needs {simulations:,} simulations, and the limit is "
            f"{MAX_SIMULATIONS:,}; use fewer draws, clusters, strategies, periods or replays"
        )
    branches = n_actions * settings.outcomes
    before, last = (min(settings.beliefs, branches ** max(int(periods) - back, 0)) for back in (2, 1))
    check_size(
        max(3 * before * branches, last * periods * loss_grid_points(periods)) * settings.clusters * n_actions,
        "use fewer beliefs, clusters, outcomes or strategies",
    )
    size = fleet_bytes(simulator)
    if simulations * size > MAX_SIMULATED_BYTES:
        raise InputError(
            f"the problem is too large to solve: it needs {simulations:,} simulations, and the limit for a fleet of "
            f"this size is {int(MAX_SIMULATED_BYTES / size):,}; use fewer draws, clusters or replays"
        )


def _sampling_errors(model: ClusterModel, solution: Solution) -> tuple[dict[str, float], tuple[str, ...]]:
    """The first actions share their random numbers, so a difference has its own, smaller error."""
    processes = progress.track([model.process(weights) for weights in group_weights()], "Estimating errors")
    risks = np.array([[evaluate(each, p, solution.measure) for p in solution.policies.values()] for each in processes])
    gap_errors = standard_error(risks - risks[:, [model.actions.index(solution.first_action)]])
    close = tuple(
        action
        for action, error in zip(model.actions, gap_errors, strict=True)
        if action != solution.first_action
        and solution.risks[action] - solution.risk <= SIGNIFICANT * error + 1e-12 * abs(solution.risk)
    )
    return dict(zip(model.actions, standard_error(risks).tolist(), strict=True)), close


def _warnings(plans: dict[str, Plan], close: tuple[str, ...], settings: Settings) -> list[str]:
    best = plans["iterated"].solution
    warnings = []
    if close:
        warnings.append(
            f"The first choice, {best.first_action!r}, is within sampling error of {' and '.join(map(repr, close))}. "
            "Choose between them by cost, or raise the draws."
        )
    if merged := [name for name, plan in plans.items() if plan.solution.merged]:
        warnings.append(
            f"Similar beliefs were merged to keep at most {settings.beliefs} in a period, so a slightly better plan "
            f"may exist ({', '.join(merged)}). Raise the beliefs to check."
        )
    if best.measure.kind != "mean" and settings.draws * (1 - best.measure.level) < 5 - 1e-9:
        warnings.append(
            f"{settings.draws:,} draws leave fewer than 5 per cluster beyond the level {best.measure.level:g}, so the "
            "risk is likely to be understated. Raise the draws."
        )
    for name in ("static", "mean"):
        solution = plans[name].solution
        replayed, error = plans[name].replay.static_risk(solution.measure)
        if abs(solution.risk - replayed) > _TOLERATED_ERROR * abs(replayed) + SIGNIFICANT * error + 1e-12:
            warnings.append(
                f"The clustered model puts the {name} plan's {'risk' if name == 'static' else 'mean loss'} at "
                f"{solution.risk:.4g}, but its replay gives {replayed:.4g}. Trust the replay, and raise the clusters "
                "or draws."
            )
            break
    return warnings
