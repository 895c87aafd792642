import numpy as np
import pytest

from infralife.errors import InputError
from infralife.network import load_network

INP = """[TITLE]
配水管網; with [brackets]
[JUNCTIONS]
 1  10  5
 2  10  99  ;replaced by its categories
 3  10  -4
 4  10
[RESERVOIRS]
 R  50
[TANKS]
 T  40 1 0 5 10 0
[PIPES]
 1  1  2  1000  12  100  0  Open
 2  2  3  1000  12  100  CV
 3  2  4  1000  12  100  0  Closed
 4  1  4  1000  12  100  0  Closed
 5  4  T  1000  12  100
[PUMPS]
 P  R  1  HEAD 1
[VALVES]
 V1  3  4  12  PRV  30  0
 V2  3  1  12  TCV  30  0
[DEMANDS]
 2  1  day  ;homes
 2  2       ;shops
[STATUS]
 P  Closed
 5  closed
[PATTERNS]
 day  1 3
 day  5
[CONTROLS]
 LINK 4 OPEN AT TIME 5
 LINK 5 CLOSED AT TIME 5
[RULES]
 RULE 1
 IF TANK T LEVEL BELOW 1
 AND PIPE 3 STATUS IS OPEN
 THEN PUMP P STATUS IS OPEN
[OPTIONS]
 Units  {units}
 Demand Multiplier 2
[END]
"""
LITRES = {"CFS": 28.317, "GPM": 0.06309, "MGD": 43.813, "IMGD": 52.617, "AFD": 14.276}
LITRES |= {"LPS": 1, "LPM": 0.016667, "MLD": 11.574, "CMH": 0.27778, "CMD": 0.011574, "CMS": 1000}


@pytest.mark.parametrize("units", LITRES)
def test_every_unit_system(write, units):
    write("a.inp", INP.format(units=units), "cp932")
    rule = {"where": {"diameter": {"min": 300}}, "set": {"cost": 9}}
    edges = {"path": "a.inp", "defaults": {"repair_rate": 0.1}, "rules": [rule]}
    network = load_network(write("a.yaml", {"loss": "flow", "edges": edges}))
    customary = list(LITRES).index(units) < 5
    assert network.demand[:4] == pytest.approx(np.array([10, 6, 0, 0]) * LITRES[units], rel=1e-4)
    assert network.supply[2:6] == pytest.approx([8 * LITRES[units], 0, np.inf, 0], rel=1e-4)
    assert network.ids[6:] == ("link:1", "link:2", "link:4")
    assert network.fixed_probability[0, 6] == pytest.approx(1 - np.exp(-0.03048 if customary else -0.1))
    assert network.cost[6] == (9 if customary else 1)


def test_directions_and_closed_links(write):
    network = load_network(write("a.inp", INP.format(units="LPS")), loss="unserved")
    one_way = dict(zip(network.links.ids, network.links.directed.tolist(), strict=True))
    assert one_way == {"1": False, "2": True, "4": False, "P": True, "V1": True, "V2": False}
    assert any("closed: 3, 5" in warning for warning in network.warnings)


def test_patterns_that_move_the_demand_must_be_chosen_or_refused(write):
    path = write("a.inp", INP.format(units="LPS"))
    assert "mean_demand" in load_network(path).warnings[0]
    network = load_network({"nodes": {"path": str(path), "columns": {"demand": "mean_demand"}}})
    assert network.demand[:2].tolist() == [10, 10] and "mean_demand" not in "".join(network.warnings)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2  2  3  1000", "2  2  3  long", "line 14: the length 'long' is not a number"),
        ("2  2  3  1000", "2  2  9  1000", r"line 14 \(2, 9\): unknown node id '9'"),
        ("P  R  1  HEAD 1", "P  R", "line 19: the second node is missing"),
        (" 4  10", " 3  10", "line 7: the id '3' is repeated"),
        ("LPS", "GPH", "unknown units 'GPH'"),
        ("[JUNCTIONS]", "[NODES]", "expected an EPANET file"),
    ],
)
def test_faults_name_their_line(write, old, new, message):
    with pytest.raises(InputError, match=message):
        load_network(write("a.inp", INP.format(units="LPS").replace(old, new)))


def test_net3_is_the_network_that_was_converted_elsewhere(shared):
    known = load_network(shared / "networks" / "net3_unserved.yaml")
    network = load_network(shared / "networks" / "raw" / "Net3.inp", loss="unserved")
    assert network.ids == known.ids[: known.n_nodes] and network.topology.sources == known.topology.sources
    assert network.links.ends.tolist() == known.links.ends.tolist()
    assert network.demand == pytest.approx(known.demand[: known.n_nodes] * LITRES["GPM"], rel=1e-4)
    assert network.coordinates.tolist() == known.coordinates[: known.n_nodes].tolist()


def test_the_file_by_itself_says_what_is_lacking(root, cli):
    assert "A YAML file can name it" in cli("shapley", root / "examples" / "water.inp").err


def test_a_short_file_ranks_the_pipes(root, cli):
    found = cli("shapley", root / "examples" / "water.yaml", "--tolerance", 0.1, "--json").json
    values = found["shapley"]
    # P16 is the only way to J14, and P1 is ductile already.
    assert values["P16"] > 0 and values["P1"] == 0 and not found["warnings"]
    assert sum(values.values()) == pytest.approx(found["loss_none"] - found["loss_all"], rel=0.1)
