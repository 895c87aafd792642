"""What a fit returns, whichever the model and the method."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from infralife.deterioration.model import AssetEffects, DeteriorationModel
from infralife.deterioration.spec import ModelSpec
from infralife.files.output import plain
from infralife.inference.diagnostics import Diagnostics
from infralife.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TOLERATED_DISTANCE = 0.25
"""Of a surrogate's answer from the exact one, in standard errors."""


class Quantity(NamedTuple):
    """A number, or an array of them, in the user's units."""

    value: Any
    interval: Any = None
    """95 %, in a further axis of (low, high); NaN where the value was not fitted."""
    names: tuple[str, ...] | None = None
    """Of the first axis, where that is not the grades."""

    def to_dict(self, key: str) -> dict[str, Any]:
        parts = {key: self.value}
        if self.interval is not None:
            parts[f"{key.removesuffix('s')}_intervals" if np.ndim(self.value) else f"{key}_interval"] = self.interval
        if self.names is None:
            return parts
        return {name: dict(zip(self.names, rows, strict=True)) for name, rows in parts.items()}


@dataclass(frozen=True)
class Check:
    """What `auto` found when it held the surrogate's answer against the exact likelihood."""

    distance: float | None
    """The largest gap between the surrogate and the exact estimate, in standard errors; None if it had no answer."""
    refined: bool
    explanation: str

    @classmethod
    def found(cls, distance: float, fault: str | None = None, *, remark: str = "") -> "Check":
        """The surrogate's answer stands, unless a `fault` had it refined."""
        if fault is None:
            gap = f"within {rounded_up(distance)} standard errors of the exact one"
            return cls(distance, False, f"The surrogate's answer was {gap}, so it stands{remark}.")
        gap = f"{distance:.2f} standard errors from the exact one"
        return cls(distance, True, f"The surrogate's answer was {gap}; {fault}, so exact steps refined it.")


def rounded_up(distance: float) -> str:
    return f"{np.maximum(1, np.ceil(100 * distance)) / 100:.2f}"


def _value_of(key: str) -> Any:
    return property(lambda fit: fit.quantities[key].value if key in fit.quantities else None)


def _interval_of(key: str) -> Any:
    return property(lambda fit: fit.quantities[key].interval if key in fit.quantities else None)


@dataclass(eq=False, repr=False)
class Fit(Result):
    method: str
    """What produced the answer: surrogate, refined, reweighted, mle or bayes."""
    model: DeteriorationModel
    spec: ModelSpec
    quantities: dict[str, Quantity]
    """All that was estimated, by its JSON key. Every model has rates and lifetimes."""
    n_pairs: int
    exits: np.ndarray
    """How many pairs left each grade."""
    n_parameters: int = 0
    minus2loglik: float | None = None
    prior: str | None = None
    check: Check | None = None
    warnings: list[str] = field(default_factory=list)
    diagnostics: Diagnostics | None = None
    draws: dict[str, np.ndarray] | None = None
    """From a posterior: each quantity as (chains, draws, ...), which is the form that ArviZ takes."""
    details: dict[str, Any] = field(default_factory=dict)
    """Further JSON keys."""
    dropped: dict[str, int] = field(default_factory=dict)
    time_unit: str | None = None

    # Each is None where the model lacks it.
    rate_intervals = _interval_of("rates")
    shape_interval = _interval_of("shape")
    exponent_interval = _interval_of("exponent")
    coefficient_intervals = _interval_of("coefficients")
    repair_rates = _value_of("repair_rates")
    first_grade = _value_of("first_grade")

    @classmethod
    def empty(cls, grades: tuple[str, ...], spec: ModelSpec, reason: str, n_pairs: int = 0) -> "Fit":
        """A group that has no answer still has its place among the results."""
        steps = len(grades) - 1
        unknown = Quantity(np.full(steps, np.nan), np.full((steps, 2), np.nan))
        model = DeteriorationModel(grades, unknown.value, np.full((steps, steps), np.nan))
        quantities = {"rates": unknown, "lifetimes": unknown}
        return cls("none", model, spec, quantities, n_pairs, np.zeros(steps), warnings=[reason])

    @property
    def grades(self) -> tuple[str, ...]:
        return self.model.grades

    @property
    def rates(self) -> np.ndarray:
        return self.model.rates

    @property
    def lifetimes(self) -> np.ndarray:
        """Mean stay in each grade but the last. Infinite where unbounded, NaN where unknown."""
        return self.quantities["lifetimes"].value

    @property
    def lifetime_intervals(self) -> np.ndarray:
        """(grades - 1, 2), 95 %"""
        return self.quantities["lifetimes"].interval

    @property
    def typical_lifetimes(self) -> np.ndarray:
        """At the mean covariates, where `lifetimes` is at covariates 0."""
        return self.quantities.get("typical_lifetimes", self.quantities["lifetimes"]).value

    @property
    def typical_lifetime_intervals(self) -> np.ndarray:
        return self.quantities.get("typical_lifetimes", self.quantities["lifetimes"]).interval

    @property
    def shape(self) -> float | None:
        """Of the mixture; infinite where there is no evidence that assets differ."""
        return self.model.shape

    @property
    def exponent(self) -> float | None:
        return self.model.exponent

    @property
    def coefficients(self) -> dict[str, np.ndarray]:
        """For each covariate, or "covariate=level", its effect on ln(rate) in each grade."""
        return {term.name: row for term, row in zip(self.model.terms, self.model.coefficients, strict=True)}

    @property
    def misgrading(self) -> dict[str, float] | None:
        """The chances that a reading is one grade `too_good` and `too_bad`."""
        found = self.quantities.get("misgrading")
        return None if found is None else plain(found.to_dict("misgrading")["misgrading"])

    @property
    def selected(self) -> dict[str, Any] | None:
        """With `select`: the parts chosen, and why."""
        return self.details.get("selected")

    @property
    def extension(self) -> "Fit | None":
        """The first release kept the further intervals of any model but the plain one under this name."""
        return None if self.spec.is_plain else self

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        keys = {"method": self.method, "n_pairs": self.n_pairs, "dropped": self.dropped, "grades": self.grades}
        for key, quantity in self.quantities.items():
            keys |= quantity.to_dict(key)
        if self.model.terms:
            keys["reference_levels"] = {t.covariate: t.reference for t in self.model.terms if t.level is not None}
        if self.model.effects is not None:
            rows = watch_rows(self.model.effects)
            keys["watch_list"] = [{"asset": asset, "eps": mean, "interval": ends} for _, asset, mean, *ends in rows]
        if self.diagnostics is not None:
            keys["diagnostics"] = self.diagnostics.to_dict()
        keys |= self.details | {
            "parts": self.spec.parts,
            "time_unit": self.time_unit,
            "exits": self.exits,
            "n_parameters": self.n_parameters,
            "minus2loglik": self.minus2loglik,
            "prior": self.prior,
            "check": self.check and vars(self.check),
            "warnings": self.warnings,
        }
        return plain(keys)

    def plot(self) -> "Figure":
        """Each grade's lifetime with its interval."""
        from infralife.reports.fit.figures import lifetime_intervals

        return lifetime_intervals(self)

    def _columns(self) -> dict[str, Any]:
        return {
            "grade": list(self.grades[:-1]),
            "lifetime": self.lifetimes,
            "low": self.lifetime_intervals[:, 0],
            "high": self.lifetime_intervals[:, 1],
            "rate": self.rates,
            "exits": self.exits,
        }

    def _headline(self) -> dict[str, Any]:
        return {"model": self.spec.name, "method": self.method, "n_pairs": self.n_pairs, "lifetimes": self.lifetimes}


def watch_rows(effects: AssetEffects) -> Iterator[tuple[int, str, float, float, float]]:
    """Rank, asset, frailty and its interval's ends. A fit holds its assets fastest first."""
    ranks = range(1, len(effects.assets) + 1)
    return zip(ranks, effects.assets, effects.mean.tolist(), *effects.interval.T.tolist(), strict=True)
