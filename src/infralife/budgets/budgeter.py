"""Try budgets on a programme: find the least, and set it beside other budgets and other ways of working."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from infralife import progress
from infralife.budgets.kinds import pool
from infralife.budgets.linear_programme import LinearProgramme
from infralife.budgets.policy import Policy, priced_policy, run_to_failure, worst_first
from infralife.budgets.programme import Programme
from infralife.budgets.replays import Replayer, Replays
from infralife.budgets.result import Budgeting
from infralife.budgets.search import least_budget, round_up
from infralife.budgets.strategy import ROUNDING, Strategy, summarize
from infralife.budgets.worklist import work_list
from infralife.errors import InputError
from infralife.percent import percent

_CURVE = (0.0, 0.5, 0.75, 0.9, 1.1, 1.25, 1.5)
_TOLERANCE = 0.003
_ROUGH_TOLERANCE = 0.01
# Allows for the noise in a rough search.
_NEARLY = 0.9


class _Trial(NamedTuple):
    ranking: str
    policy: Policy
    replays: Replays


class Budgeter:
    def __init__(self, programme: Programme, seed: int) -> None:
        self.programme = programme
        self.kinds = pool(programme)
        self.linear = LinearProgramme(programme, self.kinds)
        self.replayer = Replayer(programme, self.kinds, seed)
        # A large stock averages out its own luck, but the fit's uncertainty still needs its draws.
        self.count = programme.replays or 2 * int(np.clip(500_000 // programme.n_assets, 100, 500))
        self.rough_count = max(min(self.count, 50), self.count // 4)
        self.spend = lru_cache(maxsize=3)(self._spend)

    def answer(self, follow: str | None) -> Budgeting:
        programme = self.programme
        if programme.schedule is None:
            with progress.doing("Searching for the least budget"):
                budgets = self._level(self.least())
        else:
            budgets = programme.schedule
        with progress.doing("Comparing with worst-first and run-to-failure"):
            chosen = self.spend(tuple(budgets))
            trials = {"programme": chosen, "worst_first": self._worst_first(budgets), "run_to_failure": self._reactive}
            strategies = {name: summarize(programme, trial.replays) for name, trial in trials.items()}
            worst_first_budget = self._worst_first_budget
        if programme.schedule is None and worst_first_budget is not None:
            # The search has tried worst-first on less, and with more replays than gave its rough figure.
            meets = self._excess(trials["worst_first"].replays) <= 0
            worst_first_budget = float(budgets[0] if meets else max(worst_first_budget, budgets[0]))
        return Budgeting(
            programme=programme,
            budgets=budgets,
            searched=programme.schedule is None,
            ranking=chosen.ranking,
            bound=self.bound,
            bound_is_exact=self.kinds.exact,
            strategies=strategies,
            worst_first_budget=worst_first_budget,
            curve=self._curve(budgets, strategies),
            work=work_list(programme, chosen.replays, budgets),
            grade_chances=None if follow is None else self.replayer.grade_chances(trials[follow].policy, self.count),
            replays=self.count,
            warnings=[*programme.warnings, *self._warnings(budgets, chosen)],
        )

    @cached_property
    def bound(self) -> float | None:
        if self.programme.target is None:
            return None
        with progress.doing("Solving the linear programme"):
            return self.linear.least_budget(self.programme.target)

    def priced_policy(self, budgets: np.ndarray, *, cautious: bool = False) -> Policy:
        return priced_policy(self.programme, self.kinds, self.linear.prices(budgets, cautious=cautious), budgets)

    def least(self) -> float:
        programme = self.programme

        def replayed(amount: float) -> Replays:
            return self.spend(tuple(self._level(amount))).replays

        def excess(amount: float) -> float:
            return self._excess(replayed(amount))

        floor = round_up(programme.committed_money.max())
        found = None if self.bound is None else least_budget(excess, self.bound, floor, programme.ceiling, _TOLERANCE)
        if found is None:
            raise InputError(_beyond_reach(programme, replayed(programme.ceiling)))
        # Few and equal jobs leave the last part of a budget unspent in every replay.
        used = round_up((replayed(found).spent.sum(axis=2) + programme.committed_money).max())
        return used if used < found and excess(used) <= 0 else found

    def _spend(self, budgets: tuple[float, ...]) -> _Trial:
        """By benefit per cost; but worst-first where only that meets the target, as it may if jobs are very uneven."""
        amounts = np.array(budgets)
        trial = self._by_benefit(amounts, self.count)
        if self._excess(trial.replays) > 0 and amounts.max() >= _NEARLY * (self._worst_first_budget or np.inf):
            other = self._worst_first(amounts)
            if self._excess(other.replays) <= 0:
                return other
        return trial

    def _by_benefit(self, budgets: np.ndarray, count: int) -> _Trial:
        """The linear programme's ranking; or a cautious one, where that does better.

        Once at the target, the linear programme just holds the share, with no margin. Where some job costs more than a
        year's budget, a slip cannot be made good, and the replays can drift back past the target.
        """
        trial = self._try("benefit_per_cost", self.priced_policy(budgets), count)
        target = self.programme.target
        if target is None or self.kinds.affordable(budgets).all():
            return trial
        missed = trial.replays.judged_shares(self.programme) > target.share + ROUNDING
        if missed[0] or not missed.any():
            return trial
        cautious = self._try("benefit_per_cost", self.priced_policy(budgets, cautious=True), count)
        return min(trial, cautious, key=lambda each: self._excess(each.replays))

    def _try(self, ranking: str, policy: Policy, count: int) -> _Trial:
        return _Trial(ranking, policy, self.replayer.run(policy, count))

    def _worst_first(self, budgets: np.ndarray, count: int | None = None) -> _Trial:
        return self._try("worst_first", worst_first(self.programme, self.kinds, budgets), count or self.count)

    @cached_property
    def _reactive(self) -> _Trial:
        return self._try("run_to_failure", run_to_failure(self.programme, self.kinds), self.count)

    @cached_property
    def _worst_first_budget(self) -> float | None:
        if self.bound is None:
            return None

        def excess(amount: float) -> float:
            return self._excess(self._worst_first(self._level(amount), self.rough_count).replays)

        guess = self.bound and max(self.bound, float(self._reactive.replays.spent.sum(axis=2).mean()))
        floor = float(self.programme.committed_money.max())
        return least_budget(excess, guess, floor, self.programme.ceiling, _ROUGH_TOLERANCE)

    def _excess(self, replays: Replays) -> float:
        target = self.programme.target
        return 0.0 if target is None else replays.judged_share(self.programme) - target.share - ROUNDING

    def _level(self, amount: float) -> np.ndarray:
        return np.full(self.programme.years, float(amount))

    def _curve(self, budgets: np.ndarray, strategies: dict[str, Strategy]) -> dict[float, Strategy]:
        """Multiples of the budget; or, for a budget of nothing, of what running to failure spends."""
        points = {float(budgets.mean()): strategies["programme"]}
        base = budgets if budgets.any() else self._level(strategies["run_to_failure"].spending.mean())
        committed = self.programme.committed_money
        # Every point is a budget that could be given: one that pays for the committed work in each year.
        least = (committed[base > 0] / base[base > 0]).max(initial=0.0)
        for factor in progress.track(_CURVE, "Trying other budgets"):
            scaled = np.maximum([float(f"{amount:.4g}") for amount in max(factor, least) * base], committed)
            if scaled.mean() not in points:
                replays = self._by_benefit(scaled, self.rough_count).replays
                points[float(scaled.mean())] = summarize(self.programme, replays)
        return dict(sorted(points.items()))

    def _warnings(self, budgets: np.ndarray, chosen: _Trial) -> list[str]:
        programme = self.programme
        warnings = []
        if chosen.ranking == "worst_first":
            warnings.append("On this budget only worst-first meets the target, so the programme follows that order.")
        if programme.target is not None and self.bound is None:
            warnings.append("No budget can meet the target. Allow a larger share or a later year.")
        cures = programme.treatments.applies[:, programme.poor_grade :].any(axis=1)
        if not cures.any():
            warnings.append("No treatment applies to a poor asset, so one that becomes poor stays so.")
        elif budgets.any() and (dear := programme.costs[:, cures].min(axis=1) > budgets.max()).any():
            warnings.append(
                f"Assets that would cost more than a year's budget to treat once poor: {dear.sum():,}, or "
                f"{percent(programme.weight[dear].sum())} of the stock. They can only be kept from becoming poor, "
                "or be paid for as committed work in a year with a larger budget."
            )
        return warnings


def _beyond_reach(programme: Programme, unlimited: Replays) -> str:
    target = programme.target
    assert target is not None
    remedies = ["raise target.share"]
    shares = unlimited.poor_shares(programme).mean(axis=0)
    if target.confidence is not None:
        remedies.append("lower target.confidence")
    if shares[-1] <= target.share < shares[target.from_year :].max():
        remedies.append("give a later target.by")
    if programme.inspect_every > 1:
        remedies.append("lower inspect_every")
    untreated = programme.treatments.applies.sum(axis=0) == 0
    untreated[: max(1, target.grade - 1)] = False
    if untreated.any():
        remedies.append(f"add a treatment from grade {', '.join(np.array(programme.grades)[untreated])}")
    return (
        f"target: no budget can keep the share in grade {programme.grades[target.grade]} or worse at {target.share:g} "
        f"from year {programme.year_name(target.from_year)} on. With unlimited money it still reaches "
        f"{unlimited.judged_share(programme):.3g}, as assets go on wearing between one year's work and the next. "
        f"Remedies: {'; '.join(remedies)}"
    )
