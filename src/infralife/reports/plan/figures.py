"""Exceedance curves of the replayed plans."""

import numpy as np
from matplotlib.figure import Figure

from infralife.reports.figures import label, new_figure, styled
from infralife.risk.fleets.planning import Planning
from infralife.risk.measures import exceedance_curve


@styled()
def exceedance_figure(planning: Planning, loss_name: str) -> Figure:
    figure = new_figure()
    axes = figure.subplots()
    for plan, style, width in zip(planning.plans.values(), ("-", "--", ":"), (2.6, 1.8, 1.8), strict=True):
        totals, reached = exceedance_curve(plan.replay.totals)
        # Evenly spaced on the logarithmic axis, to keep the page small.
        shown = np.unique(len(totals) - np.geomspace(1, len(totals), 1000).round().astype(int))
        name = f"{plan.solution.objective}: start with {label(plan.solution.first_action)}"
        axes.step(totals[shown], reached[shown], style, where="pre", linewidth=width, label=name)
    measure = planning.measure
    if measure.kind != "mean":
        axes.axhline(1 - measure.level, color="0.6", linewidth=0.8, zorder=0)
    axes.set_yscale("log")
    total = f"The {label(loss_name)}" if planning.loss_cost is None else "Spending and the cost of losses"
    axes.set_xlabel(f"{total}, summed over the periods")
    axes.set_ylabel("Chance of this total or more")
    figure.legend(title="Plan that is best by", loc="outside upper center")
    return figure
