import math

import networkx
import numpy as np
import pytest

from infralife.errors import InputError
from infralife.files.documents import read_document
from infralife.network import load_network
from infralife.resilience import rank_nodes

NODES = "id,x,y\ns,0,0\nm,3,4\nt,6,8\n"


@pytest.fixture
def tables(write):
    def make(edges, nodes=NODES, edge_keys=None, node_keys=None, **keys):
        write("nodes.csv", nodes), write("edges.csv", edges)
        parts = {"nodes": {"path": "nodes.csv"} | (node_keys or {}), "edges": {"path": "edges.csv"} | (edge_keys or {})}
        return load_network(write("net.yaml", parts | {"source": "s", "sink": "t"} | keys))

    return make


def test_the_links_of_a_table_fail(cases, assert_loss):
    network = load_network(cases / "failing_links" / "net.yaml")
    assert network.ids[network.n_nodes :] == ("works-pump", "pump-town") and not network.warnings
    assert_loss(network, 0.6306, rounding=3e-4)


def test_one_way_links_stay_one_way(cases):
    assert rank_nodes(load_network(cases / "one_way" / "net.yaml", retrofit={})).p_sys_none == pytest.approx(0.2)


def test_other_headers_need_no_conversion(cases):
    network = load_network(cases / "other_columns" / "net.yaml")
    assert network.ids == ("1", "2") and network.coordinates.tolist() == [[-90.1, 35.0], [-90.0, 35.1]]


def test_several_sinks_are_explained_and_one_out_of_reach_is_named(cases):
    assert "any one sink is enough" in load_network(cases / "two_sinks.yaml").failure_in_words
    assert "no path leads to the sink hospital" in load_network(cases / "cut_off_sink.yaml").warnings[0]


def test_columns_defaults_rules_and_joins(tables, write):
    write("survey.csv", "管番,破損率(%)\nB,30\n")
    network = tables(
        "No,A,B,Material,Size\nA,s,m,steel,600\nB,m,t,iron,100\nC,s,t,iron,100\nD,s,t,iron,300\nE,s,t,gone,300\n",
        edge_keys={
            "columns": {"id": "No", "u": "A", "v": 3},
            "defaults": {"failure_probability": 0.1, "cost_per_km": 2},
            "join": {"path": "survey.csv", "columns": {"id": "管番", "failure_probability": "破損率(%)"}},
            "rules": [
                {"where": {"material": "Steel"}, "set": {"failure_probability": None}},
                {"where": {"material": ["iron"], "size": {"min": 200}}, "set": {"repair_rate": 0.02, "cost": 7}},
                {"where": {"material": "gone"}, "set": {"closed": True}},
            ],
        },
    )
    assert network.ids == ("s", "m", "t", "B", "C", "D") and network.links.ids == ("A", "B", "C", "D")
    assert network.fixed_probability[0, 3:] == pytest.approx([0.3, 0.1, 1 - math.exp(-0.2)])
    assert network.cost[3:] == pytest.approx([10, 20, 7])
    assert any("closed: E" in warning for warning in network.warnings)


def test_terminals_come_from_a_column_or_from_supply_and_demand(tables):
    nodes = "id,role,demand,supply\ns,plant,,9\nm,home,1,\nt,home,3,\n"
    for terminals in ({"source": {"role": "plant"}, "sink": {"role": "home"}}, {"source": None, "sink": None}):
        network = tables("u,v,max_flow\ns,m,5\nm,t,\n", nodes, loss="flow", **terminals)
        assert network.demand.tolist() == [0, 1, 3] and network.supply.tolist() == [9, 0, 0]
        assert network.topology.max_flow.tolist() == [5, 5, math.inf, math.inf]


@pytest.mark.parametrize(
    ("edges", "keys", "message"),
    [
        ("u,v,Pf\ns,t,0.1", {}, "'Pf' may hold the failure_probability"),
        ("u,v,direction\ns,t,forward", {}, "may hold the directed"),
        ("u,v,capacity\ns,t,5", {"loss": "flow"}, r"columns: \{max_flow: capacity\}"),
        ("u,v,Status\ns,t,open\ns,m,Closed", {}, "takes? links out of service"),
        ("u,v,demand\ns,t,5", {}, "only a node can have a demand"),
        ("u,v,failure_probabilty\ns,t,0.1", {}, "did you mean 'failure_probability'"),
        ("u,v,failure_probability,retrofitte\ns,t,0.1,0.01", {}, "unknown key 'retrofitte'"),
    ],
)
def test_a_column_that_would_change_the_answer_is_never_dropped(tables, edges, keys, message):
    with pytest.raises(InputError, match=message):
        tables(edges, **keys)
    assert tables(edges, edge_keys={"ignore": edges.partition("\n")[0].rpartition(",")[2]}, **keys).links.ids


def test_columns_of_other_meanings_do_not_stop_links_that_cannot_fail(tables):
    network = tables("id,u,v,class,grade,length,capacity\n1,s,m,A,0.03,long,9\n1,m,t,B,-0.01,short,9\n")
    assert network.ids == ("s", "m", "t") and "not used: class, grade, length, capacity" in network.warnings[0]


@pytest.mark.parametrize(("cell", "arcs"), [("yes", [[0, 2]]), ("-1", [[2, 0]]), ("no", [[0, 2], [2, 0]])])
def test_openstreetmap_says_one_way_in_its_own_words(tables, cell, arcs):
    network = tables(f"u,v,oneway\ns,t,{cell}\ns,m,no\nm,t,no\n")
    assert network.topology.arcs[:-4].tolist() == arcs


def test_parallel_links_get_their_own_ids_and_both_must_fail(tables):
    network = tables("u,v,failure_probability,retrofitted_failure_probability\ns,t,0.5,0.1\ns,t,0.2,0.1\n")
    assert network.ids[3:] == ("s-t", "s-t#2") and rank_nodes(network).p_sys_none == pytest.approx(0.1)
    with pytest.raises(InputError, match="line 3: the link id 'p' is repeated"):
        tables("id,u,v,failure_probability\np,s,t,0.5\np,s,t,0.2\n")


def test_a_link_that_shares_an_id_with_a_node_can_be_named(tables):
    network = tables("id,u,v,failure_probability\nm,s,m,0.5\nq,m,t,0.2\n")
    assert network.ids[3:] == ("link:m", "link:q")
    assert network.members(["m", "link:q"]).tolist() == [False, False, False, True, True]


def test_an_undirected_graph_cannot_hold_a_one_way_link():
    graph = networkx.path_graph(3)
    graph.edges[0, 1]["failure_probability"] = 0.25
    assert load_network(graph, source=0, sink=2).fixed_probability[0].tolist() == [0, 0, 0, 0.25]
    graph.edges[1, 2]["oneway"] = True
    with pytest.raises(InputError, match="use a DiGraph"):
        load_network(graph, source=0, sink=2)


def test_yaml_ids_stay_as_written(write):
    text = (
        "nodes: [1.1, 1.10, 12E3, {id: 1_000, cost: 1.50}]\nedges: [[1.1, 1.10], [1.10, 12E3]]\nsource: 1.1\nsink: 12E3"
    )
    network = load_network(write("net.yaml", text))
    assert network.ids == ("1.1", "1.10", "12E3", "1_000") and network.cost[3] == 1.5
    assert read_document(write("keys.yaml", "a: {1.1: x, 1.10: y}\nb: 1e-3")) == {
        "a": {"1.1": "x", "1.10": "y"},
        "b": 1e-3,
    }


@pytest.mark.parametrize(
    "change",
    [
        lambda file: file["nodes"][0].update(cost=True),
        lambda file: file["nodes"].append({"id": "new", "failure_probability": True}),
        lambda file: file["hazard"].update(epicenter=[True, 0]),
        lambda file: file.update(deterioration={"capacity_factors": {"a": True}}),
    ],
)
def test_true_is_no_number(lifeline, change):
    change(lifeline)
    with pytest.raises(InputError, match="expected a number, not true or false"):
        load_network(lifeline)


def test_thousands_separators_in_a_list_are_refused(write):
    with pytest.raises(InputError, match=r"line 2: .*8,200 would be two numbers"):
        read_document(write("a.yaml", "a: [1,200,3]\nb: [8,200, 9,400]"))


def test_a_function_needs_no_terminals():
    network = load_network(
        {"edges": [{"u": 1, "v": 2, "failure_probability": 0.1, "retrofitted_failure_probability": 0}]}, loss=len
    )
    assert np.flatnonzero(network.improvable).tolist() == [2]
    with pytest.raises(InputError, match="needs a `source` and a `sink`"):
        network.with_scenario(loss="unserved")
