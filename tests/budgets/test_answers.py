"""Budgets against independent answers: published bounds, enumeration and closed forms."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
import yaml
from scipy.linalg import expm

from infralife.budgets import budget
from infralife.budgets.budgeter import Budgeter
from infralife.budgets.io.reading import load_programme
from infralife.budgets.policy import run_to_failure, worst_first
from infralife.deterioration.model import Term
from infralife.deterioration.storage.files import load_model
from infralife.forecasting.cohort import stock_cohort
from infralife.records.pairs import Stock

STEP = expm(np.array([[-0.2, 0.2, 0], [0, -0.3, 0.3], [0, 0, 0]]))
PRICES = (0, 1, 4)


def budgeter(programme, model):
    return Budgeter(load_programme(programme, model=model), seed=0)


def assert_mean(samples, expected):
    error = samples.std(axis=0) / np.sqrt(len(samples))
    assert (np.abs(samples.mean(axis=0) - expected) <= 5 * error + 1e-3).all()


def test_the_town_meets_its_target_within_three_per_cent_of_the_bound(root):
    result = budget(root / "examples/town.yaml", replays=120)
    assert result.bound == pytest.approx(1700.247, rel=1e-6)
    assert 0.98 * result.bound < result.budget <= 1.03 * result.bound
    assert result.shares[9:, 3].max() <= 0.03
    for name in ("programme", "worst_first"):
        assert result.strategies[name].largest_spending.max() <= result.budget
    assert result.chosen.present_cost < min(one.present_cost for one in list(result.strategies.values())[1:])
    worst_shares = [one.worst_poor_share for one in result.curve.values()]
    assert worst_shares == sorted(worst_shares, reverse=True)


def test_the_bound_with_replacement_alone(root):
    town = yaml.safe_load((root / "examples/town.yaml").read_text())
    found = budgeter(town | {"treatments": town["treatments"][2:]}, root / "examples/town_model.json")
    assert found.bound == pytest.approx(3059.088, rel=1e-6)


def poor_at_the_end(start, years, choices):
    """The least expected number of poor assets, over every joint state, where `choices` lists the sets to treat."""

    @cache
    def value(grades, left):
        if not left:
            return grades.count(2)
        treated = (
            tuple(0 if chosen else grade for grade, chosen in zip(grades, one, strict=True)) for one in choices(grades)
        )
        return min(
            sum(STEP[now, then].prod() * value(then, left - 1) for then in product(range(3), repeat=len(now)))
            for now in treated
        )

    return value(start, years)


def affordable(amount):
    def choices(grades):
        prices = [PRICES[grade] for grade in grades]
        return [one for one in product((0, 1), repeat=len(grades)) if np.dot(one, prices) <= amount]

    return choices


@pytest.mark.parametrize(("share", "least"), [(0.4, 1), (0.15, 4)])
def test_the_least_budget_is_that_of_enumeration(small, model, share, least):
    best = [poor_at_the_end((0, 1, 2), 3, affordable(amount)) / 3 for amount in range(6)]
    assert min(amount for amount in range(6) if best[amount] <= share) == least
    tiny = {"assets": {"good": 1, "fair": 1, "poor": 1}, "years": 3, "replays": 1000}
    found = budgeter(small | tiny | {"target": {"grade": "poor", "share": share, "by": 3}}, model)
    assert found.bound <= least == found.least()


def test_replays_of_worst_first_agree_with_enumeration(small, model):
    def in_order(grades):
        left, chosen = 5, [0] * len(grades)
        for asset in np.argsort(grades)[::-1]:
            if PRICES[grades[asset]] <= left:
                left -= PRICES[grades[asset]]
                chosen[asset] = 1
        return [chosen]

    found = budgeter(small | {"assets": {"fair": 2, "poor": 2}, "years": 3}, model)
    replays = found.replayer.run(worst_first(found.programme, found.kinds, np.full(3, 5.0)), 2000)
    assert_mean(replays.count[:, 1:, 2], [poor_at_the_end((1, 1, 2, 2), years, in_order) for years in (1, 2, 3)])


def test_present_costs_of_running_to_failure(small, model):
    result = budget(small | {"grade_costs": {"poor": 2}, "budget": 0, "replays": 400, "years": 3}, model=model)
    counts, paid, borne = np.array([30.0, 20, 10]), 0, 0
    for year in range(3):
        paid += 4 * counts[2] / 1.04**year
        counts = np.array([counts[0] + counts[2], counts[1], 0]) @ STEP
        borne += 2 * counts[2] / 1.04 ** (year + 1)
    # For ever after, each asset is sealed when fair and replaced when poor, so it lacks just that much.
    left = counts @ PRICES / 1.04**3
    found = result.strategies["run_to_failure"]
    error = np.ptp(found.present_cost_interval) / 3.92 / np.sqrt(400)
    assert [found.present_spending, found.present_grade_cost, found.left_behind] == pytest.approx(
        [paid, borne, left], abs=5 * error
    )


def rich_models(model, root):
    rng = np.random.default_rng(0)
    columns = {
        "year": rng.uniform(2015, 2020, 40),
        "age": rng.uniform(5, 50, 40),
        "covariates": {"x": rng.normal(size=40)},
    }
    stock = Stock(tuple(map(str, range(40))), rng.integers(3, size=40), **columns)
    parts = {"shape": 1.5, "exponent": 1.3, "terms": (Term("x"),), "coefficients": np.array([[0.5, -0.4]])}
    frail = replace(model.model, rates=np.array([0.03, 0.05]), **parts)
    for one in (frail, load_model(root / "tests/fixtures/formats/model_v2.json").model):
        yield replace(model, model=replace(one, covariance=np.zeros((len(one.parameters),) * 2)), stock=stock)


def test_with_no_money_every_model_follows_its_forecast(model, root):
    for saved in rich_models(model, root):
        grades = saved.model.grades
        work = [{"name": "new", "from": grades[-1], "to": grades[0], "cost": 1}]
        found = budgeter({"treatments": work, "budget": 0, "years": 8}, saved)
        replays = found.replayer.run(found.priced_policy(np.zeros(8)), 400)
        cohort, _ = stock_cohort(saved.model, saved.stock, None, {})
        expected = cohort.survival(saved.model, np.arange(9.0)).mean(axis=0)
        assert_mean(replays.weight.cumsum(axis=2)[:, :, :-1], expected)


def test_a_model_in_months_gives_the_budget_of_the_same_model_in_years(small, model):
    monthly = replace(model, model=replace(model.model, rates=model.model.rates / 12), time_unit="months")
    found = [budgeter(small, one) for one in (model, monthly)]
    assert found[1].kinds.steps[0, 0] == pytest.approx(STEP)
    first, second = (one.replayer.run(one.priced_policy(np.full(6, 9.0)), 10).count for one in found)
    assert (first == second).all()


def test_rare_or_wrong_readings_leave_more_assets_poor(small, model):
    def poor(changes, reading=None):
        programme = load_programme(small | {"assets": {"good": 300}} | changes, model=model)
        if reading is not None:
            programme = replace(programme, wear=replace(programme.wear, reading=reading))
        found = Budgeter(programme, 0)
        return found.replayer.run(run_to_failure(programme, found.kinds), 40).count[:, -1, 2].mean()

    always_too_good = np.array([[1.0, 0, 0], [1, 0, 0], [0, 1, 0]])
    half = (np.eye(3) + always_too_good) / 2
    assert 1.3 * poor({}) < min(poor({"inspect_every": 4}), poor({}, half))


def test_the_fits_uncertainty_widens_the_bands(small, model):
    def width(saved):
        result = budget(small | {"assets": {"good": 1000}, "budget": 0, "replays": 100}, model=saved)
        return np.ptp(result.chosen.poor_share_intervals[-1])

    assert width(replace(model, model=replace(model.model, covariance=0.1 * np.eye(2)))) > 2 * width(model)
