import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from infralife.deterioration.transition import passage, transition_matrix

rate_lists = st.lists(st.floats(1e-4, 1e2), min_size=1, max_size=11)


def precise_matrix(rates, interval):
    with mpmath.workdps(150):
        generator = mpmath.zeros(len(rates) + 1)
        for grade, rate in enumerate(rates):
            generator[grade, grade], generator[grade, grade + 1] = -mpmath.mpf(rate), mpmath.mpf(rate)
        return np.array(mpmath.expm(generator * interval).tolist(), float)


@pytest.mark.parametrize(
    ("rates", "interval"),
    [
        ([0.1], 3),
        ([0.2] * 11, 5),
        ([0.2, 0.2 + 1e-9, 0.2 - 1e-12], 5),
        ([0.05, 0.1, 0.02, 0.3], 1e-7),
        ([1e-5, 40, 1e-3, 7, 7], 10),
        ([3, 2, 1], 100),
    ],
)
def test_every_entry_has_a_small_relative_error(rates, interval):
    np.testing.assert_allclose(transition_matrix(rates, interval), precise_matrix(rates, interval), rtol=1e-9)


@given(rate_lists, st.floats(1e-3, 50), st.floats(1e-3, 50))
def test_rows_sum_to_one_and_intervals_compose(rates, first, second):
    whole = transition_matrix(rates, first + second)
    np.testing.assert_allclose(whole.sum(axis=1), 1, atol=1e-9)
    np.testing.assert_allclose(transition_matrix(rates, first) @ transition_matrix(rates, second), whole, atol=1e-9)


def test_no_time_or_no_rate_moves_nothing():
    np.testing.assert_array_equal(transition_matrix([0.1, 0.2], 0), np.eye(3))
    np.testing.assert_allclose(transition_matrix([0.5, 0], 2)[0], [np.exp(-1), 1 - np.exp(-1), 0])


@given(st.lists(st.floats(-4, 2), min_size=1, max_size=12))
def test_derivatives_match_finite_differences(log_x):
    log_x, nudge = np.array(log_x)[:, None], 1e-3 * np.eye(len(log_x))
    found = passage(np.exp(log_x), derivatives=2)
    above, below = passage(np.exp(log_x + nudge), 1), passage(np.exp(log_x - nudge), 1)
    np.testing.assert_allclose(found.gradient[:, 0], (above.log_probability - below.log_probability) / 2e-3, atol=1e-5)
    np.testing.assert_allclose(found.hessian[..., 0], (above.gradient - below.gradient) / 2e-3, atol=1e-5)
