"""Figures for the assessment of the lifetime surrogate."""

import numpy as np
from matplotlib.figure import Figure

from infralife.reports.figures import new_figure, styled
from infralife.surrogates.lifetimes.assessment import Assessment, combine


@styled()
def assessment(found: dict[tuple[int, int], Assessment]) -> Figure:
    """`found` is by (grades, records)."""
    figure = new_figure(10, 3.4)
    to_truth, to_exact, coverage = figure.subplots(1, 3)
    grades, sizes = (sorted(set(column)) for column in zip(*found, strict=True))
    for size, colour in ((50, "#e0a030"), (5000, "#1f5fa0")):
        pooled = combine([found[n, size] for n in grades])
        answered = np.flatnonzero(~np.isnan(pooled.distance))
        for axes, reference, rows in ((to_truth, pooled.truth, len(pooled.truth)), (to_exact, pooled.exact, answered)):
            shown = np.random.default_rng(0).permutation(rows)[:1200]
            axes.loglog(reference[shown], pooled.surrogate[shown], ".", color=colour, ms=2.5, label=f"{size:,} records")
    for axes, name in ((to_truth, "true lifetime"), (to_exact, "exact lifetime")):
        axes.plot([0.03, 500], [0.03, 500], color="black", linewidth=0.6)
        axes.set(xlabel=f"{name} (typical intervals)", ylabel="surrogate", xlim=(0.03, 500), ylim=(0.03, 500))
    to_truth.legend(markerscale=4)
    coverage.axhspan(93, 97, color="#e4efe4")
    for n in grades:
        coverage.semilogx(
            sizes, [100 * found[n, size].covered.mean() for size in sizes], color="#9aa7b4", linewidth=0.7
        )
    overall = [100 * combine([found[n, size] for n in grades]).covered.mean() for size in sizes]
    coverage.semilogx(sizes, overall, "o-", color="#1f5fa0", label="all; grey: by grades")
    coverage.set(xlabel="records", ylabel="coverage of 95 % intervals (%)", ylim=(min(90, *overall), 100))
    coverage.set_xticks(sizes, [f"{size:,}" for size in sizes])
    coverage.legend()
    return figure


@styled()
def losses(found: dict[str, Assessment]) -> Figure:
    figure = new_figure(6.5, 3.6)
    axes = figure.subplots()
    edges = np.geomspace(0.1, 200, 9)
    for name, one in found.items():
        band = np.where(np.isnan(one.distance), -1, np.digitize(one.exact, edges))
        gaps = [np.abs(one.surrogate - one.exact)[band == index] for index in range(1, len(edges))]
        medians = [np.median(gap) if len(gap) else np.nan for gap in gaps]
        axes.loglog(np.sqrt(edges[1:] * edges[:-1]), medians, "o-", label=name)
    axes.set(xlabel="lifetime (typical intervals)", ylabel="median gap to the exact lifetime")
    axes.legend()
    return figure
