"""Figures of a budget."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter, StrMethodFormatter

from infralife.budgets.programme import Programme
from infralife.budgets.result import Budgeting
from infralife.reports.budget.sheets import STRATEGY_NAMES
from infralife.reports.figures import BLUE, INK, grade_colours, label, new_figure, styled

_LINES = {"programme": (BLUE, "-"), "worst_first": ("#c05621", "--"), "run_to_failure": ("#718096", ":")}


@styled()
def outlook(result: Budgeting) -> Figure:
    programme, chosen = result.programme, result.chosen
    figure = new_figure(height=5.0)
    condition, spending = figure.subplots(2, sharex=True)
    years = _years(programme)
    marker = "o" if len(years) == 1 else ""
    for name, strategy in result.strategies.items():
        colour, dashes = _LINES[name]
        condition.plot(years, strategy.poor_share, dashes, color=colour, marker=marker, label=STRATEGY_NAMES[name])
        spending.plot(years, strategy.spending, dashes, color=colour, marker=marker)
    condition.fill_between(years, *chosen.poor_share_intervals.T, color=BLUE, alpha=0.18, linewidth=0)
    spending.fill_between(years, *chosen.spending_intervals.T, color=BLUE, alpha=0.18, linewidth=0)
    if programme.target is not None:
        span = years[[programme.from_year, -1]]
        condition.plot(span, [programme.target.share] * 2, color=INK, linewidth=1, label="target")
    _share_axis(condition)
    # Running to failure clears its whole backlog at once, which would flatten all the rest.
    reactive = result.strategies["run_to_failure"].spending
    top = max(
        chosen.largest_spending.max(), result.strategies["worst_first"].spending.max(), np.quantile(reactive, 0.9)
    )
    spending.set_ylim(0, 1.3 * top or 1)
    _money_axis(spending.yaxis, "spending", programme.currency)
    _year_axis(spending)
    figure.legend(loc="outside upper center", ncols=4, columnspacing=1, handlelength=1.5, handletextpad=0.4)
    figure.align_ylabels()
    return figure


@styled()
def budget_curve(result: Budgeting) -> Figure:
    programme = result.programme
    figure = new_figure(height=3.4)
    axes = figure.subplots()
    shares = [one.worst_poor_share for one in result.curve.values()]
    axes.plot(list(result.curve), shares, "o-", color=BLUE, markersize=4, label="poor share in the worst year")
    axes.plot(result.budgets.mean(), result.chosen.worst_poor_share, "o", color="#c05621", label="this budget")
    if programme.target is not None:
        axes.axhline(programme.target.share, color=INK, linewidth=1, label="target")
    _share_axis(axes)
    _money_axis(axes.xaxis, "yearly budget", programme.currency)
    axes.legend()
    return figure


@styled()
def grade_shares(result: Budgeting) -> Figure:
    programme = result.programme
    figure = new_figure(height=3.6)
    axes = figure.subplots()
    below = np.cumsum(result.shares, axis=1) - result.shares
    for index, (grade, colour) in enumerate(zip(programme.grades, grade_colours(len(programme.grades)), strict=True)):
        axes.bar(_years(programme), result.shares[:, index], 0.9, below[:, index], color=colour, label=label(grade))
    axes.set(ylim=(0, 1), ylabel="share")
    axes.margins(x=0)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    _year_axis(axes)
    figure.legend(title="grade", loc="outside right center", reverse=True)
    return figure


def _years(programme: Programme) -> np.ndarray:
    return programme.year_name(0) + np.arange(programme.years)


def _year_axis(axes: Axes) -> None:
    axes.set_xlabel("year")
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))


def _share_axis(axes: Axes) -> None:
    axes.set_ylabel("poor share")
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(axis="y", color="#e3e8ec")


def _money_axis(axis: Axis, name: str, currency: str | None) -> None:
    """Large amounts are shown in millions, so that their digits leave room for the plot."""
    in_millions = max(axis.get_view_interval()) >= 5e6
    divisor = 1e6 if in_millions else 1
    text = f"{name} in millions" if in_millions else name
    axis.set_label_text(text if currency is None else f"{text} [{label(currency)}]")
    axis.set_major_locator(MaxNLocator(5))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value / divisor:,.10g}"))
