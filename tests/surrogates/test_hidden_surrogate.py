"""The windows that the posterior reads, and the shipped checkpoint."""

from dataclasses import replace

import numpy as np
import pytest

from infralife.deterioration.hidden.fleets import FIRST, Fleets
from infralife.deterioration.hidden.parameters import BasicModel
from infralife.deterioration.hidden.population import Population
from infralife.deterioration.hidden.prior import HiddenPrior
from infralife.surrogates.hidden.inputs import dense_inputs
from infralife.surrogates.hidden.surrogate import HiddenSurrogate

MODEL = BasicModel(4)


@pytest.fixture(scope="module")
def fleets():
    return Population(assets=(30, 80)).simulate(MODEL, HiddenPrior(), 6, np.random.default_rng(0)).fleets


def test_windows_keep_each_grades_readings_and_time(fleets):
    inputs = dense_inputs(fleets, MODEL, HiddenPrior(), np.zeros((1, MODEL.size, 1)))
    owner = np.repeat(np.arange(len(fleets)), np.diff(fleets.offsets))
    row = owner * MODEL.n_grades + fleets.grade
    gap = np.where(fleets.gap_code == FIRST, 0, fleets.gaps[fleets.gap_code] / fleets.unit[owner])
    n_rows = len(inputs.counts)
    np.testing.assert_allclose(inputs.counts.sum(axis=1), np.bincount(row, minlength=n_rows), rtol=1e-5)
    np.testing.assert_allclose(inputs.counts @ inputs.windows[:, -1], np.bincount(row[:-1], gap[1:], n_rows), rtol=1e-5)


def test_draws_ignore_the_batch_the_order_of_assets_and_the_time_unit(fleets):
    surrogate = HiddenSurrogate.load()
    one = fleets.histories(2)
    shuffled = one.take(np.random.default_rng(0).permutation(len(one)))
    alone, _ = surrogate.predict(Fleets.of([replace(shuffled, time=365 * shuffled.time)]), MODEL)
    np.testing.assert_allclose(alone[0], surrogate.predict(fleets, MODEL)[0][2], atol=2e-3)


def test_a_weight_counts_as_that_many_assets(fleets):
    one = fleets.histories(0)
    doubled = [replace(one, weight=2 * one.weights), one.take(np.tile(np.arange(len(one)), 2))]
    points, _ = HiddenSurrogate.load().predict(Fleets.of(doubled), MODEL)
    np.testing.assert_allclose(*points, atol=2e-3)


def test_it_says_how_a_fleet_is_outside_its_range(fleets):
    one = fleets.histories(0)
    late = one.time.copy()
    late[one.offsets[1] - 1] += 5000
    found = HiddenSurrogate.load().outside_range(Fleets.of([one, one.take(np.arange(5)), replace(one, time=late)]))
    assert list(found) == [1, 2]
    assert "5 assets" in found[1]
    assert "times the typical" in found[2]


def test_the_shipped_checkpoint_has_the_default_prior_and_the_stated_range(root):
    surrogate = HiddenSurrogate.load()
    np.testing.assert_allclose(surrogate.prior.moments(MODEL), HiddenPrior().moments(MODEL))
    assert (surrogate.grades, surrogate.assets, surrogate.inspections) == ((3, 8), (30, 3000), (2, 15))
    assert (root / "checkpoints" / "hidden.safetensors").stat().st_size < 10e6


def test_the_shipped_checkpoint_is_calibrated_and_efficient():
    found = HiddenSurrogate.load().assess(120, seed=1, assets=(30, 150))
    assert found.coverage() == pytest.approx(0.95, abs=5 * np.sqrt(0.95 * 0.05 / len(found.ranks["rates"])))
    assert np.median(found.efficiency) > 0.3
