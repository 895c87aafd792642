"""A point of the likelihood as a model in the user's units."""

import math
from dataclasses import replace

import numpy as np

from infralife.deterioration.hidden.beliefs import with_beliefs
from infralife.deterioration.hidden.chain import Chain
from infralife.deterioration.hidden.likelihood import Likelihood
from infralife.deterioration.hidden.parameters import sticks
from infralife.deterioration.hidden.parts import HiddenParts, RecordedRepair
from infralife.deterioration.model import DeteriorationModel
from infralife.errors import InputError

_LARGEST_LOG_RATE = 600.0
_BOUNDARIES = {
    "rates": ("rates", 0.0),
    "lifetimes": ("rates", np.inf),
    "typical_lifetimes": ("rates", np.inf),
    "misgrading": ("misgrading", 0.0),
    "repair_rates": ("repair_rates", 0.0),
    "shape": ("frailty", np.inf),
    "repair_shape": ("repair_frailty", np.inf),
}
"""For each quantity that has one: its block, and its value there."""


def quantities(likelihood: Likelihood, points: np.ndarray) -> dict[str, np.ndarray]:
    """Each of the model's quantities at points (..., size), by its JSON key."""
    layout = likelihood.layout
    unit = likelihood.gaps.unit
    design = likelihood.gaps.design
    exponent = layout.exponent(points)
    coefficients = layout.coefficients(points) / design.scales[:, None]
    shift = design.means @ coefficients
    typical = math.log(unit) - layout.block(points, "rates")
    log_rates = layout.log_phase_rates(points) - math.log(layout.chain.phases) - exponent * math.log(unit) - shift
    with np.errstate(over="ignore"):
        found = {"rates": np.exp(log_rates), "lifetimes": np.exp(typical + shift / exponent)}
    if design.terms:
        found |= {"typical_lifetimes": np.exp(typical), "coefficients": coefficients}
    blocks = layout.blocks
    if "misgrading" in blocks:
        found["misgrading"] = layout.misgrading(points)
    if "repair_rates" in blocks:
        found["repair_rates"] = np.exp(layout.block(points, "repair_rates")) / unit
    if "frailty" in blocks:
        found["shape"] = np.exp(-layout.block(points, "frailty")[..., 0])
    if "exponent" in blocks:
        found["exponent"] = exponent[..., 0]
    if "repair_frailty" in blocks:
        found["repair_shape"] = np.exp(-layout.block(points, "repair_frailty")[..., 0])
    if "landing" in blocks:
        found["repair_landing"] = layout.landing(points)[..., 1:, :]
    if "periods" in blocks:
        found["period_factors"] = np.exp(layout.block(points, "periods"))
    if "outcomes" in blocks:
        outcomes = _outcomes(likelihood, points)
        before, after = np.indices(outcomes.shape[-2:])
        found["repair_outcomes"] = outcomes.sum(axis=-2)
        found["grades_gained"] = (outcomes * (before - after)).sum(axis=(-2, -1))
    if "frailty" not in blocks:
        found["first_grade"] = sticks(layout.block(points, "first_grade"))
    return found


def estimates(likelihood: Likelihood, point: np.ndarray, is_zero: np.ndarray | None = None) -> dict[str, np.ndarray]:
    """The quantities at one point. Those of the parameters that `is_zero` marks are set on their boundary."""
    found = quantities(likelihood, point)
    with np.errstate(divide="ignore"):
        if likelihood.gaps.design.terms and np.abs(np.log(found["rates"])).max() > _LARGEST_LOG_RATE:
            raise InputError("rates are reported at covariates 0, which lies too far from them; subtract their means")
    if is_zero is not None:
        for key in found.keys() & _BOUNDARIES:
            block, limit = _BOUNDARIES[key]
            found[key] = np.where(is_zero[likelihood.layout.blocks[block]].reshape(found[key].shape), limit, found[key])
    return found


def fitted_model(likelihood: Likelihood, point: np.ndarray, is_zero: np.ndarray | None = None) -> DeteriorationModel:
    """With a covariance of zeros."""
    layout = likelihood.layout
    gaps = likelihood.gaps
    steps = layout.sizes["rates"]
    values = estimates(likelihood, point, is_zero)
    numbers = {key: float(value) for key, value in values.items() if not np.ndim(value)}
    hidden = HiddenParts(
        phases=layout.chain.phases,
        misgrading=values.get("misgrading", np.zeros(2)),
        repair_rates=values.get("repair_rates", np.zeros(steps)) * _future_factor(likelihood, point),
        landing=layout.landing(point),
        belief_by_reading=layout.chain.spread,
        repair_shape=numbers.get("repair_shape"),
        latest_period=float(gaps.period_edges[-1]) if len(gaps.period_edges) else None,
        recorded=_recorded(likelihood, point),
    )
    model = DeteriorationModel(
        grades=gaps.histories.grades,
        rates=values["rates"],
        covariance=np.empty((0, 0)),
        shape=numbers.get("shape"),
        exponent=numbers.get("exponent"),
        terms=gaps.design.terms,
        coefficients=values.get("coefficients", np.empty((0, steps))),
        hidden=hidden,
    )
    model = replace(model, covariance=np.zeros((len(model.parameters),) * 2))
    return with_beliefs(model, likelihood, point)


def with_covariance(model: DeteriorationModel, likelihood: Likelihood, draws: np.ndarray) -> DeteriorationModel:
    """That of `model.parameters` over the draws (n, size)."""
    drawn = quantities(likelihood, draws)
    n_draws = len(draws)
    repair_rates = drawn.get("repair_rates", np.zeros(drawn["rates"].shape)) * _future_factor(likelihood, draws)
    with np.errstate(divide="ignore", invalid="ignore"):
        columns = [np.log(drawn[key]) for key in ("rates", "shape", "exponent") if key in drawn]
        columns.append(drawn.get("coefficients", np.empty((n_draws, 0))).reshape(n_draws, -1))
        columns.append(np.sqrt(repair_rates))
        covariance = np.cov(np.column_stack(columns).T)
    unknown = ~np.isfinite(model.parameters)
    covariance[unknown] = covariance[:, unknown] = np.nan
    return replace(model, covariance=covariance)


def repair_counts(likelihood: Likelihood) -> np.ndarray:
    """(kinds, grades): recorded repairs, by the grade read before them."""
    gaps = likelihood.gaps
    histories = gaps.histories
    after = np.flatnonzero(gaps.repair_kind >= 0)
    counts = np.zeros((len(gaps.kinds), len(histories.grades)))
    np.add.at(counts, (gaps.repair_kind[after], histories.grade[after - 1]), histories.weights[histories.owner[after]])
    return counts


def _outcomes(likelihood: Likelihood, points: np.ndarray) -> np.ndarray:
    """(..., kinds, grade before, grade after), summing to 1 over the assets that had each kind."""
    counts = repair_counts(likelihood)
    restores = sticks(likelihood.layout.outcome_logits(points))
    moves = Chain(counts.shape[1]).restorations
    before = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300)
    return np.einsum("ni,...nk,kij->...nij", before, restores, moves)


def _recorded(likelihood: Likelihood, point: np.ndarray) -> tuple[RecordedRepair, ...]:
    """Each kind's rate is its count over the time at risk, of which a gap with a repair gives the part before it."""
    gaps = likelihood.gaps
    histories = gaps.histories
    if not gaps.kinds:
        return ()
    at_risk = gaps.length * np.where(gaps.repair_kind >= 0, gaps.repair_share, 1) * histories.weights[histories.owner]
    time = gaps.unit * np.bincount(histories.grade[:-1], at_risk[1:], len(histories.grades))
    rates = repair_counts(likelihood) / np.maximum(time, gaps.unit)
    return tuple(map(RecordedRepair, gaps.kinds, sticks(likelihood.layout.outcome_logits(point)), rates))


def _future_factor(likelihood: Likelihood, points: np.ndarray) -> np.ndarray:
    """On the latest period's repair rates. Rates that have moved may move back, so a forecast takes them halfway,
    on the log scale, to the mean of all periods."""
    earlier = np.exp(likelihood.layout.block(points, "periods"))
    return np.sqrt((1 + earlier.sum(axis=-1, keepdims=True)) / (1 + earlier.shape[-1]))
