"""Parallel routes of components in series, whose chance of failing is a product given the shaking that they share."""

import runpy
from pathlib import Path

import networkx
import numpy as np
import pytest

from infralife.games import interaction_index
from infralife.network import ResilienceGame, critical_scenarios, estimate_system_failure_probability, load_network
from infralife.resilience import best_retrofit, rank_nodes, system_failure_probability

REFERENCE = runpy.run_path(str(Path(__file__).parents[2] / "scripts/benchmarks/routes_reference.py"))
by_quadrature, exact_values = REFERENCE["four_routes"], REFERENCE["four_routes_values"]


@pytest.fixture(scope="module")
def cases(root):
    return root / "tests" / "network" / "cases"


def test_routes24_takes_a_hundredth_of_the_samples(cases):
    network = load_network(cases / "routes24.yaml")
    truth = by_quadrature(network, 0)[0]
    assert truth == pytest.approx(2.8347e-6, rel=1e-4)
    found = system_failure_probability(network, tolerance=0.05)
    assert found.estimator == "importance" and not found.warnings
    assert abs(found.p_sys - truth) < 6 * found.standard_error < 0.16 * truth
    assert found.samples + found.pilot_samples < (1.96 / 0.05) ** 2 / truth / 100


@pytest.mark.parametrize(("name", "options"), [("routes24", {}), ("routes16", {"max_samples": 16384, "seed": 18})])
def test_shapley_values_and_both_ends(cases, name, options):
    network = load_network(cases / f"{name}.yaml")
    found = rank_nodes(network, tolerance=0.05, **options)
    assert (np.abs(found.shapley[2:] - exact_values(network)) < 6 * found.standard_errors[2:]).all()
    ends = np.array([by_quadrature(network, share)[0] for share in (0, 1)])
    assert (np.abs([found.p_sys_none, found.p_sys_all] - ends) < 6 * found.p_sys_standard_errors).all()
    assert (found.p_sys_standard_errors < 0.1 * ends).all() and not found.warnings


def test_a_common_loss_that_retrofit_makes_rare(cases):
    network = load_network(cases / "routes24.yaml", magnitude=7.5, alpha_factor=3)
    found, (none, _) = rank_nodes(network, tolerance=0.1), by_quadrature(network, 0)
    everything = by_quadrature(network, 1)[0]
    assert found.estimator == "pivotal" and everything < 1e-5 * none
    assert abs(found.p_sys_all - everything) < 6 * found.p_sys_standard_errors[1] < 0.5 * everything


def test_an_interaction(cases):
    file = load_network(cases / "rare18.yaml")
    found = interaction_index(ResilienceGame(file), ["r0n0", "r1n0"], method="sampling", tolerance=0.1)
    assert abs(found - interaction_index(ResilienceGame(file), ["r0n0", "r1n0"])) < 6 * found.standard_error < -found


@pytest.mark.parametrize("method", ["auto", "sampling"])
def test_rare18_is_best_served_by_one_whole_route(cases, method):
    plan = best_retrofit(cases / "rare18.yaml", 6, method=method, tolerance=0.03)
    assert len(plan.nodes) == 6 and len({node[:2] for node in plan.nodes}) == 1
    route, strengthened = 1 - (1 - 5e-4) ** 6, 1 - (1 - 5e-5) ** 6
    for choice, truth in ((plan.nothing, route**3), (plan.best, route**2 * strengthened)):
        assert abs(choice.confirmed.p_sys - truth) <= 6 * choice.confirmed.standard_error + 1e-9 * truth


def test_routes24_is_best_served_by_its_safest_route(cases):
    network = load_network(cases / "routes24.yaml")
    plan = best_retrofit(network, 6)
    assert plan.best.confirmed.samples < 2**20 and plan.best.confirmed.standard_error < 0.02 * plan.p_sys
    found, best = (by_quadrature(network, network.members(nodes)[2:])[0] for nodes in (plan.nodes, network.ids[-6:]))
    assert best == pytest.approx(3.94e-7, rel=2e-3) and found == best
    assert abs(plan.p_sys - best) < 6 * plan.best.confirmed.standard_error


def test_critical_sets_of_routes24_have_errors(cases):
    network = load_network(cases / "routes24.yaml")
    found = critical_scenarios(network, max_size=4, threshold=3e-9)
    assert abs(found.p_sys - 2.8347e-6) < 5 * found.standard_error < 0.2 * found.p_sys
    assert 0 < found.n_critical <= 24 and all(len(each.nodes) == 1 for each in found.scenarios if each.critical)
    assert all(each.standard_error < 0.1 * each.annual_rate for each in found.scenarios[:10])
    for each in found.scenarios[:200]:
        assert (each.eta == -np.inf) == (len({node[:2] for node in each.nodes}) == 4)


@pytest.mark.parametrize("loss", ["connection", "unserved", "flow"])
def test_a_lattice_with_many_ways_of_failing(loss):
    """Crossing three rows takes three failures, one in each row and each within a column of the last."""
    graph = networkx.relabel_nodes(networkx.grid_2d_graph(3, 5), "{0[0]}-{0[1]}".format)
    networkx.set_node_attributes(graph, 5e-4, "failure_probability")
    graph.add_edges_from((end, f"{row}-{column}") for row in range(3) for end, column in (("s", 0), ("t", 4)))
    cuts = sum((2 if column in (0, 4) else 3) ** 2 for column in range(5))
    found = estimate_system_failure_probability(graph, source="s", sink="t", loss=loss, tolerance=0.05)
    assert abs(found.p_sys / (cuts * 5e-4**3) - 1) < 6 * found.standard_error / found.p_sys + 0.005


def test_customers_are_told_apart_when_all_are_safe():
    nodes = [{"id": name, "failure_probability": chance} for name, chance in (("a", 1e-7), ("b", 1e-8))]
    file = {"nodes": ["s", *nodes], "edges": [["s", "a"], ["s", "b"]], "source": "s", "sink": ["a", "b"]}
    found = system_failure_probability(file, method="sampling", tolerance=0.05)
    for sink, truth in (("a", 1e-7), ("b", 1e-8)):
        assert abs(found.cut_off[sink] - truth) < 6 * found.cut_off_standard_errors[sink] < truth


def test_what_cannot_be_sampled_is_said_so(cases):
    network = load_network(cases / "routes24.yaml", capacity=1e9)
    found = system_failure_probability(network, max_samples=4096)
    assert found.p_sys == 0 and found.upper_bound and "no failure in" in found.warnings[0]
    assert "too rare for sampling to tell" in best_retrofit(network, 6, max_samples=4096).warnings[-1]
    assert not critical_scenarios(network, max_samples=4096).n_critical
    counted = rank_nodes(cases / "routes24.yaml", loss=lambda failed: len(failed) > 5, max_samples=512)
    assert "cannot tell" in counted.warnings[0]
