import json

import networkx
import numpy as np
import pytest
from scipy import stats

from infralife.errors import InputError
from infralife.games import interaction_index, shapley_values
from infralife.games.table import all_coalitions
from infralife.network import ResilienceGame, estimate_system_failure_probability

SAMPLED = [{"method": "sampling", "estimator": name} for name in ("diagram", "pivotal")]


def brute_force(network, must_fail=None):
    """P_sys of every coalition, from NetworkX on every state."""
    graph = networkx.DiGraph([("in", node) for node in network["source"]] + [(node, "out") for node in network["sink"]])
    for edge in network["edges"]:
        graph.add_edges_from([(edge["u"], edge["v"]), (edge["v"], edge["u"])][: 2 - edge["directed"]])
    states = all_coalitions(len(network["nodes"]))
    failed = [
        not networkx.has_path(networkx.restricted_view(graph, np.flatnonzero(down), []), "in", "out")
        and (must_fail is None or any(down[nodes].all() for nodes in must_fail))
        for down in states
    ]
    before, after = np.array([list(node.values())[1:] for node in network["nodes"]]).T
    chances = np.where(states, after, before)[:, None]
    return np.where(states, chances, 1 - chances).prod(axis=2) @ failed


def agrees(found, errors, truth, slack=1e-9):
    return bool((np.abs(found - truth) <= 6 * errors + slack).all())


@pytest.mark.parametrize("seed", range(12))
def test_every_method_agrees_with_brute_force(random_network, seed):
    network = random_network(seed)
    table = brute_force(network)
    truth = np.asarray(shapley_values(-table))
    np.testing.assert_allclose(ResilienceGame(network).evaluate(all_coalitions(8)), table[0] - table, atol=1e-12)
    np.testing.assert_allclose(ResilienceGame(network).attribute().shapley, truth, atol=1e-12)
    for options in SAMPLED:
        found = ResilienceGame(network, tolerance=0, max_samples=2**14, **options).attribute()
        assert agrees(found.shapley, found.standard_errors, truth, 1e-5)
        assert found.shapley.sum() == pytest.approx(found.p_sys_none - found.p_sys_all)
        assert not found.shapley[np.abs(truth) < 1e-15].any()
    sampled = estimate_system_failure_probability(network, [2, 5], tolerance=0, max_samples=2**14)
    assert agrees(sampled.p_sys, sampled.standard_error, table[4 + 32])


@pytest.mark.parametrize("nodes", [(1, 6), (1, 2, 6)])
def test_sampled_interactions_agree_with_brute_force(random_network, nodes):
    network = random_network(3)
    found = interaction_index(ResilienceGame(network), nodes, method="sampling", tolerance=0, max_samples=2**18)
    truth = interaction_index(-brute_force(network), nodes)
    assert agrees(found, found.standard_error, truth)
    assert interaction_index(ResilienceGame(network), nodes) == pytest.approx(truth)


@pytest.mark.parametrize("options", [{"method": "exact"}, *SAMPLED])
def test_v_crit_counts_only_failures_with_a_critical_set_down(random_network, options):
    network = random_network(3)
    middle = ResilienceGame(network).network.topology.relevant[1:4].tolist()
    sets = [middle[:2], middle[2:]]
    table = brute_force(network, sets)
    found = ResilienceGame(network, critical_sets=sets, tolerance=0, max_samples=2**15, **options).attribute()
    assert table[0] < brute_force(network)[0]
    assert agrees(found.shapley, found.standard_errors, np.asarray(shapley_values(-table)), 1e-5)


@pytest.mark.parametrize(("distance", "range_km"), [(5.0, 40.0), (5.0, 0.0), (0.0, 40.0), (0.0, 0.0)])
def test_two_parallel_nodes_follow_the_bivariate_normal(lifeline, distance, range_km):
    sites = [{"id": name, "x": x, "y": 0, "alpha": 0.3, "beta": 0.4} for name, x in (("a", 20), ("b", 20 + distance))]
    network = lifeline | {
        "nodes": sites,
        "edges": [],
        "source": ["a", "b"],
        "sink": ["a", "b"],
        "correlation": {"range_km": range_km},
        "retrofit": {"alpha_factor": 1.3, "beta_factor": 0.5},
    }
    margins = (
        -3.1784 + 0.527 * 7 - 0.778 * np.log(np.hypot(np.hypot([0, distance], 4), 5.57)) - np.log([0.3 * 1.3, 0.3])
    )
    correlation = np.exp(-3 * distance / range_km) if range_km else float(distance == 0)
    covariance = 0.184**2 + 0.431**2 * np.array([[1, correlation], [correlation, 1]]) + np.diag([0.2**2, 0.4**2])
    truth = stats.multivariate_normal(cov=covariance).cdf(margins)
    assert ResilienceGame(network).p_sys(["a"]) == pytest.approx(truth, rel=0.003)
    for sobol in (False, True):
        found = estimate_system_failure_probability(network, "a", sobol=sobol)
        assert agrees(found.p_sys, found.standard_error, truth, 1e-5)


@pytest.mark.parametrize(
    ("name", "options"),
    [("lifeline14", {"method": "exact"}), *(("lifeline14", each) for each in SAMPLED), ("ema74", {})],
)
def test_independent_answers(shared, name, options):
    expected = json.loads((shared / "networks" / f"{name}.expected.json").read_text())
    game = ResilienceGame(shared / "networks" / f"{name}.yaml", tolerance=0.03, **options)
    found = game.attribute(interactions=game.method == "exact")
    truth = np.array([expected["shapley"][node] for node in found.ids])
    assert agrees(found.shapley, np.hypot(found.standard_errors, expected["shapley_largest_se"]), truth)
    assert not found.shapley[truth == 0].any()
    for key, error in zip(("p_sys_none", "p_sys_all"), found.p_sys_standard_errors, strict=True):
        assert agrees(getattr(found, key), np.hypot(error, expected[f"{key}_largest_se"]), expected[key])
    for pair, value in found.interactions.items():
        error = np.hypot(found.interaction_standard_errors[pair], expected["interactions_largest_se"])
        assert agrees(value, error, expected["interactions"][",".join(pair)])


def test_exact_values_are_those_of_the_games_own_payoffs(lifeline):
    game = ResilienceGame(lifeline, tolerance=0.05)
    from_payoffs = shapley_values(game.evaluate(all_coalitions(14)))
    np.testing.assert_allclose(shapley_values(game), from_payoffs, atol=1e-14)
    assert shapley_values(game)[4] == shapley_values(game)["4"] and game.payoff([]) == 0


def test_twins_are_equal_and_a_dead_end_is_null(lifeline):
    lifeline["nodes"] += [lifeline["nodes"][6] | {"id": "twin"}, lifeline["nodes"][6] | {"id": "spur"}]
    lifeline["edges"] += [[4, "twin"], ["twin", 10], [8, "spur"]]
    game = ResilienceGame(lifeline, tolerance=0.1)
    values = shapley_values(game)
    assert values["twin"] == pytest.approx(values[7], rel=1e-4)
    assert values["spur"] == 0 == ResilienceGame(lifeline, method="sampling", max_samples=4096).payoff(["spur"])


def test_exact_on_too_many_nodes_names_the_method_to_use(lifeline):
    nodes = [{"id": node, "x": node, "y": 0, "alpha": 1, "beta": 0.4} for node in range(21)]
    chain = lifeline | {"nodes": nodes, "edges": [[node, node + 1] for node in range(20)], "source": 0, "sink": 20}
    with pytest.raises(InputError, match=r"21 nodes .* --method sampling"):
        ResilienceGame(chain, method="exact").attribute()


def test_a_retrofit_that_changes_nothing_is_worth_nothing(lifeline):
    for method in ("exact", "sampling"):
        found = ResilienceGame(lifeline, alpha_factor=1, method=method, tolerance=0.05).attribute(interactions=True)
        assert not found.shapley.any() and not any(found.interactions.values())
        assert found.p_sys_none == pytest.approx(found.p_sys_all)


@pytest.mark.parametrize("method", ["exact", "sampling"])
def test_a_risk_too_small_to_sample_is_told_from_none(lifeline, method):
    remote = ResilienceGame(lifeline, capacity=1e6, method=method, max_samples=2048).attribute()
    assert remote.p_sys_none == 0 and "below" in remote.warnings[0]
    lifeline["nodes"] = [{"id": n["id"]} if n["id"] in (2, 5, 8, 11, 13) else n for n in lifeline["nodes"]]
    safe = ResilienceGame(lifeline, method=method).attribute()
    assert safe.p_sys_none == 0 and not safe.warnings and not safe.p_sys_standard_errors.any()
