"""A hidden-grade estimate as a `Fit`, whichever method found it."""

from typing import Any

import numpy as np

from infralife.deterioration.hidden.likelihood import Likelihood
from infralife.deterioration.hidden.posterior import Tally
from infralife.deterioration.hidden.summary import fitted_model, quantities, repair_counts
from infralife.deterioration.model import DeteriorationModel
from infralife.deterioration.spec import ModelSpec
from infralife.fitting.hidden.cautions import cautions, on_boundary
from infralife.fitting.result import Fit, Quantity


def hidden_fit(
    likelihood: Likelihood,
    spec: ModelSpec,
    method: str,
    centre: np.ndarray,
    points: np.ndarray,
    *,
    with_beliefs: bool = True,
    is_zero: np.ndarray | None = None,
    is_flat: np.ndarray | None = None,
    **fields: Any,
) -> Fit:
    """`points` are equally weighted draws, (n, size) or (chains, n, size). Further `fields` go to the `Fit`.

    A maximum likelihood marks the parameters whose quantity `is_zero`, and those in which it `is_flat`.
    """
    layout, gaps = likelihood.layout, likelihood.gaps
    is_zero, is_flat = (np.zeros(layout.size, bool) if mask is None else mask for mask in (is_zero, is_flat))
    flat_points = points.reshape(-1, layout.size)
    model = fitted_model(likelihood, centre, flat_points, is_zero, with_beliefs=with_beliefs)
    drawn = quantities(likelihood, flat_points)
    found = _with_intervals(likelihood, model, centre, drawn, is_zero)
    tally = Tally.of(likelihood)

    details = {
        "n_readings": gaps.histories.weights @ gaps.histories.lengths,
        "on_boundary": on_boundary(layout, is_zero, model.grades),
    }
    if gaps.kinds:
        details["recorded_repairs"] = dict(zip(gaps.kinds, repair_counts(likelihood).sum(axis=1), strict=True))
    if len(gaps.period_edges):
        details["latest_period"] = gaps.period_edges[-1]
    if method != "mle":
        chains = (1, len(points)) if points.ndim == 2 else points.shape[:2]
        fields["draws"] = {key: values.reshape(*chains, *values.shape[1:]) for key, values in drawn.items()}
    fields["details"] = details | fields.get("details", {})
    fields["warnings"] = [
        *cautions(likelihood, method, found, is_zero, is_flat),
        *likelihood.warnings,
        *fields.get("warnings", []),
    ]
    n_pairs = round(float(gaps.histories.weights @ (gaps.histories.lengths - 1)))
    return Fit(method, model, spec, found, n_pairs, tally.worsened, layout.size - len(spec.fixed), **fields)


def _with_intervals(
    likelihood: Likelihood,
    model: DeteriorationModel,
    centre: np.ndarray,
    drawn: dict[str, np.ndarray],
    is_zero: np.ndarray,
) -> dict[str, Quantity]:
    layout, gaps = likelihood.layout, likelihood.gaps
    edges = [f"{year:g}" for year in gaps.period_edges]
    names = {
        "misgrading": ("too_good", "too_bad"),
        "coefficients": tuple(term.name for term in model.terms),
        "repair_landing": model.grades[1:],
        "period_factors": tuple(
            f"{start} to {end}" if start else f"before {end}" for start, end in zip(["", *edges], edges, strict=False)
        ),
        "repair_outcomes": gaps.kinds,
        "grades_gained": gaps.kinds,
    }
    limits = {
        "rates": ("rates", 0.0),
        "lifetimes": ("rates", np.inf),
        "typical_lifetimes": ("rates", np.inf),
        "misgrading": ("misgrading", 0.0),
        "repair_rates": ("repair_rates", 0.0),
        "shape": ("frailty", np.inf),
        "repair_shape": ("repair_frailty", np.inf),
    }
    found = {}
    for key, value in quantities(likelihood, centre).items():
        low, high = np.quantile(drawn[key], [0.025, 0.975], axis=0, method="nearest")
        if key in limits:
            block, limit = limits[key]
            value = np.where(is_zero[layout.blocks[block]].reshape(np.shape(value)), limit, value)
        interval = np.stack([np.minimum(low, value), np.maximum(high, value)], axis=-1)
        found[key] = Quantity(value if np.ndim(value) else float(value), interval, names.get(key))
    if "first_grade" not in found:
        found["first_grade"] = Quantity(likelihood.tabulator.first_grade(centre))
    return found
