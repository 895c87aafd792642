"""Plots of an assessment, for the logger."""

import numpy as np
from matplotlib.figure import Figure


def against(reference: np.ndarray, found: np.ndarray, label: str) -> Figure:
    """The surrogate's positive answers against a reference, on log scales."""
    figure = Figure(figsize=(4.5, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.loglog(reference, found, ".", markersize=3)
    axes.axline((1, 1), (10, 10), color="black", linewidth=0.6)
    axes.set(xlabel=label, ylabel="surrogate")
    return figure


def error_shares(errors: dict[str, np.ndarray], label: str) -> Figure:
    """For each kind of error, the share of cases within each size."""
    figure = Figure(figsize=(5.5, 3.8), layout="constrained")
    axes = figure.subplots()
    for name, values in errors.items():
        axes.ecdf(np.nan_to_num(values, nan=np.inf, posinf=np.inf), label=name)  # No answer is within no size.
    axes.set(xscale="log", xlabel=label, ylabel="share of cases within it")
    axes.legend()
    return figure
