from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

from infralife.deterioration.model import AssetEffects, DeteriorationModel
from infralife.forecasting.agreement import agreement
from infralife.records.pairs import Labels, Pairs

MODEL = DeteriorationModel(("a", "b", "c"), np.array([0.1, 0.2]), np.zeros((2, 2)))
GENERATOR = np.array([[-0.1, 0.1, 0], [0, -0.2, 0.2], [0, 0, 0]])


def test_counts_match_the_matrix_exponential():
    pairs = Pairs(MODEL.grades, np.array([0, 0, 1]), np.array([0, 2, 2]), np.array([2.0, 7, 3]), np.array([4.0, 1, 2]))
    found = agreement(MODEL, pairs)
    assert found.transitions.observed.tolist() == [[4, 0, 1], [0, 0, 2], [0, 0, 0]]
    assert found.transitions.expected[0] == pytest.approx(4 * expm(GENERATOR * 2)[0] + expm(GENERATOR * 7)[0])
    assert found.class_ranges[:, 0].tolist() == [2, 3, 7]
    assert found.worsened.expected[1] == pytest.approx(2 * (1 - np.exp(-0.6)))


def test_only_the_wrong_model_is_flagged():
    random, size = np.random.default_rng(0), 60_000
    eps, interval = random.gamma(0.7, 1 / 0.7, size), random.uniform(1, 20, size)
    exits = (random.exponential(size=(size, 2)) / MODEL.rates / eps[:, None]).cumsum(axis=1)
    pairs = Pairs(MODEL.grades, np.zeros(size, int), (exits < interval[:, None]).sum(axis=1), interval)
    right, wrong = agreement(replace(MODEL, shape=0.7), pairs), agreement(MODEL, pairs)
    assert not right.transitions.disagrees.any() and not right.worsened.disagrees.any()
    assert wrong.transitions.disagrees[0, 0] and wrong.worsened.disagrees[-1]


def test_a_pair_uses_its_assets_eps():
    effects = AssetEffects(("slow", "fast"), np.array([0.5, 3.0]), np.zeros(2), np.ones((2, 2)))
    pairs = Pairs(MODEL.grades, *np.array([[0], [1], [2]]), asset=Labels(np.array([0]), ("fast", "slow")))
    found = agreement(replace(MODEL, shape=1.0, effects=effects), pairs)
    assert found.transitions.expected[0] == pytest.approx(expm(GENERATOR * 6)[0])
