import json
import pickle
import subprocess
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from infralife import parallel
from infralife.errors import InputError
from infralife.files.documents import read_document
from infralife.games import shapley_values, to_shapiq
from infralife.network import ResilienceGame, critical_scenarios, load_network
from infralife.resilience import best_retrofit, rank_nodes, surrogate_game, sweep_scenarios, system_failure_probability
from infralife.surrogates.checkpoint import load_checkpoint, save_checkpoint


@pytest.fixture(scope="module")
def path(root):
    return root / "examples" / "lifeline14.yaml"


@pytest.fixture(scope="module")
def network(path):
    return load_network(path)


def gap(found, truth):
    return np.linalg.norm(np.asarray(found) - truth) / np.linalg.norm(truth)


def test_the_shipped_surrogate_meets_its_targets_on_unseen_scenarios(network):
    rng = np.random.default_rng(5)
    scenarios = {
        "magnitudes": rng.uniform(6.2, 7.7, 20),
        "epicenters": rng.uniform([-10, -9], [46, 31], (20, 2)),
        "alpha_factors": rng.uniform(1.2, 2, 20),
        "capacities": rng.uniform(0.6, 1.2, (20, 14)),
    }
    learnt = sweep_scenarios(network, method="surrogate", **scenarios)
    truth = sweep_scenarios(network, method="sampling", tolerance=0.015, **scenarios)
    errors = [gap(*pair) for pair in zip(learnt.shapley, truth.shapley, strict=True)]
    assert np.median(errors) < 0.02 and np.quantile(errors, 0.95) < 0.05
    assert np.median(np.abs(learnt.p_sys_none / truth.p_sys_none - 1)) < 0.015
    np.testing.assert_allclose(learnt.shapley.sum(axis=1), learnt.p_sys_none - learnt.p_sys_all)
    assert len(learnt.spot_checks) == 3 and not learnt.warnings


def test_the_surrogates_two_heads_agree_with_the_exact_game(network):
    scenario = network.with_scenario(beta_factor=0.8)
    exact = ResilienceGame(scenario, tolerance=0.01)
    assert gap(shapley_values(surrogate_game(scenario)), np.asarray(shapley_values(exact))) < 0.03
    found = system_failure_probability(scenario, [4, 10], method="surrogate")
    assert found.p_sys == pytest.approx(exact.p_sys([4, 10]), rel=0.015)
    assert found.spot_check.p_sys_gap < 0.04


def test_auto_takes_the_surrogate_only_where_it_saves_time_and_can_be_trusted(network, path):
    # A spot check is itself an answer by sampling.
    assert rank_nodes(network, tolerance=0.05).method == "sampling"
    unchecked = partial(rank_nodes, tolerance=0.05, spot_check=False)
    assert unchecked(network).method == "surrogate"
    assert unchecked(network, tolerance=0.004).method == "sampling"
    assert unchecked(network, interactions=True).method == "exact"
    beyond = unchecked(network, magnitude=8.5)
    assert beyond.method == "sampling" and "magnitude 8.5 is not within 6.2 to 7.7" in beyond.warnings[0]
    assert unchecked(path, sink=12).method == "sampling"
    assert sweep_scenarios(network, magnitudes=[7, 7.1], tolerance=0.05).method == "sampling"
    mixed = sweep_scenarios(network, magnitudes=[7] * 9 + [8.5], tolerance=0.05)
    assert mixed.methods[-2:] == ["surrogate", "sampling"] and "1 of 10 scenarios" in mixed.warnings[0]


def test_results_give_dicts_frames_plots_and_short_reprs(network):
    quick = {"tolerance": 0.1}
    ranking = rank_nodes(network, **quick)
    results = [
        ranking,
        best_retrofit(network, 2, **quick),
        sweep_scenarios(network, magnitudes=[6, 7], **quick),
        critical_scenarios(network, max_samples=4096),
        system_failure_probability(network, **quick),
        shapley_values(ResilienceGame(network, **quick)),
    ]
    for result in results:
        assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["method"] == result.method
        assert len(result.to_frame()) > 0 and len(repr(result)) < 300
    assert all(result.plot().axes for result in results[:4])
    assert ranking.to_frame().row(0)[:2] == ("4", ranking.shapley.max())


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"epicenter": (200, 0)}, "epicenter_x"),
        ({"capacity": {4: 0.2}}, "capacity 0.2"),
        ({"alpha_factor": 5}, "alpha"),
    ],
)
def test_the_surrogate_says_when_it_is_outside_its_range(network, change, reason):
    assert reason in rank_nodes(network, method="surrogate", spot_check=False, **change).warnings[0]


def test_a_spot_check_catches_a_wrong_surrogate(root, network, tmp_path):
    good = load_checkpoint(root / "checkpoints" / "lifeline14.safetensors", "network")
    wrong = replace(good, weights=good.weights | {"risk.bias": good.weights["risk.bias"] + 0.3})
    save_checkpoint(tmp_path / "wrong.safetensors", wrong)
    options = {"checkpoint": tmp_path / "wrong.safetensors", "tolerance": 0.05}
    forced = rank_nodes(network, method="surrogate", **options)
    assert forced.spot_check.p_sys_gap > 0.2 and "spot check" in forced.warnings[0]
    for answer in (rank_nodes, sweep_scenarios, system_failure_probability):
        found = answer(network, method="auto", **options)
        assert found.method == "sampling" and "Monte Carlo answered instead" in found.warnings[0]


def test_a_checkpoint_refuses_another_network(root, path):
    other = read_document(path)
    other["edges"].pop(4)
    with pytest.raises(InputError, match=r"another network .* other links"):
        rank_nodes(other, checkpoint=root / "checkpoints" / "lifeline14.safetensors")
    with pytest.raises(InputError, match="infralife train experiment=network"):
        rank_nodes(other, method="surrogate")


def test_a_sweep_on_a_cluster_equals_one_in_process(network, dask_cluster):
    options = {"magnitudes": np.linspace(6.5, 7.5, 9), "method": "sampling", "max_samples": 2048}
    alone = sweep_scenarios(network, **options)
    with parallel.cluster(dask_cluster.scheduler_address):
        np.testing.assert_array_equal(sweep_scenarios(network, **options).shapley, alone.shapley)
    assert (np.diff(alone.p_sys_none) > 0).all()


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"magnitudes": [7, np.nan]}, "magnitude"),
        ({"magnitudes": [6, 7, 8], "alpha_factors": [1, 2]}, "3 scenarios, but 2"),
        ({"alpha_factors": [1.5, 0]}, "greater than 0"),
        ({"epicenters": [1, 2, 3]}, "shape"),
        ({"magnitudes": []}, "from 1 to"),
    ],
)
def test_bad_sweeps_are_named(network, columns, message):
    with pytest.raises(InputError, match=message):
        sweep_scenarios(network, **columns)


@pytest.mark.parametrize(("method", "budget"), [("exact", 2), ("exact", 5), ("sampling", 3), ("surrogate", 4)])
def test_the_best_retrofit_matches_the_independent_answer(shared, network, method, budget):
    expected = json.loads((shared / "networks" / "lifeline14.expected.json").read_text())["best_p_sys_by_count"]
    plan = best_retrofit(network, budget, method=method, tolerance=0.02)
    assert len(plan.nodes) == budget and plan.method == method and plan.exhaustive
    assert abs(plan.p_sys - expected[budget - 1]) < 6 * plan.best.confirmed.standard_error


def test_the_best_set_can_beat_the_top_shapley_values():
    costs, chances = {"dear": 2, "a": 1, "b": 1}, {"dear": 0.3, "a": 0.2, "b": 0.2}
    nodes = [
        {"id": node, "cost": cost, "failure_probability": chances[node], "retrofitted_failure_probability": 0}
        for node, cost in costs.items()
    ]
    plan = best_retrofit(
        {"nodes": nodes, "edges": [["dear", "a"], ["a", "b"]], "source": "dear", "sink": "b"}, 2, curve=True
    )
    assert (plan.nodes, plan.top_shapley.nodes) == (("a", "b"), ("dear",))
    assert (plan.p_sys, plan.top_shapley.confirmed.p_sys) == pytest.approx((0.3, 0.36), abs=0.005)
    np.testing.assert_allclose(plan.curve[:, :2], [(0, 0.552), (1, 0.44), (2, 0.3), (3, 0.2), (4, 0)], atol=1e-12)


def test_a_network_game_pickles_as_a_shapiq_game(network):
    adapter, rows = to_shapiq(ResilienceGame(network, method="sampling", max_samples=1024)), np.eye(14, dtype=bool)
    values = adapter(rows)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(adapter))(rows), values)


def test_a_small_network_is_ranked_without_the_slow_imports(path):
    code = f"""
import sys
from infralife.resilience import rank_nodes
for method in ("surrogate", "auto"):
    rank_nodes({str(path)!r}, method=method)
assert not {{"numba", "scipy", "networkx", "polars", "matplotlib"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
