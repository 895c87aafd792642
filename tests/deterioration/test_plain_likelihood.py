import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import minimize
from scipy.stats import chisquare

from infralife.deterioration.plain.cells import Cells
from infralife.deterioration.plain.likelihood import evaluate, log_likelihood_of_draws
from infralife.deterioration.plain.mle import maximize
from infralife.deterioration.plain.prior import LifetimePrior
from infralife.deterioration.plain.simulator import Flaws, draw_set, simulate_pairs

PRIOR = LifetimePrior()


def generator(rates):
    return np.diag(np.append(-rates, 0)) + np.diag(rates, 1)


def expm_log_likelihood(pairs, rates):
    intervals, slot = np.unique(pairs.interval, return_inverse=True)
    return np.log(expm(generator(rates) * intervals[:, None, None])[slot, pairs.start, pairs.end]).sum()


@pytest.mark.parametrize("n_grades", [2, 3, 6, 12])
def test_likelihood_and_maximum_match_scipy(n_grades):
    rng = np.random.default_rng(n_grades)
    start, interval = rng.integers(n_grades - 1, size=900), rng.choice([1.0, 2.5, 9.0], 900)
    pairs = simulate_pairs(rng, rng.uniform(2, 15, n_grades - 1), start, interval)
    cells = Cells.from_pairs(pairs)
    optimum = maximize(cells)
    peer = minimize(lambda log_rates: -expm_log_likelihood(pairs, np.exp(log_rates)), np.full(n_grades - 1, -2.0))
    np.testing.assert_allclose(optimum.log_rates[0] - np.log(cells.typical_interval), peer.x, atol=1e-4)
    assert optimum.log_likelihood[0] == pytest.approx(-peer.fun, abs=1e-6)

    point, nudge = optimum.log_rates + 0.3, 1e-4 * np.eye(n_grades - 1)
    found = evaluate(cells, point)
    slope = (log_likelihood_of_draws(cells, point + nudge) - log_likelihood_of_draws(cells, point - nudge)) / 2e-4
    np.testing.assert_allclose(found.score[0], slope, rtol=1e-4)
    bend = evaluate(cells, point - nudge[0]).score - evaluate(cells, point + nudge[0]).score
    np.testing.assert_allclose(found.information[0, 0], bend[0] / 2e-4, atol=1e-3)


@pytest.mark.parametrize("prior", [None, PRIOR])
@pytest.mark.parametrize("n_grades", [2, 5, 12])
def test_newton_converges_on_small_and_flawed_sets(prior, n_grades):
    rng = np.random.default_rng(0)
    sets = [draw_set(rng, n_grades, size, PRIOR, flawed=size % 2).pairs for size in rng.integers(3, 300, 60)]
    optimum = maximize(Cells.concatenate([Cells.from_pairs(pairs) for pairs in sets]), prior)
    assert optimum.converged.all()
    assert np.isfinite(optimum.log_likelihood).all()


def test_simulated_transitions_follow_the_matrix_exponential():
    lifetimes = np.array([4.0, 9.0, 2.0])
    pairs = simulate_pairs(np.random.default_rng(0), lifetimes, np.zeros(50_000, int), np.full(50_000, 7.0))
    assert chisquare(np.bincount(pairs.end), 50_000 * expm(generator(1 / lifetimes) * 7)[0]).pvalue > 1e-6


def test_simulated_spread_gives_the_gamma_mixture_survival():
    rng, flaws = np.random.default_rng(0), Flaws(spread=1.0)
    pairs = simulate_pairs(rng, np.array([2.0]), np.zeros(50_000, int), np.full(50_000, 6.0), flaws)
    assert (pairs.end == 0).mean() == pytest.approx(1 / (1 + 3), abs=5 * np.sqrt(0.25 * 0.75 / 50_000))


def test_merging_close_intervals_changes_nothing_that_shows():
    rng = np.random.default_rng(0)
    pairs = simulate_pairs(rng, np.array([3.0, 8.0]), rng.integers(2, size=40_000), rng.uniform(4, 6, 40_000))
    merged, apart = Cells.from_pairs(pairs), Cells.from_pairs(pairs, bin_width=1e-12)
    assert len(merged.owner) < len(apart.owner) / 2
    np.testing.assert_allclose(maximize(merged).log_rates, maximize(apart).log_rates, atol=1e-8)
    np.testing.assert_allclose(maximize(merged).log_likelihood, maximize(apart).log_likelihood, atol=1e-4)
