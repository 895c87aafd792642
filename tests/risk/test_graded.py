from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

from infralife import InputError
from infralife.deterioration.model import AssetEffects, DeteriorationModel, Term
from infralife.deterioration.storage.files import SavedModel, load_model
from infralife.forecasting import grade_probabilities
from infralife.records.pairs import Stock
from infralife.risk.fleets.graded.fleet import Graded, GradedFleet
from infralife.risk.fleets.strategies import Upkeep

RATES = np.array([0.2, 0.1, 0.15])
GENERATOR = np.diag([*-RATES, 0]) + np.diag(RATES, 1)


def model(rates=RATES, **more):
    return DeteriorationModel(("a", "b", "c", "d"), np.array(rates), np.zeros((3, 3)), **more)


def fleet(fitted, stock=None, budget=0, error=0.0, **graded):
    upkeep = Upkeep(strategies=[{"budget": budget, "error": error}], replacement_cost=2)
    return GradedFleet(SavedModel(fitted, "mle", stock), Graded(model="unused", **graded), upkeep)


def run(simulator, periods, count=500):
    rng = np.random.default_rng(0)
    states = simulator.start(count, rng)
    for _ in range(periods):
        result = simulator.step(states, 0, rng)
        states = result.states
    return result


def shares(grades):
    return np.bincount(grades.astype(int).ravel(), minlength=4) / grades.size


def test_plain_deterioration_is_the_matrix_exponential():
    result = run(fleet(model(), assets={"a": 500}), 2)
    assert shares(result.states[:, 0]) == pytest.approx(linalg.expm(10 * GENERATOR)[0], abs=0.005)
    assert result.loss.tolist() == (result.states[:, 0] == 3).sum(axis=1).tolist()


def test_mixture_ageing_and_covariates_are_honoured():
    fitted = model(RATES / 5, shape=1.5, exponent=1.4, terms=(Term("salt"),), coefficients=np.array([[0.3, 0.5, -0.2]]))
    result = run(fleet(fitted, assets={"a": 500}, age=12, covariates={"salt": 1.5}), 3)
    expected = grade_probabilities(fitted, 0, 15, age=12, covariates={"salt": 1.5})
    assert shares(result.states[:, 0]) == pytest.approx(expected, abs=0.005)


def test_a_stock_brings_its_dates_counts_and_own_frailty():
    effects = AssetEffects(("old", "new"), np.array([1.0, 2.0]), np.array([1e-6, 1e-6]), np.ones((2, 2)))
    stock = Stock(("old", "new"), np.array([0, 1]), count=np.array([400, 400]), year=np.array([2014.0, 2020.0]))
    grades = run(fleet(model(shape=2.0, effects=effects), stock), 1).states[:, 0]
    assert shares(grades[:, :400]) == pytest.approx(linalg.expm(11 * GENERATOR)[0], abs=0.006)
    assert shares(grades[:, 400:]) == pytest.approx(linalg.expm(2 * 5 * GENERATOR)[1], abs=0.006)


def test_the_budget_goes_to_the_worst_first():
    result = run(fleet(model([0, 0, 0]), budget=15, assets={"b": 5, "c": 6, "d": 4}, replace_from="c"), 1)
    assert shares(result.states[:, 0]) * 15 == pytest.approx([7, 5, 3, 0])
    assert set(result.cost) == {14}
    assert (result.states[:, 0, 5:11] == 0).mean(axis=0) == pytest.approx(0.5, abs=0.12)


def test_misgrading_misses_bad_assets_and_wastes_money_on_others():
    result = run(fleet(model([0, 0, 0]), budget=1e6, error=0.3, assets={"c": 200, "d": 100}), 1)
    assert result.loss.mean() == pytest.approx(15, abs=0.8)
    assert result.cost.mean() / 2 == pytest.approx(85 + 30, abs=1.3)


@pytest.mark.parametrize("budget", [6, 40])
def test_counts_follow_the_same_law_as_single_assets(budget):
    stock = Stock(("old", "new"), np.array([0, 2]), count=np.array([20, 10]), year=np.array([2014.0, 2020.0]))
    single = fleet(model(), stock, budget=budget, error=0.3, replace_from="c")
    assert single.quickest() is not single
    one, other = (run(each, 3, count=4000) for each in (single, single.quickest()))
    one, other = (np.column_stack([step.loss, step.cost, step.readings]) for step in (one, other))
    assert (np.abs(one.mean(axis=0) - other.mean(axis=0)) <= 5 * one.std(axis=0) * np.sqrt(2 / 4000) + 1e-3).all()
    assert other[:, 0].std() == pytest.approx(one[:, 0].std(), rel=0.12)


@pytest.mark.parametrize("alike", [True, False])
def test_a_hidden_grade_model_starts_from_beliefs_and_makes_no_free_repairs(root, alike):
    fitted = load_model(root / "tests/fixtures/formats/model_v2.json").model
    fitted = replace(fitted, shape=None if alike else 2.0, exponent=None, effects=None)
    simulator = fleet(fitted, assets={fitted.grades[1]: 500}).quickest()
    expected = fitted.belief_by_reading[1] @ np.array(
        [grade_probabilities(fitted.in_states(), state, 10) for state in range(fitted.chain.n_states)]
    )
    assert run(simulator, 2).loss.mean() / 500 == pytest.approx(expected[-1], abs=0.005)


def test_unbounded_and_instant_lifetimes():
    simulator = fleet(model([np.inf, 0, 1]), assets={"a": 10})
    assert shares(run(simulator, 1).states[:, 0]).tolist() == [0, 1, 0, 0]
    assert "grade b is unbounded" in simulator.warnings[0]


@pytest.mark.parametrize(
    ("fitted", "graded", "cause"),
    [
        (model(), {}, "assets: is missing"),
        (model(), {"assets": {"e": 1}}, "no grade 'e'"),
        (model(), {"assets": {}}, "not 0"),
        (model(), {"assets": {"a": 1}, "covariates": {"salt": 1}}, "no covariate 'salt'"),
        (model(exponent=1.2), {"assets": {"a": 1}}, "age: is missing"),
        (model([0.1, np.nan, 0.1]), {"assets": {"a": 1}}, "grade b is unknown"),
    ],
)
def test_bad_input(fitted, graded, cause):
    with pytest.raises(InputError, match=cause):
        fleet(fitted, **graded)


@pytest.mark.parametrize("ages", [np.array([10.0, 30.0]), np.array([np.nan, np.nan])])
def test_a_model_in_months_wears_like_the_same_model_in_years(ages):
    def worn(per_year, unit):
        stock = Stock(("x", "y"), np.array([0, 1]), count=np.array([40, 40]), age=ages * per_year)
        saved = SavedModel(model(RATES / 5 / per_year**1.4, exponent=1.4), "mle", stock, time_unit=unit)
        upkeep = Upkeep(strategies=[{"budget": 0, "error": 0}])
        return run(GradedFleet(saved, Graded(model="unused", age=20), upkeep), 2, count=20).loss

    assert worn(12, "months").tolist() == worn(1, "years").tolist()
    assert worn(1, "years").min() > 0


def test_fractional_counts_keep_their_total_and_are_named():
    simulator = fleet(model(), Stock(tuple("vwxyz"), np.zeros(5, int), count=np.full(5, 0.4)))
    assert simulator.size == 2
    assert "fractional counts" in simulator.warnings[0]
