"""What a fit returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from infralife.deterioration.model import DeteriorationModel
from infralife.files.output import plain


@dataclass(frozen=True)
class Check:
    """What `auto` found when it held the network's answer against the exact likelihood."""

    distance: float | None
    """The largest gap between the network and the exact estimate, in standard errors; None if it was not run."""
    refined: bool
    explanation: str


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

    @property
    def grades(self) -> tuple[str, ...]:
        return self.model.grades

    @property
    def rates(self) -> np.ndarray:
        return self.model.rates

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
                "exits": self.exits,
                "minus2loglik": self.minus2loglik,
                "prior": self.prior,
                "check": self.check and vars(self.check),
                "warnings": self.warnings,
            }
        )
