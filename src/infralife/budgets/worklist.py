"""Each asset's next work: the year by which most replays had done it, moved later where that year is full."""

from dataclasses import dataclass

import numpy as np

from infralife.budgets.kernel import NEVER
from infralife.budgets.programme import SLACK, Programme
from infralife.budgets.replays import Replays

COMMITTED = "committed"
POOR = "already poor"
WILL_BE_POOR = "likely to be poor by then"
PREVENTION = "prevention in its present grade"
LATER_PREVENTION = "prevention once it has worsened"
UNTREATABLE = "already poor, and no treatment applies"
TOO_DEAR = "already poor, but dearer than a year's budget"
OUTRANKED = "already poor, but other work does more for the money"


@dataclass(frozen=True, eq=False)
class WorkList:
    """In order of year. Poor assets that get no work come last, with a year and treatment of -1."""

    asset: np.ndarray
    year: np.ndarray
    treatment: np.ndarray
    cost: np.ndarray
    chance: np.ndarray
    """The share of replays in which the asset had had work by the end of that year."""
    reason: list[str]


def work_list(programme: Programme, replays: Replays, budgets: np.ndarray) -> WorkList:
    median = np.sort(replays.first_year, axis=0)[len(replays.first_year) // 2].astype(np.int64)
    early = replays.first_year <= median
    votes = [(early & (replays.first_treatment == one)).sum(axis=0) for one in range(len(programme.treatment_names))]
    treatment = np.argmax(votes, axis=0)
    cost = programme.costs[np.arange(programme.n_assets), treatment]

    free = programme.free_from == 0
    candidates = np.flatnonzero(free & (median < NEVER))
    candidates = candidates[np.lexsort((-early.sum(axis=0)[candidates], median[candidates]))]
    money = budgets * SLACK - programme.committed_money
    year = np.full(programme.n_assets, -1)
    year[candidates] = _years_with_room(median[candidates], cost[candidates], money)

    chosen = candidates[year[candidates] >= 0]
    waiting = np.flatnonzero(free & (year < 0) & (programme.assets.grade >= programme.poor_grade))
    settled = programme.commitments.jobs()
    nothing = np.full(len(waiting), -1)
    unknown = np.full(len(waiting), np.nan)
    columns = {
        "asset": (settled.asset, chosen, waiting),
        "year": (settled.year, year[chosen], nothing),
        "treatment": (settled.treatment, treatment[chosen], nothing),
        "cost": (settled.cost, cost[chosen], unknown),
        "chance": (np.ones(len(settled.asset)), (replays.first_year <= year).mean(axis=0)[chosen], unknown),
        "reason": (
            np.full(len(settled.asset), COMMITTED),
            _why_chosen(programme, programme.assets.grade[chosen], treatment[chosen]),
            _why_waiting(programme, waiting, float(budgets.max())),
        ),
    }
    joined = {name: np.concatenate(parts) for name, parts in columns.items()}
    order = np.argsort(np.where(joined["year"] < 0, NEVER, joined["year"]), kind="stable")
    reasons = joined.pop("reason")[order].tolist()
    return WorkList(**{name: column[order] for name, column in joined.items()}, reason=reasons)


def _years_with_room(earliest: np.ndarray, costs: np.ndarray, money: np.ndarray) -> np.ndarray:
    """Each job in turn takes the first year, from its earliest on, that can still pay for it; -1 where none can."""
    years = np.full(len(costs), -1)
    left = money.copy()
    for job, (first, cost) in enumerate(zip(earliest, costs, strict=True)):
        fits = np.flatnonzero(left[first:] >= cost)
        if len(fits):
            years[job] = first + fits[0]
            left[years[job]] -= cost
    return years


def _why_chosen(programme: Programme, grade: np.ndarray, treatment: np.ndarray) -> np.ndarray:
    applies = programme.treatments.applies
    only_for_poor = applies[:, : programme.poor_grade].sum(axis=1) == 0
    return np.select(
        [grade >= programme.poor_grade, only_for_poor[treatment], applies[treatment, grade]],
        [POOR, WILL_BE_POOR, PREVENTION],
        LATER_PREVENTION,
    )


def _why_waiting(programme: Programme, assets: np.ndarray, budget: float) -> np.ndarray:
    applies = programme.treatments.applies[:, programme.assets.grade[assets]].T
    cheapest = np.where(applies, programme.costs[assets], np.inf).min(axis=1)
    return np.select([np.isinf(cheapest), cheapest > budget], [UNTREATABLE, TOO_DEAR], OUTRANKED)
