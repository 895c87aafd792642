"""A backtest's figures."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from infralife.fitting.backtesting.result import Backtest
from infralife.reports.figures import new_figure, styled

_STYLES = {
    "no_change": ("#7b8794", ":", "x"),
    "plain": ("#c05621", "--", "s"),
    "hidden": ("#2f855a", "-.", "^"),
    "requested": ("#805ad5", "--", "D"),
    "selected": ("#2b6cb0", "-", "o"),
}
_FEWEST_IN_CLASS = 20


@styled()
def error_by_horizon(result: Backtest) -> Figure:
    figure = new_figure()
    _draw_horizons(figure.subplots(), result)
    return _with_legend(figure)


@styled()
def calibration(result: Backtest) -> Figure:
    figure = new_figure(5.5, 4.8)
    _draw_calibration(figure.subplots(), result)
    return _with_legend(figure)


@styled()
def horizon_and_calibration(result: Backtest) -> Figure:
    figure = new_figure(9, 4.2)
    left, right = figure.subplots(1, 2)
    _draw_horizons(left, result)
    _draw_calibration(right, result)
    return _with_legend(figure)


def _draw_horizons(axes: Axes, result: Backtest) -> None:
    for name, scores in result.models.items():
        _line(axes, name, result.horizons, scores.rps_by_horizon)
    axes.set(xlabel=f"{result.time_unit or 'years'} ahead", ylabel="error (ranked probability score)")
    axes.set_ylim(bottom=0)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _draw_calibration(axes: Axes, result: Backtest) -> None:
    axes.plot([0, 1], [0, 1], color="#cbd2d9", linewidth=1)
    for name, scores in result.models.items():
        if name != "no_change":
            shown = scores.calibration["n"] >= min(_FEWEST_IN_CLASS, scores.calibration["n"].max())
            _line(axes, name, scores.calibration["forecast"][shown], scores.calibration["observed"][shown])
    axes.set(xlabel="forecast chance of a grade or worse", ylabel="share that came true")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1))


def _line(axes: Axes, name: str, x: np.ndarray, y: np.ndarray) -> None:
    colour, dashes, marker = _STYLES[name]
    axes.plot(x, y, color=colour, linestyle=dashes, marker=marker, markersize=4, label=name.replace("_", " "))


def _with_legend(figure: Figure) -> Figure:
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure
