"""Large networks for the benchmarks."""

import networkx

from benchmarks.harness import ROOT, shared_data
from infralife.files.documents import read_document
from infralife.network import load_network


def ky4_with_pipes():
    """Every pipe can fail, and every junction but the source is a customer."""
    file = read_document(shared_data("networks", "ky4.yaml"))
    return file | {
        "loss": "unserved",
        "nodes": [{key: node[key] for key in ("id", "x", "y")} for node in file["nodes"]],
        "edges": [
            {"id": f"P{place}", "u": u, "v": v, "alpha": 0.45, "beta": 0.5}
            for place, (u, v) in enumerate(file["edges"])
        ],
        "sink": [node["id"] for node in file["nodes"] if node["id"] not in file["source"]],
    }


def lattice(rows, columns):
    """To be crossed from side to side, in the earthquake of lifeline14."""
    graph = networkx.grid_2d_graph(rows, columns)
    for row, column in graph:
        graph.nodes[row, column].update(x=40 * column / columns, y=20 * row / rows, alpha=0.3, beta=0.4)
    example = read_document(ROOT / "examples" / "lifeline14.yaml")
    settings = {key: example[key] for key in ("hazard", "gmpe", "correlation", "retrofit")}
    ends = {name: [(row, column) for row in range(rows)] for name, column in (("source", 0), ("sink", columns - 1))}
    return load_network(graph, **ends, **settings)
