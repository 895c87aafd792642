import json
from types import SimpleNamespace

import numpy as np
import pytest

from infralife import InputError, parallel
from infralife.risk import DecisionProcess, RiskMeasure, Step, load_fleet, plan_maintenance, solve
from infralife.risk.fleets.aggregation import cluster_model
from infralife.risk.fleets.sampling_error import group_weights, standard_error
from infralife.risk.fleets.settings import Settings

MEASURE = RiskMeasure("cvar", 0.8)
SMALL = {"draws": 100, "clusters": 4, "replays": 200}


class Pump:
    """Worn (1) or not (0), and read wrongly one time in ten. Small enough to solve exactly."""

    reading_names = ("noise",)
    WEARS = np.array([[0.2, 1.0], [0.05, 0.1]])

    def __init__(self, actions=("wait", "service")):
        self.actions = actions

    def start(self, count, rng):
        return np.zeros(count, int)

    def step(self, states, action, rng):
        service = int(self.actions[action] == "service")
        worn = (rng.random(len(states)) < self.WEARS[service, states]).astype(int)
        read = worn ^ (rng.random(len(states)) < 0.1)
        return Step(worn, 5 * worn * (1 + states) + 4 * service, np.full(len(states), service), worn, read)

    def exact(self, periods):
        def outcomes(state, service):
            chance = self.WEARS[service, state]
            return [
                (p * (0.9 if read == worn else 0.1), 5 * worn * (1 + state) + 4 * service, worn, read)
                for worn, p in enumerate([1 - chance, chance])
                for read in (0, 1)
            ]

        table = {state: {"wait": outcomes(state, 0), "service": outcomes(state, 1)} for state in (0, 1)}
        return DecisionProcess.from_outcomes(table, start=0, periods=periods)


def test_an_own_simulator_gets_the_exact_plan():
    pump = Pump()
    planning = plan_maintenance(pump, periods=2, measure=MEASURE, draws=15_000, clusters=6, replays=60_000)
    for name, measure in [("iterated", MEASURE), ("static", MEASURE), ("mean", RiskMeasure("mean"))]:
        exact = solve(pump.exact(2), measure, iterated=name != "static")
        assert planning.plans[name].solution.risks == pytest.approx(exact.risks, rel=0.02)
    best, exact = planning.plans["iterated"], solve(pump.exact(2), MEASURE)
    assert planning.first_action == exact.first_action
    for read in (0, 1):
        assert planning.action_after([[read]]) == exact.policy.action_after([read])
    assert best.replay.iterated_risk(MEASURE) == pytest.approx(exact.risk, rel=0.02)
    assert planning.warnings == []


def test_resampled_weights_keep_means_over_many_periods():
    planning = plan_maintenance(Pump(), periods=5, measure=MEASURE, draws=4000, clusters=6, replays=40_000)
    plan, exact = planning.plans["mean"], solve(Pump().exact(5), RiskMeasure("mean"))
    assert plan.solution.risk == pytest.approx(exact.risk, rel=0.03)
    assert plan.replay.totals.mean() == pytest.approx(exact.risk, rel=0.02)
    # Following the printed rules gives the policy's own expected number of services.
    services = sum(rule.probability for rule in plan.rules if rule.action == "service")
    assert services == pytest.approx(plan.replay.expected_cost, rel=0.04)


def test_the_standard_error_matches_the_spread_between_seeds():
    mean, risks, errors = RiskMeasure("mean"), [], []
    for seed in range(150):
        model = cluster_model(Pump(("wait",)), 2, Settings(draws=200, clusters=2), seed)
        risks.append(solve(model.process(), mean).risk)
        errors.append(standard_error(np.array([solve(model.process(w), mean).risk for w in group_weights()])))
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(np.std(risks, ddof=1), rel=0.3)


def test_a_toss_up_is_called_one():
    planning = plan_maintenance(Pump(("wait", "also wait")), periods=1, **SMALL)
    assert planning.close_actions == ("also wait",)
    assert "within sampling error of 'also wait'" in planning.warnings[0]


def test_a_simulator_with_one_possible_state_gives_no_nan():
    class Still(Pump):
        def step(self, states, action, rng):
            return Step(states, states + 0.5 + action, states, states, states)

    planning = plan_maintenance(Still(), periods=3, measure=RiskMeasure("evar"), **SMALL)
    assert [plan.solution.risk for plan in planning.plans.values()] == pytest.approx([1.5] * 3)
    assert planning.standard_errors == pytest.approx({"wait": 0, "service": 0}, abs=1e-12)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda step: step._replace(loss=step.loss * np.nan), "loss holds NaN"),
        (lambda step: step._replace(cost=1.0), r"cost has shape \(\)"),
        (lambda step: step._replace(loss=np.random.default_rng().random(len(step.loss))), "two results for one seed"),
        (lambda step: step.states, "must return Step"),
    ],
)
def test_a_faulty_simulator_is_named(spoil, cause):
    class Faulty(Pump):
        def step(self, states, action, rng):
            return spoil(super().step(states, action, rng))

    with pytest.raises(InputError, match=cause):
        plan_maintenance(Faulty(), periods=2, **SMALL)


def test_the_corrosion_model_agrees_with_its_replay(root):
    planning = load_fleet(root / "examples" / "fleet_study_16.yaml").plan(draws=1000, clusters=12, outcomes=4)
    iterated, static = planning.plans["iterated"], planning.plans["static"]
    assert iterated.solution.risk == pytest.approx(iterated.replay.iterated_risk(RiskMeasure()), rel=0.015)
    assert static.solution.risk == pytest.approx(static.replay.static_risk(RiskMeasure())[0], rel=0.015)


def test_a_cluster_gives_the_same_plan(root, dask_cluster):
    fleet = load_fleet(root / "examples" / "fleet_study_16.yaml")
    here = fleet.plan(draws=600, clusters=4, outcomes=3, replays=1500)
    with parallel.cluster(dask_cluster.scheduler_address):
        there = fleet.plan(draws=600, clusters=4, outcomes=3, replays=1500)
    assert there.plans["iterated"].solution.risks == here.plans["iterated"].solution.risks
    assert np.array_equal(there.plans["static"].replay.losses, here.plans["static"].replay.losses)


@pytest.mark.parametrize(
    ("simulator", "cause"),
    [
        ("fleet.yaml", "has no actions, reading_names, start, step; for a fleet file"),
        (SimpleNamespace, "is a class"),
        (SimpleNamespace(actions=("a",), reading_names="wear", start=None, step=None), "reading_names must be a list"),
    ],
)
def test_what_is_not_a_simulator_is_refused(simulator, cause):
    with pytest.raises(InputError, match=cause):
        plan_maintenance(simulator, periods=2)


class HiddenStreak:
    """Three calm periods in a row pay off, but the features hide the streak. The worst case is the same anyway."""

    actions = ("calm", "rough")
    reading_names = ("nothing",)

    def start(self, count, rng):
        return np.zeros(count)

    def step(self, states, action, rng):
        streak, blank = (states + 1) * (action == 0), np.zeros(len(states))
        loss = np.where(rng.random(len(states)) < 0.8, 10.0, 10.0 - 9 * (streak == 3))
        return Step(streak, loss, blank, blank, blank)


def test_a_model_that_forgets_the_plan_is_rebuilt_along_it():
    planning = plan_maintenance(HiddenStreak(), periods=3, draws=5000, clusters=2, replays=5000)
    assert planning.plans["mean"].solution.risk == pytest.approx(30 - 0.2 * 9, abs=0.2)


def test_fleets_that_look_alike_still_give_a_standard_error():
    model = cluster_model(HiddenStreak(), 3, Settings(draws=1000), seed=0)
    risks = np.array([solve(model.process(weights), RiskMeasure("mean")).risk for weights in group_weights()])
    assert risks.mean() == pytest.approx(30 - 0.2 * 9 / 2, abs=0.6)  # Half of the pooled fleets are on a streak.
    assert 0.02 < standard_error(risks) < 0.35


class Jinx:
    """Half of the fleets lose 1 in every period, and the inspection shows which."""

    actions = ("wait",)
    reading_names = ("loss",)

    def start(self, count, rng):
        return rng.integers(2, size=count).astype(float)

    def step(self, states, action, rng):
        return Step(states, states, 0 * states, states, states)


def test_a_figure_that_the_replay_refutes_is_never_the_headline():
    planning = plan_maintenance(Jinx(), periods=4, measure=RiskMeasure("cvar", 0.6), clusters=1, draws=2000)
    # The worst 40 % are all jinxed. A single cluster takes their four losses for independent ones.
    result = planning.to_dict()
    assert result["static_plan"]["clustered_risk"] < 3.2
    assert result["static_plan"]["risk"] == 4
    assert any("its replay gives 4, which is the figure reported" in warning for warning in planning.warnings)


def small_fleet(folder, assets, **keys):
    model = {"method": "mle", "grades": ["1", "2", "3"], "rates": [0.1, 0.1], "covariance": [[0, 0], [0, 0]]}
    saved = {"format": "infralife deterioration model", "format_version": 1, "models": [model]}
    (folder / "model.json").write_text(json.dumps(saved))
    (folder / "fleet.json").write_text(json.dumps({"graded": {"model": "model.json", "assets": assets}, **keys}))
    return load_fleet(folder / "fleet.json")


def test_a_graded_fleet_agrees_with_enumeration(tmp_path):
    strategies = [{"budget": budget, "error": 0} for budget in (3, 5)]
    fleet = small_fleet(tmp_path, {1: 10, 2: 8, 3: 2}, periods=4, strategies=strategies)
    plans = fleet.plan(beliefs=20, replays=60_000).plans
    # Enumerating every count of the 20 assets gives these two.
    assert plans["mean"].solution.risk == pytest.approx(3.846, rel=0.05)
    assert plans["static"].solution.risk == pytest.approx(11.265, rel=0.05)
    assert plans["iterated"].solution.risk == pytest.approx(plans["iterated"].replayed_risk, rel=0.05)


def test_budgets_far_apart_do_not_blur_the_best_plan(tmp_path):
    strategies = [{"budget": budget, "error": 0.05} for budget in (100, 300, 900)]
    fleet = small_fleet(tmp_path, {1: 900, 2: 1100}, periods=5, strategies=strategies)
    planning = fleet.plan(draws=200, beliefs=20, replays=4000)
    for plan in planning.plans.values():
        assert plan.solution.risk == pytest.approx(plan.replayed_risk, rel=0.05)
        assert plan.replay.totals.mean() < 1.05 * planning.kept_throughout["budget 900, error 0.05"].totals.mean()


def test_a_price_on_losses_buys_a_crew_only_when_it_pays(cli, tmp_path):
    crew = {"name": "crew", "budget": 1, "error": 0, "inspection_cost": 1.5}
    strategies = [{"name": "none", "budget": 0, "error": 0}, crew]
    small_fleet(tmp_path, {1: 1}, risk={"measure": "mean", "loss_cost": 3}, strategies=strategies)
    result = cli("plan", tmp_path / "fleet.json", "--json", "--readings", "3,1").json
    sound, worn = np.exp(-0.5), 0.5 * np.exp(-0.5)
    failed = 1 - sound - worn
    assert result["risk"] == pytest.approx(3 * failed * (1 + sound) + 3 * worn * (1 - sound) + 2.5 * failed, abs=0.06)
    assert (result["first_action"], result["next_action"]) == ("none", "crew")
    assert cli("plan", tmp_path / "fleet.json", "--json", "--readings", "2,1").json["next_action"] == "none"
    assert "this is a saved model" in cli("plan", tmp_path / "model.json").err


def test_a_planning_is_a_result():
    planning = plan_maintenance(Pump(), periods=2, **SMALL)
    assert len(repr(planning)) < 120
    assert planning.to_frame()["action"].to_list() == [rule["action"] for rule in planning.to_dict()["policy"]]
    assert len(planning.plot().axes[0].lines) >= 3
