"""Lifetimes with their intervals: of one fit, or of many groups side by side."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from infralife.fitting.result import Fit
from infralife.reports.figures import BLUE, label, new_figure, styled

_MOST_NAMED = 40
_PANELS_PER_ROW = 4
_EXACT_COLOUR = "#1f2933"


@styled()
def lifetime_intervals(fit: Fit, exact: Fit | None = None) -> Figure:
    """At the mean covariates. `exact` is drawn beside the answer."""
    steps = len(fit.lifetimes)
    figure = new_figure(height=1.3 + 0.5 * steps)
    axes = figure.subplots()
    series = [(fit, fit.method, BLUE, "o", 0.0)]
    if exact is not None:
        series = [(fit, fit.method, BLUE, "o", -0.15), (exact, "maximum likelihood", _EXACT_COLOUR, "D", 0.15)]
    values = np.concatenate([np.append(one.typical_lifetimes, one.typical_lifetime_intervals) for one, *_ in series])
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
        ends = np.clip(one.typical_lifetime_intervals, *axes.get_xlim())
        axes.hlines(rows, ends[:, 0], ends[:, 1], color=colour, linewidth=1.5)
        axes.plot(one.typical_lifetimes, rows, marker, color=colour, markersize=5, label=name)
        for row, lifetime in zip(rows, one.typical_lifetimes, strict=True):
            if not np.isfinite(lifetime):
                word = "unknown" if np.isnan(lifetime) else "unbounded"
                axes.text(1.01, row, word, color=colour, va="center", transform=axes.get_yaxis_transform())
    axes.set_yticks(range(steps), [label(grade) for grade in fit.grades[:-1]])
    axes.set(ylim=(steps - 0.5, -0.5), xlabel=_axis_label(fit), ylabel="grade")
    axes.grid(axis="x", color="#e3e8ec")
    if exact is not None:
        figure.legend(loc="outside upper center", ncols=2)
    return figure


@styled()
def lifetimes_by_group(fits: Mapping[str, Fit]) -> Figure:
    """A panel for each grade: one row for each group, or a histogram where there are too many to name."""
    first = next(iter(fits.values()))
    grades = first.grades[:-1]
    lifetimes = np.array([fit.typical_lifetimes for fit in fits.values()])
    ends = np.array([fit.typical_lifetime_intervals for fit in fits.values()])
    named, rows = len(fits) <= _MOST_NAMED, -(-len(grades) // _PANELS_PER_ROW)
    figure = new_figure(8, rows * (1.3 + 0.24 * len(fits) if named else 2.8))
    panels = figure.subplots(rows, min(len(grades), _PANELS_PER_ROW), sharey=True, squeeze=False).ravel()
    for index, (grade, axes) in enumerate(zip(grades, panels, strict=False)):
        known = np.flatnonzero(np.isfinite(lifetimes[:, index]))
        values = lifetimes[known, index]
        axes.set(title=f"grade {label(grade)}", xlabel=_axis_label(first))
        if named:
            axes.hlines(known, *ends[known, index].T)
            axes.plot(values, known, "o")
            axes.set_yticks(range(len(fits)), map(label, fits))
            axes.set_ylim(len(fits) - 0.5, -0.5)
        elif len(values):
            axes.hist(values, np.geomspace(values.min() / 1.01, values.max() * 1.01, 30))
            panels[0].set_ylabel("groups")
        if len(values) and values.max() > 10 * values.min():
            axes.set_xscale("log")
            axes.xaxis.set(
                major_locator=LogLocator(), major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter()
            )
    for axes in panels[len(grades) :]:
        axes.set_visible(False)
    return figure


def _axis_label(fit: Fit) -> str:
    return "lifetime" if fit.time_unit is None else f"lifetime in {fit.time_unit}"
