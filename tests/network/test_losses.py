import json
from itertools import combinations

import networkx
import numpy as np
import pytest

from infralife.games import interaction_index, shapley_values
from infralife.games.table import all_coalitions
from infralife.network import ResilienceGame, bits, load_network
from infralife.network.estimators.dominators import decided_demand
from infralife.network.estimators.fates import draw_fates
from infralife.network.losses import connectivity
from infralife.network.losses.choice import loss_of
from infralife.network.losses.connectivity import Unserved
from infralife.resilience import best_retrofit, rank_nodes, sweep_scenarios, system_failure_probability
from infralife.resilience.hazard_tree import average_over_hazard


def town(seed, loss, n=6, fallible=(3, 5)):
    """Two sources, and customers; some nodes and some links fail, and some links are one-way or doubled."""
    rng = np.random.default_rng(seed)
    nodes = [{"id": node, "supply" if node < 2 else "demand": int(rng.integers(1, 9))} for node in range(n)]
    pairs = [*((int(rng.integers(node)), node) for node in range(2, n)), *rng.integers(n, size=(n, 2)).tolist()]
    edges = [
        {"id": f"L{place}", "u": u, "v": v, "directed": bool(rng.random() < 0.3), "max_flow": rng.uniform(1, 8)}
        for place, (u, v) in enumerate(pair for pair in pairs if pair[0] != pair[1])
    ]
    for entries, count in zip((nodes, edges), fallible, strict=True):
        for place in rng.permutation(len(entries))[:count]:
            chance = rng.uniform(0.1, 0.6)
            entries[place] |= {"failure_probability": chance, "retrofitted_failure_probability": chance * rng.random()}
    return {"loss": loss, "nodes": nodes, "edges": edges, "source": [0, 1], "sink": list(range(2, n))}


def by_networkx(file, failed):
    """The loss, and the customers that are cut off."""
    graph = networkx.DiGraph()
    graph.add_nodes_from(["in", "out"])
    for edge in file["edges"]:
        if not {edge["id"], str(edge["u"]), str(edge["v"])} & failed:
            for u, v in [(edge["u"], edge["v"]), (edge["v"], edge["u"])][: 2 - edge["directed"]]:
                graph.add_edge(u, v, capacity=edge["max_flow"] + graph.get_edge_data(u, v, {}).get("capacity", 0))
    demand = {node["id"]: node["demand"] for node in file["nodes"] if "demand" in node}
    for node in file["nodes"]:
        if str(node["id"]) not in failed:
            ends = (node["id"], "out") if "demand" in node else ("in", node["id"])
            graph.add_edge(*ends, capacity=node.get("demand") or node["supply"])
    cut_off = set(demand) - networkx.descendants(graph, "in")
    if file["loss"] == "flow":
        return 1 - networkx.maximum_flow_value(graph, "in", "out") / sum(demand.values()), cut_off
    return sum(demand[node] for node in cut_off) / sum(demand.values()), cut_off


def brute_force(file):
    """The ids that can fail, the mean loss of each of their coalitions, and each customer's chance as things are."""
    entries = [entry for entry in file["nodes"] + file["edges"] if "failure_probability" in entry]
    ids, states = np.array([str(entry["id"]) for entry in entries]), all_coalitions(len(entries))
    losses, cut_off = zip(*(by_networkx(file, set(ids[state])) for state in states), strict=True)
    before, after = ([entry[f"{prefix}failure_probability"] for entry in entries] for prefix in ("", "retrofitted_"))
    chances = np.where(states, after, before)[:, None]
    weights = np.where(states, chances, 1 - chances).prod(axis=2)
    return (
        ids.tolist(),
        weights @ losses,
        {str(sink): weights[0] @ [sink in cut for cut in cut_off] for sink in file["sink"]},
    )


def agrees(found, errors, truth, slack=1e-9):
    return bool((np.abs(np.subtract(found, truth)) <= 6 * np.asarray(errors) + slack).all())


@pytest.mark.parametrize("loss", ["unserved", "flow"])
@pytest.mark.parametrize("seed", range(4))
def test_losses_of_larger_networks_equal_those_of_networkx(loss, seed):
    file = town(seed, loss, n=25, fallible=(10, 30))
    network = load_network(file)
    down = (np.random.default_rng(seed).random((12, len(network.ids))) < 0.25) & network.fallible
    # Each state is followed by a part of itself, for which the flow goes on from the last.
    down = np.stack([down, down & np.roll(down, 1, axis=0)], axis=1).reshape(24, -1)
    found = loss_of(network)
    truth = [by_networkx(file, set(np.array(network.ids)[state]))[0] for state in down]
    np.testing.assert_allclose(found(down[:, found.components]), truth, atol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_dominators_give_the_demand_that_each_component_decides(seed):
    loss = Unserved(load_network(town(seed, "unserved", n=40, fallible=(20, 40))))
    n = len(loss.components)
    down = np.random.default_rng(seed).random((20, n)) < 0.1
    demand = np.bincount(loss.targets, loss.weights, n + 2)
    alone = np.eye(n, dtype=bool)
    truth = [loss(state | alone) - loss(state & ~alone) for state in down]
    np.testing.assert_allclose(
        decided_demand(*loss.topology.graph, demand, down.astype(np.uint64), 1), truth, atol=1e-12
    )


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(("n", "n_links", "has_core"), [(40, 55, False), (60, 330, True)])
def test_elimination_finds_what_a_search_of_each_state_finds(n, n_links, has_core, directed):
    graph = networkx.gnm_random_graph(n, n_links * (1 + directed), seed=1, directed=directed)
    networkx.set_node_attributes(graph, 0.5, "failure_probability")
    network = load_network(graph, source=[0, 1], sink=[2, 3, 4])
    connection, unserved = loss_of(network), Unserved(network)
    assert bool(len(network.topology.elimination.from_source.core)) == has_core
    rng = np.random.default_rng(0)
    down = rng.random((192, n)) < rng.uniform(0.1, 0.9, (192, 1))

    def n_served(state):
        working = graph.subgraph(np.flatnonzero(~state).tolist())
        return len({2, 3, 4} & set().union(*networkx.bfs_layers(working, {0, 1} & set(working))))

    served = np.array([n_served(state) for state in down])
    np.testing.assert_allclose(unserved(down[:, unserved.components]), 1 - served / 3)
    down = down[:, connection.components]
    np.testing.assert_array_equal(connection(down), served == 0)
    alone = np.eye(down.shape[1], dtype=bool)
    pivots = np.array([connection(state[None]) > connection(state & ~alone) for state in down])
    assert pivots.sum() > 50
    np.testing.assert_array_equal(bits.unpack(connection.reconnecting(bits.pack(down.T))).T, pivots)


def test_a_few_failing_nodes_in_a_large_network_are_tabulated_in_parts(monkeypatch):
    ring = networkx.cycle_graph(60)
    networkx.set_node_attributes(ring, dict.fromkeys(range(3, 60, 6), 0.1), "failure_probability")
    monkeypatch.setattr(connectivity, "_WORDS_TABULATED", 200)
    assert system_failure_probability(ring, source=0, sink=30).p_sys == pytest.approx((1 - 0.9**5) ** 2)


@pytest.mark.parametrize(("loss", "seed"), [("unserved", 0), ("flow", 2)])
def test_a_small_network_without_shaking_is_enumerated_by_default(loss, seed):
    file = town(seed, loss)
    ids, table, cut_off = brute_force(file)
    found = system_failure_probability(file)
    assert (found.method, found.samples, found.p_sys) == ("exact", 0, pytest.approx(table[0]))
    assert found.cut_off == pytest.approx(cut_off) and not any(found.cut_off_standard_errors.values())
    retrofitted = system_failure_probability(file, ids[:2])
    assert retrofitted.p_sys == pytest.approx(table[0b11])
    if loss == "unserved":
        demands = [node["demand"] for node in file["nodes"][2:]]
        assert np.average(list(retrofitted.cut_off.values()), weights=demands) == pytest.approx(table[0b11])


def test_fates_have_their_chances_and_share_their_luck():
    chances = np.array([[0.0, 1.0, 0.3, 0.001, 0.999], [0.0, 1.0, 0.1, 0.0005, 0.5]])
    count = 2**14
    down = draw_fates(np.repeat(chances[..., None], count, axis=2), np.arange(5), np.uint64(1))
    shares = np.bitwise_count(down) / 64
    assert agrees(shares.mean(axis=2), shares.std(axis=2) / count**0.5, chances)
    assert not (down[1] & ~down[0]).any()
    assert shares[0, 2].var() == pytest.approx(0.3 * 0.7 / 64, rel=6 * (2 / count) ** 0.5)
    both = np.bitwise_count(down[1, 2] & down[1, 4]) / 64
    assert agrees(both.mean(), both.std() / count**0.5, 0.05)


@pytest.mark.parametrize(("loss", "seed"), [("unserved", 0), ("unserved", 1), ("flow", 2), ("flow", 3)])
def test_every_estimator_agrees_with_brute_force(loss, seed):
    file = town(seed, loss)
    ids, table, cut_off = brute_force(file)
    truth = shapley_values(-table, ids)
    pair = max(combinations(ids, 2), key=lambda pair: abs(interaction_index(-table, pair, ids)))
    network = load_network(file)
    values = [truth.get(component, 0.0) for component in network.ids]
    exact = rank_nodes(network, interactions=True)
    assert exact.method == "exact" and (exact.loss_none, exact.loss_all) == pytest.approx(table[[0, -1]])
    np.testing.assert_allclose(exact.shapley, values, atol=1e-12)
    assert exact.interactions[pair] == pytest.approx(interaction_index(-table, pair, ids))
    for estimator in ("diagram", "importance", "direct", *(["pivotal"] if loss == "unserved" else [])):
        game = ResilienceGame(network, method="sampling", estimator=estimator, tolerance=0, max_samples=2**14)
        found = game.attribute()
        assert found.estimator == estimator and agrees(found.shapley, found.standard_errors, values, 1e-5)
        assert agrees([found.loss_none, found.loss_all], found.p_sys_standard_errors, table[[0, -1]])
        if estimator in ("importance", "direct"):
            sampled = interaction_index(game, pair, tolerance=0, max_samples=2**15)
            assert agrees(sampled, sampled.standard_error, exact.interactions[pair])
    found = system_failure_probability(network, method="sampling", tolerance=0.02)
    assert agrees(found.mean_loss, found.standard_error, table[0])
    assert agrees(list(found.cut_off.values()), list(found.cut_off_standard_errors.values()), list(cut_off.values()))
    best = table[all_coalitions(len(ids)).sum(axis=1) <= 2].min()
    assert best_retrofit(network, 2).p_sys == pytest.approx(best)
    sampled = best_retrofit(network, 2, method="sampling", tolerance=0.02)
    assert agrees(sampled.p_sys, sampled.best.confirmed.standard_error, best, 0.01)


@pytest.mark.parametrize("name", ["net3_unserved", "ema74_flow"])
def test_independent_answers(shared, name):
    expected = json.loads((shared / "networks" / f"{name}.expected.json").read_text())
    found = rank_nodes(shared / "networks" / f"{name}.yaml", tolerance=0.04)
    truth = np.array([expected["shapley"].get(component, 0.0) for component in found.ids])
    noise = np.hypot(np.linalg.norm(found.standard_errors), expected["shapley_relative_error"] * np.linalg.norm(truth))
    assert np.linalg.norm(found.shapley - truth) < 3 * noise
    errors = np.hypot(found.p_sys_standard_errors, expected["loss_standard_error"])
    assert agrees([found.loss_none, found.loss_all], errors, [expected["loss_none"], expected["loss_all"]])


def test_two_sinks_say_what_counts_as_failure(cli, root):
    path = root / "tests/network/cases/two_sinks.yaml"
    said = cli("shapley", path).out
    assert "fails is 0.500 % as it is" in said and "any one sink is enough" in said
    found = cli("shapley", path, "--loss", "unserved", "--json").json
    assert found["loss"] == "unserved" and "share of the demand" in found["failure"]
    assert (found["loss_none"], found["loss_all"]) == pytest.approx((0.255, 0.0255))
    assert (found["shapley"]["north_main"], found["shapley"]["south_main"]) == pytest.approx((0.225, 0.0045))
    found = cli("reliability", path, "--sink", "hospital, depot", "--json").json
    assert found["method"] == "exact"
    assert agrees(list(found["cut_off"].values()), list(found["cut_off_standard_errors"].values()), [0.5, 0.01])


@pytest.mark.parametrize("loss", ["unserved", "flow", lambda failed: len(failed & {"2", "13"}) > 0])
def test_sweeps_years_and_trees_serve_every_loss(root, loss):
    """With one customer and no limits, `unserved` and `flow` are `connection`; the function looks at the ends alone."""
    path, options = root / "examples" / "lifeline14_ageing.yaml", {"max_samples": 2048, "tolerance": 0}
    terminals = {"source": [2], "sink": [13]}
    ours, reference = load_network(path, loss=loss), load_network(path, **terminals)
    if callable(loss):
        ends = [system_failure_probability(path, source=node, sink=node, magnitude=7.5, year=30) for node in (2, 13)]
        least, most, error = max(map(float, ends)), sum(map(float, ends)), 0.0
    else:
        found = system_failure_probability(reference, magnitude=7.5, year=30)
        least, most, error = found.p_sys, found.p_sys, found.standard_error
    swept = sweep_scenarios(ours, magnitudes=[7.5], years=[0, 30], method="sampling", **options)
    error = 6 * np.hypot(error, swept.p_sys_standard_errors[1, 0])
    assert least - error < swept.p_sys_none[1] < most + error
    events = {"magnitude": {"branches": [{"value": 7.5, "probability": 1}]}}
    mean, error = average_over_hazard(ours, events, year=30).p_sys_none
    assert least - 2.5 * error < mean < most + 2.5 * error
