import numpy as np
import pytest
from scipy import signal, stats

from infralife.deterioration.spec import ModelSpec
from infralife.fitting.frailty.run import fit_frailty
from infralife.fitting.settings import Settings
from infralife.inference import chains
from infralife.inference.diagnostics import diagnose
from infralife.records.pairs import Pairs

ONE_EXIT = Pairs(("1", "2"), np.zeros(2, int), np.array([0, 1]), np.full(2, 5.0), np.array([12.0, 1.0]))
WIDE_PRIOR = ModelSpec(priors={"1": (2, 2000)})


@pytest.mark.parametrize("hamiltonian_below", [0.0, 2.0], ids=["proposals alone", "with Hamiltonian moves"])
def test_a_skewed_posterior_matches_a_grid(monkeypatch, hamiltonian_below):
    monkeypatch.setattr(chains, "_HAMILTONIAN_BELOW", hamiltonian_below)
    years = np.geomspace(1, 1e5, 4000)
    prior = stats.norm.pdf(np.log(years), np.log(2 * 2000) / 2, np.log(1000) / 3.92)
    mass = np.cumsum(prior * np.exp(-60 / years) * -np.expm1(-5 / years))
    fit = fit_frailty(ONE_EXIT, WIDE_PRIOR, Settings("bayes"))
    assert fit.diagnostics.converged
    levels = np.array([0.5, 0.025, 0.975])
    found = np.interp([fit.lifetimes[0], *fit.lifetime_intervals[0]], years, mass / mass[-1])
    assert (np.abs(found - levels) < 5 * np.sqrt(levels * (1 - levels) / fit.diagnostics.effective_draws)).all()


def test_draws_repeat_for_a_seed_in_process_and_on_a_cluster(dask_cluster):
    from infralife import parallel

    first, other = (fit_frailty(ONE_EXIT, WIDE_PRIOR, Settings("bayes", seed=seed)) for seed in (3, 4))
    with parallel.cluster(dask_cluster.scheduler_address):
        again = fit_frailty(ONE_EXIT, WIDE_PRIOR, Settings("bayes", seed=3))
    assert first.to_dict() == again.to_dict() != other.to_dict()


def test_chains_that_are_cut_short_are_reported(monkeypatch):
    monkeypatch.setattr(chains, "_FIRST_LENGTH", 10)
    monkeypatch.setattr(chains, "_MAX_DOUBLINGS", 0)
    fit = fit_frailty(ONE_EXIT, WIDE_PRIOR, Settings("bayes"))
    assert fit.to_dict()["diagnostics"]["converged"] is False
    assert any("have not converged" in warning for warning in fit.warnings)


def test_a_posterior_with_nothing_free_is_the_fixed_value():
    fit = fit_frailty(ONE_EXIT, ModelSpec(fixed={"1": 30}), Settings("bayes"))
    assert fit.rates == pytest.approx([1 / 30])


def test_diagnostics_see_correlation_and_chains_that_disagree():
    noise = np.random.default_rng(0).standard_normal((4, 4000, 1))
    assert diagnose(noise).converged
    sticky = diagnose(signal.lfilter([1], [1, -0.8], noise, axis=1))
    assert sticky.effective_draws == pytest.approx(16000 * 0.2 / 1.8, rel=0.2)
    assert diagnose(noise + np.array([0, 0, 0, 1])[:, None, None]).r_hat > 1.05
