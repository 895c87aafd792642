"""Records that once gave a refusal, or a misleading answer with no word of warning."""

from pathlib import Path

import numpy as np
import pytest

import infralife
from infralife.deterioration.frailty.simulator import gamma_frailty, inspect

CASES = Path(__file__).with_name("cases")
LIFETIMES = np.array([10.0, 15.0, 20.0])


def fleet(n_assets, shape=np.inf):
    rng = np.random.default_rng(0)
    rates = gamma_frailty(shape, n_assets, rng)[:, None] / LIFETIMES
    pairs = inspect(rates, rng.integers(3, 8, (n_assets, 3)) * 1.0, rng)
    columns = {"from": pairs.start + 1, "to": pairs.end + 1, "dt": pairs.interval, "age": pairs.age}
    return columns | {"asset": pairs.asset.codes, "load": rng.normal(10, 2, len(pairs.age))}


@pytest.mark.parametrize("method", ["mle", "auto"])
def test_a_large_even_fleet_gives_the_plain_lifetimes(method):
    fit = infralife.fit(fleet(10_000), mixture=True, method=method)
    assert 1 / fit.shape < 5 * 0.03  # The variance of the frailty has a standard error of about 0.03 here.
    assert np.abs(np.log(fit.lifetimes / LIFETIMES) / np.sqrt(fit.model.covariance.diagonal()[:3])).max() < 5


def test_the_even_fleet_that_was_refused(shared):
    fit = infralife.fit(shared.parent / "cases/fits/alike.csv", mixture=True)
    assert fit.lifetimes == pytest.approx(LIFETIMES, rel=0.03)
    assert "no evidence that assets differ" in fit.warnings[0]


@pytest.mark.parametrize("method", ["mle", "auto"])
def test_a_peak_far_from_the_even_fleets_is_found(method):
    fit = infralife.fit(CASES / "two_peaks_a.csv", mixture=True, ageing=True, method=method)
    assert (fit.shape, fit.exponent) == pytest.approx((0.17, 1.10), abs=0.005)


@pytest.mark.parametrize("method", ["mle", "auto"])
def test_equal_peaks_are_named_and_both_lie_in_the_intervals(method):
    fit = infralife.fit(CASES / "two_peaks_b.csv", mixture=True, ageing=True, method=method)
    assert "two peaks" in fit.warnings[0]
    assert fit.exponent_interval[0] < 0.55 < 1.13 < fit.exponent_interval[1]
    assert fit.shape_interval[0] < 0.25
    assert fit.shape_interval[1] == np.inf


@pytest.mark.parametrize("method", ["auto", "surrogate", "mle", "bayes"])
def test_a_wild_interval_is_named_by_its_line(method):
    [warning] = infralife.fit(CASES / "wild_interval.csv", method=method).warnings
    assert all(part in warning for part in ("2015", "(wild_interval.csv, line 7)", "grade 1, 14, by 5.8"))


@pytest.mark.parametrize(
    ("column", "value", "options"),
    [("dt", 1825, {"mixture": True}), ("age", 1985, {"ageing": True}), ("load", -9999, {"shared": ["load"]})],
)
def test_wild_values_of_other_kinds(column, value, options):
    columns = fleet(200, shape=2)
    assert not any("far from all" in text for text in infralife.fit(columns, method="mle", **options).warnings)
    columns[column][np.flatnonzero(columns["from"] == columns["to"])[:2]] = value
    assert infralife.fit(columns, method="mle", **options).warnings[0].count(f"{value} (") == 2


def test_a_wild_interval_is_laid_at_its_own_group_and_only_where_it_matters():
    columns = fleet(400)
    columns["site"] = columns["asset"] % 2
    columns["dt"][np.flatnonzero((columns["site"] == 1) & (columns["to"] == 1))[0]] = 2015
    columns["dt"][np.flatnonzero((columns["site"] == 0) & (columns["to"] == 4))[0]] = 2015
    assert [len(fit.warnings) for fit in infralife.fit(columns, by="site").values()] == [0, 1]


def test_a_single_survey_says_what_it_cannot_see():
    fit = infralife.fit(CASES / "survey.csv", method="mle")
    assert any("single survey" in text and "repairs" in text and "replaced" in text for text in fit.warnings)


@pytest.mark.parametrize(("n_improved", "is_misfit"), [(2, False), (20, True)])
def test_many_improvements_come_first_with_the_command_to_use(cli, tmp_path, n_improved, is_misfit):
    path = tmp_path / "my records.csv"
    path.write_text("from,to,dt\n" + "1,1,5\n1,2,5\n2,2,5\n2,3,5\n" * 30 + "2,1,5\n" * n_improved)
    outcome = cli("fit", path)
    for first in (outcome.out.splitlines()[1], outcome.err.splitlines()[0]):
        assert ("does not describe these records: 25 %" in first) == is_misfit
        assert ("infralife fit 'my records.csv' --select" in first) == is_misfit
    assert "--misgrading --hidden-repairs" in outcome.err
