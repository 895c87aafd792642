"""The map of a network: its components by their value, and its customers by their chance of being cut off."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator, PercentFormatter

from infralife.network.model import LINK_PREFIX, Network
from infralife.reports.figures import label, new_figure, styled
from infralife.reports.network.document import risk_name

_MAX_LABELLED = 80
_MAX_ARROWS = 200
_MAX_EPICENTERS = 2000
_MAX_OUTLINED_SINKS = 8
_NAMED_AT_MOST = 6
_LINK_GREY = "0.72"


@styled()
def network_map(
    network: Network,
    values: np.ndarray | None,
    ringed: Sequence[str] = (),
    epicenters: np.ndarray | None = None,
    *,
    cut_off: np.ndarray | None = None,
) -> Figure:
    """`values` and `cut_off` have one entry per component; `cut_off` is NaN but at the customers.

    Given both, there is a panel for each.
    """
    layout = _Layout(network)
    both = values is not None and cut_off is not None
    figure = new_figure(7.5, 8.6 if both else 5.0)
    panels = figure.subplots(2 if both else 1, squeeze=False)[:, 0]
    if values is not None or cut_off is None:
        layout.draw_values(panels[0], values)
    if cut_off is not None:
        layout.draw_customers(panels[-1], cut_off)
    for axes in panels:
        layout.draw_terminals(axes)
        layout.draw_retrofit(axes, network.members(ringed))
        layout.frame(axes, epicenters)
    handles, names = panels[0].get_legend_handles_labels()
    figure.legend(handles, names, loc="outside lower center", ncols=5, markerscale=0.7)
    return figure


class _Layout:
    """Where everything stands, and how large it is drawn."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.points, self.mapped = _places(network)
        links = network.links
        routes = [
            self.points[ends] if route is None else route for ends, route in zip(links.ends, links.routes, strict=True)
        ]
        self.routes = [self._beside(route) for route in _bowed(routes, links.ends)]
        self.nodes = np.arange(network.n_nodes)
        self.fallible_links = np.flatnonzero(links.component >= 0)
        self.points = np.vstack([self.points, *(_halfway(self.routes[link])[0] for link in self.fallible_links)])
        self.dot = float(np.clip(5000 / network.n_nodes, 6, 330))
        self.line = float(np.clip(14 / np.sqrt(len(links.ids) + 1), 0.5, 1.5))

    def draw_values(self, axes: Axes, values: np.ndarray | None) -> None:
        network = self.network
        shown = np.zeros(len(network.ids)) if values is None else np.nan_to_num(values)
        reach = float(np.abs(shown).max()) or 1.0
        scale = _value_scale(shown, reach)
        strength = np.sqrt(np.abs(shown) / reach)
        self._draw_links(axes)
        if values is not None and len(self.fallible_links):
            links = self.fallible_links[np.argsort(strength[network.n_nodes :], kind="stable")]
            at = network.links.component[links]
            widths = self.line + 3.5 * strength[at]
            self._lines(axes, links, colors=scale.to_rgba(shown[at]), linewidths=widths, zorder=1.2)
        # Where links fail, the nodes that cannot are only joints.
        joints = ~network.fallible[self.nodes] & bool(len(self.fallible_links))
        if network.n_nodes <= 4 * _MAX_LABELLED:
            dots(axes, self.points[self.nodes[joints]], s=min(self.dot / 8, 14), c="0.45", linewidths=0, zorder=2)
        nodes = self.nodes[~joints]
        nodes = nodes[np.argsort(strength[nodes], kind="stable")]
        sizes = np.maximum(self.dot, 70 * strength[nodes])
        edge = {"edgecolors": "0.3", "linewidths": 0.6 if self.dot > 20 else 0.2}
        dots(axes, self.points[nodes], s=sizes, c=scale.to_rgba(shown[nodes]), zorder=2, **edge)
        if network.n_nodes <= _MAX_LABELLED:
            self._name_nodes(axes, nodes, np.abs(shown) > 0.6 * reach)
        if values is not None:
            unnamed = np.where(network.is_link | (network.n_nodes > _MAX_LABELLED), np.abs(shown), 0.0)
            self._name_largest(axes, unnamed)
            axes.figure.colorbar(scale, ax=axes, label=f"Shapley value: drop in the {risk_name(network)}", shrink=0.8)

    def draw_customers(self, axes: Axes, cut_off: np.ndarray) -> None:
        """A customer's area shows its demand."""
        self._draw_links(axes)
        customers = np.flatnonzero(~np.isnan(cut_off))
        customers = customers[np.argsort(cut_off[customers], kind="stable")]
        demands = self.network.demand[customers]
        shares = demands / (demands.max(initial=0) or 1.0)
        sizes = min(self.dot, 200) * (0.3 + 0.7 * shares) + 3
        highest = float(cut_off[customers].max(initial=0)) or 1.0
        scale = ScalarMappable(Normalize(0, highest), _from_visible("PuBu"))
        edge = {"edgecolors": "0.3", "linewidths": 0.4 if self.dot > 20 else 0}
        dots(axes, self.points[customers], s=sizes, c=scale.to_rgba(cut_off[customers]), zorder=2, **edge)
        self._name_largest(axes, np.nan_to_num(cut_off))
        ticks = PercentFormatter(1) if highest > 1e-3 else None
        axes.figure.colorbar(scale, ax=axes, label="chance of being cut off", shrink=0.8, format=ticks)

    def draw_terminals(self, axes: Axes) -> None:
        topology = self.network.topology
        sinks = topology.sinks if len(topology.sinks) <= _MAX_OUTLINED_SINKS else ()
        for name, nodes, marker, colour in (("source", topology.sources, "s", "C0"), ("sink", sinks, "D", "C4")):
            self._outline(axes, np.array(nodes, dtype=int), name, marker, colour)

    def draw_retrofit(self, axes: Axes, chosen: np.ndarray) -> None:
        nodes = np.flatnonzero(chosen[self.nodes])
        self._outline(axes, nodes, "retrofit", "o", "C2")
        if len(links := self.fallible_links[chosen[self.network.n_nodes :]]):
            name = None if len(nodes) else "retrofit"
            self._lines(axes, links, colors="C2", alpha=0.55, linewidths=self.line + 8, zorder=0.9, label=name)

    def frame(self, axes: Axes, epicenters: np.ndarray | None) -> None:
        network = self.network
        axes.margins(0.08)
        if not self.mapped:
            axes.set_axis_off()
            return
        if network.hazard and network.has_earthquake:
            self._draw_earthquake(axes, epicenters)
        unit = network.frame.unit
        names = ("longitude", "latitude") if network.geographic else (f"x ({unit})", f"y ({unit})")
        axes.set(xlabel=names[0], ylabel=names[1])
        axes.ticklabel_format(useOffset=False, style="plain")
        axes.xaxis.set_major_locator(MaxNLocator(6))
        stretch = 1 / max(np.cos(np.radians(self.points[:, 1].mean())), 0.05) if network.geographic else 1
        axes.set_aspect(stretch, adjustable="datalim")

    def _draw_earthquake(self, axes: Axes, epicenters: np.ndarray | None) -> None:
        """One far away is pointed to, so that the network keeps the page."""
        hazard = self.network.hazard
        assert hazard is not None
        star: dict[str, Any] = {"c": "goldenrod", "marker": "*", "zorder": 1.5}
        stars = self._beside(
            np.unique([hazard.epicenter] if epicenters is None else epicenters[:_MAX_EPICENTERS], axis=0)
        )
        low, high = self.points.min(axis=0), self.points.max(axis=0)
        middle = (low + high) / 2
        reach = (high - low) / 2 + 0.3 * (high - low).max()
        if hazard.fault and epicenters is None:
            trace = LineCollection([self._beside(np.array(hazard.fault.trace))], colors="goldenrod", label="fault")
            axes.add_collection(trace, autolim=False)
        if len(stars) == 1 and reach.any() and (np.abs(stars[0] - middle) > reach).any():
            km = self.network.frame.distances(self.points, stars).min()
            shown = (
                middle + (stars - middle) / (np.abs(stars[0] - middle) / (0.25 * reach + 0.75 * (high - middle))).max()
            )
            dots(axes, shown, s=180, label=f"towards the epicentre, {km:,.0f} km away", alpha=0.6, **star)
        else:
            dots(axes, stars, s=180 if len(stars) == 1 else 15, label="epicentre", **star)

    def _draw_links(self, axes: Axes) -> None:
        links = self.network.links
        self._lines(axes, np.arange(len(links.ids)), colors=_LINK_GREY, linewidths=self.line, zorder=1)
        if links.directed.sum() <= _MAX_ARROWS:
            for link in np.flatnonzero(links.directed):
                arrow = {"arrowstyle": "->", "color": "0.5", "shrinkA": 0, "shrinkB": 0}
                tip, tail = (tuple(point) for point in _halfway(self.routes[link]))
                axes.annotate("", tip, tail, arrowprops=arrow, zorder=1.3)

    def _lines(self, axes: Axes, links: np.ndarray, **style: Any) -> None:
        axes.add_collection(LineCollection([self.routes[link] for link in links], capstyle="round", **style))

    def _outline(self, axes: Axes, nodes: np.ndarray, name: str, marker: str, colour: str) -> None:
        if len(nodes):
            small = len(self.fallible_links) and not self.network.fallible[nodes].any()
            outline = {"c": "none", "marker": marker, "edgecolors": colour, "linewidths": 1.8}
            dots(axes, self.points[nodes], s=80 if small else max(1.7 * self.dot, 80), label=name, zorder=3, **outline)

    def _name_nodes(self, axes: Axes, nodes: np.ndarray, dark: np.ndarray) -> None:
        """Short ids stand inside their dots, and long ones above."""
        style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 9 if self.dot > 150 else 5.5}
        for node in nodes:
            name = self.network.ids[node]
            rise = 0 if len(name) <= (3 if name.isascii() else 1) else 0.6 * self.dot**0.5 + 7
            colour = "white" if dark[node] and not rise else "black"
            axes.annotate(label(name), self.points[node], (0, rise), textcoords="offset points", color=colour, **style)

    def _name_largest(self, axes: Axes, sizes: np.ndarray) -> None:
        """But not one whose name would cover another's."""
        room = np.ptp(self.points, axis=0).max() * np.array([0.11, 0.045])
        named: list[np.ndarray] = []
        for at in np.argsort(-sizes, kind="stable")[: 2 * _NAMED_AT_MOST]:
            crowded = any((np.abs(self.points[at] - other) < room).all() for other in named)
            if sizes[at] > 0 and not crowded and len(named) < _NAMED_AT_MOST:
                named.append(self.points[at])
                name = label(self.network.ids[at].removeprefix(LINK_PREFIX))
                halo = [withStroke(linewidth=2.5, foreground="white")]
                axes.annotate(name, self.points[at], (5, 5), textcoords="offset points", fontsize=8, path_effects=halo)

    def _beside(self, points: np.ndarray) -> np.ndarray:
        return self.network.frame.beside(points, self.points[0]) if self.mapped else points


def dots(axes: Axes, points: np.ndarray, **style: Any) -> None:
    axes.scatter(points[:, 0], points[:, 1], **style)


def _from_visible(name: str) -> ListedColormap:
    """Without the palest colours, which a thin line or small dot cannot show."""
    return ListedColormap(colormaps[name](np.linspace(0.2, 1, 256)))


def _value_scale(values: np.ndarray, reach: float) -> ScalarMappable:
    if values.min() < -0.1 * reach:
        return ScalarMappable(Normalize(-reach, reach), "coolwarm")
    # In a large network a few values dwarf the rest.
    skewed = len(values) > _MAX_LABELLED
    return ScalarMappable(PowerNorm(0.5 if skewed else 1.0, 0, reach), _from_visible("OrRd"))


def _halfway(route: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The middle of a route, and a point just before it."""
    travelled = np.r_[0.0, np.hypot(*np.diff(route.T)).cumsum()]
    x, y = (np.interp(travelled[-1] * np.array([0.5, 0.49]), travelled, axis) for axis in route.T)
    return np.array([x[0], y[0]]), np.array([x[1], y[1]])


def _bowed(routes: list[np.ndarray], ends: np.ndarray) -> list[np.ndarray]:
    """Straight links between the same two nodes are bent apart."""
    seen: Counter[frozenset[int]] = Counter()
    bowed = []
    for route, (u, v) in zip(routes, ends.tolist(), strict=True):
        if len(route) == 2:
            count = seen[frozenset((u, v))]
            seen[frozenset((u, v))] += 1
            across = (route[1] - route[0])[::-1] * [1, -1] * np.sign(v - u)
            bend = 0.12 * ((count + 1) // 2) * (-1) ** count
            route = np.array([route[0], route.mean(axis=0) + bend * across, route[1]]) if count else route
        bowed.append(route)
    return bowed


def _places(network: Network) -> tuple[np.ndarray, bool]:
    """Of the nodes, and whether they are real. A few that have none stand among their neighbours."""
    points = network.coordinates[: network.n_nodes].copy()
    unknown = np.isnan(points).any(axis=1)
    if unknown.mean() >= 0.5:
        return _layout(network), False
    points = network.frame.beside(points, points[unknown.argmin()])
    points[unknown] = points[~unknown].mean(axis=0)
    here, there = np.vstack([network.links.ends, network.links.ends[:, ::-1]]).T
    counts = np.bincount(here, minlength=len(points))
    free = unknown & (counts > 0)
    for _ in range(30 if free.any() else 0):
        sums = np.column_stack([np.bincount(here, axis[there], len(points)) for axis in points.T])
        points[free] = sums[free] / counts[free, None]
    return points, True


def _layout(network: Network) -> np.ndarray:
    """For a network without coordinates: one column for each number of links from the sources."""
    import networkx

    graph = networkx.empty_graph(network.n_nodes)
    graph.add_edges_from(network.links.ends.tolist())
    layers = list(networkx.bfs_layers(graph, list(network.topology.sources) or [0]))
    layers.append(sorted(set(graph).difference(*layers)))
    points = np.empty((network.n_nodes, 2))
    for column, layer in enumerate(layers):
        points[layer, 0] = column
        points[layer, 1] = np.arange(len(layer)) - (len(layer) - 1) / 2
    return points
