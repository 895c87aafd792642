"""Lifetimes of many groups, side by side."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from infralife.fitting.result import Fit
from infralife.reports.figures import label, new_figure, styled

_MOST_NAMED = 40
_PANELS_PER_ROW = 4


@styled()
def lifetimes_by_group(fits: Mapping[str, Fit]) -> Figure:
    """A panel for each grade: one row for each group, or a histogram where there are too many to name."""
    grades = next(iter(fits.values())).grades[:-1]
    lifetimes = np.array([fit.lifetimes for fit in fits.values()])
    ends = np.array([fit.lifetime_intervals for fit in fits.values()])
    named, rows = len(fits) <= _MOST_NAMED, -(-len(grades) // _PANELS_PER_ROW)
    figure = new_figure(8, rows * (1.3 + 0.24 * len(fits) if named else 2.8))
    panels = figure.subplots(rows, min(len(grades), _PANELS_PER_ROW), sharey=True, squeeze=False).ravel()
    for index, (grade, axes) in enumerate(zip(grades, panels, strict=False)):
        known = np.flatnonzero(np.isfinite(lifetimes[:, index]))
        values = lifetimes[known, index]
        axes.set(title=f"grade {label(grade)}", xlabel="lifetime")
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
