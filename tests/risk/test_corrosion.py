import numpy as np
import pytest
from scipy import special, stats

from infralife.risk import cvar, plan_maintenance
from infralife.risk.fleets import compiled
from infralife.risk.fleets.corrosion.fleet import Chloride, Corrosion, CorrosionFleet
from infralife.risk.fleets.strategies import Upkeep


def fleet(budget=2, error=0.0, **corrosion):
    upkeep = Upkeep(strategies=[{"budget": budget, "error": error, "inspection_cost": 0.5}])
    return CorrosionFleet(Corrosion(**corrosion), upkeep)


def step(simulator, state, copies=1):
    return simulator.step(np.tile(np.float32(state), (copies, 1)), 0, np.random.default_rng(0))


def test_one_period_by_hand():
    simulator = fleet(slabs=6, summary_level=0.75, growth={"cv": 0})
    result = step(simulator, [-20, -2, 0.0052, 0.02, 0.05, 0.03])
    left = [0, 3 * 0.0016, 0.01 + 2 * 0.021, 0.125, 0, 0]
    assert result.states[0, :4] == pytest.approx([-15, *left[1:4]])
    assert (result.states[0, 4:] < 0).all()
    assert (result.loss[0], result.cost[0]) == pytest.approx((0.125, 2.5))
    assert result.features[0] == pytest.approx([np.mean(left), cvar(left, 0.75), 0.125])
    assert result.readings[0] == pytest.approx(result.features[0, :2])


def test_a_noisy_inspection_misses_as_often_as_it_should():
    result = step(fleet(error=0.2, slabs=1, growth={"cv": 0}), [0.02], 500_000)
    assert np.mean(result.loss > 0) == pytest.approx(stats.norm.cdf(0.1, 0.125, 0.025), abs=0.004)


def test_growth_has_the_stated_mean_and_scatter():
    grown = step(fleet(budget=0, slabs=1), [0.02], 500_000).loss - 0.02
    assert (grown.mean(), grown.std() / grown.mean()) == pytest.approx((0.105, 0.3), rel=0.01)


def test_corrosion_starts_when_ficks_law_says():
    exact = Chloride(cover_cv=0, diffusion_cv=0)
    years = np.exp(exact.log_start()[0])
    assert 4.5 * special.erfc(60 / (2 * np.sqrt(21 * years))) == pytest.approx(1.2)

    rng = np.random.default_rng(0)
    cover, diffusion = (
        m * rng.lognormal(0, np.log1p(cv**2) ** 0.5, 100_000) / np.hypot(1, cv) for m, cv in [(60, 0.2), (21, 0.5)]
    )
    drawn = -fleet(oldest_years=0).start(100, rng).ravel()
    assert stats.ks_2samp(drawn, years * (cover / 60) ** 2 * 21 / diffusion).pvalue > 1e-6


def test_the_fleet_starts_properly_kept():
    states = fleet().start(200, np.random.default_rng(0))
    assert 0.099 < states.max() <= np.float32(0.1)


def test_normal_quantiles_reach_far_into_the_tails():
    tail = np.geomspace(1e-15, 0.5, 300)
    u = np.concatenate([tail, 1 - tail])
    assert [compiled.normal(each) for each in u] == pytest.approx(special.ndtri(u), abs=1e-3)


def test_picking_the_largest():
    rng = np.random.default_rng(0)
    for size, count in rng.integers(1, 40, (200, 2)):
        keys, order = rng.integers(20, size=size).astype(float), np.arange(size, dtype=np.uint32)
        compiled.move_largest_first(keys, order, size, count)
        assert len(set(order[:count])) == min(size, count)
        assert sorted(keys[order[:count]]) == sorted(keys)[-count:]


def test_threads_do_not_change_the_plan(monkeypatch):
    results = []
    for threads in ("1", "3"):
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        results.append(plan_maintenance(fleet(16, 0.1), periods=2, draws=600, clusters=4, replays=2200).to_dict())
    assert results[0] == results[1]
