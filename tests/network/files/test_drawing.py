import numpy as np
from matplotlib.collections import LineCollection

from infralife.network import load_network
from infralife.reports.network.figures import network_map


def test_the_best_link_is_drawn_on_top_and_named_and_customers_get_a_panel(root):
    network = load_network(root / "examples" / "water.yaml")
    values = 0.01 * network.members(["P5"]) + 0.002 * network.members(["P9"])
    cut_off = np.where(network.demand > 0, 0.1 + 0.2 * network.members(["Hospital"]), np.nan)
    above, below = network_map(network, values, cut_off=cut_off).axes[:2]
    coloured = [each for each in above.collections if isinstance(each, LineCollection)][1]
    assert coloured.get_segments()[-1].tolist() == [[1400, 2000], [1300, 1200]]
    assert np.argmax(coloured.get_linewidths()) == len(coloured.get_segments()) - 1
    assert [text.get_text() for text in above.texts if text.get_text()] == ["P5", "P9"]
    assert next(text.get_text() for text in below.texts if text.get_text()) == "Hospital"
    assert len(below.collections[1].get_offsets()) == 15 and above.get_xlabel() == "x (m)"


def test_a_node_with_no_place_stands_between_its_neighbours():
    nodes = [{"id": "s", "lon": 179.5, "lat": 0}, {"id": "m"}, {"id": "t", "lon": -179.5, "lat": 2}]
    network = load_network({"nodes": nodes, "edges": [["s", "m"], ["m", "t"]], "source": "s", "sink": "t"})
    lines = network_map(network, None).axes[0].collections[0].get_segments()
    assert lines[1].tolist() == [[180, 1], [180.5, 2]]
