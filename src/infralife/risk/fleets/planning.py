"""From a simulator to a maintenance plan: aggregate, solve, then check on fresh simulations."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from infralife import progress
from infralife.errors import InputError
from infralife.files.documents import validate
from infralife.files.output import plain
from infralife.results import Result
from infralife.risk.clustering import Partition
from infralife.risk.fleets.aggregation import ClusterModel
from infralife.risk.fleets.checking import Plan, Planner
from infralife.risk.fleets.loss_grid import loss_grid_points
from infralife.risk.fleets.replay import Replay
from infralife.risk.fleets.sampling_error import SIGNIFICANT, group_weights, standard_error
from infralife.risk.fleets.settings import MAX_FLEET_PERIODS, Settings
from infralife.risk.fleets.simulator import Priced, Simulator, check_members, fleet_bytes
from infralife.risk.measures import RiskMeasure
from infralife.risk.process.abandonment import MAX_CHECKS, Abandonment, abandonments
from infralife.risk.process.model import DecisionProcess, check_size
from infralife.risk.process.solver import Solution, check_measure, evaluate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_SIMULATIONS = 20_000_000
MAX_SIMULATED_BYTES = 2e12


@dataclass(frozen=True, eq=False, repr=False)
class Planning(Result):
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
    """Of one fleet for one period, behind the clustered models."""
    warnings: list[str]
    kept_throughout: dict[str, Replay]
    """Each strategy, never changed."""
    loss_cost: float | None
    """Where this is given, every loss and risk is money: spending, plus this for each unit of the fleet's own loss."""

    @property
    def first_action(self) -> str:
        return self.plans["iterated"].solution.first_action

    @property
    def risk(self) -> float:
        return self.plans["iterated"].risk

    @property
    def measure(self) -> RiskMeasure:
        return self.plans["iterated"].solution.measure

    @property
    def method(self) -> str:
        best = self.plans["iterated"]
        kind = "tail" if self.settings.clustering == "tail" else "k-means"
        method = f"{best.solution.method} on up to {self.settings.clusters} {kind} clusters, "
        method += f"{self.settings.draws:,} draws each"
        if best.model.guided:
            method += ", rebuilt along the plan"
        return f"{method}; the risk is the replay's" if best.refuted else method

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        plans = {name: plan.to_dict(self.measure) for name, plan in self.plans.items()}
        return plain(
            {
                **plans["iterated"],
                "method": self.method,
                "standard_error": self.standard_errors[self.first_action],
                "close_actions": self.close_actions,
                "next_action": None,
                "reading_names": self.reading_names,
                "static_plan": {**plans["static"], "abandoned": [asdict(case) for case in self.abandonments]},
                "mean_plan": plans["mean"],
                "loss_cost": self.loss_cost,
                "kept_throughout": {
                    action: {"expected_cost": replay.expected_cost, **replay.to_dict(self.measure)}
                    for action, replay in self.kept_throughout.items()
                },
                "settings": self.settings.model_dump(),
                "n_simulations": self.n_simulations,
                "warnings": self.warnings,
            }
        )

    def plot(self, loss_name: str = "loss") -> "Figure":
        """Exceedance curves of each plan's total loss."""
        from infralife.reports.plan.figures import exceedance_figure

        return exceedance_figure(self, loss_name)

    def _columns(self) -> dict[str, Any]:
        rules = self.plans["iterated"].rules
        leading = ["period", "after_situation", "after_action", "outcome", "probability", "situation", "action"]
        columns = {key: [getattr(rule, key) for rule in rules] for key in leading}
        for prefix, key in (("", "readings"), ("scale of ", "reading_scales")):
            for index, name in enumerate(self.reading_names):
                columns[prefix + name] = [getattr(rule, key) and getattr(rule, key)[index] for rule in rules]
        return columns

    def _headline(self) -> dict[str, Any]:
        objective = self.plans["iterated"].solution.objective
        return {"first_action": self.first_action, "risk": self.risk, "objective": objective}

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
    simulator: Simulator,
    *,
    periods: int,
    measure: RiskMeasure | None = None,
    loss_cost: float | None = None,
    seed: int = 0,
    **settings: Any,
) -> Planning:
    """The plan of least iterated risk (CVaR 0.9 by default), beside the best static and mean plans.

    With a `loss_cost`, the risk is that of spending plus this much for each unit of loss. The settings are `draws`,
    `clusters`, `clustering`, `outcomes`, `beliefs` and `replays`, as in a fleet file.
    """
    measure = measure or RiskMeasure()
    chosen = validate(Settings, settings, "settings")
    check_measure(measure)
    check_members(simulator)
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed must be a whole number from 0, not {seed!r}")
    if loss_cost is not None:
        if not isinstance(loss_cost, Real) or not 0 < loss_cost < math.inf:
            raise InputError(f"the cost of a unit of loss must be a number above 0, not {loss_cost!r}")
        simulator = Priced(simulator, float(loss_cost))
    _check_affordable(simulator, periods, chosen)
    planner = Planner(simulator, periods, chosen, seed)
    # The mean goes first: it is the quickest to solve, and the first to show that the model needs rebuilding.
    by_mean = planner.plan(RiskMeasure("mean"), iterated=True)
    best = planner.plan(measure, iterated=True)
    static = planner.plan(measure, iterated=False)
    plans = {"iterated": best, "static": static, "mean": by_mean}
    errors, close = _sampling_errors(best.model, best.solution)
    if best.refuted:
        errors[best.solution.first_action] = best.replay_error
    with progress.doing("Checking the static plan"):
        dropped, complete = abandonments(static.model.process(), static.solution)
    warnings = _warnings(plans, close, chosen)
    if not complete:
        warnings.append(
            f"Before the last period, only the {MAX_CHECKS} likeliest histories of each period were checked for "
            "abandoning the static plan."
        )
    return Planning(
        plans=plans,
        standard_errors=errors,
        close_actions=close,
        abandonments=dropped,
        process=best.model.process(),
        outcomes=best.model.outcomes,
        reading_names=tuple(simulator.reading_names),
        settings=chosen,
        n_simulations=planner.n_simulations,
        warnings=warnings,
        kept_throughout={name: planner.replay_strategy(action) for action, name in enumerate(simulator.actions)},
        loss_cost=loss_cost,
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
    for name, plan in plans.items():
        if plan.refuted:
            warnings.append(
                f"The clustered model puts the {name} plan's {'mean loss' if name == 'mean' else 'risk'} at "
                f"{plan.solution.risk:.4g}, but its replay gives {plan.risk:.4g}, which is the figure reported. A "
                "better plan may exist: raise the clusters or draws."
            )
    return warnings
