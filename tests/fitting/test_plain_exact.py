import json

import numpy as np
import pytest
from scipy import stats

import infralife

REAL_SETS = ["sewer_jp", "deck_jp", "pavement_vn", "nbi_md_deck", "ontario_bci"]


@pytest.mark.parametrize("name", REAL_SETS)
def test_mle_matches_msm(cli, shared, name):
    expected = json.loads((shared / "inspections/expected.json").read_text())[name]
    found = cli("fit", shared / f"inspections/{name}.csv", "--method", "mle", "--json").json
    assert (found["method"], found["n_pairs"], found["warnings"]) == ("mle", expected["n_pairs"], [])
    np.testing.assert_allclose(found["lifetimes"], expected["lifetimes"], rtol=1e-4)
    np.testing.assert_allclose(found["lifetime_intervals"], expected["lifetime_intervals"], rtol=5e-3)
    assert found["minus2loglik"] == pytest.approx(expected["minus2loglik"], abs=0.01)


def test_two_grades_have_a_closed_form():
    fit = infralife.fit(([1, 1], [1, 2], [3.0, 3.0], [70, 30]), method="mle")
    error = np.sqrt(0.3 / (0.7 * 100)) / -np.log(0.7)
    assert fit.lifetimes[0] == pytest.approx(-3 / np.log(0.7))
    np.testing.assert_allclose(
        fit.lifetime_intervals[0], fit.lifetimes[0] * np.exp([-1.96 * error, 1.96 * error]), 1e-4
    )


@pytest.mark.parametrize("counts", [(9, 2, 1, 6, 1), (9, 3, 0, 6, 0), (300, 80, 20, 150, 60)])
def test_bayes_matches_a_grid(counts):
    fit = infralife.fit(([1, 1, 1, 2, 2], [1, 2, 3, 2, 3], [2.0] * 5, counts), method="bayes", grades=3)
    prior = stats.norm(np.log(2 * np.sqrt(0.1 * 200)), np.log(2000) / 3.92)
    grid = np.linspace(-4, 12, 1600)
    first, second = 2 * np.exp(-grid)[:, None], 2 * np.exp(-grid - 1e-6)
    middle = first * (np.exp(-first) - np.exp(-second)) / (second - first)
    chances = [np.exp(-first), middle, -np.expm1(-first) - middle, np.exp(-second), -np.expm1(-second)]
    log_density = sum(n * np.log(np.maximum(p, 1e-300)) for n, p in zip(counts, chances, strict=True))
    density = np.exp(log_density - log_density.max()) * prior.pdf(grid) * prior.pdf(grid)[:, None]
    for grade, marginal in enumerate([density.sum(axis=1), density.sum(axis=0)]):
        levels = np.array([0.025, 0.5, 0.975])
        points = np.log([fit.lifetime_intervals[grade, 0], fit.lifetimes[grade], fit.lifetime_intervals[grade, 1]])
        found = np.interp(points, grid, (marginal.cumsum() - marginal / 2) / marginal.sum())
        assert (np.abs(found - levels) < 5 * np.sqrt(levels * (1 - levels) / fit.diagnostics.effective_draws)).all()


def test_bayes_on_thousands_of_distinct_intervals_is_near_mle():
    rng = np.random.default_rng(0)
    interval = rng.uniform(1, 9, 9000)
    arrays = (np.ones(9000, int), 1 + (rng.exponential(6, 9000) < interval), interval)
    bayes, mle = infralife.fit(arrays, method="bayes"), infralife.fit(arrays, method="mle")
    np.testing.assert_allclose(
        bayes.lifetime_intervals, mle.lifetime_intervals, rtol=5e-3
    )  # A third of a standard error.


NOTHING_LEAVES_2 = ([1, 1, 2], [1, 2, 2], [5.0] * 3, [60, 40, 30])
NEVER_IN_2 = ([1, 1, 3, 3], [1, 3, 3, 4], [5.0] * 4, [60, 40, 30, 20])


def test_a_grade_that_nothing_left_is_unbounded():
    fit = infralife.fit(NOTHING_LEAVES_2, method="mle", grades=3)
    rate = -np.log(0.6) / 5
    exposure = 30 * 5 + 40 * (5 / 0.4 - 1 / rate)
    assert fit.lifetimes.tolist() == [pytest.approx(1 / rate), np.inf]
    assert fit.lifetime_intervals[1].tolist() == [pytest.approx(exposure / 3.68888, rel=1e-4), np.inf]
    assert fit.to_dict()["lifetimes"][1] is None
    assert "Nothing left grade 2, so its lifetime is unbounded" in fit.warnings[0]


def test_a_grade_never_seen_is_unknown():
    fit = infralife.fit(NEVER_IN_2, method="mle")
    assert np.isnan(fit.lifetimes).tolist() == [False, True, False]
    assert any("Grade 2 was never seen, so its lifetime is unknown" in warning for warning in fit.warnings)


def test_a_grade_always_left_is_not_given_the_optimisers_last_value():
    fit = infralife.fit(([1, 2, 2], [2, 2, 3], [5.0] * 3, [40, 30, 10]), method="mle")
    assert np.isfinite(fit.lifetimes).all()  # Reaching 2 and never 3 speaks for a late exit from 1.
    fit = infralife.fit(([1], [2], [5.0], [40]), method="mle")
    assert np.isnan(fit.lifetimes[0])
    assert "always left" in fit.warnings[0]


@pytest.mark.parametrize("method", ["auto", "surrogate", "bayes"])
@pytest.mark.parametrize(("arrays", "grades"), [(NOTHING_LEAVES_2, 3), (NEVER_IN_2, 4)])
def test_other_methods_say_that_it_rests_on_the_prior(method, arrays, grades):
    fit = infralife.fit(arrays, method=method, grades=grades)
    assert np.isfinite(fit.lifetime_intervals).all()
    assert any("rade 2" in warning and "rests on the prior" in warning for warning in fit.warnings)


def test_thin_and_implausible_grades_name_the_remedies():
    thin = infralife.fit(([1, 1], [1, 2], [5.0] * 2, [30, 3]), method="mle")
    long = infralife.fit(([1, 1], [1, 2], [5.0] * 2, [3000, 20]), method="mle")
    assert "only 3 exits" in thin.warnings[0]
    assert "implausibly long" in long.warnings[0]
    assert all(flag in long.warnings[0] for flag in ("--prior", "--fix", "--penalty"))
