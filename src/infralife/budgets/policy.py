"""Rules for spending a year's money: an ordered list of offers, each a treatment for one kind in one grade.

A replay goes down the list twice: first within each treatment's line of money, and then with whatever is left.
"""

from typing import NamedTuple

import numpy as np

from infralife.budgets.kinds import Kinds
from infralife.budgets.linear_programme import Prices
from infralife.budgets.programme import Programme

# The linear programme's marginal work pays exactly its price, up to rounding.
_TIE = 1e-5


class Policy(NamedTuple):
    budgets: np.ndarray
    """(years,)"""
    offers: np.ndarray
    """(years, offers, 3): kind, grade and treatment, best first, then -1."""
    lines: np.ndarray
    """(years, treatments): money that is kept for each treatment before any is given on rank alone."""


def priced_policy(programme: Programme, kinds: Kinds, prices: Prices, budgets: np.ndarray) -> Policy:
    """Work that pays at the linear programme's prices, by benefit per cost."""
    in_grade = np.eye(len(programme.grades))[kinds.grade]
    # Where a grade hides several states, each counts by its mass.
    mass = prices.mass + 1e-6 * np.repeat(kinds.layer_weights + 1e-3, len(programme.wear.grade_of))
    affordable = kinds.affordable(budgets - programme.committed_money)
    benefit = (
        (_benefits(programme, kinds, prices, affordable) * mass[:, :, None]) @ in_grade / (mass @ in_grade)[:, :, None]
    )
    cost = kinds.cost[:, :, None] + 1e-9 * kinds.scale[:, None, None]
    least_ratio = np.full(len(programme.grades), 1 - _TIE)
    if programme.target is not None:
        # It would be cheaper to leave poor assets until the target's year, but no agency lets money lie idle for that.
        least_ratio[programme.poor_grade :] = _TIE
    offers = np.full((programme.years, len(kinds) * programme.treatments.applies.sum(), 3), -1)
    for year in range(programme.years):
        ratio = benefit[year] / cost
        gain = np.where(programme.treatments.applies, benefit[year] - prices.money[year] * cost, -np.inf)
        # Of two treatments for one grade, the cheaper may give more per unit and still gain less.
        best = gain.max(axis=1, keepdims=True, where=affordable[year, :, :, None], initial=0)
        outdone = gain < best - _TIE * prices.money[year] * cost
        pays = programme.treatments.applies & (ratio >= least_ratio * programme.discounts[year])
        kind, treatment, grade = np.nonzero(pays)
        order = np.lexsort((-grade, -np.round(np.log(ratio[pays]) / _TIE / 10), outdone[pays]))
        offers[year, : len(order)] = np.column_stack([kind, grade, treatment])[order]
    return Policy(budgets, offers, prices.spending)


def worst_first(programme: Programme, kinds: Kinds, budgets: np.ndarray, from_grade: int = 0) -> Policy:
    """The worst grade first, each by the treatment that restores most."""
    treatments = programme.treatments
    strongest = np.lexsort((kinds.cost.sum(axis=0), treatments.to))
    best_value = np.argsort(-kinds.weight / kinds.scale, kind="stable")
    offers = [
        (kind, grade, treatment)
        for grade in reversed(range(from_grade, len(programme.grades)))
        for treatment in strongest[treatments.applies[strongest, grade]][:1]
        for kind in best_value
    ]
    yearly = np.tile(np.array(offers, np.int64).reshape(-1, 3), (programme.years, 1, 1))
    return Policy(budgets, yearly, np.zeros((programme.years, len(strongest))))


def run_to_failure(programme: Programme, kinds: Kinds) -> Policy:
    """Nothing until an asset is in the worst grade that can be treated, and then whatever that costs."""
    unlimited = np.full(programme.years, programme.ceiling)
    return worst_first(programme, kinds, unlimited, programme.treatments.worst_treated)


def _benefits(programme: Programme, kinds: Kinds, prices: Prices, affordable: np.ndarray) -> np.ndarray:
    """(years, kinds, treatments, states): the priced future that a treatment saves, by backward induction."""
    benefits = np.empty((programme.years, len(kinds), *kinds.after.shape))
    value = programme.discounts[-1] * kinds.liability
    for year in reversed(range(programme.years)):
        at_end = value + programme.discounts[year + 1] * kinds.grade_cost
        at_end += prices.poor[year] * np.outer(kinds.weight, kinds.poor)
        waiting = np.einsum("cxy,cy->cx", kinds.steps[year], at_end)
        benefits[year] = np.where(kinds.allowed, waiting[:, None] - waiting[:, kinds.after], 0)
        gain = benefits[year] - prices.money[year] * kinds.cost[:, :, None]
        value = waiting - gain.max(axis=1, where=affordable[year, :, :, None], initial=0)
    return benefits
