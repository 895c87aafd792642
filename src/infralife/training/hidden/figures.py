"""The assessment of the hidden-grade posterior, as a figure."""

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from infralife.surrogates.hidden.assessment import Assessment

_BINS = 20
_TITLES = {
    "rates": "rates (1 / lifetime)",
    "repair_rates": "repair rates",
    "misgrading": "misgrading",
    "first_grade": "first grade",
}


def rank_histograms(assessment: Assessment) -> Figure:
    """Flat where the draws are calibrated. The band holds 99 % of a flat histogram's bars."""
    figure = Figure(figsize=(10, 2.6), layout="constrained")
    panels = figure.subplots(1, len(_TITLES), sharey=True)
    for axes, (kind, title) in zip(panels, _TITLES.items(), strict=True):
        ranks = assessment.ranks[kind]
        axes.set(title=title, xticks=(0, 0.5, 1), xlim=(0, 1))
        if len(ranks):
            band = np.array(stats.binom.interval(0.99, len(ranks), 1 / _BINS)) * _BINS / len(ranks)
            axes.hist(ranks, _BINS, (0, 1), density=True, color="#1f5fa0", rwidth=0.9)
            axes.axhspan(*band, color="#f3dcb0", zorder=0)
    panels[0].set(ylabel="density", ylim=(0, None))
    figure.supxlabel("rank of the truth among the draws", fontsize="medium")
    return figure
