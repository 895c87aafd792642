"""The discounted life-cycle cost of a repair rule, for an asset that starts new and is kept for ever.

A repair makes the asset new again, with age 0 and the same eps and covariates. So for each kind of asset the cycles
repeat, and the cost is (discounted cost of one cycle) / (1 - mean discount factor at the cycle's end).
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
from scipy.special import gammaincinv

from infralife.deterioration.model import DeteriorationModel
from infralife.deterioration.survival import shares, survival
from infralife.errors import InputError
from infralife.forecasting.probabilities import operational_time
from infralife.records.pairs import spelled_as_in

INTERVAL_FACTORS = (0.2, 0.4, 0.6, 1.0, 1.4, 2.0, 3.0, 4.0)
"""The inspection intervals that a plan chooses among, relative to the rule's own."""

_NEGLIGIBLE = 1e-6
_MAX_INSPECTIONS = 20_000
_EPS_NODES = 20
_KINDS_OF_ASSET = 32


@dataclass(frozen=True, kw_only=True)
class RepairRule:
    """Inspect at a fixed interval, and repair whatever is found in grade `repair_at` or worse."""

    inspect_every: float = 5.0
    repair_at: str | None = None
    """By default the last grade but one, or the last of two."""
    repair_costs: Sequence[float] = ()
    """For each grade but the best. By default 1 for the last, and a quarter as much for each grade before it."""
    inspection_cost: float = 0.01
    discount: float = 0.04
    """Per unit of time."""

    def __post_init__(self) -> None:
        costs = self.repair_costs if isinstance(self.repair_costs, Iterable) else [None]
        if not all(isinstance(one, Real) for one in (self.inspect_every, self.discount, self.inspection_cost, *costs)):
            raise InputError("a repair rule takes numbers for its amounts, and a list of them as repair_costs")
        if not 0 < self.inspect_every < math.inf:
            raise InputError(f"--inspect-every must be above 0, not {self.inspect_every:g}")
        if not 0 < self.discount < 1:
            raise InputError(f"--discount must lie between 0 and 1, such as 0.04, not {self.discount:g}")
        if not all(0 <= cost < 1e100 for cost in (*self.repair_costs, self.inspection_cost)):
            raise InputError("--repair-costs and --inspection-cost must be finite, and 0 or more")
        if _inspections(self.inspect_every * INTERVAL_FACTORS[0], self.discount) > _MAX_INSPECTIONS:
            raise InputError(
                f"--inspect-every {self.inspect_every:g} with --discount {self.discount:g} means following more than "
                f"{_MAX_INSPECTIONS:,} inspections; raise one of them (both are in the records' unit of time)"
            )

    def completed(self, grades: tuple[str, ...]) -> "RepairRule":
        """With the defaults filled in for these grades."""
        repair_at = grades[max(len(grades) - 2, 1)] if self.repair_at is None else spelled_as_in(grades, self.repair_at)
        if repair_at not in grades[1:]:
            raise InputError(f"--repair-at takes one of the grades {', '.join(grades[1:])}, not {repair_at!r}")
        costs = tuple(self.repair_costs) or tuple(0.25**steps for steps in reversed(range(len(grades) - 1)))
        if len(costs) != len(grades) - 1:
            raise InputError(f"--repair-costs needs one cost for each of the grades {', '.join(grades[1:])}")
        return replace(self, repair_at=repair_at, repair_costs=costs)


def cost_table(model: DeteriorationModel, rule: RepairRule, design: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(`INTERVAL_FACTORS`, grades - 1): the mean cost at each interval, repairing from each grade but the best.

    The mean is over the mixture, and over the rows of `design` (rows, terms) by their weights.
    """
    rule = rule.completed(model.grades)
    rates, probabilities = _kinds_of_asset(model, design, weights)
    return np.array(
        [
            sum(p @ _costs(kind, model.exponent, rule, factor) for kind, p in zip(rates, probabilities, strict=True))
            for factor in INTERVAL_FACTORS
        ]
    )


def _kinds_of_asset(
    model: DeteriorationModel, design: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Rates of shape (kinds by covariates, eps nodes, grades - 1), and their probabilities."""
    rows, position = np.unique(design, axis=0, return_inverse=True)
    slopes = np.nan_to_num(model.coefficients).reshape(len(model.terms), len(model.rates))
    with np.errstate(divide="ignore"):
        rates = np.exp(np.log(model.rates) + rows @ slopes)
    mass = np.bincount(position.ravel(), weights) / weights.sum()
    if len(rows) > _KINDS_OF_ASSET:
        order = np.argsort(np.log(rates[:, model.rates > 0]).sum(axis=1))
        middles = (np.arange(_KINDS_OF_ASSET) + 0.5) / _KINDS_OF_ASSET
        rates = rates[order[np.searchsorted(mass[order].cumsum(), middles)]]
        mass = np.full(_KINDS_OF_ASSET, 1 / _KINDS_OF_ASSET)
    eps, eps_mass = np.ones(1), np.ones(1)
    if model.shape is not None and model.shape < math.inf:
        nodes, node_weights = np.polynomial.legendre.leggauss(_EPS_NODES)
        eps, eps_mass = gammaincinv(model.shape, (nodes + 1) / 2) / model.shape, node_weights / 2
    return rates[:, None] * eps[:, None], np.outer(mass, eps_mass)


def _inspections(interval: float, discount: float) -> float:
    return -math.log(_NEGLIGIBLE) / max(interval * math.log1p(discount), 1e-300)


def _costs(rates: np.ndarray, exponent: float | None, rule: RepairRule, factor: float) -> np.ndarray:
    """(rows of rates, grades - 1), by the grade from which assets are repaired."""
    interval, (n_rows, n_rates) = rule.inspect_every * factor, rates.shape
    ages = interval * np.arange(math.ceil(_inspections(interval, rule.discount)))
    factors = (1 + rule.discount) ** -(ages + interval)

    def grades_after(start: int, time: np.ndarray) -> np.ndarray:
        times = np.broadcast_to(time, (n_rows, len(time)))
        return shares(survival(rates, np.full(n_rows, start), times, np.full(n_rows, np.inf)))

    # Grades only worsen, so an asset that is below the threshold has never been repaired.
    before = grades_after(0, operational_time(np.zeros(1), ages, exponent)) * factors[:, None]
    steps = operational_time(ages, np.full(1, interval), exponent)
    found, costs = np.zeros((n_rows, n_rates + 1)), np.empty((n_rows, n_rates))
    for start in range(n_rates):
        found += (before[:, :, start, None] * grades_after(start, steps)).sum(axis=1)
        repaired = found[:, start + 1 :]
        cycle = rule.inspection_cost * found.sum(axis=1) + repaired @ rule.repair_costs[start:]
        costs[:, start] = cycle / (1 - repaired.sum(axis=1))
    return costs
