import pickle

import numpy as np
import pytest

import infralife

MODELS = {"plain": {}, "frailty": {"mixture": True, "ageing": True, "shared": ["load"]}}


@pytest.fixture(scope="module")
def records():
    rng = np.random.default_rng(0)
    start = rng.integers(1, 3, 60)
    columns = {"from": start, "to": start + rng.integers(2, size=60), "dt": np.full(60, 5.0)}
    columns |= {"asset": np.arange(60) // 6, "age": np.arange(60) % 6 * 5.0, "load": rng.normal(size=60)}
    return infralife.read_records(columns, covariates=["load"])


@pytest.mark.parametrize("options", MODELS.values(), ids=MODELS)
def test_arviz_takes_the_draws_and_agrees_with_the_intervals(records, options):
    arviz = pytest.importorskip("arviz")
    fit = infralife.fit(records, method="bayes", **options)
    summary = arviz.summary(arviz.from_dict(posterior=fit.draws), round_to="none")
    assert set(fit.draws) == set(fit.quantities)
    assert len(summary) == sum(np.size(quantity.value) for quantity in fit.quantities.values())
    assert summary["r_hat"].max() < 1.05
    below = (fit.draws["lifetimes"][..., None] < fit.lifetime_intervals).mean(axis=(0, 1))
    assert np.abs(below - [0.025, 0.975]).max() < 5 * np.sqrt(0.025 * 0.975 / 2000)


@pytest.mark.parametrize("options", MODELS.values(), ids=MODELS)
def test_a_fit_tabulates_plots_pickles_and_prints_briefly(records, options):
    fit = infralife.fit(records, method="mle", **options)
    assert fit.draws is None
    assert fit.to_frame()["lifetime"].to_list() == fit.to_dict()["lifetimes"]
    assert fit.plot().axes[0].lines[0].get_xdata() == pytest.approx(fit.typical_lifetimes)
    assert pickle.loads(pickle.dumps(fit)).to_dict() == fit.to_dict()
    assert len(repr(fit)) < 200


def test_the_first_releases_attributes_and_keys_remain(records):
    assert infralife.fit(records).extension is None
    fit = infralife.fit(records, **MODELS["frailty"])
    further = ["n_parameters", "rate_intervals", "shape_interval", "exponent_interval", "typical_lifetimes"]
    keys = fit.to_dict()
    for name in [*further, "typical_lifetime_intervals"]:
        assert np.shape(getattr(fit.extension, name)) == np.shape(keys[name])
    assert keys["coefficient_intervals"] == {"load": fit.extension.coefficient_intervals[0].tolist()}
    assert set(keys["watch_list"][0]) == {"asset", "eps", "interval"}
    assert {"reference_levels", "exits", "minus2loglik", "prior", "check", "dropped", "warnings"} <= set(keys)
