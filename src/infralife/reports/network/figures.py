"""The network map, the synergy heat map, risk against budget, and the beta-eta diagram."""

import numpy as np
from matplotlib.figure import Figure

from infralife.network.attribution import Attribution
from infralife.network.critical import CriticalScenarios
from infralife.reports.figures import label, new_figure, styled
from infralife.reports.network.document import risk_name
from infralife.reports.network.map import dots
from infralife.reports.network.map import network_map as network_map
from infralife.resilience.retrofit import RetrofitPlan

_MAX_HEAT_NODES = 25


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
    axes.set_xticks(range(len(shown)), names, rotation=90 if max(map(len, names)) > 2 else 0)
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
        label="this budget, confirmed",
    )
    axes.set(xlabel="budget", ylabel="P_sys" if plan.ranking.network is None else risk_name(plan.ranking.network))
    if 0 < 30 * best.min() < best.max():
        axes.set_yscale("log")
    else:
        axes.set_ylim(min(best.min(), 0), None)
    axes.legend()
    return figure


@styled()
def beta_eta_diagram(found: CriticalScenarios) -> Figure:
    from scipy.special import ndtr, ndtri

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
        dots(axes, points[chosen & ~cut], s=18, c=colour, label=name)
        if (chosen & cut).any():
            dots(axes, points[chosen & cut], s=30, c=colour, marker="v", label=f"cut set (eta is -inf), {name}")
    for scenario, point in list(zip(found.scenarios, points, strict=True))[: min(6, critical.sum())]:
        axes.annotate(label("+".join(scenario.nodes)), point, (4, 3), textcoords="offset points", fontsize=8)
    etas = np.linspace(low[1], high[1], 400)
    with np.errstate(divide="ignore", invalid="ignore"):
        betas = -ndtri(found.threshold / found.hazard_rate / ndtr(-etas))
    axes.plot(betas, etas, "k--", linewidth=1, label=f"{found.threshold:.2g} a year")
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    axes.legend()
    return figure
