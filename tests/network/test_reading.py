import json
import math

import networkx
import numpy as np
import pytest
import yaml
from scipy.special import ndtr

from infralife.errors import InputError
from infralife.network import ResilienceGame, estimate_system_failure_probability, load_network
from infralife.network.geometry import EARTH_RADIUS_KM
from infralife.surrogates.reliability.features import fingerprint


def assert_same(network, lifeline):
    assert fingerprint(network) == fingerprint(load_network(lifeline))
    np.testing.assert_array_equal(network.alpha, load_network(lifeline).alpha)


def write_tables(folder, lifeline, nodes, edges, encoding="utf-8"):
    (folder / "nodes.csv").write_text(nodes, encoding=encoding)
    (folder / "edges.csv").write_text(edges, encoding=encoding)
    (folder / "net.yaml").write_text(yaml.safe_dump(lifeline | {"nodes": "nodes.csv", "edges": "edges.csv"}))
    return folder / "net.yaml"


def test_the_first_format_still_loads(root):
    game = ResilienceGame(root / "tests" / "fixtures" / "formats" / "network_v1.yaml")
    margin = -3 + 3.5 - 0.8 * math.log(5) - 0.05 - math.log(0.4)
    assert game.players == ("plant", "1", "valve", "town") and game.network.cost.tolist() == [1, 2.5, 1, 1]
    assert game.p_sys() == pytest.approx(0.2 * ndtr(margin / 0.45**0.5), rel=1e-3)
    assert game.p_sys([1, "valve"]) == pytest.approx(0.05 * ndtr((margin - math.log(1.5)) / 0.6), rel=1e-3)


def test_json_and_networkx(tmp_path, lifeline):
    (tmp_path / "net.json").write_text(json.dumps(lifeline))
    assert_same(load_network(tmp_path / "net.json"), lifeline)
    graph = networkx.Graph(**{key: lifeline[key] for key in ("hazard", "gmpe", "correlation")})
    for node in lifeline["nodes"]:
        graph.add_node(node["id"], pos=(node["x"], node["y"]), alpha=node["alpha"], beta=node["beta"], colour="red")
    graph.add_edges_from(lifeline["edges"])
    network = load_network(graph, source=2, sinks=(13,))
    assert_same(network, lifeline)
    assert network.warnings == ("the graph: not used: colour",)


def test_networkx_grids_and_one_way_graphs():
    assert len(load_network(networkx.grid_2d_graph(3, 3), source=(0, 0), sink=(2, 2)).topology.relevant) == 9
    with pytest.raises(InputError, match="source 1 is already cut off from the sink 0"):
        load_network(networkx.DiGraph([(0, 1)]), source=1, sink=0)


def test_untidy_tables(tmp_path, lifeline):
    rows = [";".join(str(value).replace(".", ",") for value in node.values()) + ";鋼橋" for node in lifeline["nodes"]]
    nodes = "橋梁の一覧\n\nID;X (km);Y (km);Alpha;Beta;形式\n" + "\n".join(rows)
    edges = "From,To\n" + "\n".join(f"{u}.0,{v}" for u, v in lifeline["edges"])
    network = load_network(write_tables(tmp_path, lifeline, nodes, edges, "cp932"))
    assert_same(network, lifeline)
    assert any("not used: 形式" in warning for warning in network.warnings)


@pytest.mark.parametrize(
    ("nodes", "edges", "message"),
    [
        ("id,x,y,alpah,beta\n2,0,0,1,1\n13,1,1,1,1", "u,v\n2,13", "unknown key 'alpah'; did you mean 'alpha'"),
        ("id,x,y,alpha,beta\n2,0,0,1,1\n13,1,1,0,1", "u,v\n2,13", "nodes.csv, line 3: alpha"),
        ("id,x,y\n2,0,0\n13,1,1", "u,v\n2,13\n2,31", r"edges.csv, line 3 \(2, 31\): unknown node id '31'"),
        ("x,y\n0,0\n1,1", "u,v\n2,13", "no column 'id'"),
    ],
)
def test_bad_tables_name_the_line(tmp_path, lifeline, nodes, edges, message):
    with pytest.raises(InputError, match=message):
        load_network(write_tables(tmp_path, lifeline, nodes, edges))


def test_geojson_gives_the_risk_of_the_same_network_in_km(tmp_path, lifeline):
    def lon_lat(x, y):
        lat = 35 + math.degrees(y / EARTH_RADIUS_KM)
        return [139 + math.degrees((x - 18) / EARTH_RADIUS_KM) / math.cos(math.radians(lat)), lat]

    def feature(kind, coordinates, **properties):
        return {"type": "Feature", "geometry": {"type": kind, "coordinates": coordinates}, "properties": properties}

    places = {node["id"]: lon_lat(node["x"], node["y"]) for node in lifeline["nodes"]}
    features = [
        feature("Point", places[n["id"]], id=n["id"], alpha=n["alpha"], beta=n["beta"]) for n in lifeline["nodes"]
    ]
    features += [feature("LineString", [places[u], [139, 35], places[v]]) for u, v in lifeline["edges"]]
    settings = {key: value for key, value in lifeline.items() if key not in ("nodes", "edges")}
    settings["hazard"] = {"magnitude": 7, "epicenter": lon_lat(20, -4)}
    collection = {"type": "FeatureCollection", "features": features}
    (tmp_path / "whole.geojson").write_text(json.dumps(collection | settings))
    (tmp_path / "map.geojson").write_text(json.dumps(collection))
    (tmp_path / "net.yaml").write_text(yaml.safe_dump(settings | {"nodes": "map.geojson"}))
    for name in ("whole.geojson", "net.yaml"):
        risk = ResilienceGame(tmp_path / name, tolerance=0.05).p_sys()
        assert risk == pytest.approx(ResilienceGame(lifeline, tolerance=0.05).p_sys(), rel=0.01)
    with pytest.raises(InputError, match="longitude, then latitude"):
        load_network(tmp_path / "net.yaml", epicenter=(35, 139))
    features[-1]["geometry"]["coordinates"][0] = [0, 0]
    (tmp_path / "map.geojson").write_text(json.dumps(collection))
    with pytest.raises(InputError, match="feature 33: 0 nodes lie at its end"):
        load_network(tmp_path / "net.yaml")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda file: file["edges"].append([1, 99]), r"edge 20 \(1, 99\): unknown node id '99'"),
        (lambda file: file["edges"].append([1, 2, 3]), "edge 20: expected"),
        (lambda file: file["nodes"].append({"id": "7"}), "id '7' is repeated"),
        (lambda file: file["nodes"][3].update(alpha=0), "node 4: alpha: .*greater than 0"),
        (lambda file: file["nodes"][3].update(beta=-1), "node 4: beta: .*greater than 0"),
        (lambda file: file["nodes"][3].update(alpah=1), "node 4: unknown key 'alpah'; did you mean 'alpha'"),
        (lambda file: file["nodes"][3].update(failure_probability=0.1), "not both"),
        (lambda file: file["nodes"][3].pop("beta"), "node 4: alpha is given, so beta"),
        (lambda file: file.update(hazzard=file.pop("hazard")), "did you mean 'hazard'"),
        (lambda file: file.pop("gmpe"), "`gmpe` is missing"),
        (lambda file: file.update(sink="z"), "sink: unknown node id 'z'"),
        (lambda file: file.update(edges=file["edges"][3:]), "source 2 is already cut off from the sink 13"),
        (lambda file: file.update(format_version=2), "newer infralife"),
    ],
)
def test_bad_input_is_named(lifeline, change, message):
    change(lifeline)
    with pytest.raises(InputError, match=message):
        load_network(lifeline)


@pytest.mark.parametrize(
    "part, key, value",
    [("gmpe", "sigma_intra", 1e200), ("gmpe", "b", 1e308), ("gmpe", "h", 1e200), ("hazard", "epicenter", [1e300, 0])],
)
def test_numbers_that_would_overflow_are_refused(lifeline, part, key, value):
    with pytest.raises(InputError, match=key):
        load_network(lifeline | {part: lifeline[part] | {key: value}})


def test_a_far_off_node_is_refused_and_a_vanishing_beta_is_a_step(lifeline):
    def p_sys(**changes):
        nodes = [node | changes for node in lifeline["nodes"]]
        return ResilienceGame(lifeline, nodes=nodes, method="sampling", max_samples=4096).p_sys()

    assert p_sys(beta=1e-320) == p_sys(beta=1e-12) > 0
    with pytest.raises(InputError, match="node 1: x"):
        p_sys(x=1e300)


def test_what_has_no_effect_is_pointed_out(lifeline):
    graph = networkx.path_graph(3)
    graph.edges[0, 1]["colour"] = "red"
    found = estimate_system_failure_probability(graph, source=np.array([0]), sink=range(2, 3))
    assert found.p_sys == 0 and found.warnings == ("the graph's edges: not used: colour",)
    del lifeline["nodes"][2]["alpha"]
    assert "node 3: has a beta but no alpha" in load_network(lifeline).warnings[0]


def test_a_game_stands_for_its_network_and_wrong_arguments_are_named(lifeline):
    assert_same(load_network(ResilienceGame(lifeline)), lifeline)
    with pytest.raises(InputError, match="unknown argument 'epicentre'; did you mean 'epicenter'"):
        ResilienceGame(lifeline, epicentre=(1, 2))


def test_a_node_that_only_leads_back_to_the_source_cannot_matter():
    graph = networkx.DiGraph([("s", "a"), ("a", "t"), ("a", "back"), ("back", "s"), ("t", "on"), ("on", "a")])
    network = load_network(graph, source="s", sink="t")
    assert [network.ids[node] for node in network.topology.relevant] == ["s", "a", "t"]
