"""What one way of spending achieves, summed up over its replays."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from infralife.budgets.programme import Programme
from infralife.budgets.replays import Replays
from infralife.risk.measures import cvar

# Shares are sums of many weights, and a target is often met exactly.
ROUNDING = 1e-9


@dataclass(frozen=True)
class Risk:
    """Of missing the target. The overrun is a replay's largest excess over it, or 0."""

    meets_target: bool
    chance_of_missing: float
    """In at least one of the years that it covers."""
    chance_of_missing_by_year: np.ndarray
    overrun_cvar: float
    """As a share of the stock."""
    overrun_cost_cvar: float
    """As the money that would treat the excess."""


@dataclass(frozen=True, eq=False)
class Strategy:
    """Means over replays, by year from the first. Intervals hold the middle 95 % of replays, on their last axis."""

    spending: np.ndarray
    spending_intervals: np.ndarray
    largest_spending: np.ndarray
    """Of any replay."""
    spending_by_treatment: np.ndarray
    jobs_by_treatment: np.ndarray
    shares: np.ndarray
    """(years, grades), at each year's end."""
    share_intervals: np.ndarray
    shares_by_count: np.ndarray
    poor_share: np.ndarray
    poor_share_intervals: np.ndarray
    worst_poor_share: float
    """What is held against the target."""
    present_spending: float
    present_grade_cost: float
    left_behind: float
    """The present value of what the final condition will cost, beyond a stock in the best grade."""
    present_cost: float
    present_cost_interval: np.ndarray
    risk: Risk | None

    def to_dict(self) -> dict[str, Any]:
        own = {name: value for name, value in vars(self).items() if name != "risk"}
        return own | (dict.fromkeys(Risk.__annotations__) if self.risk is None else vars(self.risk))


def summarize(programme: Programme, replays: Replays) -> Strategy:
    spending = replays.spent.sum(axis=2) + programme.committed_money
    poor = replays.poor_shares(programme)
    per_asset, per_size = programme.grade_costs
    yearly_grade_cost = replays.importance[:, 1:] @ per_asset + replays.important_size[:, 1:] @ per_size
    paid = spending @ programme.discounts[:-1]
    borne = yearly_grade_cost @ programme.discounts[1:]
    left = replays.liability * programme.discounts[-1]

    by_treatment, jobs = replays.spent.mean(axis=0), replays.jobs.mean(axis=0)
    settled = programme.commitments.jobs()
    np.add.at(by_treatment, (settled.year, settled.treatment), settled.cost)
    np.add.at(jobs, (settled.year, settled.treatment), 1)
    return Strategy(
        spending=_tidy(spending.mean(axis=0)),
        spending_intervals=_tidy(_band(spending)),
        largest_spending=_tidy(spending.max(axis=0)),
        spending_by_treatment=by_treatment,
        jobs_by_treatment=jobs,
        shares=_tidy(replays.weight[:, 1:].mean(axis=0)),
        share_intervals=_tidy(_band(replays.weight[:, 1:])),
        shares_by_count=replays.count[:, 1:].mean(axis=0) / programme.n_assets,
        poor_share=_tidy(poor.mean(axis=0)),
        poor_share_intervals=_tidy(_band(poor)),
        worst_poor_share=replays.judged_share(programme),
        present_spending=float(paid.mean()),
        present_grade_cost=float(borne.mean()),
        left_behind=float(left.mean()),
        present_cost=float((paid + borne + left).mean()),
        present_cost_interval=_band(paid + borne + left),
        risk=_risk(programme, replays),
    )


def _risk(programme: Programme, replays: Replays) -> Risk | None:
    if programme.target is None:
        return None
    poor = replays.poor_shares(programme)
    excess = poor - programme.target.share
    excess[excess <= ROUNDING] = 0
    counted = slice(programme.from_year, None)
    overrun = excess[:, counted].max(axis=1)
    # The excess is treated at the mean price of that replay's poor assets.
    per_asset, per_size = _cure_costs(programme)
    backlog = replays.count[:, 1:] @ per_asset + replays.size[:, 1:] @ per_size
    overrun_cost = (backlog * excess / np.maximum(poor, ROUNDING))[:, counted].max(axis=1)
    return Risk(
        meets_target=replays.judged_share(programme) <= programme.target.share + ROUNDING,
        chance_of_missing=float((overrun > 0).mean()),
        chance_of_missing_by_year=(excess > 0).mean(axis=0),
        overrun_cvar=cvar(overrun, programme.risk_level),
        overrun_cost_cvar=cvar(overrun_cost, programme.risk_level),
    )


def _cure_costs(programme: Programme) -> np.ndarray:
    """(2, grades), for an asset and for a unit of size: the cheapest treatments that lift it out of the poor grades."""
    treatments = programme.treatments
    prices = np.stack([treatments.cost, treatments.cost_per_size])
    typical = np.array([1, programme.size.mean()])
    cure = np.zeros((2, len(programme.grades)))
    for grade in range(programme.poor_grade, len(programme.grades)):
        routes = (prices + cure[:, treatments.to])[:, treatments.applies[:, grade]]
        # An asset in a grade that has no treatment is priced as one in the worst grade that has.
        routes = routes if routes.size else prices[:, treatments.applies[:, treatments.worst_treated]]
        cure[:, grade] = routes[:, (typical @ routes).argmin()]
    return cure


def _band(values: np.ndarray) -> np.ndarray:
    return np.moveaxis(np.quantile(values, [0.025, 0.975], axis=0), 0, -1)


def _tidy(values: np.ndarray) -> np.ndarray:
    """To 12 digits, so that a budget which is spent to the last unit does not show as exceeded by rounding."""
    return np.vectorize(lambda value: float(f"{value:.12g}"))(values)
