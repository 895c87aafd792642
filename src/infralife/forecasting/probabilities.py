"""Where an asset will be after some years, under any fitted model."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from infralife.deterioration.model import DeteriorationModel
from infralife.deterioration.survival import shares, survival
from infralife.errors import InputError
from infralife.forecasting.covariates import design_row


def grade_probabilities(
    model: DeteriorationModel,
    start_grade_index: ArrayLike,
    years: ArrayLike,
    *,
    age: ArrayLike = 0.0,
    covariates: Mapping[str, float | str] | None = None,
    eps: ArrayLike | None = None,
    as_maintained: bool = False,
) -> np.ndarray:
    """The chance of each grade after `years` without repair, of shape (..., grades).

    The start (0 is the best grade), years, age at the start and eps broadcast together. Without `eps`, the result is
    averaged over the model's mixture. Covariates that are left out take their mean over the fitted records. Nothing
    leaves a grade whose lifetime is unbounded, and an answer that needs an unknown lifetime raises `InputError`.
    With hidden grades these are the true ones, the start has just been entered, and `as_maintained` lets repairs go on.
    """
    start, span, age, speed = np.broadcast_arrays(
        np.asarray(start_grade_index),
        not_negative(years, "years"),
        not_negative(age, "age"),
        not_negative(1.0 if eps is None else eps, "eps"),
    )
    if start.dtype.kind not in "iu" or ((start < 0) | (start >= len(model.grades))).any():
        raise InputError(f"the start grade's index must be a whole number from 0 to {len(model.grades) - 1}")
    design = design_row(model, covariates or {})
    if as_maintained:
        require_repairs(model)
    if model.hidden is not None:
        from infralife.forecasting.states import typical_chances

        own = None if eps is None else speed.ravel()
        chances = typical_chances(model, start.ravel(), span.ravel(), age.ravel(), design, own, as_maintained)
        return chances.reshape(*start.shape, len(model.grades))
    rates = rates_at(model.rates, model.coefficients, design[None])
    time = speed * operational_time(age, span, model.exponent)
    shape = np.inf if eps is not None or model.shape is None else model.shape
    still = survival(
        np.broadcast_to(rates, (start.size, rates.shape[1])),
        start.ravel(),
        time.reshape(-1, 1),
        np.full(start.size, shape),
    )[:, 0]
    if np.isnan(still).any():
        grade = model.grades[np.isnan(still).any(axis=0).argmax()]
        raise InputError(f"the lifetime of grade {grade} is unknown, as no record covers it, and the forecast needs it")
    return shares(still).reshape(*start.shape, len(model.grades))


def misreads(model: DeteriorationModel) -> bool:
    return model.hidden is not None and bool(model.hidden.misgrading.any())


def require_repairs(model: DeteriorationModel) -> None:
    if model.hidden is None:
        raise InputError(
            "--as-maintained needs a model that knows how often assets are repaired; "
            "fit with --select, or with --misgrading --hidden-repairs"
        )


def operational_time(age: np.ndarray, years: np.ndarray, exponent: float | np.ndarray | None) -> np.ndarray:
    if exponent is None:
        return years
    with np.errstate(over="ignore", invalid="ignore"):
        # Both powers can overflow at an extreme draw of the exponent.
        return np.where(years > 0, np.fmin((age + years) ** exponent - age**exponent, 1e200), 0.0)


def rates_at(rates: np.ndarray, coefficients: np.ndarray, design: np.ndarray) -> np.ndarray:
    """(rows, steps), at a frailty of 1."""
    with np.errstate(divide="ignore"):
        return shifted_rates(np.log(rates), coefficients, design)


def shifted_rates(log_rates: np.ndarray, coefficients: np.ndarray, design: np.ndarray) -> np.ndarray:
    """(..., rows, steps), for log rates (..., steps), coefficients (..., terms, steps) and a design (rows, terms).

    A coefficient that could not be estimated has no effect.
    """
    shift = design @ np.nan_to_num(coefficients, posinf=0, neginf=0) if design.shape[1] else np.zeros((len(design), 1))
    return bounded_exp(log_rates[..., None, :] + shift)


def bounded_exp(logs: np.ndarray) -> np.ndarray:
    """Exact up to e^100, and then too slow to overflow. A hard limit would make rates equal, which is costly."""
    inner = np.clip(logs, -100, 100)
    return np.exp(inner + np.arcsinh(logs - inner))


def not_negative(values: ArrayLike, name: str) -> np.ndarray:
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, not {values!r}") from None
    wrong = ~np.isfinite(array) | (array < 0)
    if wrong.any():
        raise InputError(f"{name} must be a finite number, 0 or more, not {array[wrong][0]:g}")
    return array
