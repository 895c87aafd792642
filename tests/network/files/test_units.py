import re

import numpy as np
import pytest

from infralife.errors import InputError
from infralife.files.documents import read_document
from infralife.network import load_network


@pytest.mark.parametrize(
    ("name", "doubt", "unit", "p_sys", "rounding"),
    [("degrees.yaml", "like degrees", "degrees", 0.00038, 1e-5), ("metres.yaml", "like metres", "m", 0.132, 5e-4)],
)
def test_coordinates_that_cannot_be_km_are_questioned(cases, assert_loss, name, doubt, unit, p_sys, rounding):
    with pytest.raises(InputError, match=doubt):
        load_network(cases / name)
    network = load_network(cases / name, units={"coordinates": unit})
    assert not network.warnings
    assert_loss(network, p_sys, rounding=rounding, samples=2**20)


def shaking(network):
    return network.mean_shaking(np.array([7.0]), np.array([network.hazard.epicenter]))[0]


def test_a_projection_gives_true_distances(cases):
    pytest.importorskip("pyproj")
    flat = load_network(cases / "metres.yaml", units="m")
    projected = load_network(cases / "metres.yaml", crs="EPSG:32653")
    assert projected.coordinates[0] == pytest.approx([135, 34.7], abs=0.01)
    assert shaking(projected) == pytest.approx(shaking(flat), abs=0.004)
    assert projected.with_scenario(epicenter=(500_000, 3_840_000)).hazard.epicenter == tuple(projected.coordinates[0])
    swapped = [node | {"x": node["y"], "y": node["x"]} for node in read_document(cases / "metres.yaml")["nodes"]]
    with pytest.raises(InputError, match="x is the easting"):
        load_network(cases / "metres.yaml", crs="EPSG:32653", nodes=swapped)
    with pytest.raises(InputError, match="look like degrees"):
        load_network(cases / "degrees.yaml", crs="EPSG:32653")


def test_headers_state_units(write, lifeline):
    rows = [f"{n['id']},{n['x'] * 1000},{n['y'] * 1000},{n['alpha'] * 980.665},{n['beta']}" for n in lifeline["nodes"]]
    table = write("nodes.csv", "\n".join(["id,X (m),Y (m),alpha_gal,beta", *rows]))
    network = load_network(lifeline, nodes=str(table), hazard={"magnitude": 7, "epicenter": [20_000, -4_000]})
    assert network.alpha == pytest.approx(load_network(lifeline).alpha) and not network.warnings
    assert shaking(network) == pytest.approx(shaking(load_network(lifeline)))
    assert "looks like km" in load_network(lifeline, nodes=str(table)).warnings[0]


def test_lengths_in_metres_are_questioned(link):
    keys = {"repair_rate": 0.1, "length": 2000}
    for file in (link(keys), link(keys, nodes=["s", "t"])):
        with pytest.raises(InputError, match=r"units: \{length: m\}"):
            load_network(file)
        assert load_network(file, units={"length": "m"}).fixed_probability[0, 2] == pytest.approx(1 - np.exp(-0.2))


@pytest.mark.parametrize(
    ("change", "doubt"),
    [
        (lambda file: file["nodes"][0].update(alpha=350), "1: alpha is over 4 g"),
        (lambda file: file["nodes"][0].update(beta=40), "1: beta is over 2"),
        (lambda file: file["nodes"][0].update(retrofitted_alpha=0.1), "before and after swapped"),
        (lambda file: file["nodes"][0].update(site_factor=50), "site_factor is over 10"),
        (lambda file: file["nodes"][0].update(x=900), "1: lies 8.. km from the rest"),
        (lambda file: file["nodes"][0].update(vs30=300), "does not depend on vs30"),
        (lambda file: file["hazard"].update(annual_rate=475), "return period"),
        (lambda file: file["hazard"].update(epicenter=[20_000, -4_000]), "km from the network"),
        (lambda file: file["correlation"].update(range_km=8500), "is that in metres"),
        (lambda file: file["retrofit"].update(alpha_factor=0.5), "1.5 is 50 % stronger"),
        (lambda file: file["retrofit"].update(alpha_factor=150), "1.5 is 50 % stronger"),
        (lambda file: file["gmpe"].update(a=3.71), "must give ln PGA in g"),
        (lambda file: file["gmpe"].update(c=0.778), "check the signs"),
        (lambda file: file["gmpe"].update(h=5570), "is that in metres"),
        (lambda file: file.update(loss="flow") or file["nodes"][1].update(supply=0.001), "in one unit"),
    ],
)
def test_other_slips_are_pointed_out(lifeline, change, doubt):
    assert not load_network(lifeline).warnings
    change(lifeline)
    assert re.search(doubt, " ".join(load_network(lifeline).warnings))


def test_latitude_first_is_questioned(cases):
    file = read_document(cases / "degrees.yaml") | {"units": "degrees"}
    with pytest.raises(InputError, match="lon and lat swapped"):
        load_network(file, nodes=[node | {"x": node["y"], "y": node["x"]} for node in file["nodes"]])
    in_europe = [node | {"x": node["x"] - 125} for node in file["nodes"]]
    assert "are they swapped?" in load_network(file, nodes=in_europe, epicenter=(35.1, 10.3)).warnings[0]
