"""Figures of a comparison of models."""

import numpy as np
from matplotlib.figure import Figure

from infralife.fitting.comparison.result import Comparison
from infralife.reports.figures import BLUE, new_figure, styled


@styled()
def support(comparison: Comparison) -> Figure:
    lowest = comparison.models[comparison.best].aic
    gaps = {name: model.aic - lowest for name, model in comparison.models.items() if model.ranked}
    figure = new_figure(height=1.0 + 0.45 * len(gaps))
    axes = figure.subplots()
    bars = axes.barh(range(len(gaps)), list(gaps.values()), 0.6, color=BLUE)
    axes.bar_label(
        bars, [f"{gap:,.1f}" if name != comparison.best else "best" for name, gap in gaps.items()], padding=3
    )
    axes.set_yticks(range(len(gaps)), map(_wrapped, gaps))
    axes.set(xlabel="AIC above the best", xlim=(0, 1.2 * max(1, *gaps.values())))
    axes.invert_yaxis()
    return figure


@styled()
def rule_costs(comparison: Comparison) -> Figure:
    costs = {name: model.costs for name, model in comparison.models.items() if model.costs is not None}
    figure = new_figure(height=1.4 + 0.5 * len(costs))
    axes = figure.subplots()
    rows = np.arange(len(costs))
    axes.barh(rows - 0.19, [one.best_plan.cost for one in costs.values()], 0.36, color=BLUE, label="its own best rule")
    plain = [one.plain_plan.cost for one in costs.values()]
    axes.barh(rows + 0.19, plain, 0.36, color="#c05621", label="the plain model's rule")
    axes.set_yticks(rows, map(_wrapped, costs))
    axes.set(xlabel="discounted life-cycle cost", ylabel="model taken as true")
    axes.invert_yaxis()
    figure.legend(loc="outside upper center", ncols=2)
    return figure


def _wrapped(name: str) -> str:
    parts = name.split(" + ")
    return "\n+ ".join(" + ".join(parts[start : start + 2]) for start in range(0, len(parts), 2))
