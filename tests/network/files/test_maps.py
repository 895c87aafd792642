"""GeoJSON, GeoPackages, shapefiles and GraphML."""

import json
import math

import networkx
import numpy as np
import pytest

from infralife.errors import InputError
from infralife.network import load_network


def feature(kind, coordinates, **properties):
    geometry = kind and {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def collection(*features, **members):
    return {"type": "FeatureCollection", "features": list(features), "source": "a", "sink": "b"} | members


A, B = feature("Point", [139.7, 35.6, 12.0], id="a"), feature("Point", [139.8, 35.6], id="b")


def test_exports_of_qgis_osmnx_and_networkx(cases, cli):
    found = cli("reliability", cases / "qgis.geojson", "--method", "exact", "--json").json
    assert found["p_sys"] == pytest.approx(0.19) and not found["warnings"]
    assert load_network(cases / "osmnx.geojson").topology.arcs.tolist() == [[0, 1]]
    assert cli("reliability", cases / "net.graphml", "--source", "a", "--sink", "b", "--json").json["p_sys"] == 0


def test_foreign_members_are_allowed_but_not_a_misspelt_key():
    line = feature("LineString", [[139.7, 35.6], [139.8, 35.6]]) | {"title": "main"}
    assert load_network(collection(A, B, line, generator="overpass", name="x", bbox=[0, 0, 1, 1])).links.ids == ("a-b",)
    with pytest.raises(InputError, match="did you mean 'hazard'"):
        load_network(collection(A, B, line, hazzard={}))


def test_a_feature_with_no_geometry_is_a_link_only_if_it_names_ends():
    network = load_network(
        collection(
            A, B, feature(None, None, id="m"), feature(None, None, u="a", v="m"), feature(None, None, u="m", v="b")
        )
    )
    assert network.ids == ("a", "b", "m") and network.links.ids == ("a-m", "m-b")


def test_a_line_cut_at_the_antimeridian_is_one_link():
    ends = feature("Point", [179.9, 0], id="a"), feature("Point", [-179.7, 0], id="b")
    line = feature("MultiLineString", [[[179.9, 0], [180, 0]], [[-180, 0], [-179.7, 0]]], repair_rate=0.01)
    network = load_network(collection(*ends, line))
    assert network.fixed_probability[0, 2] == pytest.approx(1 - math.exp(-0.01 * 0.4 * 111.195), rel=1e-4)
    assert network.coordinates[2] == pytest.approx([180.1, 0])
    line["geometry"]["coordinates"][1][0] = [-179.8, 0]
    with pytest.raises(InputError, match="do not meet"):
        load_network(collection(*ends, line))


def test_a_node_on_an_inner_vertex_is_joined():
    route = [[139.7, 35.6], [139.725, 35.6], [139.8, 35.6]]
    middle = feature("Point", route[1], id="m")
    network = load_network(
        collection(A, B, middle, feature("LineString", route, id="p", repair_rate=0.1, length=10, cost=8))
    )
    assert network.links.ends.tolist() == [[0, 2], [2, 1]] and network.ids[3:] == ("p#1", "p#2")
    assert network.fixed_probability[0, 3:] == pytest.approx(1 - np.exp([-0.25, -0.75]))
    assert network.cost[3:] == pytest.approx([2, 6])
    named = load_network(collection(A, B, middle, feature("LineString", route, u="a", v="b")))
    assert "passes through the node m" in named.warnings[0]


def test_an_end_that_misses_its_node_says_by_how_much():
    line = feature("LineString", [[139.7, 35.60001], [139.8, 35.6]])
    with pytest.raises(InputError, match=r"the nearest, a, is 1.1 m away"):
        load_network(collection(A, B, line))
    assert load_network(collection(A, B, line, snap_m=2)).links.ids == ("a-b",)


def test_a_projected_crs_is_followed():
    pytest.importorskip("pyproj")
    points = [[0, 0], [3000, 4000]]
    features = feature("Point", points[0], id="a"), feature("Point", points[1], id="b"), feature("LineString", points)
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::6677"}}
    network = load_network(collection(*features, crs=crs))
    # The origin of Japan's plane rectangular system IX.
    assert network.coordinates[0] == pytest.approx([139 + 50 / 60, 36])
    assert network.frame.length(network.coordinates) == pytest.approx(5, rel=0.003)
    with pytest.raises(InputError, match="name the projection with `crs`"):
        load_network(collection(*features))


@pytest.mark.parametrize("suffix", ["gpkg", "shp"])
@pytest.mark.filterwarnings("ignore:Normalized/laundered")
def test_gis_layers(tmp_path, write, cli, suffix):
    pyogrio, shapely = pytest.importorskip("pyogrio"), pytest.importorskip("shapely")
    points = [(0, 0), (3000, 4000), (6000, 4000)]
    layers = {
        "nodes": ("Point", shapely.points(points), {"id": np.array(["浄水場", "m", "病院"], dtype=object)}),
        "pipes": (
            "LineString",
            shapely.linestrings([points[:2], points[1:]]),
            {"failure_probability": np.array([0.1, np.nan])},
        ),
    }
    paths = {name: f"{name if suffix == 'shp' else 'town'}.{suffix}" for name in layers}
    for name, (kind, shapes, columns) in layers.items():
        about = {
            "layer": name,
            "geometry_type": kind,
            "crs": "EPSG:6677",
            "encoding": "cp932" if suffix == "shp" else None,
        }
        pyogrio.raw.write(tmp_path / paths[name], shapely.to_wkb(shapes), [*columns.values()], [*columns], **about)
    (tmp_path / "nodes.cpg").unlink(missing_ok=True)
    parts = {"nodes": paths["nodes"]} | ({"edges": paths["pipes"]} if suffix == "shp" else {})
    file = write("net.yaml", parts | {"source": "浄水場", "sink": "病院"})
    network = load_network(file)
    assert network.ids == ("浄水場", "m", "病院", "浄水場-m") and network.fixed_probability[0, 3] == 0.1
    assert network.coordinates[0] == pytest.approx([139 + 50 / 60, 36])
    read = tmp_path / ("pipes.dbf" if suffix == "shp" else "town.gpkg")
    before = read.read_bytes()
    assert cli("reliability", file, "--report", read).code == 2 and read.read_bytes() == before
    write(paths["nodes"], "<OGRVRTDataSource/>")
    with pytest.raises(InputError, match="not what its name says"):
        load_network(file)


def write_layer(path, kind, shapes, columns, **about):
    pyogrio, shapely = pytest.importorskip("pyogrio"), pytest.importorskip("shapely")
    wkb = shapely.to_wkb(shapely.from_wkt([f"{kind} ({shape})" for shape in shapes]))
    values = [np.array(column) for column in columns.values()]
    pyogrio.raw.write(path, wkb, values, [*columns], geometry_type=kind, crs="EPSG:4326", **about)


@pytest.mark.parametrize("key", ["fid", "id"])
def test_links_name_their_ends_by_a_geopackages_primary_key(tmp_path, write, key):
    path = tmp_path / "town.gpkg"
    write_layer(path, "Point", ["139.7 35.6", "139.8 35.6", "139.9 35.6"], {key: [2, 3, 7]}, layer_options={"FID": key})
    network = load_network(write("net.yaml", {"nodes": path.name, "edges": [[2, 3]], "source": 2, "sink": 3}))
    assert network.ids == ("2", "3", "7") and not network.warnings


@pytest.mark.parametrize(
    ("names", "encoding", "stated"),
    [(("Wädenswil", "Männedorf"), "cp1252", ""), (("浄水場", "病院"), "cp932", "System")],
)
def test_a_shapefile_that_does_not_name_its_code_page(tmp_path, write, names, encoding, stated):
    write_layer(tmp_path / "towns.shp", "Point", ["8.5 47.4", "8.6 47.4"], {"id": names}, encoding=encoding)
    write("towns.cpg", stated)
    file = write("net.yaml", {"nodes": "towns.shp", "edges": [[*names]], "source": names[0], "sink": names[1]})
    assert load_network(file).ids == names
    attributes = tmp_path / "towns.dbf"
    attributes.write_bytes(attributes.read_bytes()[:40])
    with pytest.raises(InputError, match=r"towns\.dbf: the file is damaged"):
        load_network(file)


def test_a_two_way_street_of_osmnx_fails_once(tmp_path, write):
    graph = networkx.MultiDiGraph(crs="epsg:4326")
    graph.add_nodes_from(
        [(1, {"x": "139.7", "y": "35.6"}), (2, {"x": "139.71", "y": "35.6"}), (3, {"x": "139.72", "y": "35.6"})]
    )
    street = {"osmid": "7", "oneway": "False", "length": "1000", "highway": "primary"}
    graph.add_edges_from([(1, 2, street), (2, 1, street), (2, 3, street | {"osmid": "8", "oneway": "True"})])
    networkx.write_graphml(graph, tmp_path / "town.graphml")
    edges = {"path": "town.graphml", "defaults": {"repair_rate": 0.1}}
    network = load_network(write("net.yaml", {"edges": edges, "source": 1, "sink": 3}))
    assert (
        network.geographic and network.links.ids == ("1-2", "2-3") and network.links.directed.tolist() == [False, True]
    )
    assert network.fixed_probability[0, 3:] == pytest.approx([1 - math.exp(-0.1)] * 2)


def test_graphml_keeps_defaults_and_directions(write):
    path = write(
        "net.graphml",
        """<graphml><key id="p" for="node" attr.name="failure_probability"><default>0.1</default></key>
        <graph edgedefault="undirected"><node id="1.10"/><node id="b"><data key="p">0.3</data></node>
        <edge source="b" target="1.10" directed="true"/></graph></graphml>""",
        "utf-16",
    )
    network = load_network(path, source="b", sink="1.10")
    assert network.fixed_probability[0].tolist() == [0.1, 0.3] and network.topology.arcs.tolist() == [[1, 0]]


def test_xml_entities_and_huge_files_are_refused(write, monkeypatch):
    secret = write("other.txt", "text")
    for entity in ('"text"', f'SYSTEM "{secret.as_uri()}"'):
        with pytest.raises(InputError, match="XML entities"):
            load_network(write("a.graphml", f"<!DOCTYPE g [<!ENTITY e {entity}>]><graphml>&e;</graphml>"))
    monkeypatch.setattr("infralife.network.io.graphs.MAX_GRAPHML_MB", 1)
    with pytest.raises(InputError, match="limit of 1 MB"):
        load_network(write("a.graphml", "<graphml>" + " " * 2**20 + "</graphml>"))


def test_lines_alone_make_their_own_nodes(write):
    lines = [
        feature("LineString", [[139.7, 35.6], [139.8, 35.6]]),
        feature("LineString", [[139.8, 35.6], [139.9, 35.6]]),
    ]
    write("pipes.geojson", json.dumps(collection(*lines)))
    terminals = {"source": "139.700000_35.600000", "sink": "139.900000_35.600000"}
    assert load_network(write("net.yaml", {"edges": "pipes.geojson"} | terminals)).links.ends.tolist() == [
        [0, 1],
        [1, 2],
    ]


def test_nodes_from_a_table_and_lines_from_a_map(write):
    write("map.geojson", json.dumps(collection(A, B, feature("LineString", [[139.7, 35.6], [139.8, 35.6]]))))
    write("nodes.csv", "id,x,y,supply,measure\nb,9,0,gas,jacketing\na,0,0,gas,anchors\n")
    network = load_network(
        write("net.yaml", {"nodes": "nodes.csv", "edges": "map.geojson", "source": "a", "sink": "b"})
    )
    assert network.links.ends.tolist() == [[1, 0]] and not network.geographic
