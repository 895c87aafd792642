import itertools
from collections import defaultdict

import numpy as np
import pytest

from infralife import InputError
from infralife.risk import DecisionProcess, RiskMeasure, evaluate, solve
from infralife.risk.process.abandonment import abandonments

CVAR, MEAN = RiskMeasure("cvar", 0.9), RiskMeasure("mean")
MEASURES = [
    MEAN,
    RiskMeasure("var", 0.7),
    RiskMeasure("cvar", 0.7),
    RiskMeasure("cvar", 0.8, mean_weight=0.4),
    RiskMeasure("evar", 0.3),
    RiskMeasure("evar", 0.95),
]
IN_B = {"1": [(1, 20)], "2": [(0.9, 10), (0.1, 30)]}


def two_step(choices=IN_B, start="A"):
    return DecisionProcess.from_outcomes({"A": [(0.9, 5), (0.1, 0, "B")], "B": choices}, start=start, periods=2)


@pytest.mark.parametrize(
    ("state", "strategy", "expected"),
    [("A", "1", (6.5, 20, 20)), ("A", "2", (5.7, 12, 30)), ("B", "1", (20, 20, 20)), ("B", "2", (12, 30, 30))],
)
def test_check_table(state, strategy, expected):
    process = two_step({strategy: IN_B[strategy]}, state)
    risks = [solve(process, MEAN), solve(process, CVAR, iterated=False), solve(process, CVAR)]
    assert [solution.risk for solution in risks] == pytest.approx(expected, rel=1e-14)


def test_the_static_plan_is_abandoned_and_the_iterated_plan_is_kept():
    process = two_step()
    static, iterated = solve(process, CVAR, iterated=False), solve(process, CVAR)
    assert (static.policy.action_after([("B", 0)]), iterated.policy.action_after([("B", 0)])) == ("2", "1")
    assert evaluate(process, static.policy, CVAR) == 30
    (case,), complete = abandonments(process, static)
    assert complete
    assert (case.period, case.observations, case.planned, case.preferred) == (2, (("B", 0),), "2", "1")
    assert (case.probability, case.planned_risk, case.preferred_risk) == pytest.approx((0.1, 30, 20))
    assert abandonments(process, iterated) == ([], True)


def random_problem(seed, seen):
    rng = np.random.default_rng(seed)

    def outcomes():
        size = 2 if seen == "everything" else 3
        rows = zip(rng.dirichlet(np.ones(size)), rng.normal(3, 3, size).round(1), rng.permutation(3), strict=False)
        signs = {"everything": lambda state: None, "state": lambda state: state % 2, "noise": lambda _: rng.integers(2)}
        return [(p, loss, int(state), signs[seen](int(state))) for p, loss, state in rows]

    return {state: {"a": outcomes(), "b": outcomes()} for state in range(3)}


def branches(problem, belief, action):
    """{observation: [(probability, loss, next state)]}"""
    found = defaultdict(list)
    for state, mass in belief:
        for p, loss, after, seen in problem[state][action]:
            found[(after, loss) if seen is None else seen].append((mass * p, loss, after))
    return found


def every_total(problem, paths, periods, actions="ab"):
    """The law of the total under every policy. A path is (probability, loss so far, state)."""
    if not periods:
        yield [(p, lost) for p, lost, _ in paths]
        return
    for action in actions:
        found = defaultdict(list)
        for mass, lost, state in paths:
            for seen, rows in branches(problem, [(state, mass)], action).items():
                found[seen] += [(p, lost + loss, after) for p, loss, after in rows]
        for laws in itertools.product(*(list(every_total(problem, rows, periods - 1)) for rows in found.values())):
            yield [atom for law in laws for atom in law]


def every_iterated_risk(problem, belief, periods, measure, actions="ab"):
    """The iterated risk of every policy, with no minimising on the way."""
    if not periods:
        return [0.0]
    risks = []
    for action in actions:
        groups = list(branches(problem, belief, action).values())
        later = [every_iterated_risk(problem, [(s, p) for p, _, s in rows], periods - 1, measure) for rows in groups]
        for values in itertools.product(*later):
            atoms = [(loss + value, p) for rows, value in zip(groups, values, strict=True) for p, loss, _ in rows]
            risks.append(measure(*zip(*atoms, strict=True)))
    return risks


@pytest.mark.parametrize("seen", ["everything", "state", "noise"])
@pytest.mark.parametrize("measure", MEASURES, ids=str)
@pytest.mark.parametrize("seed", range(2))
def test_both_solvers_equal_enumeration(seed, measure, seen):
    problem = random_problem(seed, seen)
    start = {0: 1.0} if seen == "everything" else {0: 0.3, 1: 0.7}
    process = DecisionProcess.from_outcomes(problem, start=start, periods=3)
    iterated, static = solve(process, measure), solve(process, measure, iterated=False)
    assert not iterated.merged
    assert not static.merged
    for first in "ab":
        laws = every_total(problem, [(p, 0, state) for state, p in start.items()], 3, first)
        best = min(measure([loss for _, loss in law], [p for p, _ in law]) for law in laws)
        assert static.risks[first] == pytest.approx(best, abs=1e-8)
        assert iterated.risks[first] == pytest.approx(
            min(every_iterated_risk(problem, start.items(), 3, measure, first))
        )


@pytest.mark.parametrize("iterated", [True, False])
def test_merged_beliefs_are_reported_and_cost_little(iterated):
    process = DecisionProcess.from_outcomes(random_problem(3, "noise"), start=0, periods=6)
    exact, rough = (solve(process, CVAR, iterated=iterated, max_beliefs=limit) for limit in (2000, 25))
    assert (exact.merged, rough.merged) == (False, True)
    assert "merged" in rough.method
    assert max(map(len, rough.policy.choice)) <= 25
    assert rough.risk == pytest.approx(exact.risk, rel=0.01)


def test_a_long_fully_observed_problem_stays_exact():
    coin = {"s": {"safe": [(1, 1, "s")], "gamble": [(0.5, 0, "s"), (0.5, 3, "s")]}}
    process = DecisionProcess.from_outcomes(coin, start="s", periods=40)
    for iterated in (True, False):
        solution = solve(process, CVAR, iterated=iterated)
        assert (solution.first_action, solution.risk, solution.merged) == ("safe", pytest.approx(40), False)


@pytest.mark.parametrize("iterated", [True, False])
def test_an_impossible_observation_is_trusted(iterated):
    outcomes = {
        "new": [(0.5, 0, "fine", "quiet"), (0.5, 0, "bad", "noisy"), (0.0, 9, "bad", "bang")],
        "fine": {"wait": [(1, 0)], "repair": [(1, 1)]},
        "bad": {"wait": [(1, 5)], "repair": [(1, 1)]},
    }
    solution = solve(DecisionProcess.from_outcomes(outcomes, start="new", periods=2), CVAR, iterated=iterated)
    assert solution.risk == 1
    assert [solution.policy.action_after([seen]) for seen in ("quiet", "noisy", "bang")] == ["wait", "repair", "repair"]
    with pytest.raises(InputError, match="unknown observation 'hum'"):
        solution.policy.action_after(["hum"])


@pytest.mark.parametrize(
    ("choices", "cause"),
    [
        ({"1": [(0.5, 1)]}, "sum to 0.5"),
        ({"1": [(-1, 1), (2, 1)]}, "negative"),
        ({"1": [(1, float("nan"))]}, "state 'B', action '1': a loss is NaN"),
        ({"1": [(1, 1, "C")]}, "unknown next state 'C'"),
        ({"1": [1, 2]}, "expected a list"),
        ([(1, 1)], "no state offers an action"),
    ],
)
def test_bad_problems(choices, cause):
    with pytest.raises(InputError, match=cause):
        two_step(choices)


def test_too_many_totals_are_refused():
    rows = [(1 / 300, loss, "s", "nothing") for loss in np.random.default_rng(0).random(300)]
    process = DecisionProcess.from_outcomes({"s": {"a": rows}}, start="s", periods=5)
    with pytest.raises(InputError, match="too large to solve"):
        solve(process, CVAR, iterated=False)


@pytest.mark.filterwarnings("error")
def test_static_evar_at_a_vanishing_level_is_the_mean():
    outcomes = {"A": {"safe": [(1, 20, "A")], "gamble": [(0.9, 10, "A"), (0.1, 30, "A")]}}
    process = DecisionProcess.from_outcomes(outcomes, start="A", periods=2)
    assert solve(process, RiskMeasure("evar", 1e-17), iterated=False).risk == pytest.approx(24)
