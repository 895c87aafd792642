import json

import networkx
import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import qmc

from infralife import parallel
from infralife.network import ResilienceGame, critical_scenarios
from infralife.network import estimate_system_failure_probability as estimate
from infralife.network.estimators import diagram
from infralife.network.hazard import points
from infralife.network.hazard.field import Field
from infralife.network.hazard.normal import normal_cdf, normal_quantile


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
    assert abs(found.p_sys - (1 - case[f"R_terminals_{terminals}"])) < 6 * found.standard_error


def test_standard_errors_are_the_spread_between_seeds(lifeline, monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    network, seeds = ResilienceGame(lifeline).network, 100
    found = [estimate(network, tolerance=0, max_samples=1024, seed=seed) for seed in range(seeds)]
    truth = ResilienceGame(network, tolerance=0.002).p_sys()
    scores = np.array([(each.p_sys - truth) / each.standard_error for each in found])
    assert abs(scores.mean()) < 5 / seeds**0.5 and abs(scores.std() - 1.03) < 5 / (2 * seeds) ** 0.5


def test_probabilities_of_zero_and_one_are_certain():
    assert (estimate(series(0, 0)).p_sys, estimate(series(0, 0)).standard_error) == (0, 0)
    assert (estimate(series(0.5, 1)).p_sys, estimate(series(0.5, 1)).method) == (1, "exact")


def test_no_sampled_failure_gives_an_upper_bound(lifeline):
    found = estimate(lifeline, capacity=1e9, tolerance=0, max_samples=4096)
    assert found.p_sys == 0 and found.upper_bound == pytest.approx(3 / 4096, rel=0.01)
    assert "no failure in 4,096 samples" in found.warnings[0]
    ranking = ResilienceGame(
        lifeline, alpha_factor=1e6, method="sampling", estimator="pivotal", max_samples=4096
    ).attribute()
    assert "retrofitted is below" in ranking.warnings[-1] and ranking.p_sys_standard_errors.all()


def test_common_random_numbers_make_every_retrofit_help(lifeline):
    risks = [estimate(lifeline, range(1, count), tolerance=0, max_samples=2048).p_sys for count in range(1, 16)]
    assert (np.diff(risks) <= 0).all() and risks[-1] < risks[0]


def test_threads_and_workers_do_not_change_the_result(lifeline, dask_cluster, monkeypatch):
    def answers():
        games = [ResilienceGame(lifeline, method=method, tolerance=0.1, seed=3) for method in ("exact", "sampling")]
        return estimate(lifeline, tolerance=0.03, seed=3), [game.attribute().shapley.tolist() for game in games]

    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    alone = answers()
    monkeypatch.setenv("NUMBA_NUM_THREADS", "5")
    assert answers() == alone
    with parallel.cluster(dask_cluster.scheduler_address):
        assert answers() == alone
    assert estimate(lifeline, tolerance=0.03, seed=4) != alone[0]


@pytest.mark.parametrize(("count", "range_km"), [(30, 20.0), (30, 0.0), (760, 20.0)])
def test_a_field_with_repeated_sites_has_the_right_covariance(count, range_km):
    sites = np.random.default_rng(0).uniform(0, 50, (count, 2))
    sites = np.vstack([sites, sites[: count - 5]])
    smoothed = tuple(place % 7 > 0 for place in range(len(sites)))
    factor, direction, own = Field(tuple(map(tuple, sites)), 0.2, 0.4, range_km, smoothed=smoothed).factors
    distances = np.linalg.norm(sites[:, None] - sites, axis=2)
    truth = 0.04 + 0.16 * np.exp(-3 * distances / max(range_km, 1e-9))
    np.testing.assert_allclose(factor @ factor.T + np.diag(own), truth, atol=2e-6)
    assert own.any() == (count == 30) and not own[::7].any() and abs(direction[0]) > 0.9


def test_the_normal_distribution_and_its_inverse():
    scores = np.linspace(-12, 12, 1001) + 1e-3
    np.testing.assert_allclose(normal_cdf(scores), ndtr(scores), atol=1e-9)
    inner = scores[np.abs(scores) < 6.2]
    np.testing.assert_allclose(normal_cdf(inner), ndtr(inner), rtol=1e-6)
    np.testing.assert_allclose(normal_quantile(ndtr(inner)), inner, atol=3e-6)


def test_sobol_points_are_those_of_scipy():
    theirs = qmc.Sobol(points.SOBOL_DIMENSIONS, scramble=False, bits=30).random_base2(12) * 2**30
    np.testing.assert_array_equal(np.diff(theirs[[0, -1]], axis=0)[0], points.direction_numbers()[:, 11])
    scores, shares = points.draw_scores(np.random.default_rng(), 40, 256, sobol=True)
    assert len(set((shares * 256).astype(int))) == 256 and np.abs(scores[:20].mean(axis=1)).max() < 0.03


def test_blocks_of_scores_carry_on_one_sobol_sequence():
    blocks = points.score_blocks(np.random.default_rng(0), 5, 32, sobol=True)
    joined = [np.hstack(parts) for parts in zip(*(next(blocks) for _ in range(8)), strict=True)]
    for found, whole in zip(joined, points.draw_scores(np.random.default_rng(0), 5, 256, sobol=True), strict=True):
        np.testing.assert_allclose(found, whole, atol=1e-6)


def test_compiling_the_diagram_changes_no_digit(lifeline, monkeypatch):
    found = []
    for limit in (np.inf, -1):
        monkeypatch.setattr(diagram, "_STEPS_BEFORE_COMPILING", limit)
        found.append(ResilienceGame(lifeline, method="sampling", tolerance=0.05).attribute().shapley)
    np.testing.assert_array_equal(*found)


def test_critical_scenarios_of_independent_nodes(lifeline):
    network = series(0.3, 0.2, 0.1) | {"edges": [[0, 2], [1, 2]], "source": [0, 1], "hazard": lifeline["hazard"]}
    found = critical_scenarios(network, threshold=0.01 * 0.08)
    by_nodes = {"".join(scenario.nodes): scenario for scenario in found.scenarios}
    joint = {"0": 0.3 * 0.28, "1": 0.2 * 0.37, "2": 0.1, "01": 0.06, "02": 0.03, "12": 0.02}
    assert {nodes: each.annual_rate / 0.01 for nodes, each in by_nodes.items()} == pytest.approx(
        joint, abs=5 * (0.1 / found.samples) ** 0.5
    )
    assert (ndtr(-by_nodes["0"].beta), ndtr(-by_nodes["0"].eta)) == pytest.approx(
        (0.3, 0.28), abs=5 * (0.7 / found.samples) ** 0.5
    )
    assert by_nodes["01"].eta == -np.inf
    assert found.critical_sets == [("2",), ("0",)]
