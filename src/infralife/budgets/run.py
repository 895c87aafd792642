"""`infralife.budget`: the money that a stock needs, and the work that it buys."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from infralife import progress
from infralife.budgets import policy
from infralife.budgets.io.reading import load_programme
from infralife.budgets.kinds import pool
from infralife.budgets.linear_programme import LinearProgramme
from infralife.budgets.programme import Programme, Target
from infralife.budgets.replays import Replayer, Replays
from infralife.budgets.result import Budgeting
from infralife.budgets.search import least_budget, round_up
from infralife.budgets.strategy import Strategy, summarize
from infralife.budgets.worklist import work_list
from infralife.deterioration.storage.files import SavedModel
from infralife.errors import InputError, located

STRATEGIES = ("programme", "worst_first", "run_to_failure")
_CURVE = (0.0, 0.5, 0.75, 0.9, 1.1, 1.25, 1.5)
_TOLERANCE = 0.003
_ROUGH_TOLERANCE = 0.01


def budget(
    programme: str | Path | Mapping[str, Any],
    *,
    budget: float | Sequence[float] | Mapping[int, float] | None = None,
    model: str | Path | SavedModel | None = None,
    replays: int | None = None,
    follow: str | None = None,
    seed: int = 0,
) -> Budgeting:
    """Find the least level budget that meets a programme's target, or show what a given one achieves.

    `programme` is a file, or its keys as a mapping; `budget`, `model` and `replays` override those keys. `follow` names
    a strategy under which to keep each asset's `grade_chances`.
    """
    if follow not in (None, *STRATEGIES):
        raise InputError(f"follow takes one of {', '.join(STRATEGIES)}, not {follow!r}")
    loaded = load_programme(programme, model=model, budget=budget, replays=replays, seed=seed)
    with located(loaded.sources[0]):
        return Planner(loaded, seed).answer(follow)


class Planner:
    def __init__(self, programme: Programme, seed: int) -> None:
        self.programme = programme
        self.kinds = pool(programme)
        self.linear = LinearProgramme(programme, self.kinds)
        self.replayer = Replayer(programme, self.kinds, seed)
        # A large stock averages out its own luck, but the fit's uncertainty still needs its draws.
        self.count = programme.replays or 2 * int(np.clip(500_000 // programme.n_assets, 100, 500))
        self.rough_count = max(min(self.count, 50), self.count // 4)
        self._priced = lru_cache(maxsize=3)(self._replay_priced)

    def answer(self, follow: str | None) -> Budgeting:
        programme, target = self.programme, self.programme.target
        with progress.doing("Solving the linear programme"):
            bound = target and self.linear.least_budget(target)
        if programme.schedule is not None:
            budgets = programme.schedule
        else:
            assert target is not None
            with progress.doing("Searching for the least budget"):
                budgets = self._level(self.least(target, bound))

        chosen, replays = self._priced(tuple(budgets))
        policies = {
            "programme": chosen,
            "worst_first": policy.worst_first(programme, self.kinds, budgets),
            "run_to_failure": policy.run_to_failure(programme, self.kinds),
        }
        strategies = {"programme": summarize(programme, replays)}
        with progress.doing("Comparing with worst-first and run-to-failure"):
            for name in STRATEGIES[1:]:
                strategies[name] = summarize(programme, self.replayer.run(policies[name], self.count))
            worst_first_budget = target and self._least_for_worst_first(target, bound, strategies["run_to_failure"])
        return Budgeting(
            programme=programme,
            budgets=budgets,
            searched=programme.schedule is None,
            bound=bound,
            bound_is_exact=self.kinds.exact,
            strategies=strategies,
            worst_first_budget=worst_first_budget,
            curve=self._curve(budgets, strategies),
            work=work_list(programme, replays, budgets),
            grade_chances=None if follow is None else self.replayer.grade_chances(policies[follow], self.count),
            replays=self.count,
            warnings=[*programme.warnings, *self._warnings(budgets, bound)],
        )

    def priced_policy(self, budgets: np.ndarray) -> policy.Policy:
        return policy.priced_policy(self.programme, self.kinds, self.linear.prices(budgets), budgets)

    def _replay_priced(self, budgets: tuple[float, ...]) -> tuple[policy.Policy, Replays]:
        chosen = self.priced_policy(np.array(budgets))
        return chosen, self.replayer.run(chosen, self.count)

    def _level(self, amount: float) -> np.ndarray:
        return np.full(self.programme.years, float(amount))

    def least(self, target: Target, bound: float | None) -> float:
        programme = self.programme

        def replayed(amount: float) -> Replays:
            return self._priced(tuple(self._level(amount)))[1]

        def excess(amount: float) -> float:
            return round(replayed(amount).judged_share(programme) - target.share, 12)

        floor = round_up(programme.committed_money.max())
        found = None if bound is None else least_budget(excess, bound, floor, programme.ceiling, _TOLERANCE)
        if found is None:
            raise InputError(_beyond_reach(programme, target, replayed(programme.ceiling)))
        # Few and equal jobs leave the last part of a budget unspent in every replay.
        used = round_up((replayed(found).spent.sum(axis=2) + programme.committed_money).max())
        return used if used < found and excess(used) <= 0 else found

    def _least_for_worst_first(self, target: Target, bound: float | None, reactive: Strategy) -> float | None:
        if bound is None:
            return None
        programme = self.programme

        def excess(amount: float) -> float:
            replays = self.replayer.run(
                policy.worst_first(programme, self.kinds, self._level(amount)), self.rough_count
            )
            return round(replays.judged_share(programme) - target.share, 12)

        guess = bound and max(bound, float(reactive.spending.mean()))
        return least_budget(excess, guess, programme.committed_money.max(), programme.ceiling, _ROUGH_TOLERANCE)

    def _curve(self, budgets: np.ndarray, strategies: dict[str, Strategy]) -> dict[float, Strategy]:
        """Multiples of the budget; or, for a budget of nothing, of what running to failure spends."""
        points = {float(budgets.mean()): strategies["programme"]}
        base = budgets if budgets.any() else self._level(strategies["run_to_failure"].spending.mean())
        for factor in progress.track(_CURVE, "Trying other budgets"):
            scaled = np.maximum([round_up(amount) for amount in factor * base], self.programme.committed_money)
            if scaled.mean() not in points:
                replays = self.replayer.run(self.priced_policy(scaled), self.rough_count)
                points[float(scaled.mean())] = summarize(self.programme, replays)
        return dict(sorted(points.items()))

    def _warnings(self, budgets: np.ndarray, bound: float | None) -> list[str]:
        programme, warnings = self.programme, []
        if programme.target is not None and bound is None:
            warnings.append("No budget can meet the target. Allow a larger share or a later year.")
        cures = programme.treatments.applies[:, programme.poor_grade :].any(axis=1)
        if not cures.any():
            warnings.append("No treatment applies to a poor asset, so one that becomes poor stays so.")
        elif budgets.any() and (dear := programme.costs[:, cures].min(axis=1) > budgets.max()).any():
            warnings.append(
                f"Assets that would cost more than a year's budget to treat once poor: {dear.sum():,}, or "
                f"{100 * programme.weight[dear].sum():.1f} % of the stock. They can only be kept from becoming poor, "
                "or be paid for as committed work in a year with a larger budget."
            )
        return warnings


def _beyond_reach(programme: Programme, target: Target, unlimited: Replays) -> str:
    remedies = ["raise target.share"]
    shares = unlimited.poor_shares(programme).mean(axis=0)
    if target.confidence is not None:
        remedies.append("lower target.confidence")
    if shares[-1] <= target.share < shares[target.from_year :].max():
        remedies.append("give a later target.by")
    if programme.inspect_every > 1:
        remedies.append("lower inspect_every")
    untreated = ~programme.treatments.applies.any(axis=0)
    untreated[: max(1, target.grade - 1)] = False
    if untreated.any():
        remedies.append(f"add a treatment from grade {', '.join(np.array(programme.grades)[untreated])}")
    return (
        f"target: no budget can keep the share in grade {programme.grades[target.grade]} or worse at {target.share:g} "
        f"from year {programme.year_name(target.from_year)} on. With unlimited money it still reaches "
        f"{unlimited.judged_share(programme):.3g}, as assets go on wearing between one year's work and the next. "
        f"Remedies: {'; '.join(remedies)}"
    )
