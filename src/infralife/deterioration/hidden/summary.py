"""A point of the likelihood as a model in the user's units, with what each history says about its asset."""

import math
from dataclasses import replace

import numpy as np

from infralife.deterioration.hidden.classes import REPAIR_CLASSES
from infralife.deterioration.hidden.likelihood import Likelihood
from infralife.deterioration.hidden.parameters import sticks
from infralife.deterioration.hidden.parts import Beliefs, HiddenParts, RecordedRepair
from infralife.deterioration.model import AssetEffects, DeteriorationModel
from infralife.errors import InputError
from infralife.records.histories import Histories

_LARGEST_LOG_RATE = 600.0


def quantities(likelihood: Likelihood, points: np.ndarray) -> dict[str, np.ndarray]:
    """Each of the model's quantities at points (..., size), by its JSON key."""
    layout, unit, design = likelihood.layout, likelihood.unit, likelihood.gaps.design
    exponent = layout.exponent(points)
    coefficients = layout.coefficients(points) / design.scales[:, None]
    shift = design.means @ coefficients
    typical = math.log(unit) - layout.block(points, "rates")
    log_rates = layout.log_phase_rates(points) - math.log(layout.chain.phases) - exponent * math.log(unit) - shift
    with np.errstate(over="ignore"):
        found = {"rates": np.exp(log_rates), "lifetimes": np.exp(typical + shift / exponent)}
    if design.terms:
        found |= {"typical_lifetimes": np.exp(typical), "coefficients": coefficients}
    optional = {
        "misgrading": ("misgrading", lambda: layout.misgrading(points)),
        "repair_rates": ("repair_rates", lambda: np.exp(layout.block(points, "repair_rates")) / unit),
        "frailty": ("shape", lambda: np.exp(-layout.block(points, "frailty")[..., 0])),
        "exponent": ("exponent", lambda: exponent[..., 0]),
        "repair_frailty": ("repair_shape", lambda: np.exp(-layout.block(points, "repair_frailty")[..., 0])),
        "landing": ("repair_landing", lambda: layout.landing(points)[..., 1:, :]),
        "periods": ("period_factors", lambda: np.exp(layout.block(points, "periods"))),
        "outcomes": ("repair_outcomes", lambda: _outcomes(likelihood, points).sum(axis=-2)),
    }
    found |= {key: value() for block, (key, value) in optional.items() if block in layout.blocks}
    if "outcomes" in layout.blocks:
        gain = np.subtract.outer(*[np.arange(layout.chain.n_grades)] * 2)
        found["grades_gained"] = (_outcomes(likelihood, points) * gain).sum(axis=(-2, -1))
    if "frailty" not in layout.blocks:
        found["first_grade"] = sticks(layout.block(points, "first_grade"))
    return found


def fitted_model(
    likelihood: Likelihood,
    point: np.ndarray,
    draws: np.ndarray | None = None,
    is_zero: np.ndarray | None = None,
    *,
    with_beliefs: bool = True,
) -> DeteriorationModel:
    """`draws` (n, size) give its covariance. `is_zero` marks the parameters whose quantity is on its boundary."""
    layout, gaps, steps = likelihood.layout, likelihood.gaps, likelihood.layout.sizes["rates"]
    zero = np.zeros(layout.size) if is_zero is None else is_zero.astype(float)
    values = quantities(likelihood, point)
    with np.errstate(divide="ignore"):
        if gaps.design.terms and np.abs(np.log(values["rates"])).max() > _LARGEST_LOG_RATE:
            raise InputError("rates are reported at covariates 0, which lies too far from them; subtract their means")

    def shape(key: str, block: str) -> float | None:
        if key not in values:
            return None
        return math.inf if layout.block(zero, block).any() else float(values[key])

    def held(key: str, size: int) -> np.ndarray:
        return np.where(layout.block(zero, key), 0.0, values[key]) if key in values else np.zeros(size)

    hidden = HiddenParts(
        phases=layout.chain.phases,
        misgrading=held("misgrading", 2),
        repair_rates=held("repair_rates", steps) * _future_factor(likelihood, point),
        landing=layout.landing(point),
        belief_by_reading=layout.chain.spread,
        repair_shape=shape("repair_shape", "repair_frailty"),
        latest_period=float(gaps.period_edges[-1]) if len(gaps.period_edges) else None,
        recorded=_recorded(likelihood, point),
    )
    model = DeteriorationModel(
        grades=gaps.histories.grades,
        rates=held("rates", steps),
        covariance=np.empty((0, 0)),
        shape=shape("shape", "frailty"),
        exponent=float(values["exponent"]) if "exponent" in values else None,
        terms=gaps.design.terms,
        coefficients=values.get("coefficients", np.empty((0, steps))),
        hidden=hidden,
    )
    size = len(model.parameters)
    model = replace(
        model, covariance=np.zeros((size, size)) if draws is None else _covariance(model, likelihood, draws)
    )
    return _with_beliefs(model, likelihood, point) if with_beliefs else model


def latest_histories(histories: Histories) -> np.ndarray:
    """For each asset, in the order of their codes, the history that ends last."""
    assert histories.asset is not None
    order = np.lexsort((histories.time[histories.offsets[1:] - 1], histories.asset.codes))
    codes = histories.asset.codes[order]
    return order[(np.diff(codes, append=-2) != 0) & (codes >= 0)]


def repair_counts(likelihood: Likelihood) -> np.ndarray:
    """(kinds, grades): recorded repairs, by the grade read before them."""
    gaps, histories = likelihood.gaps, likelihood.gaps.histories
    after = np.flatnonzero(gaps.repair_kind >= 0)
    counts = np.zeros((len(gaps.kinds), len(histories.grades)))
    np.add.at(counts, (gaps.repair_kind[after], histories.grade[after - 1]), histories.weights[histories.owner[after]])
    return counts


def _outcomes(likelihood: Likelihood, points: np.ndarray) -> np.ndarray:
    """(..., kinds, grade before, grade after), summing to 1 over the assets that had each kind."""
    counts, restores = repair_counts(likelihood), sticks(likelihood.layout.outcome_logits(points))
    moves = np.eye(counts.shape[1])[np.minimum.outer(*[np.arange(counts.shape[1])] * 2)]
    before = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300)
    return np.einsum("ni,...nk,ikj->...nij", before, restores, moves)


def _recorded(likelihood: Likelihood, point: np.ndarray) -> tuple[RecordedRepair, ...]:
    """Each kind's rate is its count over the time at risk, of which a gap with a repair gives the part before it."""
    gaps, histories = likelihood.gaps, likelihood.gaps.histories
    if not gaps.kinds:
        return ()
    at_risk = gaps.length * np.where(gaps.repair_kind >= 0, gaps.repair_share, 1) * histories.weights[histories.owner]
    time = likelihood.unit * np.bincount(histories.grade[:-1], at_risk[1:], len(histories.grades))
    rates = repair_counts(likelihood) / np.maximum(time, likelihood.unit)
    return tuple(map(RecordedRepair, gaps.kinds, sticks(likelihood.layout.outcome_logits(point)), rates))


def _future_factor(likelihood: Likelihood, points: np.ndarray) -> np.ndarray:
    """On the latest period's repair rates. Rates that have moved may move back, so a forecast takes them halfway,
    on the log scale, to the mean of all periods."""
    earlier = np.exp(likelihood.layout.block(points, "periods"))
    return np.sqrt((1 + earlier.sum(axis=-1, keepdims=True)) / (1 + earlier.shape[-1]))


def _covariance(model: DeteriorationModel, likelihood: Likelihood, draws: np.ndarray) -> np.ndarray:
    drawn, n_draws = quantities(likelihood, draws), len(draws)
    repair_rates = drawn.get("repair_rates", np.zeros(drawn["rates"].shape)) * _future_factor(likelihood, draws)
    with np.errstate(divide="ignore", invalid="ignore"):
        columns = [np.log(drawn[key]) for key in ("rates", "shape", "exponent") if key in drawn]
        columns.append(drawn.get("coefficients", np.empty((n_draws, 0))).reshape(n_draws, -1))
        columns.append(np.sqrt(repair_rates))
        covariance = np.cov(np.column_stack(columns).T)
    unknown = ~np.isfinite(model.parameters)
    covariance[unknown] = covariance[:, unknown] = np.nan
    return covariance


def _with_beliefs(model: DeteriorationModel, likelihood: Likelihood, point: np.ndarray) -> DeteriorationModel:
    assert model.hidden is not None
    histories, chain, nodes = likelihood.gaps.histories, model.chain, likelihood.classes(point)
    n_repair_classes = 1 if model.hidden.repair_shape is None else REPAIR_CLASSES
    by_repairs = np.tile(np.eye(n_repair_classes), (len(nodes.weight) // n_repair_classes, 1))
    states, means = likelihood.beliefs(point, np.column_stack([nodes.frailty, nodes.frailty**2, by_repairs]))
    states = _as_laws(states, chain.spread[histories.grade[histories.offsets[1:] - 1]])

    by_reading = 1e-9 * chain.spread
    np.add.at(by_reading, histories.grade[histories.offsets[1:] - 1], states * histories.weights[:, None])
    hidden = replace(model.hidden, belief_by_reading=_as_laws(by_reading, chain.spread))
    if histories.asset is None:
        return replace(model, hidden=hidden)

    latest = latest_histories(histories)
    assets = tuple(histories.asset.names[code] for code in histories.asset.codes[latest].tolist())
    repair_classes = None if n_repair_classes == 1 else _as_laws(means[latest, 2:], 1 / n_repair_classes)
    hidden = replace(hidden, beliefs=Beliefs(assets, states[latest], repair_classes))
    effects = None if model.shape in (None, math.inf) else _effects(assets, *means[latest, :2].T)
    return replace(model, hidden=hidden, effects=effects)


def _as_laws(weights: np.ndarray, otherwise: np.ndarray | float) -> np.ndarray:
    """`otherwise` serves a history that the point makes impossible."""
    totals = weights.sum(axis=1, keepdims=True)
    return np.where(totals > 0, weights / np.maximum(totals, 1e-300), otherwise)


def _effects(assets: tuple[str, ...], mean: np.ndarray, square: np.ndarray) -> AssetEffects:
    """Fastest first. The intervals are those of the gamma law with each asset's mean and variance."""
    from scipy.special import gammaincinv

    order = np.argsort(-mean, kind="stable")
    mean = np.maximum(mean[order], 1e-12)
    variance = np.maximum(square[order] - mean**2, 1e-12 * mean**2)
    shapes, alike = np.unique(mean**2 / variance, return_inverse=True)
    interval = gammaincinv(shapes[:, None], [0.025, 0.975])[alike] * (variance / mean)[:, None]
    return AssetEffects(tuple(assets[row] for row in order.tolist()), mean, np.sqrt(variance), interval)
