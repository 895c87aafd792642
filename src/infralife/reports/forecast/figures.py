"""A forecast's figure."""

from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter

from infralife.forecasting.result import Forecast
from infralife.reports.figures import INK, grade_colours, label, new_figure, styled


@styled()
def stacked_shares(result: Forecast, exact: Forecast | None = None) -> Figure:
    figure = new_figure()
    axes = figure.subplots()
    colours = grade_colours(len(result.grades))
    areas = axes.stackplot(result.years, result.shares.T, colors=colours, edgecolor="white", linewidth=0.4)
    handles: list[Artist] = [*areas[::-1]]
    names = [label(grade) for grade in result.share_grades[::-1]]
    if exact is not None:
        lines = axes.plot(exact.years, exact.shares.cumsum(axis=1)[:, :-1], "--", color=INK, linewidth=1.2, gid="exact")
        handles = [*handles, lines[0]]
        names = [*names, "exact fit"]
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
