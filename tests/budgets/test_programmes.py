"""What holds for any programme, and what each of its keys does."""

import json
from dataclasses import replace

import numpy as np
import pytest

from infralife import InputError
from infralife.budgets import budget, worklist
from infralife.budgets.budgeter import Budgeter
from infralife.budgets.io.reading import load_programme
from infralife.budgets.kinds import pool
from infralife.budgets.policy import worst_first
from infralife.budgets.search import least_budget
from infralife.records.pairs import Stock
from infralife.reports.budget.document import budget_document


def sized(model, rng, count=60):
    return replace(
        model,
        stock=Stock(tuple(f"B{n}" for n in range(count)), rng.integers(3, size=count), size=rng.lognormal(0, 1, count)),
    )


@pytest.mark.parametrize("seed", range(4))
def test_no_replay_and_no_list_overspends(small, model, seed):
    rng = np.random.default_rng(seed)
    for treatment in small["treatments"]:
        treatment["cost_per_size"] = rng.uniform(0, 3)
    schedule = rng.uniform(8, 40, 6)
    changes = {
        "assets": None,
        "shares_by": ("count", "size")[seed % 2],
        "inspect_every": seed + 1,
        "committed": [{"year": 2, "asset": "B1", "treatment": "replace", "cost": 5}, {"year": 2, "cost": 3}],
    }
    result = budget(small | changes, model=sized(model, rng), budget=schedule, seed=seed)
    for name in ("programme", "worst_first"):
        assert (result.strategies[name].largest_spending <= schedule * (1 + 1e-11)).all()
    work = result.work
    listed = np.bincount(work.year[work.year >= 0], work.cost[work.year >= 0], 6)
    assert (listed <= schedule - [0, 3, 0, 0, 0, 0]).all()
    assert result.shares.sum(axis=1) == pytest.approx(1)
    assert set(np.flatnonzero(result.programme.assets.grade == 2)) <= set(work.asset)


def test_the_budget_that_was_found_gives_the_same_answer_when_it_is_given(small, model):
    found = budget(small, model=model).to_dict()
    assert found["meets_target"]
    assert budget(small, model=model, budget=found["budget"]).to_dict() == found


def test_a_job_that_no_year_can_pay_for_is_prevented(small, model):
    stock = Stock(tuple(map(str, range(41))), np.array([1] * 41), size=np.array([1.0] * 40 + [8]))
    for treatment, price in zip(small["treatments"], (2, 3), strict=True):
        treatment |= {"cost": 0, "cost_per_size": price}
    result = budget(small | {"assets": None, "shares_by": "size", "budget": 20}, model=replace(model, stock=stock))
    assert (result.work.year[result.work.asset == 40] == [0]).all()
    assert "more than a year's budget" in result.warnings[0]


def test_the_budget_is_never_above_what_worst_first_needs(small, model, monkeypatch):
    def idle(self, budgets, cautious=False):
        return worst_first(self.programme, self.kinds, 0 * budgets)

    monkeypatch.setattr(Budgeter, "priced_policy", idle)
    result = budget(small, model=model)
    assert (result.ranking, result.chosen.risk.meets_target) == ("worst_first", True)
    assert "only worst-first" in result.warnings[0]
    words = repr(budget_document(result).blocks)
    assert "The programme treats the worst first" in words and "would need about" not in words


def test_a_long_programme_with_many_states_stays_small_enough_to_solve(model):
    rng, grades = np.random.default_rng(0), tuple("abcdefghijkl")
    rich = replace(model.model, grades=grades, rates=np.array([0.05] * 10 + [np.inf]), shape=2.0, exponent=1.3)
    stock = Stock(tuple(map(str, range(99))), rng.integers(12, size=99), age=rng.uniform(1, 50, 99))
    saved = replace(model, model=replace(rich, covariance=np.zeros((13, 13))), stock=stock)
    kinds = pool(load_programme(treatment(**{"from": "l", "to": "a"}) | {"years": 100, "budget": 1}, model=saved))
    assert np.prod(kinds.steps.shape[:3]) <= 4000
    assert kinds.steps.sum(axis=3) == pytest.approx(1)


def test_the_result_has_frames_a_plot_and_a_short_repr(small, model):
    result = budget(small, model=model, budget=12)
    assert result.to_frame()["share_poor"].to_list() == result.shares[:, 2].tolist()
    assert result.work_frame().to_dicts() == result.to_dict()["work"]
    assert (result.plot().axes[0].lines[0].get_ydata() == result.chosen.poor_share).all()
    assert len(repr(result)) < 100


def test_confidence_costs_more_and_bounds_each_years_chance_of_missing(small, model):
    small["replays"] = 100
    sure = budget(small | {"target": small["target"] | {"confidence": 0.9}}, model=model)
    assert sure.budget > budget(small, model=model).budget
    assert sure.chosen.risk.chance_of_missing_by_year[2:].max() <= 0.1


def test_the_overrun_of_a_stock_that_cannot_change(small, model):
    risk = budget(small | {"assets": {"poor": 20}}, model=model, budget=0).chosen.risk
    assert (risk.chance_of_missing, risk.meets_target) == (1, False)
    assert (risk.overrun_cvar, risk.overrun_cost_cvar) == pytest.approx((0.85, 17 * 4))


def test_committed_work_is_done_in_its_year_and_counts_in_the_bound(small, model):
    result = budget(
        small | {"committed": [{"year": 3, "count": 10, "treatment": "replace"}]}, model=model, follow="programme"
    )
    assert result.bound == pytest.approx(40)
    assert (result.grade_chances[:3, 50:, 2] == 1).all()
    assert result.grade_chances[3, 50:, 2].mean() < 0.2
    assert result.work.reason.count(worklist.COMMITTED) == 10


@pytest.mark.parametrize("form", ["values", "table", "shapley", "shapley table"])
def test_the_important_asset_is_treated_first(small, model, tmp_path, form):
    values = {"poor#1": 0.5, "poor#2": 1.0, "poor#3": 4.5}
    (tmp_path / "shapley.json").write_text(
        json.dumps({"shapley": {name: value / 1000 for name, value in values.items()}})
    )
    (tmp_path / "table.csv").write_text(
        "id,importance\n" + "".join(f"{name},{value}\n" for name, value in values.items())
    )
    (tmp_path / "shapley.csv").write_text("node,shapley\n" + "".join(f"{n},{v}e-3\n" for n, v in values.items()))
    files = {"table": "table.csv", "shapley": "shapley.json", "shapley table": "shapley.csv"}
    importance = tmp_path / files[form] if form in files else values
    result = budget(small | {"assets": {"poor": 3}, "importance": importance, "budget": 4}, model=model)
    assert result.work_columns()["asset"][0] == "poor#3"
    assert result.programme.weight == pytest.approx(np.array([0.5, 1, 4.5]) / 6)


def test_a_table_of_assets_with_sizes_and_dates(small, model, tmp_path):
    (tmp_path / "stock.csv").write_text("橋梁名,判定,橋面積,year\n007,POOR,30,2023\n=A1,good,70,2024\n", "cp932")
    small["treatments"][1]["cost_per_size"] = 2
    source = {"path": tmp_path / "stock.csv", "columns": {"grade": "判定"}}
    result = budget(small | {"assets": source, "shares_by": "size", "budget": {2024: 0, 2025: 500}}, model=model)
    assert result.shares_as_read == pytest.approx([0.7, 0, 0.3])
    first = {"asset": "007", "year": 2025, "treatment": "replace", "cost": 64, "reason": worklist.POOR}
    assert first.items() <= result.to_dict()["work"][0].items()


def test_a_tables_grades_may_have_a_decimal_point_and_its_doubts_are_passed_on(root, tmp_path):
    (tmp_path / "stock.csv").write_text("asset;grade;size\na;1.0;1.250\nb;4.0;2.500\n")
    keys = treatment(**{"from": 4, "to": 1}) | {"assets": tmp_path / "stock.csv", "budget": 1}
    assert load_programme(keys, model=root / "examples/town_model.json").assets.grade.tolist() == [0, 3]
    (tmp_path / "stock.csv").write_text("asset;grade;size\na;1;1.250\nb;4;2.500\n")
    assert "decimal" in load_programme(keys, model=root / "examples/town_model.json").warnings[0]


def test_version_1_of_the_format_opens(root):
    result = budget(root / "tests/fixtures/formats/programme_v1.yaml")
    assert result.budget == [900, 900, 600, 600]
    assert (result.programme.n_assets, result.programme.target.from_year) == (9, 2)
    assert result.programme.committed_money.tolist() == [25, 100, 0, 0]


@pytest.mark.parametrize(("needed", "guess"), [(0, 0), (0, 5), (7.5, 0), (7.5, 7.4), (7.5, 800), (2000, 5)])
def test_the_search_finds_a_step(needed, guess):
    found = least_budget(lambda amount: 1.0 if amount < needed else -1.0, guess, 0, 1000, 0.003)
    assert found is None if needed > 1000 else needed <= found <= needed * 1.004


def treatment(**changes):
    return {"treatments": [{"name": "work", "from": ["poor"], "to": "good", "cost": 1} | changes]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"target": {"grade": "poor", "share": 0.001}}, "no budget can keep.*raise target.share"),
        (treatment() | {"target": {"grade": "poor", "share": 0.03}}, "add a treatment from grade fair"),
        (treatment(**{"from": ["good"], "to": "fair"}), "would worsen.*best first"),
        (treatment(to="new"), "no grade 'new'; use one of 'good'"),
        (treatment(cost_per_size=2), "needs sizes.*--size COLUMN"),
        (treatment(cost=True), "cost"),
        (treatment(cost=-1), "cost"),
        ({"target": None}, "give a `target`"),
        ({"target": {"grade": "poor", "share": 3}}, "target.share.*0.03"),
        ({"target": {"grade": "poor", "share": 0.1, "by": 2030}}, "give start_year"),
        ({"years": 101}, "years"),
        ({"assets": None}, "without a stock"),
        ({"assets": {"good": 0}}, "there are 0 assets"),
        ({"assets": {"good": 900_000, "fair": 900_000}}, "1 to 1,000,000"),
        ({"committed": [{"year": 1, "asset": "poor#11", "treatment": "seal"}]}, "no asset 'poor#11'"),
        ({"committed": [{"year": 7, "cost": 1}]}, "runs from 1 to 6"),
        ({"committed": [{"year": 1, "cost": 9}], "budget": 8}, "more than its budget of 8"),
        ({"importance": {"nobody": 2}}, "no asset 'nobody'"),
        ({"format_version": 2}, "newer infralife"),
    ],
)
def test_bad_programmes_are_refused_with_a_remedy(small, model, changes, message):
    with pytest.raises(InputError, match=message):
        budget(small | changes, model=model)


def test_some_missing_sizes_are_refused_until_a_default_is_given(small, model):
    saved = sized(model, np.random.default_rng(0))
    saved.stock.size[[3, 5]] = np.nan
    small |= {"assets": None, "shares_by": "size", "budget": 5}
    with pytest.raises(InputError, match=r"2 of the 60 assets.*'B3'.*default_size"):
        budget(small, model=saved)
    assert "no size" in budget(small | {"default_size": 1}, model=saved).warnings[0]


def test_replays_that_slip_back_past_the_target_get_a_cautious_plan(small, model):
    stock = Stock(("poor", "good", "giant"), np.array([2, 0, 1]), np.array([100, 200, 1]), size=np.array([1, 1, 22.0]))
    saved = replace(model, model=replace(model.model, rates=np.array([0.05, 0.06])), stock=stock)
    for treatment, price in zip(small["treatments"], (3.5, 6.5), strict=True):
        treatment |= {"cost": 0, "cost_per_size": price}
    changes = {"assets": None, "years": 24, "replays": 100, "inspect_every": 5, "shares_by": "size"}
    changes["target"] = {"grade": "poor", "share": 0.115, "by": 12}
    programme = load_programme(small | changes, model=saved)
    budgeter = Budgeter(programme, 0)
    budgets = np.full(24, 63.0)
    assert budgeter.replayer.run(budgeter.priced_policy(budgets), 100).judged_share(programme) > 0.115
    trial = budgeter.spend(tuple(budgets))
    assert trial.ranking == "benefit_per_cost"
    assert trial.replays.judged_share(programme) <= 0.115
