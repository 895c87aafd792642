import json
from dataclasses import replace

import numpy as np
import pytest

import infralife
from infralife import InputError
from infralife.deterioration.hidden.simulator import simulate_histories
from infralife.deterioration.spec import ModelSpec
from infralife.fitting.hidden.mle import fit_mle
from infralife.inference.density import Z_95
from infralife.records.histories import Histories, Repairs
from infralife.records.pairs import Labels

BOTH = {"misgrading": True, "hidden_repairs": True}
RATES, REPAIRS, ERRORS = np.array([0.12, 0.08, 0.1]), np.array([0.02, 0.06, 0.2]), (0.04, 0.07)


def panel(n=1500, visits=7, seed=0, uneven=False, **truth):
    rng = np.random.default_rng(seed)
    gaps = rng.uniform(1, 4, (n, visits))
    time = (gaps if uneven else gaps.round()).cumsum(axis=1).ravel()
    truth = {"rates": RATES, "repair_rates": REPAIRS, "misgrading": ERRORS, "first_grade": [0.4, 0.3, 0.2, 0.1]} | truth
    histories = simulate_histories(np.arange(n + 1) * visits, time, rng, **truth)
    return replace(histories, asset=Labels(np.arange(n), tuple(map(str, range(n)))))


def covers(fit, key, truth):
    """Within five standard errors, on the side of the interval where the truth lies."""
    value, interval, _ = fit.quantities[key]
    room = np.where(truth < value, value - interval[..., 0], interval[..., 1] - value) / Z_95
    return (np.abs(value - truth) <= 5 * room).all()


@pytest.mark.parametrize("name", ["ontario", "syracuse"])
def test_real_panels_match_an_independent_fit(shared, name):
    expected = json.loads((shared / "panels/expected.json").read_text())[name]["fit"]
    found = infralife.fit(shared / f"panels/{name}.csv", method="mle", **BOTH).to_dict()
    # The likelihood's own tests match the deviance at the independent estimates. Syracuse's stop short of the maximum.
    assert found["minus2loglik"] == pytest.approx(expected["minus2loglik"] - (name == "syracuse") * 0.85, abs=0.05)
    assert found["lifetimes"] == pytest.approx(expected["lifetimes"], rel=0.005)
    assert found["misgrading"] == pytest.approx(expected["misgrading"], abs=0.001)
    assert found["repair_rates"] == pytest.approx(expected["repair_rates"], abs=0.002)
    assert found["first_grade"] == pytest.approx(expected["first_grade"], abs=0.001)


def test_the_truth_is_recovered_at_uneven_intervals():
    fit = fit_mle(panel(uneven=True), ModelSpec(**BOTH))
    assert covers(fit, "lifetimes", 1 / RATES) and covers(fit, "repair_rates", REPAIRS)
    assert covers(fit, "misgrading", np.array(ERRORS))
    assert (fit.lifetime_intervals[:, 1] < 1.5 * fit.lifetime_intervals[:, 0]).all()
    assert np.sqrt(fit.model.covariance[0, 0]) == pytest.approx(
        np.ptp(np.log(fit.lifetime_intervals[0])) / (2 * Z_95), rel=0.1
    )


def test_frailty_allows_for_records_that_begin_long_after_construction():
    rng, n = np.random.default_rng(1), 8000
    frailty = rng.gamma(2, 0.5, (n, 1))
    truth = {"rates": 0.7 * RATES * frailty, "repair_rates": None, "first_grade": None}
    histories = panel(n, age=rng.uniform(5, 50, n), from_new=True, **truth)
    spec = ModelSpec(misgrading=True, mixture=True)
    fit = fit_mle(histories, spec)
    assert covers(fit, "lifetimes", 1 / (0.7 * RATES)) and covers(fit, "shape", 2.0)
    own = frailty[list(map(int, fit.model.effects.assets)), 0]
    assert np.corrcoef(own, fit.model.effects.mean)[0, 1] > 0.5
    assert not covers(fit_mle(histories, replace(spec, late_entry=False)), "lifetimes", 1 / (0.7 * RATES))


def test_ageing_and_covariates_are_recovered_in_the_users_units():
    rng, n = np.random.default_rng(2), 1200
    traffic = rng.choice([500.0, 1000, 2000], n)
    rates = RATES / 6 * np.exp(4e-4 * traffic)[:, None]
    histories = panel(n, rates=rates, exponent=1.3, age=rng.integers(0, 40, n).astype(float))
    histories = replace(histories, covariates={"traffic": traffic[histories.owner]})
    fit = fit_mle(histories, ModelSpec(ageing=True, shared=["traffic"], **BOTH))
    assert covers(fit, "exponent", 1.3) and covers(fit, "coefficients", 4e-4) and covers(fit, "rates", RATES / 6)
    assert fit.exponent_interval[0] > 1


def test_a_rate_on_its_boundary_is_reported_with_the_likelihood_bound():
    # Nothing improves, and 30 assets sit in the worst grade for 2 years each.
    grade = np.array([0, 0] * 20 + [0, 1] * 10 + [1, 1] * 30, np.int8)
    histories = Histories(("a", "b"), np.arange(61) * 2, grade, np.tile([0.0, 2.0], 60))
    fit = fit_mle(histories, ModelSpec(hidden_repairs=True))
    assert fit.repair_rates.tolist() == [0] and fit.details["on_boundary"] == ["repair_rates[b]"]
    assert any("grade b is on its boundary" in warning for warning in fit.warnings)
    # A repair shows only if the asset has not worn again by the next reading.
    exposure = 30 * (1 / 3) / (np.log(1.5) / 2)
    assert fit.quantities["repair_rates"].interval[0, 1] == pytest.approx(2.5 / exposure, rel=0.2)
    assert fit.lifetimes[0] == pytest.approx(2 / np.log(1.5), rel=1e-3)


def test_a_grade_that_nothing_leaves_is_unbounded_until_it_gets_a_remedy():
    histories = panel(300, rates=[0.1, 0.1, 0], misgrading=None, first_grade=[0.5, 0.5, 0, 0])
    fit = fit_mle(histories, ModelSpec(hidden_repairs=True))
    assert fit.lifetimes[2] == np.inf and any("grade 3 is unbounded" in warning for warning in fit.warnings)
    assert fit_mle(histories, ModelSpec(hidden_repairs=True, fixed={"3": 40})).lifetimes[2] == pytest.approx(40)
    with_prior = fit_mle(histories, ModelSpec(hidden_repairs=True, priors={"3": (990, 1010)}))
    assert with_prior.lifetimes[2] == pytest.approx(1000, rel=0.01)


def test_each_kind_of_recorded_repair_gets_its_own_outcome():
    rng, n = np.random.default_rng(3), 600
    kind = np.arange(n) % 2
    after = np.where(kind == 0, 0, np.where(rng.random(n) < 0.7, 1, 2))
    grade = np.column_stack([np.full(n, 2), after, after]).ravel().astype(np.int8)
    repairs = Repairs(np.arange(n) * 3 + 1, np.full(n, np.nan), Labels(kind, ("renew", "patch")))
    histories = Histories(("1", "2", "3"), np.arange(n + 1) * 3, grade, np.tile([0.0, 1, 2], n), repairs=repairs)
    found = fit_mle(histories, ModelSpec(misgrading=True)).to_dict()
    patched = (after[kind == 1] == 1).mean()
    assert found["repair_outcomes"]["renew"] == pytest.approx([1, 0, 0], abs=0.01)
    assert found["repair_outcomes"]["patch"] == pytest.approx([0, patched, 1 - patched], abs=0.01)
    assert found["grades_gained"] == pytest.approx({"renew": 2, "patch": patched}, abs=0.02)
    assert found["recorded_repairs"] == {"renew": 300, "patch": 300}


def test_an_improvement_beyond_misreading_is_taken_as_a_repair_and_counted():
    fit = fit_mle(panel(200), ModelSpec(misgrading=True))
    assert np.isfinite(fit.minus2loglik) and any("--hidden-repairs" in warning for warning in fit.warnings)


def test_histories_that_lack_a_covariate_are_counted():
    histories = panel(100)
    values = np.where(histories.owner < 7, np.nan, histories.owner % 2.0)
    fit = fit_mle(replace(histories, covariates={"x": values}), ModelSpec(shared=["x"], **BOTH))
    assert "7 histories lack x, so they are left out." in fit.warnings and fit.n_pairs == 93 * 6


def test_thin_records_get_a_caution_or_a_refusal():
    first, second = panel(400, visits=2).grade.reshape(-1, 2).T + 1
    pairs = {"from": first, "to": second, "dt": np.full(400, 2)}
    assert any("name no asset" in warning for warning in infralife.fit(pairs, method="mle", **BOTH).warnings)
    assert any("more than two inspections" in w for w in fit_mle(panel(400, visits=2), ModelSpec(**BOTH)).warnings)
    with pytest.raises(InputError, match="--asset"):
        infralife.fit(pairs, method="mle", uneven_repairs=True)
    with pytest.raises(InputError, match="second inspection"):
        infralife.fit({"age": [10, 20, 30, 40], "grade": [1, 2, 2, 3]}, method="mle", **BOTH)
