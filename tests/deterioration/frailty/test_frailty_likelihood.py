"""The likelihood against matrix exponentials and adaptive quadrature, and its derivatives against differences."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.linalg import expm

from infralife.deterioration.frailty import likelihood, quadrature
from infralife.deterioration.frailty.effects import exact_effects
from infralife.deterioration.frailty.histories import PairHistories
from infralife.deterioration.frailty.integral import envelope_of, hazards
from infralife.deterioration.frailty.likelihood import log_likelihood
from infralife.deterioration.frailty.posterior import FrailtyPosterior
from infralife.deterioration.frailty.simulator import gamma_frailty, inspect
from infralife.deterioration.partial_fractions import quick_passage
from infralife.deterioration.spec import ModelSpec
from infralife.deterioration.transition import passage
from infralife.records.pairs import Labels, Pairs

BOTH = ModelSpec(mixture=True, ageing=True)


def small_set(n_assets, seed=0):
    rng = np.random.default_rng(seed)
    rates = gamma_frailty(1.0, n_assets, rng)[:, None] * [0.3, 0.4, 0.2]
    pairs = inspect(rates, rng.uniform(1, 5, (n_assets, 3)), rng, age=rng.choice([0.0, 4.0], n_assets))
    return replace(pairs, covariates={name: rng.normal(size=len(pairs.start)) for name in "xz"})


@pytest.mark.parametrize("span", [3, 5, 12])
def test_partial_fractions_equal_the_contour_integral_at_any_rates(span):
    rng, n = np.random.default_rng(0), 3000
    x = np.exp(rng.uniform(-10, 6, n) + rng.normal(0, rng.choice([0, 1e-6, 0.01, 0.3, 2, 6], n), (span, n)))
    x[-1] *= rng.integers(2, size=n)
    found, expected = quick_passage(x, 2), passage(x, 2)
    np.testing.assert_allclose(quick_passage(x, 0).log_probability, expected.log_probability, rtol=0, atol=1e-7)
    np.testing.assert_allclose(found.log_probability, expected.log_probability, rtol=0, atol=1e-7)
    np.testing.assert_allclose(found.gradient, expected.gradient, rtol=1e-6, atol=1e-6)
    assert (np.abs(found.hessian - expected.hessian) < 1e-5 * (1 + x.max(axis=0))).all()


@pytest.mark.parametrize("shape", [0.2, 3.0, 300.0])
def test_likelihood_and_frailties_equal_brute_force(shape):
    histories, rates, exponent = PairHistories.from_pairs(small_set(6), BOTH), np.array([1.5, 2.5, 1.0]), 1.4
    generator = np.diag([*-rates, 0]) + np.diag(rates, 1)
    time = (histories.age + histories.interval) ** exponent - histories.age**exponent
    parameters = np.log([*rates, shape, exponent])
    # Equal steps of the prior's probability, crowded towards its ends.
    nodes, weights = np.polynomial.legendre.leggauss(400)
    eps = stats.gamma.ppf((nodes + 1) / 2, shape, scale=1 / shape)
    total, effects = 0.0, exact_effects(histories, parameters)
    for history, copies in enumerate(histories.copies):
        mass = weights / 2
        for r in range(*histories.bounds[history : history + 2]):
            matrices = expm(generator * (eps * time[r])[:, None, None])
            mass = mass * matrices[:, histories.start[r], histories.end[r]] ** histories.weight[r]
        total += copies * math.log(mass.sum())
        ends = np.interp([0.025, 0.975], (mass.cumsum() - mass / 2) / mass.sum(), eps)
        assert effects[history, 0] == pytest.approx(mass @ eps / mass.sum(), rel=1e-3)
        assert effects[history, 2:] == pytest.approx(ends, rel=0.02)
    assert log_likelihood(histories, parameters).value == pytest.approx(total, abs=1e-4)


@pytest.mark.parametrize("shape", [0.7, 4.0, 200.0])
def test_gauss_rules_equal_a_fine_grid(shape):
    histories, rates = PairHistories.from_pairs(small_set(230), ModelSpec(mixture=True)), np.array([0.9, 1.2, 0.6, 0])
    u = np.linspace(*np.log([stats.gamma.ppf(1e-10, shape), 2 * stats.gamma.isf(1e-10, shape)]) - math.log(shape), 1500)
    log_mass = np.tile(stats.loggamma.logpdf(u, shape, loc=-math.log(shape)), (len(histories.copies), 1))
    for r, history in enumerate(histories.history):
        x = np.outer(rates[histories.start[r] : histories.end[r] + 1], histories.interval[r] * np.exp(u))
        log_mass[history] += passage(x).log_probability
    mass = np.exp(log_mass) * (u[1] - u[0])
    parameters = np.log([*rates[:-1], shape, 1])
    assert len(mass) >= quadrature._GAUSS_PAYS_FROM
    assert log_likelihood(histories, parameters).value == pytest.approx(np.log(mass.sum(axis=1)).sum(), abs=1e-6)

    mass /= mass.sum(axis=1, keepdims=True)
    ends = np.exp([np.interp([0.025, 0.975], row.cumsum() - row / 2, u) for row in mass])
    effects = exact_effects(histories, parameters)
    np.testing.assert_allclose(effects[:, 0], mass @ np.exp(u), rtol=1e-6)
    np.testing.assert_allclose(effects[:, 2:], ends, rtol=3e-3)


@pytest.mark.parametrize("shape", [0.7, 4.0, 200.0])
def test_gauss_rules_keep_the_information_that_the_ridge_leaves(shape, monkeypatch):
    histories, parameters = PairHistories.from_pairs(small_set(400), BOTH), np.log([1.5, 2.5, 1.0, shape, 1.2])
    found = log_likelihood(histories, parameters)
    monkeypatch.setattr(likelihood, "fewest_nodes", partial(quadrature.even_nodes, fineness=2))
    expected = log_likelihood(histories, parameters)
    assert found.score == pytest.approx(expected.score, abs=1e-4)
    assert np.linalg.inv(found.information).diagonal() == pytest.approx(
        np.linalg.inv(expected.information).diagonal(), rel=1e-3
    )


def test_large_groups_of_fast_assets_need_few_nodes_and_lose_nothing(monkeypatch):
    pairs = small_set(3000)
    pairs = replace(pairs, asset=Labels(pairs.asset.codes % 2, ("a", "b")), interval=pairs.interval.round())
    histories, parameters = PairHistories.from_pairs(pairs, ModelSpec(mixture=True)), np.log([9, 1, 4, 2, 1])
    envelope = envelope_of(hazards(histories, parameters[None]), np.full(2, 2.0))
    assert quadrature.fewest_nodes(envelope).sizes.max() <= 41
    found = log_likelihood(histories, parameters)
    monkeypatch.setattr(quadrature, "_NARROWINGS", 0)
    for part, expected in zip(found, log_likelihood(histories, parameters), strict=True):
        assert part == pytest.approx(expected, rel=1e-6, abs=1e-4)


def test_a_group_of_a_million_records_is_a_spike_that_the_quadrature_finds():
    stayed, left, shape = np.array([9e5, 1e5]), np.array([1e5, 9e5]), 2.0
    asset = Labels(np.array([0, 0, 1, 1]), ("slow", "fast"))
    count = np.column_stack([stayed, left]).ravel()
    pairs = Pairs(("1", "2"), np.zeros(4, int), np.array([0, 1, 0, 1]), np.ones(4), count, asset)
    expected = 0.0
    for still, gone in zip(stayed, left, strict=True):

        def log_density(eps, still=still, gone=gone):
            return gone * math.log(-math.expm1(-eps)) - still * eps + stats.gamma.logpdf(eps, shape, scale=1 / shape)

        peak = math.log1p(gone / still)
        area, _ = integrate.quad(
            lambda e, top=peak: math.exp(log_density(e) - log_density(top)), 0.96 * peak, 1.04 * peak
        )
        expected += log_density(peak) + math.log(area)
    histories = PairHistories.from_pairs(pairs, ModelSpec(mixture=True))
    assert log_likelihood(histories, np.log([1, shape, 1])).value == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("parts", [{}, {"mixture": True}, {"mixture": True, "late_entry": True}])
@pytest.mark.parametrize("n_assets", [60, 300])
def test_derivatives_equal_differences(parts, n_assets):
    remedies = {"priors": {"1": (2, 9)}, "fixed": {"3": 5}, "penalty": 2}
    spec = ModelSpec(**parts, **remedies, ageing=True, covariates=["x"], shared=["z"])
    posterior = FrailtyPosterior.of(PairHistories.from_pairs(small_set(n_assets), spec), spec, "all")
    point = np.random.default_rng(1).normal(0, 0.3, posterior.basis.shape[1])
    here = posterior.evaluate(point)
    for index, nudge in enumerate(1e-4 * np.eye(len(point))):
        above, below = posterior.evaluate(point + nudge), posterior.evaluate(point - nudge)
        assert here.score[index] == pytest.approx((above.value - below.value) / 2e-4, rel=1e-4, abs=1e-3)
        assert here.information[index] == pytest.approx((below.score - above.score) / 2e-4, rel=1e-4, abs=1e-2)

    points = point + np.random.default_rng(2).normal(0, 0.3, (5, len(point)))
    points[1, -1] = 9.0
    assert posterior.log_density(points) == pytest.approx([posterior.evaluate(one).value for one in points], abs=1e-4)


def test_late_entry_has_a_closed_form_with_two_grades():
    # Still in the best grade at age A, an asset's frailty is gamma with rate shape + q A.
    age, end, rate, shape = np.array([0.0, 10.0, 30.0]), np.array([1, 0, 1]), 0.1, 0.7
    pairs = Pairs(("1", "2"), np.zeros(3, int), end, np.ones(3), asset=Labels(np.arange(3), tuple("abc")), age=age)
    histories = PairHistories.from_pairs(pairs, ModelSpec(mixture=True, late_entry=True))
    stays = (1 + rate / (shape + rate * age)) ** -shape
    expected = np.log(np.where(end, 1 - stays, stays)).sum()
    assert log_likelihood(histories, np.log([rate, shape, 1])).value == pytest.approx(expected, abs=1e-6)


def test_equal_assets_merge_whatever_the_order_of_rows():
    asset = Labels(np.array([0, 1, 2, 2, 1, 0, 2]), ("a", "b", "c"))
    pairs = Pairs(("1", "2"), np.zeros(7, int), np.array([0, 1, 0, 1, 0, 1, 0]), np.ones(7), asset=asset)
    histories = PairHistories.from_pairs(pairs, ModelSpec(mixture=True))
    first, second, third = histories.asset_history
    assert first == second != third
    assert (histories.copies[first], histories.copies[third], histories.exits[0]) == (2, 1, 3)
