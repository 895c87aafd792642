import json
from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import infralife
from infralife.deterioration.plain.cells import Cells
from infralife.deterioration.plain.mle import maximize
from infralife.deterioration.plain.prior import LifetimePrior
from infralife.deterioration.plain.simulator import draw_set, simulate_pairs
from infralife.surrogates.checkpoint import save_checkpoint
from infralife.surrogates.lifetimes.assessment import assess, summarize
from infralife.surrogates.lifetimes.surrogate import LifetimeSurrogate, load_surrogate


def columns(pairs):
    return {"from": pairs.start + 1, "to": pairs.end + 1, "dt": pairs.interval}


def ordinary(size=2000, n_grades=4, seed=0):
    rng = np.random.default_rng(seed)
    start, interval = rng.integers(n_grades - 1, size=size), rng.choice([2.0, 5.0, 6.0], size)
    return columns(simulate_pairs(rng, np.linspace(8, 25, n_grades - 1), start, interval))


@pytest.mark.parametrize("name", ["sewer_jp", "deck_jp", "pavement_vn", "nbi_md_deck", "ontario_bci"])
def test_the_surrogate_alone_on_real_records(cli, shared, name):
    expected = json.loads((shared / "inspections/expected.json").read_text())[name]
    found = cli("fit", shared / f"inspections/{name}.csv", "--method", "surrogate", "--json").json
    errors = np.diff(np.log(expected["lifetime_intervals"])).ravel() / 3.92
    assert (found["method"], found["minus2loglik"]) == ("surrogate", None)
    assert (np.abs(np.divide(found["lifetimes"], expected["lifetimes"]) - 1) <= np.maximum(0.02, errors / 2)).all()


@pytest.mark.parametrize("n_grades", [2, 5, 10])
def test_the_surrogate_is_near_the_exact_estimate_at_5000_records(n_grades):
    assert summarize([assess(load_surrogate(), n_grades, 5000, 40, seed=7)])["median_distance_in_standard_errors"] < 0.1


def test_the_surrogate_is_calibrated_and_beats_mle_at_50_records():
    found = summarize([assess(load_surrogate(), n_grades, 50, 300, seed=7) for n_grades in (2, 4, 7)])
    assert 0.93 <= found["coverage"] <= 0.97
    assert found["lifetime_error"] < found["lifetime_error_of_mle"]


@pytest.mark.parametrize("method", ["surrogate", "auto", "mle", "bayes"])
@settings(max_examples=8)
@given(seed=st.integers(0, 10**6), n_grades=st.integers(2, 6))
def test_row_order_time_unit_and_batch_mates_do_not_matter(method, seed, n_grades):
    rng = np.random.default_rng(seed)
    own, other = (pl.DataFrame(columns(draw_set(rng, n_grades, 80, LifetimePrior(), flawed=False).pairs)) for _ in "ab")
    options = {"method": method, "grades": n_grades}
    alone = infralife.fit(own, **options)
    in_days = infralife.fit(own[rng.permutation(80)].with_columns(pl.col("dt") * 365.25), **options)
    both = pl.concat([other.with_columns(site=pl.lit("other")), own.with_columns(site=pl.lit("own"))])
    batched = infralife.fit(both[rng.permutation(160)], by="site", **options)["own"]
    np.testing.assert_allclose(in_days.lifetime_intervals / 365.25, alone.lifetime_intervals, rtol=1e-4)
    np.testing.assert_allclose(in_days.lifetimes / 365.25, alone.lifetimes, rtol=1e-4)
    np.testing.assert_allclose(batched.lifetime_intervals, alone.lifetime_intervals, rtol=1e-4)


def test_the_draft_answers_only_sets_that_it_gets_right():
    rng, full = np.random.default_rng(3), LifetimeSurrogate.load()
    sizes = [30, 200, 900, 1500] * 100
    sets = [draw_set(rng, 5, size, full.prior, flawed=rng.random() < 0.4).pairs for size in sizes]
    cells = Cells.concatenate([Cells.from_pairs(pairs, bin_width=0.04) for pairs in sets])
    merged = cells.merged(full.bin_width)
    found, exact = load_surrogate().predict(merged)[0], maximize(cells, full.prior)
    drafted = ~np.isclose(found, full.predict(merged)[0], rtol=0, atol=2e-5).all(axis=1)
    assert 0.3 < drafted[cells.n_pairs <= 1000].mean() < 0.7
    assert not drafted[cells.n_pairs > 1000].any()
    distance = (np.abs(found - exact.log_rates) / exact.standard_errors).max(axis=1)
    assert np.quantile(distance[drafted], 0.9) < 0.05
    assert distance[drafted].max() < 0.25


def test_auto_lets_a_good_answer_stand():
    auto, alone = infralife.fit(ordinary()), infralife.fit(ordinary(), method="surrogate")
    assert (auto.method, auto.check.refined) == ("surrogate", False)
    np.testing.assert_array_equal(auto.lifetimes, alone.lifetimes)
    assert 0 <= auto.minus2loglik - infralife.fit(ordinary(), method="mle").minus2loglik < 3 * 0.25**2
    assert "log-normal" in auto.prior


@pytest.mark.parametrize(("tensor", "fault"), [("rho.3.2.weight", "too far"), ("spread.2.bias", "width")])
def test_auto_repairs_a_poor_surrogate(tmp_path, tensor, fault):
    shipped = load_surrogate().checkpoint
    weights = shipped.weights | {tensor: shipped.weights[tensor] + 1}
    if fault == "too far":
        weights["phi.3.1.weight"] = weights["phi.3.1.weight"] * -20
    save_checkpoint(tmp_path / "poor.safetensors", replace(shipped, weights=weights))
    fit = infralife.fit(ordinary(), checkpoint=tmp_path / "poor.safetensors")
    assert fit.method == "refined"
    assert fault in fit.check.explanation
    np.testing.assert_allclose(fit.lifetime_intervals, infralife.fit(ordinary(), method="mle").lifetime_intervals, 3e-3)


@pytest.mark.parametrize(
    ("records", "reason"),
    [
        (ordinary(n_grades=12), "2 to 10 grades"),
        (([1, 1, 1], [1, 2, 2], [1.0, 1.0, 5000.0], [500, 100, 2]), "intervals up to 1,000 times"),
        (([1, 1], [1, 2], [1.0, 1.0], [5, 4]), "20 to 1,000,000 pairs"),
        (([1, 1], [1, 2], [1.0, 1.0], [50_000, 40]), "0.1 to 200 typical intervals"),
    ],
)
def test_outside_the_trained_range(records, reason):
    auto = infralife.fit(records)
    assert auto.method == "refined"
    assert reason in auto.check.explanation
    assert reason in infralife.fit(records, method="surrogate").warnings[-1]


def test_arrays_and_frames_agree():
    data = ordinary()
    expected = infralife.fit(tuple(data.values())).lifetimes
    for source in (data, pd.DataFrame(data), pl.DataFrame(data), np.column_stack(list(data.values()))):
        np.testing.assert_allclose(infralife.fit(source).lifetimes, expected)


def test_thousands_of_groups_in_one_batch():
    data = ordinary(120_000) | {"site": np.arange(120_000) % 2000}
    fits = infralife.fit(data, by="site")
    intervals = np.array([fit.lifetime_intervals for fit in fits.values()])
    truth = np.linspace(8, 25, 3)
    assert len(fits) == 2000
    assert 0.93 < ((intervals[..., 0] < truth) & (truth < intervals[..., 1])).mean() < 0.98
