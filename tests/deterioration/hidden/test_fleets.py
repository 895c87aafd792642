"""The vectorized likelihood, the training simulator and the exact sampler."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from infralife.deterioration.hidden import sampling
from infralife.deterioration.hidden.fleets import Fleets
from infralife.deterioration.hidden.likelihood import Likelihood
from infralife.deterioration.hidden.parameters import BasicModel
from infralife.deterioration.hidden.population import Population
from infralife.deterioration.hidden.prior import HiddenPrior
from infralife.deterioration.hidden.sampling import ExactPosterior
from infralife.deterioration.spec import ModelSpec
from infralife.errors import InputError
from infralife.records.histories import Histories

PRIOR = HiddenPrior()
MODELS = [BasicModel(2), BasicModel(4), BasicModel(5, misgrading=False), BasicModel(12, hidden_repairs=False)]


def likelihood_of(histories, model, **more):
    return Likelihood.of(histories, ModelSpec(misgrading=model.misgrading, hidden_repairs=model.hidden_repairs, **more))


@pytest.mark.parametrize("model", MODELS, ids=str)
@pytest.mark.parametrize("weight", [1.0, 1e6])
def test_the_vectorized_likelihood_is_the_general_one(model, weight):
    rng = np.random.default_rng(1)
    simulated = Population(assets=(30, 60)).simulate(model, PRIOR, 3, rng)
    fleets = [simulated.fleets.histories(index) for index in range(3)]
    fleets = [replace(fleet, weight=weight * rng.choice([0.5, 1, 3], len(fleet))) for fleet in fleets]
    points = simulated.truth[..., None] + 0.5 * rng.standard_normal((3, model.size, 35))
    found = Fleets.of(fleets).log_likelihood(model, points)
    for fleet, own, values in zip(fleets, points, found, strict=True):
        expected = likelihood_of(fleet, model).log_likelihood(own.T)
        np.testing.assert_allclose(values, expected, rtol=2e-5 if weight == 1 else 1e-6)


@pytest.mark.parametrize("model", MODELS[1:3], ids=str)
def test_the_score_of_simulated_fleets_averages_zero_at_their_truth(model):
    simulated = Population(assets=(40, 40)).simulate(model, PRIOR, 2000, np.random.default_rng(2))
    nudges = 0.01 * np.hstack([np.eye(model.size), -np.eye(model.size)])
    up, down = np.hsplit(simulated.fleets.log_likelihood(model, simulated.truth[..., None] + nudges), 2)
    scores = (up - down) / 0.02
    assert (np.abs(scores.mean(axis=0)) < 5 * stats.sem(scores)).all()


def test_the_prior_is_a_normalized_density_with_the_stated_ranges():
    model = BasicModel(3)
    mean, sd = PRIOR.moments(model)
    points = np.random.default_rng(0).normal(size=(1, model.size, 4))
    np.testing.assert_allclose(
        PRIOR.log_density(model, points)[0], stats.norm(mean, sd).logpdf(points[0].T).sum(axis=1)
    )
    np.testing.assert_allclose(stats.lognorm(sd[0], scale=np.exp(-mean[0])).interval(0.95), (0.5, 100))
    np.testing.assert_allclose(model.parameters(mean[None, :, None]).first_grade.ravel(), 1 / 3)
    with pytest.raises(InputError, match="lifetimes"):
        HiddenPrior(lifetimes=(5, 1))


def two_grades(fixed):
    """Their posterior, and its evidence and mean log rates on a grid.

    With repairs alone they have closed forms, and the first grade's part is separate from the rates'.
    """
    counts = np.array([[14.0, 5.0], [2.0, 6.0]])
    grades = np.array([0, 0, 0, 1, 1, 0, 1, 1], np.int8)
    histories = Histories(("1", "2"), 2 * np.arange(5), grades, np.tile([0.0, 1.0], 4), weight=counts.ravel())
    model = BasicModel(2, misgrading=False)

    mean, sd = PRIOR.moments(model)
    z = np.linspace(-6, 6, 241)
    mass = stats.norm.pdf(z) / stats.norm.pdf(z).sum()
    log_q = np.full(len(z), -np.log(4.0)) if fixed else mean[0] + sd[0] * z
    log_r = mean[1] + sd[1] * z
    q, r = np.meshgrid(np.exp(log_q), np.exp(log_r), indexing="ij")
    moved = -np.expm1(-(q + r)) / (q + r)
    joint = np.outer(mass, mass) * (1 - q * moved) ** 14 * (q * moved) ** 5 * (r * moved) ** 2 * (1 - r * moved) ** 6
    first = special.expit(mean[2] + sd[2] * z)
    evidence = joint.sum() * (mass @ (first**19 * (1 - first) ** 8))
    means = np.array([joint.sum(axis=1) @ log_q, joint.sum(axis=0) @ log_r]) / joint.sum()
    return ExactPosterior.of(likelihood_of(histories, model, fixed=fixed), PRIOR), evidence, means


def assert_means(found, means, expected):
    errors = np.sqrt(found.covariance.diagonal()[:2] / found.diagnostics.effective_draws)
    assert (np.abs(means[:2] - expected) <= 5 * errors + 1e-9).all()


@pytest.mark.parametrize("fixed", [{}, {"1": 4.0}])
def test_the_exact_sampler_matches_a_grid(fixed):
    posterior, evidence, means = two_grades(fixed)
    found = posterior.sample(seed=3, wanted=4000)
    error = 5 / np.sqrt(found.diagnostics.effective_draws)
    assert found.diagnostics.log_evidence == pytest.approx(np.log(evidence), abs=error)
    assert_means(found, found.weighted.mean, means)


@pytest.mark.parametrize("fixed", [{}, {"1": 4.0}])
def test_chains_take_over_where_the_weights_fail(fixed, monkeypatch):
    monkeypatch.setattr(sampling, "MIN_EFFECTIVE_DRAWS", np.inf)
    posterior, _, means = two_grades(fixed)
    found = posterior.sample(seed=3)
    assert found.weighted is None and found.diagnostics.converged
    assert_means(found, found.draws.mean(axis=(0, 1)), means)
