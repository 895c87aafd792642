"""The best policy of a finite decision process, under iterated or static risk."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from infralife.errors import InputError
from infralife.results import Result
from infralife.risk.measures import RiskMeasure
from infralife.risk.process.beliefs import belief_graph
from infralife.risk.process.iterated import first_best, iterated_policies, iterated_risk
from infralife.risk.process.model import DecisionProcess
from infralife.risk.process.policy import Policy
from infralife.risk.process.static import static_policies, total_loss


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Result):
    measure: RiskMeasure
    iterated: bool
    first_action: str
    risks: dict[str, float]
    """By first action, when the best policy follows it."""
    policies: dict[str, Policy]
    """By first action."""
    merged: bool
    """Whether unequal beliefs were merged. A better policy may then exist."""

    @property
    def risk(self) -> float:
        return self.risks[self.first_action]

    @property
    def policy(self) -> Policy:
        return self.policies[self.first_action]

    @property
    def objective(self) -> str:
        return "mean" if self.measure.kind == "mean" else f"{'iterated' if self.iterated else 'static'} {self.measure}"

    @property
    def method(self) -> str:
        if self.merged:
            return "backward induction over merged beliefs"
        on_a_grid = self.measure.kind == "evar" and not self.iterated
        return "backward induction over a grid of tilts" if on_a_grid else "exact backward induction"

    def to_dict(self) -> dict[str, Any]:
        return {
            "method": self.method,
            "objective": self.objective,
            "first_action": self.first_action,
            "risk": self.risk,
            "risk_by_first_action": dict(self.risks),
            "beliefs_merged": self.merged,
        }

    def _columns(self) -> dict[str, Any]:
        return {"first_action": list(self.risks), "risk": list(self.risks.values())}

    def _headline(self) -> dict[str, Any]:
        return {"first_action": self.first_action, "risk": self.risk, "objective": self.objective}


def solve(
    process: DecisionProcess, measure: RiskMeasure, *, iterated: bool = True, max_beliefs: int = 2000
) -> Solution:
    """Minimise rho(R1 + rho(R2 + ...)), or with `iterated=False` rho(R1 + R2 + ...).

    A policy acts on past observations alone. Beliefs are merged in a period that has more than `max_beliefs`.
    """
    check_measure(measure)
    if not isinstance(max_beliefs, Integral) or max_beliefs < 1:
        raise InputError(f"max_beliefs must be a whole number from 1, not {max_beliefs!r}")
    recursive = iterated or measure.kind == "mean"
    graph = belief_graph(process, max_beliefs, recall_losses=not recursive)
    policies = (iterated_policies if recursive else static_policies)(process, graph, measure)
    return improved(Solution(measure, iterated, "", {}, {}, graph.merged), process, policies)


def improved(solution: Solution, process: DecisionProcess, candidates: Iterable[Policy]) -> Solution:
    """The solution with any of these policies that beats its own for the same first action."""
    risks = dict(solution.risks)
    policies = dict(solution.policies)
    for policy in candidates:
        first = policy.action_after()
        risk = evaluate(process, policy, solution.measure, iterated=solution.iterated)
        if risk < risks.get(first, np.inf):
            risks[first] = risk
            policies[first] = policy
    best = process.actions[int(first_best(np.array(list(risks.values()))))]
    return replace(solution, first_action=best, risks=risks, policies=policies)


def check_measure(measure: RiskMeasure) -> None:
    if not isinstance(measure, RiskMeasure):
        raise InputError(f'the measure must be like RiskMeasure("cvar", 0.9), not {measure!r}')


def evaluate(process: DecisionProcess, policy: Policy, measure: RiskMeasure, *, iterated: bool = True) -> float:
    """The risk of keeping to a policy, which may have been found under another measure."""
    check_measure(measure)
    if (policy.actions, policy.observations) != (process.actions, tuple(s.observations for s in process.stages[:-1])):
        raise InputError("the policy was made for a process with other actions, observations or periods")
    if iterated or measure.kind == "mean":
        return iterated_risk(process, policy, measure)
    return measure(*total_loss(process, policy))
