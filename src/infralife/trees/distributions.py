"""SciPy's continuous distributions by name, and the everyday spellings of the common ones."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import stats

from infralife.errors import InputError, suggest

# SciPy finds their quantiles by nested numerical integration, at up to seconds each.
_TOO_SLOW = ("levy_stable", "studentized_range")
_POSITIVE = ("sigma", "sd", "scale", "rate")
_SYNONYMS = {"min": "low", "max": "high", "std": "sd"}


def _lognormal_by_moments(mean: float, sd: float) -> Any:
    variance = math.log1p((sd / mean) ** 2)
    return stats.lognorm(math.sqrt(variance), scale=mean * math.exp(-variance / 2))


# name -> (SciPy's name, {parameters: builder})
_EVERYDAY: dict[str, tuple[str, dict[tuple[str, ...], Callable[..., Any]]]] = {
    "normal": ("norm", {("mu", "sigma"): stats.norm, ("mean", "sd"): stats.norm, ("mean", "sigma"): stats.norm}),
    "lognormal": (
        "lognorm",
        {
            ("mu", "sigma"): lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)),
            ("median", "sigma"): lambda median, sigma: stats.lognorm(sigma, scale=median),
            ("mean", "sd"): _lognormal_by_moments,
        },
    ),
    "uniform": ("uniform", {("low", "high"): lambda low, high: stats.uniform(low, high - low)}),
    "triangular": (
        "triang",
        {("low", "mode", "high"): lambda low, mode, high: stats.triang((mode - low) / (high - low), low, high - low)},
    ),
    "exponential": (
        "expon",
        {("mean",): lambda mean: stats.expon(scale=mean), ("rate",): lambda rate: stats.expon(scale=1 / rate)},
    ),
    "weibull": ("weibull_min", {("shape", "scale"): lambda shape, scale: stats.weibull_min(shape, scale=scale)}),
    "gamma": ("gamma", {("shape", "scale"): lambda shape, scale: stats.gamma(shape, scale=scale)}),
}


def distribution(name: str, parameters: Mapping[str, float]) -> Any:
    """A frozen SciPy distribution."""
    name = name.strip().lower()
    scipy_name, forms = _EVERYDAY.get(name, (name, {}))
    family = vars(stats).get(scipy_name)
    if not isinstance(family, stats.rv_continuous):
        known = [*_EVERYDAY, *(key for key, value in vars(stats).items() if isinstance(value, stats.rv_continuous))]
        hint = "; give its outcomes as branches" if isinstance(family, stats.rv_discrete) else suggest(name, known)
        raise InputError(f"{name!r} is not one of SciPy's continuous distributions{hint}")
    if scipy_name in _TOO_SLOW:
        raise InputError(f"the quantiles of {name} are too slow to compute; give a sample of it instead")
    for key in _POSITIVE:
        if parameters.get(key, 1) <= 0:
            raise InputError(f"{key} must be above 0, not {parameters[key]:g}")
    given = {_SYNONYMS.get(key, key): value for key, value in parameters.items()}
    shapes = family.shapes.split(", ") if family.shapes else []
    form = next((form for form in forms if set(form) == set(given) and len(form) == len(parameters)), None)
    if form is None and not set(shapes) <= set(parameters) <= {*shapes, "loc", "scale"}:
        choices = [", ".join(form) for form in forms] + [", ".join([*shapes, "loc", "scale"])]
        raise InputError(f"{name} takes ({') or ('.join(choices)}), not ({', '.join(parameters)})")
    try:
        law = forms[form](*(given[key] for key in form)) if form else family(**parameters)
    except (ArithmeticError, ValueError):
        law = None
    if law is None or not is_proper(law):
        listed = ", ".join(f"{key} = {value:g}" for key, value in parameters.items())
        raise InputError(f"{name} is not defined for {listed}")
    return law


def is_proper(law: Any) -> bool:
    with np.errstate(all="ignore"):
        median = law.ppf(0.5)
    return np.ndim(median) == 0 and bool(np.isfinite(median))
