"""The likelihood against matrix exponentials and adaptive quadrature, and its derivatives against differences."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.linalg import expm

from infralife.deterioration.frailty.effects import exact_effects
from infralife.deterioration.frailty.histories import PairHistories
from infralife.deterioration.frailty.likelihood import log_likelihood
from infralife.deterioration.frailty.posterior import FrailtyPosterior
from infralife.deterioration.frailty.simulator import gamma_frailty, inspect
from infralife.deterioration.spec import ModelSpec
from infralife.deterioration.transition import passage as reference_passage
from infralife.records.pairs import Labels, Pairs

BOTH = ModelSpec(mixture=True, ageing=True)


def small_set(n_assets, seed=0):
    rng = np.random.default_rng(seed)
    rates = gamma_frailty(1.0, n_assets, rng)[:, None] * [0.3, 0.4, 0.2]
    pairs = inspect(rates, rng.uniform(1, 5, (n_assets, 3)), rng, age=rng.choice([0.0, 4.0], n_assets))
    return replace(pairs, covariates={name: rng.normal(size=len(pairs.start)) for name in "xz"})


def test_the_compiled_passage_equals_the_reference_at_any_rates():
    rng = np.random.default_rng(0)
    for _ in range(300):
        span, absorbed = rng.integers(2, 12), rng.integers(2)
        x = np.exp(rng.uniform(-10, 6) + rng.normal(0, rng.choice([0, 1e-6, 0.01, 2]), span))
        x[-1] *= 1 - absorbed
        n_rates = span - absorbed
        pairs = Pairs(tuple(map(str, range(n_rates + 1))), np.array([0]), np.array([span - 1]), np.ones(1))
        found = log_likelihood(PairHistories.from_pairs(pairs, ModelSpec()), np.log([*x[:n_rates], np.inf, 1]))
        expected = reference_passage(x[:, None], 2)
        assert found.value == pytest.approx(expected.log_probability[0], abs=1e-7)
        assert found.score[:-2] == pytest.approx(expected.gradient[:n_rates, 0], rel=1e-6, abs=1e-6)
        hessian = expected.hessian[:n_rates, :n_rates, 0]
        assert -found.information[:-2, :-2] == pytest.approx(hessian, rel=1e-4, abs=1e-5 * (1 + x.max()))


@pytest.mark.parametrize("shape", [0.2, 3.0, 300.0])
def test_likelihood_and_eps_equal_brute_force(shape):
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
def test_derivatives_equal_differences(parts):
    remedies = {"priors": {"1": (2, 9)}, "fixed": {"3": 5}, "penalty": 2}
    spec = ModelSpec(**parts, **remedies, ageing=True, covariates=["x"], shared=["z"])
    posterior = FrailtyPosterior.of(PairHistories.from_pairs(small_set(60), spec), spec, "all")
    point = np.random.default_rng(1).normal(0, 0.3, posterior.basis.shape[1])
    here = posterior.evaluate(point)
    for index, nudge in enumerate(1e-4 * np.eye(len(point))):
        above, below = posterior.evaluate(point + nudge), posterior.evaluate(point - nudge)
        assert here.score[index] == pytest.approx((above.value - below.value) / 2e-4, rel=1e-4, abs=1e-3)
        assert here.information[index] == pytest.approx((below.score - above.score) / 2e-4, rel=1e-4, abs=1e-2)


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
