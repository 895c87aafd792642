"""Which model to fit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from infralife.errors import InputError
from infralife.records.pairs import spelled_as_in

_HIDDEN_PARTS = ("misgrading", "hidden_repairs", "uneven_repairs", "partial_repairs", "two_phase", "periods")
_PARTS = (*_HIDDEN_PARTS, "mixture", "late_entry", "ageing", "covariates")


@dataclass(frozen=True, kw_only=True)
class ModelSpec:
    """Rate of asset a in grade k = theta_k * frailty_a * exp(beta_k . x_a), on the clock (age + t)^m - age^m."""

    mixture: bool = False
    """Give each asset its own gamma-distributed frailty."""
    late_entry: bool | None = None
    """Condition it on the asset's first grade, at its age then. None: where that fits better."""
    ageing: bool = False
    """Fit the exponent m."""
    misgrading: bool = False
    """A reading may be one grade too good or too bad."""
    hidden_repairs: bool = False
    """Assets return to the best grade by repairs that nobody recorded."""
    uneven_repairs: bool = False
    """Assets differ in how often they are repaired."""
    partial_repairs: bool = False
    """Such a repair may lead to any better grade."""
    two_phase: bool = False
    """A stay in a grade has two phases, so very short stays are rare."""
    periods: bool = False
    """Repair rates differ between periods of the calendar."""
    covariates: Sequence[str] = ()
    shared: Sequence[str] = ()
    """Covariates with one coefficient for all grades. They need not be repeated in `covariates`."""
    priors: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """Grade -> the range that holds its lifetime with 95 % probability."""
    fixed: Mapping[str, float] = field(default_factory=dict)
    """Grade -> its lifetime."""
    penalty: float | None = None
    """Shrinks the differences between the log lifetimes of neighbouring grades, and the coefficients, towards 0."""

    def __post_init__(self) -> None:
        shared = _names(self.shared)
        tidy = {
            "hidden_repairs": self.hidden_repairs or self.uneven_repairs or self.partial_repairs or self.periods,
            "covariates": _names([*_names(self.covariates), *shared]),
            "shared": shared,
            "priors": {str(grade): _range(grade, ends) for grade, ends in _by_grade(self.priors, "priors").items()},
            "fixed": {
                str(grade): _positive(years, f"the fixed lifetime of grade {grade}")
                for grade, years in _by_grade(self.fixed, "fixed").items()
            },
            "penalty": None if self.penalty is None else _positive(self.penalty, "the penalty"),
        }
        for name, value in tidy.items():
            object.__setattr__(self, name, value)
        if both := sorted(set(self.priors) & set(self.fixed)):
            raise InputError(f"grade {both[0]} has both a prior and a fixed lifetime; give it one of them")
        if self.late_entry and not self.mixture:
            raise InputError("--late-entry concerns each asset's own speed, so it needs --mixture")

    def for_grades(self, grades: Sequence[str]) -> "ModelSpec":
        """With the grades of its remedies spelled as the records spell them."""
        if not (self.priors or self.fixed):
            return self
        priors = {spelled_as_in(grades, grade): ends for grade, ends in self.priors.items()}
        fixed = {spelled_as_in(grades, grade): years for grade, years in self.fixed.items()}
        return replace(self, priors=priors, fixed=fixed)

    @property
    def has_remedy(self) -> bool:
        return bool(self.priors or self.fixed) or self.penalty is not None

    @property
    def needs_age(self) -> bool:
        return self.ageing or bool(self.late_entry)

    @cached_property
    def is_hidden(self) -> bool:
        """Whether the true grades are inferred from whole histories, where the other models take pairs as read."""
        return any(getattr(self, part) for part in _HIDDEN_PARTS)

    @property
    def is_plain(self) -> bool:
        return not (self.parts or self.has_remedy)

    @cached_property
    def parts(self) -> tuple[str, ...]:
        """What the model adds to the plain one, by the names of these fields."""
        return tuple(part for part in _PARTS if getattr(self, part))

    @property
    def name(self) -> str:
        return " + ".join(self.parts).replace("_", " ") or "plain"


def lifetime_index(grades: Sequence[str], grade: str, flag: str) -> int:
    """The place of a grade that is given a prior or a fixed lifetime."""
    if grade not in grades[:-1]:
        cause = "the last grade, which has no lifetime" if grade in grades else "not a grade of these records"
        raise InputError(f"{flag}: {grade!r} is {cause}; choose from {', '.join(grades[:-1])}")
    return grades.index(grade)


def _names(names: Sequence[str] | None) -> tuple[str, ...]:
    try:
        return (names,) if isinstance(names, str) else tuple(dict.fromkeys(() if names is None else names))
    except TypeError:
        raise InputError(f"covariates must be a list of column names, not {names!r}") from None


def _by_grade(values: Any, name: str) -> dict[Any, Any]:
    try:
        return dict(values or {})
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a dict with grades as its keys, not {values!r}") from None


def _positive(value: Any, what: str) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not 1e-12 <= number <= 1e12:
        raise InputError(f"{what} must be a number above 0 (from 1e-12 to 1e12), not {value!r}")
    return number


def _range(grade: str, ends: Any) -> tuple[float, float]:
    if isinstance(ends, str) or not hasattr(ends, "__len__") or len(ends) != 2:
        raise InputError(f"the prior of grade {grade} must be a low and a high lifetime, not {ends!r}")
    low, high = (_positive(end, f"each end of the prior of grade {grade}") for end in ends)
    if high <= low * 1.0001:
        raise InputError(
            f"the prior of grade {grade} runs from {low:g} to {high:g}; "
            "its high end must be above its low end (--fix sets one value)"
        )
    return low, high
