"""An event tree, the history of its mean, and its exceedance curve."""

from collections.abc import Mapping
from itertools import count

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from infralife.reports.document import number
from infralife.reports.figures import label, new_figure, styled
from infralife.risk.measures import RiskMeasure
from infralife.trees.outline import Branch, outline
from infralife.trees.result import TreeResult, thinned

_MOST_ENDS = 18
_MOST_POINTS = 3_000
_MOST_CURVES = 10


@styled()
def overview_figure(results: Mapping[str, TreeResult]) -> Figure:
    """The tree and convergence of the first result, and the exceedance curves of all."""
    figure = new_figure(10, 8.5)
    axes = figure.subplot_mosaic([["tree", "tree"], ["mean", "curve"]], height_ratios=[5, 3])
    name, first = next(iter(results.items()))
    _draw_tree(axes["tree"], first)
    axes["tree"].set_title(label(name), loc="left")
    _draw_convergence(axes["mean"], first)
    _draw_exceedance(axes["curve"], results)
    return figure


@styled()
def tree_figure(result: TreeResult) -> Figure:
    figure = new_figure(9.5, 5.5)
    _draw_tree(figure.subplots(), result)
    return figure


@styled()
def convergence_figure(result: TreeResult) -> Figure:
    figure = new_figure(height=3.4)
    _draw_convergence(figure.subplots(), result)
    return figure


@styled()
def exceedance_figure(results: Mapping[str, TreeResult]) -> Figure:
    figure = new_figure(height=3.4)
    _draw_exceedance(figure.subplots(), results)
    return figure


def _draw_tree(axes: Axes, result: TreeResult) -> None:
    root = outline(result, _MOST_ENDS)
    rows = count()
    right = _depth(root) + 0.05

    def draw(branch: Branch) -> float:
        weights = result.probabilities[branch.scenarios]
        heights = [draw(child) for child in branch.children]
        height = (heights[0] + heights[-1]) / 2 if heights else -next(rows)
        start, end = (branch.depth - 1 if branch.depth else -0.1), branch.depth if heights else right
        axes.plot([start, end], [height, height], color="C0", linewidth=0.8 + 4 * weights.sum(), solid_capstyle="butt")
        if heights:
            axes.plot([end, end], [heights[0], heights[-1]], color="C0", linewidth=0.8)
        else:
            mean = weights @ result.outcomes[branch.scenarios] / weights.sum()
            for column, text in enumerate([number(weights.sum(), 2), number(mean, 3), number(len(weights))], 1):
                axes.text(right + 0.14 * right * column, height, text, ha="right", va="center", fontsize=8.5)
        if branch.depth:
            span = " to ".join(dict.fromkeys([number(branch.low, 3), number(branch.high, 3)]))
            text = label(f"{branch.event} {span}")
            axes.annotate(text, (start, height), xytext=(3, 3.5), textcoords="offset points", fontsize=8, clip_on=True)
        return height

    draw(root)
    for column, text in enumerate(["probability", "mean", "scenarios"], 1):
        axes.text(right + 0.14 * right * column, 1, text, ha="right", va="center", fontsize=8.5, fontweight="bold")
    axes.set(xlim=(-0.1, 1.44 * right), ylim=(0.5 - next(rows), 1.5))
    axes.set_axis_off()


def _depth(branch: Branch) -> int:
    return max((_depth(child) for child in branch.children), default=max(branch.depth, 1))


def _draw_convergence(axes: Axes, result: TreeResult) -> None:
    evaluations, _, means, errors = np.array(result.history).T
    axes.plot(evaluations, means, marker=".", markersize=4)
    axes.fill_between(evaluations, means - errors, means + errors, alpha=0.2, linewidth=0)
    axes.errorbar(evaluations[-1], means[-1], errors[-1], color="C0", capsize=3)
    axes.set(xscale="log", xlabel="evaluations", ylabel="mean")


def _draw_exceedance(axes: Axes, results: Mapping[str, TreeResult]) -> None:
    for name, result in list(results.items())[:_MOST_CURVES]:
        outcomes, reached = result.exceedance()
        kept = thinned(len(outcomes), _MOST_POINTS)
        axes.step(outcomes[kept], reached[kept], where="pre", marker="." if len(kept) < 30 else "", label=label(name))
    first = next(iter(results.values()))
    if len(results) == 1:
        for kind, style in (("var", ":"), ("cvar", "--")):
            name = str(RiskMeasure(kind, first.level))
            axes.axvline(first.risk(kind).value, color="0.4", linestyle=style, linewidth=1, label=name)
    axes.legend()
    # The low end of the outcomes would be squeezed into the top of a logarithmic scale.
    scale = "log" if first.tree.goal == "minimize" else "linear"
    axes.set(yscale=scale, xlabel="outcome", ylabel="chance of this or more")
