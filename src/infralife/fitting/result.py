"""What a fit returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from infralife.deterioration.model import DeteriorationModel
from infralife.files.output import plain

if TYPE_CHECKING:
    from infralife.fitting.extended_result import Extension


@dataclass(frozen=True)
class Check:
    """What `auto` found when it held the network's answer against the exact likelihood."""

    distance: float | None
    """The largest gap between the network and the exact estimate, in standard errors; None if it had no answer."""
    refined: bool
    explanation: str

    @classmethod
    def found(cls, distance: float, fault: str | None = None, *, remark: str = "") -> "Check":
        """The network's answer stands, unless a `fault` had it refined."""
        gap = f"The network's answer was {distance:.2f} standard errors from the exact one"
        if fault is None:
            return cls(distance, False, f"{gap}, so it stands{remark}.")
        return cls(distance, True, f"{gap}; {fault}, so exact steps refined it.")


@dataclass(frozen=True, eq=False)
class Fit:
    method: str
    """What produced the answer: surrogate, refined, mle or bayes."""
    model: DeteriorationModel
    lifetimes: np.ndarray
    """Mean stay in each grade but the last. Infinite where unbounded, NaN where unknown."""
    lifetime_intervals: np.ndarray
    """(grades - 1, 2), 95 %"""
    n_pairs: int
    exits: np.ndarray
    """How many pairs left each grade."""
    minus2loglik: float | None = None
    prior: str | None = None
    check: Check | None = None
    dropped: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    extension: "Extension | None" = None
    """Further intervals and diagnostics, for any model but the plain one."""

    @property
    def grades(self) -> tuple[str, ...]:
        return self.model.grades

    @property
    def rates(self) -> np.ndarray:
        return self.model.rates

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

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return plain(
            {
                "method": self.method,
                "n_pairs": self.n_pairs,
                "dropped": self.dropped,
                "grades": self.grades,
                "rates": self.rates,
                "lifetimes": self.lifetimes,
                "lifetime_intervals": self.lifetime_intervals,
                **({} if self.extension is None else self.extension.to_dict(self.model)),
                "exits": self.exits,
                "minus2loglik": self.minus2loglik,
                "prior": self.prior,
                "check": self.check and vars(self.check),
                "warnings": self.warnings,
            }
        )
