"""The network map, the synergy heat map, risk against budget, and the beta-eta diagram."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy.special import ndtr, ndtri

from infralife.network.attribution import Attribution
from infralife.network.critical import CriticalScenarios
from infralife.network.model import Network
from infralife.reports.figures import label, new_figure, styled
from infralife.resilience.retrofit import RetrofitPlan

_MAX_LABELLED = 80
_MAX_ARROWS = 500
_MAX_HEAT_NODES = 25
_MAX_EPICENTERS = 2000


@styled()
def network_map(
    network: Network, values: np.ndarray | None, ringed: Sequence[str] = (), epicenters: np.ndarray | None = None
) -> Figure:
    figure = new_figure(7.5, 5.0)
    axes = figure.subplots()
    mapped = not np.isnan(network.coordinates).any()
    points = network.coordinates if mapped else _layout(network)
    size = float(np.clip(5000 / len(points), 6, 330))
    _draw_links(axes, points, network.topology.arcs)

    colours = np.zeros(len(points)) if values is None else values
    reach = float(np.abs(colours).max()) or 1.0
    signed = colours.min() < -0.01 * reach
    scale = {"cmap": "RdBu_r" if signed else "OrRd", "vmin": -reach if signed else 0.0, "vmax": reach}
    dots = _dots(axes, points, s=size, c=colours, edgecolors="0.3", linewidths=0.6, zorder=2, **scale)
    if values is not None:
        figure.colorbar(dots, label="Shapley value: drop in P_sys", shrink=0.8)
    for name, nodes, marker, colour in [
        ("source", np.array(network.topology.sources), "s", "C0"),
        ("sink", np.array(network.topology.sinks), "D", "C4"),
        ("retrofit", np.flatnonzero(network.members(ringed)), "o", "C2"),
    ]:
        if len(nodes):
            outline = {"c": "none", "marker": marker, "edgecolors": colour, "linewidths": 1.8}
            _dots(axes, points[nodes], s=max(1.7 * size, 80), label=name, zorder=3, **outline)
    if len(points) <= _MAX_LABELLED:
        _name_nodes(axes, network.ids, points, size, np.abs(colours) > 0.65 * reach)

    if mapped and network.hazard:
        stars = np.unique([network.hazard.epicenter] if epicenters is None else epicenters[:_MAX_EPICENTERS], axis=0)
        _dots(axes, stars, s=180 if len(stars) == 1 else 15, c="goldenrod", marker="*", label="epicentre", zorder=1.5)
    if mapped:
        names = ("longitude", "latitude") if network.geographic else ("x (km)", "y (km)")
        axes.set(xlabel=names[0], ylabel=names[1])
        axes.set_aspect(1 / np.cos(np.radians(points[:, 1].mean())) if network.geographic else 1, adjustable="datalim")
    else:
        axes.set_axis_off()
    axes.margins(0.08)
    figure.legend(loc="outside lower center", ncols=4, markerscale=0.5)
    return figure


@styled()
def synergy_map(result: Attribution) -> Figure:
    shown = [result.ids[node] for node in np.sort(np.argsort(-np.abs(result.shapley), kind="stable")[:_MAX_HEAT_NODES])]
    both_ways = result.interactions | {pair[::-1]: value for pair, value in result.interactions.items()}
    matrix = np.array([[both_ways.get((one, other), np.nan) for other in shown] for one in shown])
    figure = new_figure(6.4, 5.2)
    axes = figure.subplots()
    reach = np.nanmax(np.abs(matrix)) or 1.0
    image = axes.imshow(matrix, aspect="auto", cmap="RdBu_r", vmin=-reach, vmax=reach)
    figure.colorbar(image, label="interaction: substitutes below 0, synergy above")
    names = list(map(label, shown))
    axes.set_xticks(range(len(shown)), names, rotation=90 * (max(map(len, names)) > 2))
    axes.set_yticks(range(len(shown)), names)
    return figure


@styled()
def risk_against_budget(plan: RetrofitPlan) -> Figure:
    assert plan.curve is not None
    budgets, best, top = plan.curve.T
    figure = new_figure()
    axes = figure.subplots()
    axes.plot(budgets, top, "s--", color="C1", markersize=4, label="top Shapley values")
    axes.plot(budgets, best, "o-", color="C0", markersize=4, label="best set")
    axes.plot(
        min(plan.budget, budgets[-1]),
        plan.p_sys,
        "o",
        color="C2",
        fillstyle="none",
        markersize=12,
        label="this budget, by Monte Carlo",
    )
    axes.set(xlabel="budget", ylabel="P_sys", ylim=(0, None))
    axes.legend()
    return figure


@styled()
def beta_eta_diagram(found: CriticalScenarios) -> Figure:
    figure = new_figure(7.0, 4.8)
    axes = figure.subplots()
    axes.set(xlabel="beta: how unlikely the set is to fail", ylabel="eta: how likely the system is to survive it")
    if not found.scenarios:
        return figure
    raw = np.array([(scenario.beta, scenario.eta) for scenario in found.scenarios])
    finite = [column[np.isfinite(column)] for column in raw.T]
    low, high = np.array([(column.min() - 0.4, column.max() + 0.4) if len(column) else (-1, 1) for column in finite]).T
    points = np.where(np.isfinite(raw), raw, np.clip(raw, low + 0.1, high - 0.1))
    critical = np.array([scenario.critical for scenario in found.scenarios])
    cut = raw[:, 1] == -np.inf
    for chosen, colour, name in ((~critical, "0.6", "not critical"), (critical, "C3", "critical")):
        _dots(axes, points[chosen & ~cut], s=18, c=colour, label=name)
        if (chosen & cut).any():
            _dots(axes, points[chosen & cut], s=30, c=colour, marker="v", label=f"cut set (eta is -inf), {name}")
    for scenario, point in list(zip(found.scenarios, points, strict=True))[: min(6, critical.sum())]:
        axes.annotate(label("+".join(scenario.nodes)), point, (4, 3), textcoords="offset points", fontsize=8)
    etas = np.linspace(low[1], high[1], 400)
    with np.errstate(divide="ignore", invalid="ignore"):
        betas = -ndtri(found.threshold / found.hazard_rate / ndtr(-etas))
    axes.plot(betas, etas, "k--", linewidth=1, label=f"{found.threshold:.2g} a year")
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    axes.legend()
    return figure


def _dots(axes: Axes, points: np.ndarray, **style: Any) -> Any:
    return axes.scatter(points[:, 0], points[:, 1], **style)


def _draw_links(axes: Axes, points: np.ndarray, arcs: np.ndarray) -> None:
    axes.add_collection(LineCollection(list(points[arcs]), colors="0.7", linewidths=1, zorder=1))
    pairs = {(u, v) for u, v in arcs.tolist()}
    for u, v in sorted(pair for pair in pairs if pair[::-1] not in pairs)[:_MAX_ARROWS]:
        middle = points[[u, v]].mean(axis=0)
        axes.annotate("", middle, points[u], arrowprops={"arrowstyle": "->", "color": "0.6"}, zorder=1)


def _name_nodes(axes: Axes, ids: Sequence[str], points: np.ndarray, size: float, dark: np.ndarray) -> None:
    """Short ids stand inside their dots, and long ones above."""
    style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 9 if size > 150 else 5.5}
    for node, point, on_dark in zip(ids, points, dark, strict=True):
        rise = 0 if len(node) <= (3 if node.isascii() else 1) else 0.6 * size**0.5 + 7
        colour = "white" if on_dark and not rise else "black"
        axes.annotate(label(node), point, (0, rise), textcoords="offset points", color=colour, **style)


def _layout(network: Network) -> np.ndarray:
    """For a network without coordinates: one column for each number of links from the sources."""
    import networkx

    graph = networkx.empty_graph(len(network.ids))
    graph.add_edges_from(network.topology.arcs.tolist())
    layers = list(networkx.bfs_layers(graph, list(set(network.topology.sources))))
    layers.append(sorted(set(graph).difference(*layers)))
    points = np.empty((len(network.ids), 2))
    for column, layer in enumerate(layers):
        points[layer, 0], points[layer, 1] = column, np.arange(len(layer)) - (len(layer) - 1) / 2
    return points
