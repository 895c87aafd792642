"""The inference layer on posteriors with closed forms: the logs of independent gamma variables, rotated."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import special, stats

from infralife.inference.chains import run_chains
from infralife.inference.density import Evaluation
from infralife.inference.diagnostics import diagnose
from infralife.inference.estimate import Estimate
from infralife.inference.importance import StudentT, WeightedDraws, adapt, importance_sample
from infralife.inference.newton import FLAT_STANDARD_ERROR, maximize, maximize_batch

MIXING = np.array([[1.0, 0.5, 0.0], [0.0, 1.0, -0.7], [0.0, 0.0, 1.0]])
SHAPES = np.array([3.0, 40.0, 900.0])


@dataclass
class LogGammas:
    shapes: np.ndarray
    distortion: float = 1.0

    def evaluate(self, point, derivatives=2):
        values = np.exp(MIXING @ point)
        information = self.distortion * MIXING.T * values @ MIXING if derivatives == 2 else None
        return Evaluation(self.log_density(point), (self.shapes - values) @ MIXING, information)

    def log_density(self, points):
        logs = points @ MIXING.T
        return (self.shapes * logs - np.exp(logs)).sum(axis=-1)


@pytest.mark.parametrize(("exact", "distortion"), [(True, 1.0), (False, 0.4), (False, 3.0)])
def test_the_mode_and_its_covariance(exact, distortion):
    mode = maximize(LogGammas(SHAPES, distortion), np.zeros(3), exact=exact)
    assert mode.converged
    assert MIXING @ mode.point == pytest.approx(np.log(SHAPES), abs=1e-3)
    assert MIXING @ mode.covariance @ MIXING.T == pytest.approx(np.diag(1 / SHAPES), abs=1e-3)


@pytest.mark.parametrize("exact", [True, False])
def test_a_parameter_that_runs_away_is_flat(exact):
    mode = maximize(LogGammas(np.array([0.0, 40.0, 900.0])), np.zeros(3), exact=exact)
    assert (mode.standard_errors > FLAT_STANDARD_ERROR).tolist() == [True, False, False]


def test_sets_in_a_batch_do_not_affect_each_other():
    posteriors = [LogGammas(SHAPES), LogGammas(SHAPES[::-1] / 100)]

    def evaluate(sets, points):
        found = [posteriors[index].evaluate(point) for index, point in zip(sets, points, strict=True)]
        return Evaluation(*map(np.array, zip(*found, strict=True)))

    together = maximize_batch(evaluate, np.zeros((2, 3)))
    assert together.point == pytest.approx(
        np.array([maximize(one, np.zeros(3)).point for one in posteriors]), abs=1e-12
    )


def assert_is_the_posterior(estimate, shapes):
    table, _ = estimate.summarize(lambda points: points @ MIXING.T)
    levels = stats.gamma.cdf(np.exp(table[:, 1:]), shapes[:, None])
    assert np.abs(levels - [0.025, 0.975]).max() < 5 * np.sqrt(0.025 * 0.975 / estimate.diagnostics.effective_draws)


def test_importance_sampling_gives_the_posterior_and_the_evidence():
    posterior = LogGammas(SHAPES)
    mode = maximize(posterior, np.zeros(3))
    proposal, _ = adapt(posterior.log_density, StudentT(mode.point, mode.covariance), seed=1)
    weighted = importance_sample(posterior.log_density, proposal.blocks(seed=1), wanted=3000)
    assert 3000 <= weighted.effective_draws < 4024
    assert weighted.log_evidence == pytest.approx(special.gammaln(SHAPES).sum(), abs=5 / np.sqrt(3000))
    estimate = Estimate.from_weighted(weighted, seed=1)
    assert_is_the_posterior(estimate, SHAPES)
    errors = ((np.concatenate(estimate.draws) @ MIXING.T).mean(axis=0) - special.digamma(SHAPES)) / np.sqrt(
        special.zeta(2, SHAPES)
    )
    assert np.abs(errors).max() < 5 * np.sqrt(1 / 3000 + 1 / 2000)


def test_impossible_draws_carry_no_weight():
    points = np.arange(3.0)[:, None]
    assert WeightedDraws(points, np.array([np.nan, -np.inf, -900.0])).mean == [2]
    assert WeightedDraws(points, np.full(3, -np.inf)).effective_draws == 0


@pytest.mark.parametrize("hamiltonian_below", [0.0, 2.0])
def test_chains_give_the_posterior(monkeypatch, hamiltonian_below):
    monkeypatch.setattr("infralife.inference.chains._HAMILTONIAN_BELOW", hamiltonian_below)
    posterior = LogGammas(SHAPES)
    chains, diagnostics = run_chains(posterior, maximize(posterior, np.zeros(3)), seed=2)
    assert diagnostics.converged
    assert_is_the_posterior(Estimate.from_chains(chains, diagnostics), SHAPES)


def test_only_the_folded_r_hat_sees_chains_that_differ_in_spread():
    arviz = pytest.importorskip("arviz")
    chains = np.random.default_rng(0).standard_normal((4, 1000)) * np.array([[1], [1], [1], [3]])
    found = diagnose(chains[..., None])
    assert not found.converged
    assert found.r_hat == pytest.approx(float(arviz.rhat(chains)), abs=1e-6)
    assert found.effective_draws == pytest.approx(min(float(arviz.ess(chains)), 4000), rel=0.1)
