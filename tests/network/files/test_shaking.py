import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import multivariate_normal

from infralife.errors import InputError
from infralife.network import estimate_system_failure_probability, load_network

CURVE = {"alpha": 0.5, "beta": 0.4}


def sites(nodes, hazard, gmpe, **keys):
    """Nodes in a row, so that the system fails if any does."""
    nodes = [{"id": number} | node for number, node in enumerate(nodes)]
    edges = [[number, number + 1] for number in range(len(nodes) - 1)]
    return load_network(
        {"nodes": nodes, "edges": edges, "source": 0, "sink": len(nodes) - 1, "hazard": hazard, "gmpe": gmpe} | keys
    )


def medians(network):
    return np.exp(network.mean_shaking(np.array([network.hazard.magnitude]), np.array([network.hazard.epicenter]))[0])


def test_si_and_midorikawa():
    here = {"x": 300**0.5, "y": 0}
    pgv = here | {"alpha": 50, "beta": 0.4, "measure": "PGV"}
    nodes, hazard = (
        [here | CURVE, pgv, pgv | {"vs30": 200}, pgv | {"x": 40}],
        {"magnitude": 7, "epicenter": [0, 0], "depth_km": 10},
    )
    network = sites(nodes, hazard, "Si-Midorikawa")
    assert medians(network)[:3] == pytest.approx([331.3 / 980.665, 20.31, 20.31 * 10**2.367 / 200**0.852], rel=3e-4)
    assert network.shaking_sigma / math.log(10) == pytest.approx([0.23, 0.23, 0.23, 0.20])
    assert network.shaking.ranges_km == {"PGA": 8.5, "PGV": 25.7}
    slab = sites(nodes, hazard, {"name": "si_midorikawa", "mechanism": "intraslab"})
    assert np.log10(medians(slab) / medians(network))[:2] == pytest.approx([0.22, 0.12])
    assert medians(network.with_scenario(magnitude=9)) == pytest.approx(medians(network.with_scenario(magnitude=8.3)))
    with pytest.raises(InputError, match="needs the hazard's `depth_km`"):
        sites(nodes, {"magnitude": 7, "epicenter": [0, 0]}, "Si-Midorikawa")


def test_boore_joyner_and_fumal(lifeline):
    named, written = load_network(lifeline, gmpe="Boore-Joyner-Fumal"), load_network(lifeline)
    assert medians(named) == pytest.approx(medians(written), rel=1e-4)
    assert named.shaking_sigma == pytest.approx(written.shaking_sigma)
    node = {"x": 10, "y": 0, "measure": "Sa(1)", "vs30": 300} | CURVE
    network = sites([node], {"magnitude": 7, "epicenter": [0, 0]}, {"name": "BJF", "mechanism": "reverse"})
    by_hand = -1.009 + 1.036 - 0.032 - 0.798 * math.log(math.hypot(10, 2.9)) - 0.698 * math.log(300 / 1406)
    assert medians(network) == pytest.approx([math.exp(by_hand)])
    with pytest.raises(InputError, match="and not PGV"):
        sites([node | {"measure": "PGV"}], {"magnitude": 7, "epicenter": [0, 0]}, "BJF")


@pytest.mark.parametrize("geographic", [False, True])
def test_distances_to_a_fault_against_a_fine_mesh(geographic):
    points = np.random.default_rng(0).uniform(-40, 40, (30, 2))
    trace, fault = np.array([[-20.0, -5], [0, 0], [15, 20]]), {"dip": 35, "top_km": 2, "bottom_km": 14}
    along, down = (axis.reshape(-1, 1) for axis in np.meshgrid(np.linspace(0, 1, 150), np.linspace(0, 12, 100)))
    mesh = []
    for start, end in pairwise(trace):
        right = np.array([end[1] - start[1], start[0] - end[0]]) / np.linalg.norm(end - start)
        mesh.append(np.hstack([start + along * (end - start) + right * down / math.tan(math.radians(35)), 2 + down]))
    offsets = np.pad(points, ((0, 0), (0, 1)))[:, None] - np.vstack(mesh)
    scale, keys = (1 / 111.195, ("lon", "lat")) if geographic else (1, ("x", "y"))
    nodes = [dict(zip(keys, point, strict=True)) | CURVE for point in (points * scale).tolist()]
    network = sites(nodes, {"magnitude": 7, "fault": fault | {"trace": (trace * scale).tolist()}}, "Si-Midorikawa")
    found = network.distances(np.array([network.hazard.epicenter]))
    assert found.rupture[0] == pytest.approx(np.linalg.norm(offsets, axis=2).min(axis=1), abs=0.02)
    assert found.surface[0] == pytest.approx(np.linalg.norm(offsets[..., :2], axis=2).min(axis=1), abs=0.13)
    elsewhere = np.array([network.hazard.epicenter]) + 5 * scale
    moved = network.with_scenario(epicenter=elsewhere[0].tolist())
    assert moved.hazard.fault.trace == pytest.approx((trace + 5) * scale)
    assert moved.distances(elsewhere).rupture == pytest.approx(network.distances(elsewhere).rupture, abs=0.01)


def test_two_measures_at_one_site_are_correlated_as_stated(link, assert_loss):
    nodes = [
        {"id": "s", "x": 0, "y": 0, "alpha": 0.4, "beta": 0.1},
        {"id": "t", "x": 0, "y": 0, "alpha": 40, "beta": 0.1, "measure": "PGV"},
    ]
    network = load_network(link({}, nodes=nodes, correlation={"range_km": 10, "between_measures": 0.25}))
    shared = (0.3**2 + 0.25 * 0.4**2) / (0.5**2 + 0.1**2)
    assert_loss(network, 1 - multivariate_normal(cov=[[1, shared], [shared, 1]]).cdf([0, 0]))


@pytest.fixture
def fields(link, write):
    def make(rows, **keys):
        places = write("sites.csv", "site_id,x,y\n0,1,0.1\n1,30,0\n")
        given = {"path": str(write("gmf.csv", rows)), "sites": str(places)} | keys
        return load_network(link(CURVE, gmpe=None, correlation=None, hazard={"fields": given}))

    return make


def test_supplied_fields(fields, assert_loss):
    rows = '#,,"made up"\neid,sid,Gmv Pga\n0,0.0,0.2\n0,1.0,3\n1,0.0,0.7\n3,1.0,3\n'
    assert "numbered with gaps" in fields(rows).warnings[0]
    network = fields(rows, events=4)
    assert_loss(network, ndtr(np.log(np.array([0.2, 0.7]) / 0.5) / 0.4).sum() / 4)
    with pytest.raises(InputError, match="supplied as fields"):
        network.with_scenario(magnitude=7)


@pytest.mark.parametrize(
    ("rows", "keys", "message"),
    [
        ("eid,sid,gmv_PGA\n0,0,0.2", {"max_distance_km": 0.05}, r"within 0.05 km of link s-t \(0.1 km\)"),
        ("eid,sid,gmv_PGV\n0,0,20", {}, "no column gmv_PGA, which link s-t needs"),
        ("eid,sid,gmv_PGA\n0,0,0.2\n0,7,0.2", {}, "line 3, column 'sid': '7' is not a site"),
        ("eid,sid,gmv_PGA\n0,0,0.2\n0,0,0.3", {}, "line 3: this event and site are repeated"),
        ("eid,sid,gmv_PGA\n0,0,-1.2", {}, "line 2, .*not its logarithm"),
        ("eid,sid,gmv_PGA\n0,0,350", {}, "cannot be in g"),
    ],
)
def test_faults_of_fields_are_named(fields, rows, keys, message):
    with pytest.raises(InputError, match=message):
        fields(rows, **keys)


def test_openquakes_own_case(shared):
    raw = shared / "networks" / "raw" / "openquake"
    network = load_network(
        {
            "loss": "unserved",
            "nodes": f"{raw}/exposure_demo_nodes.csv",
            "edges": f"{raw}/exposure_demo_edges.csv",
            "add_missing_nodes": True,
            "source": {"purpose": "source"},
            "sink": {"purpose": "demand"},
            "fragility": {"path": f"{raw}/fragility_model.xml", "consequences": f"{raw}/nonfunctional.csv"},
            "hazard": {"fields": {"path": f"{raw}/gmf.csv", "sites": f"{raw}/sites.csv"}},
        }
    )
    found = estimate_system_failure_probability(network, tolerance=0.005)
    # The published figure is a mean over 100 events of a loss from 0 to 1, which bounds its standard error.
    assert found.p_sys == pytest.approx(0.7975, abs=2 * math.sqrt(0.7975 * 0.2025 / 100))
