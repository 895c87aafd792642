"""`surrogate`, `auto` and `bayes` for the hidden-grade model."""

from dataclasses import replace

import numpy as np
import pytest

import infralife
from infralife import parallel
from infralife.deterioration.hidden import sampling
from infralife.errors import InputError
from infralife.fitting.hidden import coverage
from infralife.reports.fit.document import fit_document
from infralife.reports.workbook import write_workbook
from infralife.surrogates.checkpoint import save_checkpoint
from infralife.surrogates.hidden.surrogate import HiddenSurrogate

BOTH = {"misgrading": True, "hidden_repairs": True}


@pytest.fixture(scope="module")
def path(root):
    return root / "examples" / "simulated_panel.csv"


@pytest.fixture(scope="module")
def columns(path):
    table = np.genfromtxt(path, delimiter=",", names=True, dtype=None)
    return {name: table[name] for name in ("asset", "year", "grade", "district")}


@pytest.fixture(scope="module")
def exact(path):
    return infralife.fit(path, method="bayes", **BOTH)


def rows(columns, which):
    return {name: values[which] for name, values in columns.items()}


def assert_same_posterior(found, exact):
    """A median's standard error is 1.25 deviations over the root of the effective draws."""
    error = 1.25 * np.sqrt(1 / found.diagnostics.effective_draws + 1 / exact.diagnostics.effective_draws)
    for key in ("lifetimes", "repair_rates", "misgrading"):
        gap = np.log(found.quantities[key].value / exact.quantities[key].value)
        assert (np.abs(gap) < 5 * error * np.log(exact.draws[key]).std(axis=(0, 1))).all()


def test_auto_reweights_to_the_exact_posterior(path, exact):
    found = infralife.fit(path, **BOTH)
    assert (found.method, exact.method) == ("reweighted", "bayes")
    assert f"sample size of {found.diagnostics.effective_draws:,.0f}." in found.check.explanation
    assert found.diagnostics.log_evidence == pytest.approx(exact.diagnostics.log_evidence, abs=5 * np.sqrt(2 / 400))
    assert_same_posterior(found, exact)


def test_auto_is_right_with_a_useless_surrogate(path, exact, tmp_path):
    shipped = HiddenSurrogate.load().checkpoint
    blank = {name: 0 * weights if name.startswith("head.") else weights for name, weights in shipped.weights.items()}
    save_checkpoint(tmp_path / "blank.safetensors", replace(shipped, weights=blank))
    found = infralife.fit(path, checkpoint=tmp_path / "blank.safetensors", seed=1, **BOTH)
    assert found.method == "bayes"
    assert "too small. The exact sampler was used" in found.check.explanation
    assert_same_posterior(found, exact)


def test_the_surrogate_alone_uses_no_likelihood(cli, path, exact):
    found = cli("fit", path, "--misgrading", "--hidden-repairs", "--method", "surrogate", "--json").json
    assert (found["method"], found["minus2loglik"], found["check"]) == ("surrogate", None, None)
    assert (
        np.abs(np.log(found["lifetimes"] / exact.lifetimes)) < np.log(exact.draws["lifetimes"][0]).std(axis=0)
    ).all()


@pytest.mark.parametrize(
    ("options", "cause"), [({"fixed": {3: 25}}, "fixed lifetimes"), ({"two_phase": True}, "further parts")]
)
def test_what_the_surrogate_does_not_cover_is_sampled_or_refused(columns, options, cause):
    some = rows(columns, slice(700))
    found = infralife.fit(some, **BOTH, **options)
    assert found.method == "bayes"
    assert cause in found.check.explanation
    with pytest.raises(InputError, match=cause):
        infralife.fit(some, method="surrogate", **BOTH, **options)


def test_a_model_that_is_slow_to_sample_is_maximized(path, monkeypatch):
    monkeypatch.setattr(coverage, "_MOST_WORK", 0)
    found = infralife.fit(path, two_phase=True, **BOTH)
    assert found.method == "mle"
    assert "Sampling would be slow" in found.check.explanation


def test_a_posterior_from_chains_is_a_whole_fit(path, exact, monkeypatch):
    monkeypatch.setattr(sampling, "MIN_EFFECTIVE_DRAWS", np.inf)
    found = infralife.fit(path, method="bayes", **BOTH)
    assert found.to_dict()["diagnostics"]["r_hat"] < 1.01 and len(found.draws["lifetimes"]) == 4
    assert_same_posterior(found, exact)


def test_a_large_fleet_goes_to_the_exact_sampler():
    pairs = {"from": [1, 1, 2, 2, 2, 3, 3], "to": [1, 2, 2, 3, 1, 3, 1], "dt": [1] * 7}
    pairs["count"] = [4000, 500, 3000, 300, 100, 900, 100]
    found = infralife.fit(pairs, hidden_repairs=True)
    assert found.method == "bayes"
    assert "more than 3,000 assets" in found.check.explanation
    alone = infralife.fit(pairs, hidden_repairs=True, method="surrogate")
    assert any("outside the surrogate's trained range" in warning for warning in alone.warnings)


def test_two_inspections_say_what_rests_on_the_prior(columns, exact):
    first = np.unique(columns["asset"], return_index=True)[1][:60]
    found = infralife.fit(rows(columns, np.append(first, first + 1)), **BOTH)
    assert "repair_rates[2]" in found.details["rests_on_prior"]
    assert any("rests more on the prior" in warning for warning in found.warnings)
    assert not any(name.startswith("lifetimes") for name in exact.details["rests_on_prior"])


def test_groups_match_their_own_fits_and_one_without_a_fit_keeps_its_place(columns, dask_cluster):
    lone = {"asset": ["X"], "district": ["west"], "year": [2010], "grade": [2]}
    table = {name: np.append(values, lone[name]) for name, values in columns.items()}
    groups = infralife.fit(table, by="district", **BOTH)
    assert groups["west"].method == "none"
    alone = infralife.fit(rows(columns, columns["district"] == "east"), **BOTH)
    np.testing.assert_allclose(groups["east"].lifetimes, alone.lifetimes, rtol=5e-3)
    with parallel.cluster(dask_cluster.scheduler_address):
        remote = infralife.fit(table, by="district", **BOTH)
    np.testing.assert_allclose(remote["east"].lifetimes, groups["east"].lifetimes, rtol=1e-6)


@pytest.mark.parametrize("options", [{}, {"method": "surrogate"}, {"priors": {3: (10, 40)}}])
def test_every_sentence_has_its_japanese(path, options, tmp_path):
    (tmp_path / "few.csv").write_text("\n".join(path.read_text().splitlines()[:60]))
    records = infralife.read_records(tmp_path / "few.csv")
    document = fit_document(infralife.fit(records, **BOTH, **options), records, lambda: None)
    assert write_workbook(tmp_path / "fit.xlsx", document, "ja") == []
