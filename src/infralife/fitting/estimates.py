"""What each method finds for a batch of sets, and its conversion to one `Fit` per set."""

from dataclasses import dataclass, field

import numpy as np

from infralife.deterioration.model import DeteriorationModel
from infralife.deterioration.plain.cells import Cells
from infralife.deterioration.plain.prior import Z_95, LifetimePrior
from infralife.fitting.result import Check, Fit
from infralife.fitting.warnings import grade_warnings

NOT_CONVERGED = "The search for the best fit did not converge, so treat this estimate as rough."


@dataclass
class Estimates:
    """Log rates are per typical interval: -inf for an unbounded lifetime and NaN for an unknown one."""

    method: str
    log_rates: np.ndarray
    """(sets, grades - 1)"""
    intervals: np.ndarray
    """(sets, grades - 1, 2)"""
    covariance: np.ndarray
    log_likelihood: np.ndarray | None = None
    prior: LifetimePrior | None = None
    checks: list[Check] | None = None
    warnings: dict[int, str] = field(default_factory=dict)
    """By set."""

    def fits(self, cells: Cells, grades: tuple[str, ...]) -> list[Fit]:
        typical = cells.typical_interval[:, None]
        with np.errstate(over="ignore"):
            lifetimes = typical * np.exp(-self.log_rates)
            intervals = typical[..., None] * np.exp(-self.intervals[..., ::-1])
        rates, exits, seen = 1 / lifetimes, cells.exits, cells.seen.tolist()
        fits = []
        for index, (n_pairs, unit) in enumerate(
            zip(cells.n_pairs.tolist(), cells.typical_interval.tolist(), strict=True)
        ):
            if not n_pairs:
                fits.append(no_fit(grades, "There are no usable pairs, so the lifetimes are unknown."))
                continue
            warnings = grade_warnings(
                grades, lifetimes[index].tolist(), exits[index].tolist(), seen[index], unit, has_prior=bool(self.prior)
            )
            if index in self.warnings:
                warnings.append(self.warnings[index])
            check = None if self.checks is None else self.checks[index]
            fit = Fit(
                method="refined" if check and check.refined else self.method,
                model=DeteriorationModel(grades, rates[index], self.covariance[index]),
                lifetimes=lifetimes[index],
                lifetime_intervals=intervals[index],
                n_pairs=round(n_pairs),
                exits=exits[index],
                minus2loglik=None if self.log_likelihood is None else -2 * float(self.log_likelihood[index]),
                prior=None if self.prior is None else self.prior.describe(unit),
                check=check,
                warnings=warnings,
            )
            fits.append(fit)
        return fits


def normal_intervals(log_rates: np.ndarray, standard_errors: np.ndarray) -> np.ndarray:
    return log_rates[..., None] + standard_errors[..., None] * (-Z_95, Z_95)


def no_fit(grades: tuple[str, ...], reason: str, n_pairs: int = 0) -> Fit:
    """A group that has no answer still has its place among the results."""
    steps = len(grades) - 1
    model = DeteriorationModel(grades, np.full(steps, np.nan), np.full((steps, steps), np.nan))
    return Fit("none", model, model.rates, np.full((steps, 2), np.nan), n_pairs, np.zeros(steps), warnings=[reason])
