import json

import networkx
import numba
import numpy as np
import pytest
from scipy.special import ndtr

from infralife import parallel
from infralife.network import ResilienceGame, critical_scenarios
from infralife.network import estimate_system_failure_probability as estimate
from infralife.network.estimators.normal import normal_cdf
from infralife.network.hazard.field import Field


def series(*chances):
    nodes = [{"id": node, "failure_probability": p} for node, p in enumerate(chances)]
    edges = [[node, node + 1] for node in range(len(nodes) - 1)]
    return {"nodes": nodes, "edges": edges, "source": 0, "sink": len(nodes) - 1}


@pytest.mark.parametrize("name", ["ca_gas", "ema"])
@pytest.mark.parametrize("terminals", ["can_fail", "perfect"])
def test_independent_failures(shared, name, terminals):
    case = json.loads((shared / "networks" / "independent_failures.json").read_text())[name]
    graph = networkx.Graph(case["edges"], source=case["source"], sink=case["sink"])
    fallible = set(graph) - ({case["source"], case["sink"]} if terminals == "perfect" else set())
    networkx.set_node_attributes(graph, dict.fromkeys(fallible, 0.1), "failure_probability")
    found = estimate(graph, tolerance=0.02)
    assert abs(found.p_sys - (1 - case[f"R_terminals_{terminals}"])) < 4 * found.standard_error


@pytest.mark.parametrize("sobol", [False, True])
def test_intervals_cover_the_truth(sobol):
    network, truth = ResilienceGame(series(0.1, 0.2, 0.15)).network, 1 - 0.9 * 0.8 * 0.85
    found = [estimate(network, tolerance=0, max_samples=2048, sobol=sobol, seed=seed) for seed in range(200)]
    assert 0.92 <= np.mean([each.interval[0] <= truth <= each.interval[1] for each in found]) <= 0.98


def test_probabilities_of_zero_and_one_are_certain():
    assert (estimate(series(0, 0)).p_sys, estimate(series(0, 0)).standard_error) == (0, 0)
    assert (estimate(series(0.5, 1)).p_sys, estimate(series(0.5, 1)).method) == (1, "exact")


def test_no_sampled_failure_gives_an_upper_bound(lifeline):
    found = estimate(series(1e-12), max_samples=4096)
    assert found.p_sys == 0 and found.upper_bound == pytest.approx(3 / 4096, rel=0.01)
    assert "no failure in 4,096 samples" in found.warnings[0]
    ranking = ResilienceGame(
        lifeline, magnitude=2, method="sampling", estimator="pivotal", max_samples=4096
    ).attribute()
    assert "retrofitted is below" in ranking.warnings[-1] and ranking.p_sys_standard_errors.all()


def test_common_random_numbers_make_every_retrofit_help(lifeline):
    risks = [estimate(lifeline, range(1, count), tolerance=0, max_samples=2048).p_sys for count in range(1, 16)]
    assert (np.diff(risks) <= 0).all() and risks[-1] < risks[0]


def test_threads_and_workers_do_not_change_the_result(lifeline, dask_cluster, monkeypatch):
    def answers():
        games = [ResilienceGame(lifeline, method=method, tolerance=0.1, seed=3) for method in ("exact", "sampling")]
        return estimate(lifeline, tolerance=0.03, seed=3), [game.attribute().shapley.tolist() for game in games]

    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 1)
    alone = answers()
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 5)
    assert answers() == alone
    with parallel.cluster(dask_cluster.scheduler_address):
        assert answers() == alone
    assert estimate(lifeline, tolerance=0.03, seed=4) != alone[0]


def test_a_large_field_with_repeated_sites_has_the_right_covariance():
    sites = np.random.default_rng(0).uniform(0, 50, (300, 2)).repeat(2, axis=0)
    factor = Field(tuple(map(tuple, sites)), 0.2, 0.4, 20.0).factor
    distances = np.linalg.norm(sites[:, None] - sites, axis=2)
    np.testing.assert_allclose(factor @ factor.T, 0.04 + 0.16 * np.exp(-3 * distances / 20), atol=1e-6)


def test_the_tabulated_normal_distribution():
    scores = np.linspace(-12, 12, 1001) + 1e-3
    np.testing.assert_allclose([normal_cdf.py_func(z) for z in scores], ndtr(scores), atol=1e-9)


def test_critical_scenarios_of_independent_nodes(lifeline):
    network = series(0.3, 0.2, 0.1) | {"edges": [[0, 2], [1, 2]], "source": [0, 1], "hazard": lifeline["hazard"]}
    found = critical_scenarios(network, threshold=0.01 * 0.08)
    by_nodes = {"".join(scenario.nodes): scenario for scenario in found.scenarios}
    joint = {"0": 0.3 * 0.28, "1": 0.2 * 0.37, "2": 0.1, "01": 0.06, "02": 0.03, "12": 0.02}
    assert {nodes: each.annual_rate / 0.01 for nodes, each in by_nodes.items()} == pytest.approx(joint, abs=0.002)
    assert (ndtr(-by_nodes["0"].beta), ndtr(-by_nodes["0"].eta)) == pytest.approx((0.3, 0.28), abs=0.003)
    assert by_nodes["01"].eta == -np.inf
    assert found.critical_sets == [("2",), ("0",)]
