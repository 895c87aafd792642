"""A fleet's policy as a short list of rules that a person can follow."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from infralife.risk.clustering import Partition
from infralife.risk.process.beliefs import sum_by
from infralife.risk.process.model import DecisionProcess
from infralife.risk.process.policy import Policy, occupancy


@dataclass(frozen=True)
class Rule:
    """In `after_situation`, an inspection with this outcome leads to `situation`, whose strategy is `action`.

    A situation such as "3.2" stands for all the histories before period 3 from which the plan goes on alike.
    """

    period: int
    situation: str
    action: str
    probability: float
    after_situation: str | None = None
    after_action: str | None = None
    outcome: int | None = None
    readings: tuple[float, ...] | None = None
    """The centre of the outcome."""
    reading_scales: tuple[float, ...] | None = None
    """Readings belong to the nearest centre, once each difference is divided by its scale."""


def policy_rules(process: DecisionProcess, policy: Policy, outcomes: Sequence[Sequence[Partition]]) -> list[Rule]:
    situations = _situations(policy)
    rules = [Rule(1, "1.1", policy.action_after(), 1.0)]
    for period, seen in enumerate(occupancy(process, policy)[1]):
        examples = np.unique(situations[period], return_index=True)[1]
        chance = sum_by(situations[period], seen, len(examples))
        for situation, node in enumerate(examples):
            classes = outcomes[period][policy.choice[period][node]]
            for outcome, centre in enumerate(classes.centres):
                following = policy.following[period][node, outcome]
                rule = Rule(
                    period=period + 2,
                    situation=f"{period + 2}.{situations[period + 1][following] + 1}",
                    action=policy.actions[policy.choice[period + 1][following]],
                    probability=float(chance[situation, outcome]),
                    after_situation=f"{period + 1}.{situation + 1}",
                    after_action=policy.actions[policy.choice[period][node]],
                    outcome=outcome + 1,
                    readings=tuple(centre.tolist()),
                    reading_scales=tuple(classes.scale.tolist()),
                )
                rules.append(rule)
    return rules


def _situations(policy: Policy) -> list[np.ndarray]:
    """Per period, each node's situation. Nodes with the same action and the same next situations are one."""
    situations = [np.unique(policy.choice[-1], return_inverse=True)[1]]
    for choice, following in zip(policy.choice[-2::-1], policy.following[::-1], strict=True):
        behaviour = np.column_stack([choice, situations[0][following]])
        situations.insert(0, np.unique(behaviour, axis=0, return_inverse=True)[1].ravel())
    return situations
