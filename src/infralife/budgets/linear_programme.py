"""Expected masses are linear in the work, so a linear programme bounds the budget and prices the target.

With x[t, c, j] the part of kind c that takes action j (wait, or a treatment, in some state) in year t:

    balance:   sum of x[t, c, j] from a state = what wore into it in year t - 1 + what joins
    money:     sum of cost x[t] <= the year's budget
    target:    the poor share at the end of year t <= the target, from its year on

The planner here sees every true grade each year and keeps the budget only on average, so no real programme needs less.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeResult, linprog

from infralife.budgets.kinds import Kinds
from infralife.budgets.programme import Programme, Target

# The price of the poor share, in the cost of the whole stock. It is so high that money only breaks ties.
_PENALTY = 1000.0
# The weight of the years before the target's, beside the worst year's.
_EARLY_YEARS = 0.02
_INFEASIBLE = 2


class Prices(NamedTuple):
    """The best use of a budget, and its dual values in present money."""

    money: np.ndarray
    """(years,), of a unit spent."""
    poor: np.ndarray
    """(years,), of a unit of poor share at the year's end."""
    spending: np.ndarray
    """(years, treatments)"""
    mass: np.ndarray
    """(years, kinds, states), before the year's work."""
    poor_shares: np.ndarray


class LinearProgramme:
    def __init__(self, programme: Programme, kinds: Kinds) -> None:
        self._programme = programme
        self._kinds = kinds
        self._unit = float(programme.scale.sum())
        n_states = len(kinds.grade)
        treatment, treated = np.nonzero(kinds.allowed)
        source = np.concatenate([np.arange(n_states), treated])
        result = np.concatenate([np.arange(n_states), kinds.after[treatment, treated]])
        self._leaves = np.eye(n_states)[source]
        self._is_treatment = np.vstack([np.zeros((n_states, len(kinds.after))), np.eye(len(kinds.after))[treatment]])
        self._paid = kinds.cost[:, None] * self._is_treatment
        ends = kinds.steps[:, :, result]
        self._shape = ends.shape[:3]

        column = np.arange(np.prod(self._shape)).reshape(self._shape)
        year, kind, action, state = np.nonzero(ends[:-1])
        rows = np.ravel_multi_index((year + 1, kind, state), (*self._shape[:2], n_states))
        outflow = sparse.kron(sparse.eye_array(programme.years * len(kinds)), self._leaves.T, format="csr")
        inflow = sparse.csr_array((ends[year, kind, action, state], (rows, column[year, kind, action])), outflow.shape)
        self._balance = outflow - inflow
        self._joining, self._held_share = _joining(programme, kinds)

        spent = np.broadcast_to(self._paid.sum(axis=2), self._shape)
        self._money = _row_per_year(spent / self._unit)
        self._share = _row_per_year(ends @ kinds.poor * kinds.weight[:, None])
        discounts = programme.discounts[:, None, None]
        cost = discounts[:-1] * spent + discounts[1:] * np.einsum("tcjx,cx->tcj", ends, kinds.grade_cost)
        cost[-1] += discounts[-1] * np.einsum("cjx,cx->cj", ends[-1], kinds.liability)
        self._present_cost = cost.ravel() / self._unit
        self._penalty = _PENALTY * (1 + kinds.grade_cost.max(axis=1).sum() / self._unit)

    def least_budget(self, target: Target) -> float | None:
        """None where no budget meets the target."""
        years = self._programme.years
        counted = slice(target.from_year, None)
        solution = self._solve(
            np.append(np.zeros(self._money.shape[1]), 1),
            [[self._money, -np.ones((years, 1))], [self._share[counted], None]],
            [-self._programme.committed_money / self._unit, target.share - self._held_share[counted]],
        )
        return None if solution.status == _INFEASIBLE else max(0.0, float(solution.fun) * self._unit)

    def prices(self, budgets: np.ndarray, *, cautious: bool = False) -> Prices:
        """Make the worst year's poor share least, then each year's excess over the target, then the present cost.

        Where grades have costs and there is no target, only the present cost counts. Unlike in the bound, a job that
        costs more than a year's money is not allowed. A `cautious` plan takes the target to be 0, so it lowers the
        share in every year, and does not just hold it.
        """
        programme = self._programme
        share, held = self._share[programme.from_year :], self._held_share[programme.from_year :]
        counted = len(held)
        penalty = 0.0 if programme.target is None and programme.grade_costs.any() else self._penalty
        aim = 0.0 if programme.target is None or cautious else programme.target.share
        free = np.minimum(budgets, programme.ceiling) - programme.committed_money
        # Of plans that do equally well from the target's year on, the one that gets there soonest.
        early_prices = np.zeros(programme.years)
        early_prices[: programme.from_year] = _EARLY_YEARS * penalty / programme.years
        too_dear = ~self._kinds.affordable(free) @ self._is_treatment.T > 0
        solution = self._solve(
            np.concatenate(
                [self._present_cost + early_prices @ self._share, [penalty], np.full(counted, penalty / counted)]
            ),
            [
                [self._money, None, None],
                [share, -np.ones((counted, 1)), None],
                [share, None, -sparse.eye_array(counted)],
            ],
            [np.maximum(free, 0) / self._unit, -held, aim - held],
            forbidden=np.flatnonzero(too_dear),
        )
        duals = np.maximum(-solution.ineqlin.marginals, 0)
        poor = early_prices * self._unit
        poor[programme.from_year :] = duals[programme.years :].reshape(2, counted).sum(axis=0) * self._unit
        actions = solution.x[: len(self._present_cost)]
        return Prices(
            money=programme.discounts[:-1] + duals[: programme.years],
            poor=poor,
            spending=np.einsum("tcj,cjk->tk", actions.reshape(self._shape), self._paid),
            mass=actions.reshape(self._shape) @ self._leaves,
            poor_shares=self._share @ actions + self._held_share,
        )

    def _solve(
        self, objective: np.ndarray, blocks: list[list], limits: list[np.ndarray], forbidden: np.ndarray | None = None
    ) -> OptimizeResult:
        """Variables past the actions are the objective's own. All are 0 or more."""
        padding = sparse.csr_array((self._balance.shape[0], len(objective) - self._balance.shape[1]))
        bounds = np.tile([0, np.inf], (len(objective), 1))
        if forbidden is not None:
            bounds[forbidden] = 0
        problem = {
            "bounds": bounds,
            "A_ub": sparse.block_array(blocks),
            "b_ub": np.concatenate(limits),
            "A_eq": sparse.hstack([self._balance, padding]),
            "b_eq": self._joining.ravel(),
        }
        # The interior-point solver is by far the quickest here. The others are for when it reports numerical trouble.
        for method, presolve in (("highs-ipm", True), ("highs-ipm", False), ("highs-ds", True)):
            solution = linprog(objective, **problem, method=method, options={"presolve": presolve})
            if solution.status in (0, _INFEASIBLE):
                return solution
        raise RuntimeError(f"HiGHS could not solve the linear programme: {solution.message}")


def _row_per_year(values: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array(sparse.block_diag([year.reshape(1, -1) for year in values]))


def _joining(programme: Programme, kinds: Kinds) -> tuple[np.ndarray, np.ndarray]:
    """The mass (years, kinds, states) that becomes free to treat, and the poor share of assets that are not yet."""
    joining = np.zeros((programme.years, *kinds.grade_cost.shape))
    held_share = np.zeros(programme.years)
    part = programme.scale / kinds.scale[kinds.of_asset]
    jobs = programme.commitments.jobs()
    beliefs = kinds.start.copy()
    moves = np.eye(len(kinds.grade))[kinds.after]
    for year in range(programme.years):
        freed = programme.free_from == year
        np.add.at(joining[year], kinds.of_asset[freed], part[freed, None] * beliefs[freed])
        for asset, treatment in zip(jobs.asset[jobs.year == year], jobs.treatment[jobs.year == year], strict=True):
            beliefs[asset] = beliefs[asset] @ moves[treatment]
        held = programme.free_from > year
        beliefs[held] = np.einsum("ax,axy->ay", beliefs[held], kinds.steps[year, kinds.of_asset[held]])
        held_share[year] = programme.weight[held] @ beliefs[held] @ kinds.poor
    return joining, held_share
