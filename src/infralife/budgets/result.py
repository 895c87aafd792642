"""What `infralife.budget` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from infralife.budgets.programme import Programme
from infralife.budgets.strategy import Strategy
from infralife.budgets.worklist import WorkList
from infralife.files.output import plain
from infralife.results import Result

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.figure import Figure

METHOD = "linear programme and replays"


@dataclass(frozen=True, eq=False, repr=False)
class Budgeting(Result):
    programme: Programme
    budgets: np.ndarray
    """For each year."""
    searched: bool
    """Whether the budget was found, and not given."""
    ranking: str
    """The order of the programme's work: benefit_per_cost, or worst_first where only that meets the target."""
    bound: float | None
    """The linear programme's least level budget; None without a target, or where none meets it."""
    bound_is_exact: bool
    strategies: dict[str, Strategy]
    """programme, worst_first and run_to_failure."""
    worst_first_budget: float | None
    """The least level budget on which worst-first meets the target."""
    curve: dict[float, Strategy]
    """The programme by mean yearly budget."""
    work: WorkList
    grade_chances: np.ndarray | None
    """(years + 1, assets, grades), from the start of the first year, under the strategy that `follow` named."""
    replays: int
    warnings: list[str]

    @property
    def budget(self) -> float | list[float]:
        """The yearly amount, or each year's where they differ."""
        return float(self.budgets[0]) if np.ptp(self.budgets) == 0 else self.budgets.tolist()

    @property
    def years(self) -> list[int]:
        return list(range(1, self.programme.years + 1))

    @property
    def chosen(self) -> Strategy:
        return self.strategies["programme"]

    @property
    def spending(self) -> np.ndarray:
        return self.chosen.spending

    @property
    def shares(self) -> np.ndarray:
        return self.chosen.shares

    @property
    def shares_as_read(self) -> np.ndarray:
        """Of each grade at the last inspections, weighted like `shares`."""
        return np.bincount(self.programme.assets.grade, self.programme.weight, len(self.programme.grades))

    def work_columns(self) -> dict[str, list[Any]]:
        programme, work, assets = self.programme, self.work, self.programme.assets
        extras = {"size": assets.size, "importance": assets.importance}
        return {
            "asset": [assets.names[asset] for asset in work.asset.tolist()],
            "year": [None if year < 0 else programme.year_name(year) for year in work.year.tolist()],
            "treatment": [None if one < 0 else programme.treatment_names[one] for one in work.treatment.tolist()],
            "cost": plain(work.cost),
            "grade": [programme.grades[grade] for grade in assets.grade[work.asset].tolist()],
            **{name: values[work.asset].tolist() for name, values in extras.items() if values is not None},
            "chance": plain(work.chance),
            "reason": work.reason,
        }

    def work_frame(self) -> "pl.DataFrame":
        """The work list, as a Polars frame."""
        import polars as pl

        return pl.DataFrame(self.work_columns())

    def plot(self) -> "Figure":
        """The poor share and the spending by year, beside worst-first and run-to-failure."""
        from infralife.reports.budget.figures import outlook

        return outlook(self)

    def to_dict(self) -> dict[str, Any]:
        programme = self.programme
        target = self.programme.target
        work = self.work_columns()
        strategies = {name: strategy.to_dict() for name, strategy in self.strategies.items()}
        strategies["worst_first"]["least_budget"] = self.worst_first_budget
        return plain(
            {
                "method": METHOD,
                "model_method": programme.wear.method,
                "ranking": self.ranking,
                "budget": self.budget,
                "bound": self.bound,
                "bound_is_exact": self.bound_is_exact,
                "currency": programme.currency,
                "n_assets": programme.n_assets,
                "grades": programme.grades,
                "treatments": programme.treatment_names,
                "shares_by": "size" if programme.by_size else "count",
                "target": target
                and {
                    "grade": programme.grades[target.grade],
                    "share": target.share,
                    "by": target.from_year + 1,
                    "confidence": target.confidence,
                },
                "years": self.years,
                "start_year": programme.start_year,
                "shares_as_read": self.shares_as_read,
                **self.chosen.to_dict(),
                "risk_level": programme.risk_level,
                "strategies": strategies,
                "curve": [_curve_point(amount, strategy) for amount, strategy in self.curve.items()],
                "work": [dict(zip(work, row, strict=True)) for row in zip(*work.values(), strict=True)],
                "replays": self.replays,
                "warnings": self.warnings,
            }
        )

    def _columns(self) -> dict[str, Any]:
        shares = {f"share_{grade}": column for grade, column in zip(self.programme.grades, self.shares.T, strict=True)}
        return {"year": self.years, "budget": self.budgets, "spending": self.spending, **shares}

    def _headline(self) -> dict[str, Any]:
        return {"budget": self.budget, "bound": self.bound, "worst_poor_share": self.chosen.worst_poor_share}


def _curve_point(amount: float, strategy: Strategy) -> dict[str, Any]:
    return {
        "budget": amount,
        "worst_poor_share": strategy.worst_poor_share,
        "final_poor_share": strategy.poor_share[-1],
        "chance_of_missing": strategy.risk and strategy.risk.chance_of_missing,
        "present_cost": strategy.present_cost,
    }
