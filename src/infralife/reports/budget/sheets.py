"""A budget's full tables, for the workbook and as CSV."""

from pathlib import Path
from typing import Any

import numpy as np

from infralife.budgets.result import Budgeting
from infralife.files.output import write_csv
from infralife.reports.document import Document

STRATEGY_NAMES = {"programme": "programme", "worst_first": "worst-first", "run_to_failure": "run-to-failure"}
_SHARE = "0.0%"
_WORK_HEADERS = {"grade": "grade now", "chance": "chance of work by then"}


def add_sheets(document: Document, result: Budgeting) -> None:
    amount = "#,##0" if result.programme.costs.mean() >= 1000 else "#,##0.00"

    def add(name: str, plain: dict[str, Any], amounts: dict[str, Any], shares: dict[str, Any]) -> None:
        formats = dict.fromkeys(amounts, amount) | dict.fromkeys(shares, _SHARE)
        document.sheet(name, lambda: plain | amounts | shares, formats)

    programme = result.programme
    chosen = result.chosen
    strategies = result.strategies.values()
    years = {"year": [programme.year_name(year) for year in range(programme.years)]}
    spending = {"budget": result.budgets, **_with_band("spending", chosen.spending, chosen.spending_intervals)}
    for name, column in zip(programme.treatment_names, chosen.spending_by_treatment.T, strict=True):
        spending[f"spending on {name}"] = column
    shares = _with_band("poor share", chosen.poor_share, chosen.poor_share_intervals)
    if chosen.risk is not None:
        shares["chance of being above the target"] = chosen.risk.chance_of_missing_by_year
    for index, grade in enumerate(programme.grades):
        shares |= _with_band(f"grade {grade}", chosen.shares[:, index], chosen.share_intervals[:, index])
    add("By year", years, spending, shares)

    document.sheet(
        "Work list",
        lambda: {_WORK_HEADERS.get(name, name): column for name, column in result.work_columns().items()},
        {"cost": amount, "size": "#,##0.0", "importance": "0.00", _WORK_HEADERS["chance"]: "0%"},
    )
    add(
        "Strategies",
        {"strategy": list(STRATEGY_NAMES.values())},
        strategy_amounts(result),
        {"poor share at the end": [one.poor_share[-1] for one in strategies]},
    )
    named = dict(zip(STRATEGY_NAMES.values(), strategies, strict=True))
    add(
        "Strategies by year",
        years,
        {f"spending: {name}": one.spending for name, one in named.items()},
        {f"poor share: {name}": one.poor_share for name, one in named.items()},
    )
    points = result.curve.values()
    outcomes = {
        "poor share in the worst year": [one.worst_poor_share for one in points],
        "poor share at the end": [one.poor_share[-1] for one in points],
    }
    if chosen.risk is not None:
        outcomes["chance that some year misses"] = [one.risk.chance_of_missing for one in points if one.risk]
    costs = {"yearly budget": list(result.curve), "present cost in all": [one.present_cost for one in points]}
    add("Other budgets", {}, costs, outcomes)


def strategy_amounts(result: Budgeting) -> dict[str, list[float]]:
    strategies = result.strategies.values()
    return {
        "mean yearly spending": [one.spending.mean() for one in strategies],
        "spending in the dearest year": [one.spending.max() for one in strategies],
        "present value of spending": [one.present_spending for one in strategies],
        "present cost of time in each grade": [one.present_grade_cost for one in strategies],
        "present cost of the condition left behind": [one.left_behind for one in strategies],
        "present cost in all": [one.present_cost for one in strategies],
    }


def _with_band(name: str, values: np.ndarray, band: np.ndarray) -> dict[str, Any]:
    return {name: values, f"{name} (low end)": band[:, 0], f"{name} (high end)": band[:, 1]}


def write_grade_chances(path: str | Path, result: Budgeting) -> None:
    """Year 0 is the programme's start. A network file reads this table as its `forecast`."""
    assert result.grade_chances is not None
    write_csv(
        path,
        ["asset", "year", *(f"chance_{grade}" for grade in result.programme.grades)],
        (
            [name, year, *chances]
            for asset, name in enumerate(result.programme.assets.names)
            for year, chances in enumerate(result.grade_chances[:, asset].astype(float).round(6).tolist())
        ),
    )
