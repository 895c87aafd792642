"""Each asset's next work: the year by which most replays had done it, moved later where that year is full."""

from dataclasses import dataclass

import numpy as np

from infralife.budgets.kernel import NEVER
from infralife.budgets.programme import Programme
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
    year = np.full(programme.n_assets, -1)
    left = budgets * (1 + 1e-13) - programme.committed_money
    for asset in candidates:
        fits = np.flatnonzero(left[median[asset] :] >= cost[asset])
        if len(fits):
            year[asset] = median[asset] + fits[0]
            left[year[asset]] -= cost[asset]

    chosen = candidates[year[candidates] >= 0]
    waiting = np.flatnonzero(free & (year < 0) & (programme.assets.grade >= programme.poor_grade))
    settled = programme.commitments
    named = settled.asset >= 0
    nothing = np.full(len(waiting), -1)
    columns = {
        "asset": (settled.asset[named], chosen, waiting),
        "year": (settled.year[named], year[chosen], nothing),
        "treatment": (settled.treatment[named], treatment[chosen], nothing),
        "cost": (settled.cost[named], cost[chosen], np.full(len(waiting), np.nan)),
        "chance": (np.ones(named.sum()), (replays.first_year <= year).mean(axis=0)[chosen], nothing * np.nan),
        "reason": (
            np.full(named.sum(), COMMITTED),
            _why_chosen(programme, programme.assets.grade[chosen], treatment[chosen]),
            _why_waiting(programme, waiting, float(budgets.max())),
        ),
    }
    joined = {name: np.concatenate(parts) for name, parts in columns.items()}
    order = np.argsort(np.where(joined["year"] < 0, NEVER, joined["year"]), kind="stable")
    reasons = joined.pop("reason")[order].tolist()
    return WorkList(**{name: column[order] for name, column in joined.items()}, reason=reasons)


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
