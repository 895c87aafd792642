"""The discounted life-cycle cost of a repair rule, for an asset that starts new and is kept for ever.

A repair makes the asset new again, with age 0 and the same frailty and covariates. So for each kind of asset the
cycles repeat, and the cost is (discounted cost of one cycle) / (1 - mean discount factor at the cycle's end). Under a
hidden-grade model the rule acts on readings, and its repairs are the only ones.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from infralife.deterioration import gamma
from infralife.deterioration.model import DeteriorationModel
from infralife.deterioration.survival import shares, survival
from infralife.errors import InputError
from infralife.forecasting.probabilities import operational_time, rates_at
from infralife.records.pairs import spelled_as_in

INTERVAL_FACTORS = (0.2, 0.4, 0.6, 1.0, 1.4, 2.0, 3.0, 4.0)
"""The inspection intervals that are tried, relative to the rule's own."""

_NEGLIGIBLE = 1e-6
_MAX_INSPECTIONS = 20_000
_FRAILTY_NODES = 20
_TIME_NODES = 5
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
    grade_costs: Sequence[float] = ()
    """Of a unit of time in each grade, such as delay and risk. That of the best grade may be left out."""
    longest_interval: float | None = None
    """That the law allows between inspections."""

    def __post_init__(self) -> None:
        lists = [one if isinstance(one, Iterable) else [None] for one in (self.repair_costs, self.grade_costs)]
        costs = [self.inspection_cost, *lists[0], *lists[1]]
        longest = math.inf if self.longest_interval is None else self.longest_interval
        if not all(isinstance(one, Real) for one in (self.inspect_every, self.discount, longest, *costs)):
            raise InputError("a repair rule takes numbers, and lists of them as repair_costs and grade_costs")
        if not longest > 0 or self.longest_interval == math.inf:
            raise InputError(f"--longest-interval must be finite and above 0, not {longest:g}")
        if not 0 < self.inspect_every < math.inf:
            raise InputError(f"--inspect-every must be above 0, not {self.inspect_every:g}")
        if self.inspect_every > longest:
            raise InputError(f"--inspect-every {self.inspect_every:g} is over --longest-interval {longest:g}; lower it")
        if not 0 < self.discount < 1:
            raise InputError(f"--discount must lie between 0 and 1, such as 0.04, not {self.discount:g}")
        if not all(0 <= cost < 1e100 for cost in costs):
            raise InputError("--repair-costs, --grade-costs and --inspection-cost must be finite, and 0 or more")
        if _inspections(self.inspect_every * INTERVAL_FACTORS[0], self.discount) > _MAX_INSPECTIONS:
            raise InputError(
                f"--inspect-every {self.inspect_every:g} with --discount {self.discount:g} means following more than "
                f"{_MAX_INSPECTIONS:,} inspections; raise one of them (both are in the records' unit of time)"
            )

    @property
    def intervals(self) -> list[float]:
        """Those to choose among, shortest first."""
        tried = {float(f"{self.inspect_every * factor:.12g}") for factor in INTERVAL_FACTORS if factor != 1}
        tried.add(float(self.inspect_every))
        if self.longest_interval is None:
            return sorted(tried)
        return [*sorted(one for one in tried if one < self.longest_interval), float(self.longest_interval)]

    @property
    def prices_bad_grades(self) -> bool:
        """Otherwise the cheapest rule is to look rarely and let assets fail, which is no advice."""
        return len(self.grade_costs) > 0 and max(self.grade_costs) > self.grade_costs[0]

    def completed(self, grades: tuple[str, ...]) -> "RepairRule":
        """With the defaults filled in for these grades."""
        repair_at = grades[max(len(grades) - 2, 1)] if self.repair_at is None else spelled_as_in(grades, self.repair_at)
        if repair_at not in grades[1:]:
            raise InputError(f"--repair-at takes one of the grades {', '.join(grades[1:])}, not {repair_at!r}")
        costs = tuple(self.repair_costs) or tuple(0.25**steps for steps in reversed(range(len(grades) - 1)))
        if len(costs) != len(grades) - 1:
            raise InputError(f"--repair-costs needs one cost for each of the grades {', '.join(grades[1:])}")
        grade_costs = tuple(self.grade_costs)
        if len(grade_costs) == len(grades) - 1:
            grade_costs = (0.0, *grade_costs)
        if len(grade_costs) not in (0, len(grades)):
            raise InputError(f"--grade-costs needs one cost for each of the grades {', '.join(grades)}")
        return replace(self, repair_at=repair_at, repair_costs=costs, grade_costs=grade_costs)


def cost_table(model: DeteriorationModel, rule: RepairRule, design: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(`rule.intervals`, grades - 1): the mean cost at each interval, repairing from each grade but the best.

    The mean is over the mixture, and over the rows of `design` (rows, terms) by their weights.
    """
    rule = rule.completed(model.grades)
    rates, probabilities = _kinds_of_asset(model.in_states(), design, weights)
    return np.array([probabilities @ _costs(rates, model, rule, interval) for interval in rule.intervals])


def _kinds_of_asset(
    model: DeteriorationModel, design: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Rates (kinds, grades - 1) by covariates and frailty, and their probabilities."""
    rows, position = np.unique(design, axis=0, return_inverse=True)
    rates = rates_at(model.rates, model.coefficients, rows)
    mass = np.bincount(position.ravel(), weights) / weights.sum()
    if len(rows) > _KINDS_OF_ASSET:
        order = np.argsort(np.log(rates[:, model.rates > 0]).sum(axis=1))
        middles = (np.arange(_KINDS_OF_ASSET) + 0.5) / _KINDS_OF_ASSET
        rates = rates[order[np.searchsorted(mass[order].cumsum(), middles)]]
        mass = np.full(_KINDS_OF_ASSET, 1 / _KINDS_OF_ASSET)
    if model.shape is None or model.shape == math.inf:
        return rates, mass
    frailty = gamma.quadrature_nodes(1 / model.shape, _FRAILTY_NODES)
    return np.kron(rates, frailty[:, None]), np.kron(mass, gamma.quadrature_weights(_FRAILTY_NODES))


def _inspections(interval: float, discount: float) -> float:
    return -math.log(_NEGLIGIBLE) / max(interval * math.log1p(discount), 1e-300)


def _costs(rates: np.ndarray, model: DeteriorationModel, rule: RepairRule, interval: float) -> np.ndarray:
    """(rows of rates, grades - 1), by the grade as read from which assets are repaired."""
    grade = model.chain.grade
    # (thresholds, states): the chance that an inspection leads to a repair.
    repaired = np.cumsum(model.reading_matrix[:, ::-1], axis=1)[grade, -2::-1].T
    # A repair of a misread asset in the best grade is paid as the mildest one.
    at_inspection = rule.inspection_cost + repaired * np.array(rule.repair_costs)[np.maximum(grade - 1, 0)]
    in_state = np.array(rule.grade_costs or np.zeros(len(model.grades)))[grade]
    nodes, node_weights = np.polynomial.legendre.leggauss(_TIME_NODES)
    times = interval * np.append((nodes + 1) / 2 if in_state.any() else [], 1)
    factors = (1 + rule.discount) ** -times
    time_weights = (factors[:-1] * node_weights[: len(times) - 1]) * interval / 2

    # The discounted chance of each state in the first cycle, by row and threshold.
    mass = np.zeros((len(rates), *repaired.shape))
    mass[:, :, 0] = 1
    cycle, renewal = np.zeros((2, *mass.shape[:2]))
    for step in range(math.ceil(_inspections(interval, rule.discount))):
        if step == 0 or model.exponent is not None:
            moves = _moves(rates, operational_time(np.full(1, step * interval), times, model.exponent))
            between = moves[:, :, :-1] @ in_state @ time_weights
        cycle += np.einsum("rts,rs->rt", mass, between)
        mass = mass @ moves[:, :, -1] * factors[-1]
        cycle += np.einsum("rts,ts->rt", mass, at_inspection)
        renewal += np.einsum("rts,ts->rt", mass, repaired)
        mass *= 1 - repaired
        if mass.max() < _NEGLIGIBLE**2:
            break
    return cycle / (1 - renewal)


def _moves(rates: np.ndarray, times: np.ndarray) -> np.ndarray:
    """(rows, from, times, to)"""
    n_states = rates.shape[1] + 1
    starts = np.tile(np.arange(n_states), len(rates))
    clock = np.broadcast_to(times, (len(starts), len(times)))
    still = survival(np.repeat(rates, n_states, axis=0), starts, clock, np.full(len(starts), np.inf))
    return shares(still).reshape(len(rates), n_states, len(times), n_states)
