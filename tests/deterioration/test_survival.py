import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.linalg import expm

from infralife.deterioration.survival import shares, survival


def generator(rates):
    return np.diag(np.append(-np.asarray(rates), 0)) + np.diag(rates, 1)


def matrix(rates, time, shape=np.inf):
    size = len(rates) + 1
    return shares(survival(np.tile(rates, (size, 1)), np.arange(size), np.full((size, 1), time), np.full(size, shape)))[
        :, 0
    ]


@st.composite
def chains(draw):
    """Up to 12 grades, with rates that are equal, close, far apart or 0."""
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    rates = 0.1 * np.exp(random.normal(size=draw(st.integers(1, 11))) * draw(st.sampled_from([0, 1e-7, 0.02, 0.5, 3])))
    rates[-1] = draw(st.sampled_from([rates[-1], rates[0], 0.0]))
    return random.permutation(rates), 10 ** draw(st.floats(-3, 3))


@given(chains())
def test_matches_the_matrix_exponential(chain):
    rates, time = chain
    assert matrix(rates, time) == pytest.approx(expm(generator(rates) * time), abs=1e-9)


@given(chains(), st.sampled_from([1, 2, 7, 400]))
def test_a_whole_shape_gives_a_power_of_the_resolvent(chain, shape):
    rates, time = chain
    resolvent = np.linalg.inv(np.eye(len(rates) + 1) - generator(rates) * time / shape)
    assert matrix(rates, time, shape) == pytest.approx(np.linalg.matrix_power(resolvent, shape), abs=1e-9)


@pytest.mark.parametrize("rates", [[0.05, 0.2, 0.1], [0.1, 0.1, 0.1]])
def test_a_small_shape_matches_quadrature(rates):
    law = stats.gamma(0.4, scale=1 / 0.4)
    expected, _ = integrate.quad_vec(lambda u: expm(generator(rates) * 30 * law.ppf(u)), 0, 1, epsabs=1e-7)
    assert matrix(np.array(rates), 30, 0.4) == pytest.approx(expected, abs=1e-6)


def test_a_huge_shape_is_no_mixture():
    rates = np.array([0.1, 0.1, 0.3])
    assert matrix(rates, 20, 1e13) == pytest.approx(expm(generator(rates) * 20), abs=1e-10)


def test_an_infinite_rate_skips_its_grade():
    assert matrix(np.array([0.1, np.inf, 0.3]), 5)[0, [0, 2, 3]] == pytest.approx(expm(generator([0.1, 0.3]) * 5)[0])


def test_an_unknown_rate_spoils_only_what_needs_it():
    found = matrix(np.array([0.1, np.nan, 0.3]), 5)
    assert found[0, 0] == pytest.approx(np.exp(-0.5))
    assert np.isnan(found[0, 1:]).all()
    assert found[2] == pytest.approx([0, 0, np.exp(-1.5), 1 - np.exp(-1.5)])
    assert matrix(np.array([0, np.nan, 0.3]), 5)[0].tolist() == [1, 0, 0, 0]
