import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

from infralife import InputError
from infralife.risk import RiskMeasure, cvar, evar, exceedance_curve, mean, value_at_risk

losses = st.floats(-100, 100).map(lambda value: round(value, 3))
outcomes = st.lists(st.tuples(losses, losses, st.floats(1e-6, 10)), min_size=1, max_size=12).map(
    lambda rows: np.array(rows).T
)
levels = st.floats(0.001, 0.9999)


def test_small_cases_by_hand():
    assert cvar([-0.1, 0.5, 0.3, -0.8], 0.95) == evar([-0.1, 0.5, 0.3, -0.8], 0.95) == 0.5
    assert [value_at_risk(range(1, 11), level) for level in (0.05, 0.1, 0.7, 0.9, 0.91)] == [1, 1, 7, 9, 10]
    assert cvar([5, 10, 30], 0.9, [0.9, 0.09, 0.01]) == pytest.approx(12)
    assert cvar([1, 2, 3, 4], 0.6) == pytest.approx((0.25 * 4 + 0.15 * 3) / 0.4)
    assert RiskMeasure("cvar", 0.5, mean_weight=0.25)([0, 4]) == 0.25 * 2 + 0.75 * 4
    assert mean([1, 3], [3, 1]) == 1.5


def test_normal_closed_forms():
    sample = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)
    assert cvar(sample, 0.9) == pytest.approx(stats.norm.pdf(stats.norm.ppf(0.9)) / 0.1, rel=1e-4)
    assert evar(sample, 0.9) == pytest.approx(np.sqrt(-2 * np.log(0.1)), rel=2e-3)


@pytest.mark.parametrize("measure", [value_at_risk, cvar, evar])
def test_weights_act_as_repeats_and_zero_weights_as_absence(measure):
    for level in (1e-12, 0.3, 0.8, 0.999):
        expected = measure([1, 1, 1, 2, 2, 7], level)
        assert measure([-1e9, 1, 2, 7, 1e9], level, [0, 3, 2, 1, 0]) == pytest.approx(expected)


@given(outcomes, levels)
def test_order_of_the_measures(rows, level):
    x, _, weights = rows
    chain = [max(mean(x, weights), value_at_risk(x, level, weights)), cvar(x, level, weights), evar(x, level, weights)]
    assert np.diff([*chain, x.max()]).min() >= -1e-9


@pytest.mark.parametrize("measure", [cvar, evar])
@given(rows=outcomes, level=levels, scale=st.floats(1e-6, 1e6), shift=losses)
def test_coherence(measure, rows, level, scale, shift):
    x, y, weights = rows
    risk = measure(x, level, weights)
    assert measure(x + shift, level, weights) == pytest.approx(risk + shift, abs=1e-8)
    assert measure(x * scale, level, weights) / scale == pytest.approx(risk, abs=1e-8)
    assert measure(np.maximum(x, y), level, weights) >= risk - 1e-8
    assert measure(x + y, level, weights) <= risk + measure(y, level, weights) + 1e-8


@given(outcomes, levels)
def test_against_the_variational_forms(rows, level):
    x, _, weights = rows
    p = weights / weights.sum()
    assert cvar(x, level, p) == pytest.approx(min(z + p @ np.maximum(x - z, 0) / (1 - level) for z in x), abs=1e-8)

    def bound(log_t):
        return (special.logsumexp(np.exp(log_t) * (x - x.max()), b=p) - np.log1p(-level)) / np.exp(log_t)

    best = optimize.minimize_scalar(bound, bounds=(-12, 25), options={"xatol": 1e-9}).fun
    assert evar(x, level, p) == pytest.approx(x.max() + min(best, 0), abs=1e-6)


def test_exceedance_curve_merges_ties():
    values, reached = exceedance_curve([3, 1, 3, 2, 9], [1, 1, 1, 1, 0])
    assert values.tolist() == [1, 2, 3]
    assert reached.tolist() == [1, 0.75, 0.5]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1], 1), "between 0 and 1"),
        (([1], 0), "between 0 and 1"),
        (([1], float("nan")), "between 0 and 1"),
        (([1], "0.9"), "between 0 and 1"),
        (([1, float("nan")], 0.9), r"losses\[1\] is NaN"),
        (([], 0.9), "at least one"),
        ((["a"], 0.9), "numbers"),
        (([1, 2], 0.9, [1, -1]), "negative"),
        (([1, 2], 0.9, [0, 0]), "all 0"),
        (([1, 2], 0.9, [1]), "2 losses but 1 weights"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(InputError, match=cause):
        cvar(*arguments)


def test_import_is_light():
    code = "import sys; from infralife.risk import cvar; print({'numba', 'sklearn'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.parametrize(
    ("losses", "cause"),
    [
        (np.ma.array([1, 100], mask=[0, 1]), "masked"),
        (np.array([1j, 2]), "list of numbers"),
        ([10**400], "list of numbers"),
        ([-1e308, 1e308], "too large"),
    ],
)
def test_losses_that_would_be_misread_are_refused(losses, cause):
    with pytest.raises(InputError, match=cause):
        evar(losses, 0.3)
