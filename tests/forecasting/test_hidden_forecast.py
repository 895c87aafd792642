from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, stats

from infralife import InputError
from infralife.deterioration.hidden.classes import repair_classes
from infralife.deterioration.hidden.parts import Beliefs, HiddenParts, RecordedRepair
from infralife.deterioration.hidden.simulator import simulate_histories
from infralife.deterioration.model import AssetEffects, DeteriorationModel
from infralife.deterioration.storage.files import SavedModel
from infralife.forecasting.probabilities import grade_probabilities
from infralife.forecasting.run import forecast
from infralife.records.pairs import Stock

RATES, REPAIRS = np.array([0.2, 0.1]), np.array([0.03, 0.25])
WEAR = np.array([[-0.2, 0.2, 0], [0, -0.1, 0.1], [0, 0, 0]])
UPKEEP = np.array([[0, 0, 0], [0.03, -0.03, 0], [0.25, 0, -0.25]])
PLAIN = DeteriorationModel(("a", "b", "c"), RATES, 0.01 * np.eye(2))
BELIEFS = np.array([[0.7, 0.3, 0], [0, 0.4, 0.6]])
STOCK = Stock(("x", "y", "z"), np.array([0, 2, 1]), year=np.array([2018.0, 2020, 2020]), size=np.array([1.0, 8, 1]))


def hidden(phases=1, *, shape=None, exponent=None, **parts):
    spread = DeteriorationModel(PLAIN.grades, RATES, np.eye(2)).chain
    by_reading = replace(spread, phases=phases).spread
    parts = HiddenParts(phases, np.array([0.05, 0.1]), REPAIRS, np.eye(3)[[0, 0, 0]], by_reading, **parts)
    model = replace(PLAIN, shape=shape, exponent=exponent, hidden=parts)
    return replace(model, covariance=1e-4 * np.eye(len(model.parameters)))


@pytest.mark.parametrize(("as_maintained", "rates"), [(False, WEAR), (True, WEAR + UPKEEP)])
def test_a_stock_moves_from_its_beliefs_by_the_matrix_exponential(as_maintained, rates):
    saved = SavedModel(hidden(beliefs=Beliefs(("x", "y"), BELIEFS)), "mle", STOCK)
    found = forecast(saved, by_size=True, as_maintained=as_maintained, years=[2020, 2030])
    starts = np.array([BELIEFS[0] @ linalg.expm(2 * rates), BELIEFS[1], [0, 1, 0]])
    each = starts @ linalg.expm(10 * rates)
    np.testing.assert_allclose(found.shares[1], [0.1, 0.8, 0.1] @ each, atol=1e-10)
    np.testing.assert_allclose(found.assets.chance, np.column_stack([starts[:, 2], each[:, 2]]), atol=1e-10)
    np.testing.assert_allclose(found.transition_matrix, linalg.expm(rates), atol=1e-10)
    reading = [[0.9, 0.1, 0], [0.05, 0.85, 0.1], [0, 0.05, 0.95]]
    np.testing.assert_allclose(found.shares_as_read, found.shares @ reading)
    assert found.last_read_shares.tolist() == pytest.approx([0.1, 0.1, 0.8])
    assert (found.share_intervals[1, :, 0] < found.shares[1]).all()
    assert (found.shares[1] < found.share_intervals[1, :, 1]).all()
    assert found.assets.median_life[1:] == pytest.approx([0, 10 * np.log(2)], rel=3e-3)


def test_without_repair_it_is_the_forecast_of_the_pairs_model():
    effects = AssetEffects(("x", "y"), np.array([1.6, 0.5]), np.array([0.7, 0.3]), np.ones((2, 2)))
    model = replace(hidden(shape=2.0, exponent=1.4), effects=effects)
    stock = replace(STOCK, age=np.array([3.0, 20, 8]))
    ours, theirs = (
        forecast(SavedModel(one, "mle", stock), from_stock=True, horizon=10, bands=False)
        for one in (model, model.in_states())
    )
    np.testing.assert_allclose(ours.shares, theirs.shares, atol=2e-4)
    np.testing.assert_allclose(ours.assets.median_life, theirs.assets.median_life, rtol=3e-3)


def test_two_phases_give_an_erlang_life():
    life = forecast(SavedModel(hidden(2), "mle"), horizon=5).remaining_life[1]
    assert (life.grade, life.median, life.mean) == (
        "b",
        pytest.approx(stats.gamma(2, scale=5).median()),
        pytest.approx(10),
    )


def test_every_part_together_matches_a_simulation():
    model, n, rng = hidden(2, shape=2.0, exponent=1.5, repair_shape=1.0), 40_000, np.random.default_rng(0)
    simulated = simulate_histories(
        np.arange(n + 1),
        np.zeros(n),
        rng,
        rates=RATES * rng.gamma(2, 0.5, (n, 1)),
        repair_rates=REPAIRS * rng.choice(repair_classes(1.0), (n, 1)),
        exponent=1.5,
        age=np.full(n, 12.0),
        from_new=True,
        phases=2,
    )
    expected = grade_probabilities(model, 0, 12.0, as_maintained=True)
    np.testing.assert_allclose(np.bincount(simulated.grade) / n, expected, atol=5 * 0.5 / np.sqrt(n))


def test_recorded_repairs_go_on_too():
    model = hidden(recorded=(RecordedRepair("patch", np.array([0.25, 0.5, 0.25]), np.array([0, 0, 0.4])),))
    patching = np.outer([0, 0, 1], [0.1, 0.2, -0.3])
    found = grade_probabilities(model, np.arange(3), 3.0, as_maintained=True)
    np.testing.assert_allclose(found, linalg.expm(3 * (WEAR + UPKEEP + patching)), atol=1e-10)


def test_what_is_missing_is_named_with_the_remedy():
    with pytest.raises(InputError, match="--hidden-repairs"):
        forecast(SavedModel(PLAIN, "mle"), as_maintained=True)
    with pytest.raises(InputError, match="fit --size"):
        forecast(SavedModel(PLAIN, "mle", replace(STOCK, size=None)), by_size=True)
    gappy = forecast(SavedModel(PLAIN, "mle", replace(STOCK, size=np.array([1, np.nan, 3]))), by_size=True)
    assert "1 of the assets: no size, so taken as the median, 2." in gappy.warnings


def test_a_row_with_a_count_is_that_many_assets():
    columns = {"year": [2010, 2020, 2020, 2020, 2020], "age": [9, 3, 20, 40, np.nan], "size": [1, 2, 5, np.nan, 30]}
    rows = Stock(tuple("vwxyz"), np.zeros(5, int), **{name: np.array(one, float) for name, one in columns.items()})
    count = np.array([3, 7, 1, 2, 1])
    model = replace(PLAIN, exponent=1.4, covariance=np.eye(3))
    counted, repeated = (
        forecast(SavedModel(model, "mle", stock), by_size=True, seen_since=2015, horizon=5, bands=False)
        for stock in (replace(rows, count=count), rows.take(np.repeat(np.arange(5), count)))
    )
    assert counted.warnings == repeated.warnings
    assert counted.remaining_life == repeated.remaining_life and counted.remaining_life[0].age == 3
    np.testing.assert_allclose(counted.shares, repeated.shares)
