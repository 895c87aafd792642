from dataclasses import replace

import numpy as np
import pytest

from infralife import InputError
from infralife.deterioration.model import DeteriorationModel, Term
from infralife.forecasting import grade_probabilities

PLAIN = DeteriorationModel(("a", "b", "c"), np.array([0.1, 0.25]), np.zeros((2, 2)))
RICH = replace(
    PLAIN,
    shape=1.5,
    exponent=1.3,
    terms=(Term("load", mean=2.0), Term("site", "coast", 0.25, "inland")),
    coefficients=np.array([[-0.4, -0.1], [0.6, 0.6]]),
)


def test_arguments_broadcast():
    found = grade_probabilities(PLAIN, np.array([[0], [1], [2]]), [0, 4])
    assert found[:, 0].tolist() == np.eye(3).tolist()
    assert found[1, 1] == pytest.approx([0, np.exp(-1), 1 - np.exp(-1)])
    assert grade_probabilities(PLAIN, 0, 4).shape == (3,)
    assert grade_probabilities(PLAIN, 0, []).shape == (0, 3)


def test_mixture_ageing_and_covariates_match_simulation():
    random, size = np.random.default_rng(0), 200_000
    rates = RICH.rates * np.exp([-0.4 * 3 + 0.6, -0.1 * 3 + 0.6]) * random.gamma(1.5, 1 / 1.5, (size, 1))
    exit_ages = (12**1.3 + (random.exponential(size=(size, 2)) / rates).cumsum(axis=1)) ** (1 / 1.3)
    simulated = np.bincount((exit_ages < 12 + 6).sum(axis=1)) / size
    found = grade_probabilities(RICH, 0, 6, age=12, covariates={"load": 3, "site": "coast"})
    assert found == pytest.approx(simulated, abs=5 * 0.5 / np.sqrt(size))


def test_a_given_eps_replaces_the_mixture_and_covariates_default_to_their_mean():
    rate = 2 * 0.1 * np.exp(-0.4 * 2 + 0.6 * 0.25)
    assert grade_probabilities(RICH, 0, 5, eps=2)[0] == pytest.approx(np.exp(-rate * 5**1.3))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"start_grade_index": 3}, "from 0 to 2"),
        ({"start_grade_index": 0.5}, "whole number"),
        ({"years": -1}, "years must be a finite number"),
        ({"age": np.nan}, "age must be a finite number"),
        ({"covariates": {"lod": 1}}, "did you mean 'load'"),
        ({"covariates": {"load": "heavy"}}, "takes a number"),
        ({"covariates": {"site": "hill"}}, "inland, coast"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        grade_probabilities(RICH, **{"start_grade_index": 0, "years": 1, **arguments})


def test_an_unknown_lifetime_is_refused_only_where_it_is_needed():
    model = replace(PLAIN, rates=np.array([np.nan, 0.25]))
    assert grade_probabilities(model, 1, 4)[1] == pytest.approx(np.exp(-1))
    with pytest.raises(InputError, match="grade a is unknown"):
        grade_probabilities(model, 0, 4)
