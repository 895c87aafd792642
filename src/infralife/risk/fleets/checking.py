"""A plan for one goal, held against its replay, and planned again on a better model where the two differ."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from infralife import progress
from infralife.risk.fleets.aggregation import ClusterModel, Guide, cluster_model
from infralife.risk.fleets.replay import Replay, Trace, trace_policy
from infralife.risk.fleets.rules import Rule, policy_rules
from infralife.risk.fleets.sampling_error import SIGNIFICANT
from infralife.risk.fleets.settings import Settings
from infralife.risk.fleets.simulator import Simulator
from infralife.risk.measures import RiskMeasure
from infralife.risk.process.model import DecisionProcess
from infralife.risk.process.policy import Policy, occupancy
from infralife.risk.process.solver import Solution, improved, solve

_MOST_REBUILDS = 2
# Relative gaps between the clustered model's risk and the replay's.
_WORTH_A_REBUILD = 0.02
_WORTH_ANOTHER = 0.04
_TOLERATED = 0.05
# A replay of iterated risk gives each node more fleets, by its chance to the minus this power.
_SPLITTING_POWER = 0.7


@dataclass(frozen=True, eq=False)
class Plan:
    solution: Solution
    """On the clustered model."""
    rules: list[Rule] = field(repr=False)
    replay: Replay = field(repr=False)
    replayed_risk: float | None
    """The solution's risk as the replay finds it; None where it cannot tell."""
    replay_error: float
    model: ClusterModel = field(repr=False)

    @property
    def refuted(self) -> bool:
        return self.differs(_TOLERATED, SIGNIFICANT)

    @property
    def risk(self) -> float:
        """The clustered model's, unless the replay refutes that."""
        return self.replayed_risk if self.refuted and self.replayed_risk is not None else self.solution.risk

    def to_dict(self, measure: RiskMeasure) -> dict[str, Any]:
        return self.solution.to_dict() | {
            "risk": self.risk,
            "clustered_risk": self.solution.risk,
            "expected_cost": self.replay.expected_cost,
            "policy": [asdict(rule) for rule in self.rules],
            "replay": self.replay.to_dict(measure),
        }

    def differs(self, share: float, standard_errors: float) -> bool:
        if self.replayed_risk is None:
            return False
        allowed = max(share * abs(self.replayed_risk), standard_errors * self.replay_error, 1e-12)
        return abs(self.solution.risk - self.replayed_risk) > allowed


class Planner:
    """Goals often share their best plan, so each starts from the model that served the one before."""

    def __init__(self, simulator: Simulator, periods: int, settings: Settings, seed: int) -> None:
        self._simulator = simulator
        self._periods = periods
        self._settings = settings
        self._seed = seed
        self._found: list[Policy] = []
        self._traces: dict[bytes, Trace] = {}
        self._model = cluster_model(simulator, periods, settings, seed)
        self.n_simulations = self._model.n_simulations

    def plan(self, measure: RiskMeasure, *, iterated: bool) -> Plan:
        plan = self._solved(measure, iterated)
        for _ in range(_MOST_REBUILDS if self._periods > 1 else 0):
            bar = (_WORTH_ANOTHER, SIGNIFICANT) if self._model.guided else (_WORTH_A_REBUILD, 1)
            if not plan.differs(*bar):
                break
            guide = Guide(plan.solution.policy, self._model.outcomes)
            with progress.doing("Following the plan more closely"):
                self._model = cluster_model(self._simulator, self._periods, self._settings, self._seed, guide)
            self.n_simulations += self._model.n_simulations
            earlier = plan.solution
            plan = self._solved(measure, iterated)
            if plan.differs(_WORTH_ANOTHER, SIGNIFICANT):
                # The new plan left the guide for states that the model knows less well, so the old one may be better.
                process = self._model.process()
                rescored = improved(replace(earlier, risks={}, policies={}), process, earlier.policies.values())
                plan = min(plan, self._checked(rescored, process), key=lambda each: (each.refuted, each.risk))
        return plan

    def replay_strategy(self, action: int) -> Replay:
        """One strategy, kept throughout."""
        policy = Policy.constant(self._model.process(), action)
        return Replay(self._trace(policy))

    def _solved(self, measure: RiskMeasure, iterated: bool) -> Plan:
        process = self._model.process()
        with progress.doing("Solving"):
            solution = solve(process, measure, iterated=iterated, max_beliefs=self._settings.beliefs)
            if solution.merged:
                # Merging can hide a good plan, so those found before compete too.
                solution = improved(solution, process, self._found)
        return self._checked(solution, process)

    def _checked(self, solution: Solution, process: DecisionProcess) -> Plan:
        measure = solution.measure
        self._found.append(solution.policy)
        trace = self._trace(solution.policy)
        risk: float | None
        if solution.iterated and measure.kind != "mean":
            replay = Replay(trace, self._split_trace(process, solution.policy) if self._periods > 2 else None)
            risk = replay.iterated_risk(measure)
            error = replay.iterated_risk_error(measure)
        else:
            replay = Replay(trace)
            risk, error = replay.static_risk(measure)
        rules = policy_rules(process, solution.policy, self._model.outcomes)
        return Plan(solution, rules, replay, risk, error, self._model)

    def _trace(self, policy: Policy) -> Trace:
        key = b"".join(table.tobytes() for table in (*policy.choice, *policy.following))
        if key not in self._traces:
            outcomes = self._model.outcomes
            self._traces[key] = trace_policy(self._simulator, policy, outcomes, self._settings.replays, self._seed)
        return self._traces[key]

    def _split_trace(self, process: DecisionProcess, policy: Policy) -> Trace:
        chances = [mass.sum(axis=1) for mass in occupancy(process, policy)[0]]
        boosts = [np.maximum(chance, 1e-3 * 0.1**period) ** -_SPLITTING_POWER for period, chance in enumerate(chances)]
        return trace_policy(self._simulator, policy, self._model.outcomes, self._settings.replays, self._seed, boosts)
