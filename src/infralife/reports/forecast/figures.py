"""Figures of a fit and its forecast."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, PercentFormatter, StrMethodFormatter

from infralife.fitting.result import Fit
from infralife.forecasting.result import Forecast
from infralife.reports.figures import grade_colours, label, new_figure, styled

_INK = "#1d2733"


@styled()
def stacked_shares(result: Forecast, exact: Forecast | None = None) -> Figure:
    figure = new_figure()
    axes = figure.subplots()
    colours = grade_colours(len(result.grades))
    areas = axes.stackplot(result.years, result.shares.T, colors=colours, edgecolor="white", linewidth=0.4)
    handles: list[Artist] = [*areas[::-1]]
    names = [label(grade) for grade in result.share_grades[::-1]]
    if exact is not None:
        lines = axes.plot(
            exact.years, exact.shares.cumsum(axis=1)[:, :-1], "--", color=_INK, linewidth=1.2, gid="exact"
        )
        handles, names = [*handles, lines[0]], [*names, "exact fit"]
    axes.margins(x=0)
    axes.set(
        ylim=(0, 1),
        ylabel="share of assets" if result.weighted_by is None else f"share of {label(result.weighted_by)}",
        xlabel=(result.time_unit or "years") if result.start_year is None else "year",
    )
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.xaxis.set_major_locator(MaxNLocator(integer=result.start_year is not None, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    figure.legend(handles, names, title="grade", loc="outside right center")
    return figure


@styled()
def lifetime_intervals(fit: Fit, exact: Fit | None) -> Figure:
    steps = len(fit.lifetimes)
    figure = new_figure(height=1.3 + 0.5 * steps)
    axes = figure.subplots()
    series = [(fit, fit.method, "#2b6cb0", "o", 0.0)]
    if exact is not None:
        series = [(fit, fit.method, "#2b6cb0", "o", -0.15), (exact, "exact fit", _INK, "D", 0.15)]
    values = np.concatenate([np.append(one.lifetimes, one.lifetime_intervals) for one, *_ in series])
    values = values[np.isfinite(values) & (values > 0)]
    low, high = (values.min(), values.max()) if len(values) else (1.0, 1.0)
    if high > 30 * low:
        axes.set(xscale="log", xlim=(low / 1.5, high * 1.5))
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        axes.set(xlim=(0, high * 1.08))

    for one, name, colour, marker, offset in series:
        rows = np.arange(steps) + offset
        ends = np.clip(one.lifetime_intervals, *axes.get_xlim())
        axes.hlines(rows, ends[:, 0], ends[:, 1], color=colour, linewidth=1.5)
        axes.plot(one.lifetimes, rows, marker, color=colour, markersize=5, label=name)
        for row, lifetime in zip(rows, one.lifetimes, strict=True):
            if not np.isfinite(lifetime):
                word = "unknown" if np.isnan(lifetime) else "unbounded"
                axes.text(1.01, row, word, color=colour, va="center", transform=axes.get_yaxis_transform())
    axes.set_yticks(range(steps), [label(grade) for grade in fit.grades[:-1]])
    axes.set(ylim=(steps - 0.5, -0.5), xlabel="mean years in the grade", ylabel="grade")
    axes.grid(axis="x", color="#e3e8ec")
    if exact is not None:
        figure.legend(loc="outside upper center", ncols=2)
    return figure
