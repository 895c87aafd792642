from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

from infralife.deterioration.frailty.simulator import gamma_frailty, inspect
from infralife.deterioration.model import DeteriorationModel, Term
from infralife.deterioration.storage.files import load_model
from infralife.errors import InputError
from infralife.forecasting.life_cycle_cost import INTERVAL_FACTORS, RepairRule, cost_table

GIVEN = INTERVAL_FACTORS.index(1)


def test_two_grades_have_a_closed_form():
    model = DeteriorationModel(("ok", "bad"), np.array([0.1]), np.zeros((1, 1)))
    rule = RepairRule(inspect_every=4, repair_costs=[3], inspection_cost=0.2, discount=0.05)
    expected = (0.2 + 3 * -np.expm1(-0.4)) / (1.05**4 - 1)
    assert cost_table(model, rule, np.empty((1, 0)), np.ones(1))[GIVEN, 0] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("shape", [0.5, 2.0])
def test_a_mixture_averages_that_form_by_its_laplace_transform(shape):
    model = DeteriorationModel(("ok", "bad"), np.array([0.1]), np.zeros((2, 2)), shape)
    rule = RepairRule(inspect_every=4, repair_costs=[3], inspection_cost=0, discount=0.05)
    expected = 3 * (1 - (1 + 0.4 / shape) ** -shape) / (1.05**4 - 1)
    assert cost_table(model, rule, np.empty((1, 0)), np.ones(1))[GIVEN, 0] == pytest.approx(expected, rel=5e-5)


@pytest.mark.parametrize("repair_at", [1, 2, 3])
def test_cost_equals_a_simulated_fleet(repair_at):
    rng, n_assets, visits = np.random.default_rng(0), 20_000, 30
    rates, slopes = np.array([0.02, 0.015, 0.01]), np.array([[0.5, 0.2, -0.3]])
    model = DeteriorationModel(tuple("1234"), rates, np.zeros((8, 8)), 1.5, 1.4, (Term("x"),), slopes)
    x = rng.normal(size=(n_assets, 1))
    own_rates = rates * gamma_frailty(1.5, n_assets, rng)[:, None] * np.exp(x @ slopes)
    pairs = inspect(own_rates, np.full((n_assets, visits), 5.0), rng, exponent=1.4, repair_at=repair_at)
    found = pairs.end.reshape(visits, n_assets)
    spent = 0.01 + np.array([0, 0.1, 0.3, 1])[found] * (found >= repair_at)
    table = cost_table(model, RepairRule(repair_costs=[0.1, 0.3, 1], discount=0.06), x, np.ones(n_assets))
    each = 1.06 ** (-5.0 * np.arange(1, visits + 1)) @ spent
    assert table[GIVEN, repair_at - 1] == pytest.approx(each.mean(), abs=5 * each.std() / np.sqrt(n_assets))


def test_time_in_a_bad_grade_has_a_closed_form():
    model = DeteriorationModel(("ok", "bad"), np.array([0.1]), np.zeros((1, 1)))
    rule = RepairRule(inspect_every=4, repair_costs=[0], inspection_cost=0, grade_costs=[2], discount=0.05)
    force = np.log(1.05)
    one_interval = 2 * (-np.expm1(-4 * force) / force + np.expm1(-4 * (force + 0.1)) / (force + 0.1))
    found = cost_table(model, rule, np.empty((1, 0)), np.ones(1))[GIVEN, 0]
    assert found == pytest.approx(one_interval / (1 - 1.05**-4), rel=1e-5)


def test_misread_grades_cost_what_their_linear_system_says(root):
    fitted = load_model(root / "tests/fixtures/formats/model_v2.json").model
    model = replace(fitted, shape=None, exponent=None, terms=(), coefficients=np.empty((0, len(fitted.rates))))
    assert (np.diag(model.reading_matrix) < 1).any()
    rates, grade = np.append(model.in_states().rates, 0), model.chain.grade
    step = expm(5 * (np.diag(rates[:-1], 1) - np.diag(rates))) / 1.04**5
    prices = np.arange(1.0, len(model.grades))
    repaired = model.reading_matrix[grade, 2:].sum(axis=1)
    then = np.diag(1 - repaired)
    then[:, 0] += repaired
    value = np.linalg.solve(np.eye(len(grade)) - step @ then, step @ (0.01 + repaired * np.append(1, prices)[grade]))
    table = cost_table(model, RepairRule(repair_costs=prices.tolist()), np.empty((1, 0)), np.ones(1))
    assert table[GIVEN, 1] == pytest.approx(value[0], rel=1e-5)


def test_no_interval_passes_the_legal_one():
    assert RepairRule(inspect_every=5, longest_interval=6).intervals == [1, 2, 3, 5, 6]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"discount": 4}, "between 0 and 1"),
        ({"discount": 1e-9}, "more than 20,000 inspections"),
        ({"inspect_every": float("nan")}, "above 0"),
        ({"repair_costs": [1, -1]}, "0 or more"),
        ({"repair_costs": [1]}, "each of the grades b, c"),
        ({"grade_costs": [1]}, "each of the grades a, b, c"),
        ({"longest_interval": 2}, "over --longest-interval 2"),
        ({"repair_at": "a"}, "one of the grades b, c"),
    ],
)
def test_bad_rules_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        RepairRule(**options).completed(("a", "b", "c"))
