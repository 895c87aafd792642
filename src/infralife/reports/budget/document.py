"""A budget as a manager reads it: the answer, the alternatives, the years, the work, and then the method."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from infralife.budgets.programme import Programme
from infralife.budgets.result import Budgeting
from infralife.budgets.strategy import Strategy
from infralife.reports.budget.sheets import STRATEGY_NAMES, add_sheets, strategy_amounts
from infralife.reports.document import Document, drawing, duration, money, number, percent

_LISTED_YEARS = 10
_LISTED_JOBS = 15
_ALL_DIGITS = 9


def budget_document(result: Budgeting) -> Document:
    programme = result.programme
    document = Document(
        f"Budget and work programme: {programme.name}", list(result.warnings), sources=programme.sources
    )
    document.keep([*programme.grades, *programme.treatment_names, *programme.assets.names])
    _add_answer(document, result)
    _add_strategies(document, result)
    _add_curve(document, result)
    _add_years(document, result)
    _add_work(document, result)
    _add_inputs(document, programme)
    _add_method(document, result)
    add_sheets(document, result)
    return document


def _add_answer(document: Document, result: Budgeting) -> None:
    programme, chosen = result.programme, result.chosen
    now = percent(result.shares_as_read[programme.poor_grade :].sum())
    document.answer(
        *_opening(result),
        f"At the last inspections {now} of the stock was poor, that is, in {_poor(programme)}.",
        _verdict(programme, chosen),
    )
    reactive = result.strategies["run_to_failure"].risk
    caveat = "Running to failure would miss the target." if reactive and not reactive.meets_target else ""
    document.answer(_saving(result), caveat, _worst_first(result))
    if chosen.risk is not None:
        document.answer(
            f"The chance of missing the target is up to {_chance(_worst_year_chance(programme, chosen))} in any one "
            f"year, and {_chance(chosen.risk.chance_of_missing)} that at least one year misses it.",
            _overrun(programme, chosen),
        )
    document.figure(
        drawing("budget.outlook", result),
        "The poor share at each year's end, and each year's spending. Bands hold 95 % of the programme's replays.",
        lead=True,
    )


def _opening(result: Budgeting) -> list[str]:
    currency = result.programme.currency
    stock = f"{result.programme.n_assets:,} assets"
    budget = result.budgets.mean()
    if np.ptp(result.budgets):
        return [f"The {stock} are given a budget that averages {money(budget, currency)} a year."]
    amount = money(budget, currency, _ALL_DIGITS)
    if not result.searched:
        return [f"The {stock} are given {amount} a year."]
    sentences = [f"The {stock} need {amount} a year."]
    if (spent := result.spending.mean()) < 0.9 * budget:
        sentences.append(f"Not every year needs it all, so spending averages {money(spent, currency, 3)}.")
    return sentences


def _poor(programme: Programme) -> str:
    worse = "" if programme.poor_grade == len(programme.grades) - 1 else " or worse"
    weighted = "" if programme.assets.importance is None else " and importance"
    measure = (programme.assets.size_name or "size") if programme.by_size else "number"
    return f"grade {programme.grades[programme.poor_grade]}{worse}, counted by {measure}{weighted}"


def _verdict(programme: Programme, chosen: Strategy) -> str:
    target = programme.target
    last = _year(programme, programme.years - 1)
    if target is None or chosen.risk is None:
        return f"That share is expected to be {percent(chosen.poor_share[-1])} by the end of {last}."
    basis = "on average" if target.confidence is None else f"with {_chance(target.confidence)} confidence"
    span = f"from {_year(programme, target.from_year)} to {last}"
    if chosen.risk.meets_target:
        return f"This budget meets the target of at most {percent(target.share)} {span}, {basis}."
    return (
        f"This budget misses the target of at most {percent(target.share)} {span}: {basis}, the share reaches "
        f"{percent(chosen.worst_poor_share, 2)}."
    )


def _saving(result: Budgeting) -> str:
    currency = result.programme.currency
    cost = result.chosen.present_cost
    reactive = result.strategies["run_to_failure"].present_cost
    span = duration(result.programme.years)
    gap = money(abs(reactive - cost), currency, 3)
    if cost >= reactive:
        return f"Over {span}, the programme's present cost is {gap} above that of running assets to failure."
    return (
        f"Over {span}, the programme saves {gap} in present cost, or {percent(1 - cost / reactive, 0)}, against "
        "running assets to failure."
    )


def _worst_first(result: Budgeting) -> str:
    if result.programme.target is None or result.bound is None:
        return ""
    if result.ranking == "worst_first":
        return "The programme treats the worst first, as no better order was found for this budget."
    if result.worst_first_budget is None:
        return "Treating the worst first would not meet the target on any budget."
    amount = money(result.worst_first_budget, result.programme.currency, 3)
    return f"Treating the worst first would need about {amount} a year to meet the target."


def _overrun(programme: Programme, chosen: Strategy) -> str:
    if chosen.risk is None or not chosen.risk.overrun_cvar:
        return ""
    return (
        f"In the worst {_chance(1 - programme.risk_level)} of futures it is overrun by "
        f"{number(100 * chosen.risk.overrun_cvar, 2)} points, which would cost "
        f"{money(chosen.risk.overrun_cost_cvar, programme.currency, 2)} to put right (CVaR)."
    )


def _add_strategies(document: Document, result: Budgeting) -> None:
    programme = result.programme
    strategies = result.strategies.values()
    document.heading("Against other ways of working")
    document.text(
        "Worst-first has the same budget, and spends it on the worst grades first. Run-to-failure waits for the worst "
        "grade, and then pays whatever that costs. The condition left behind is priced at what it will cost later."
    )
    rows = [
        [name, *(money(value, programme.currency, 3) for value in values)]
        for name, values in strategy_amounts(result).items()
        if any(values)
    ]
    rows.append(["poor share at the end", *(percent(one.poor_share[-1]) for one in strategies)])
    if programme.target is not None:
        rows.append(["target", *("met" if one.risk and one.risk.meets_target else "missed" for one in strategies)])
    document.table(["", *STRATEGY_NAMES.values()], rows)
    if not programme.grade_costs.any():
        document.text("No cost was given for time in a poor grade, so putting work off looks cheaper than it is.")


def _add_curve(document: Document, result: Budgeting) -> None:
    programme = result.programme
    document.heading("What other budgets would achieve")
    document.figure(drawing("budget.budget_curve", result), "The poor share against the yearly budget.")
    points = result.curve.values()
    columns = {
        "yearly budget": [money(amount, programme.currency) for amount in result.curve],
        "poor share in the worst year": [percent(one.worst_poor_share) for one in points],
        "poor share at the end": [percent(one.poor_share[-1]) for one in points],
    }
    if programme.target is not None:
        columns["chance that some year misses"] = [_chance(one.risk.chance_of_missing) for one in points if one.risk]
    # Where poor years cost nothing, doing no work would look cheapest.
    if programme.grade_costs.any():
        columns["present cost in all"] = [money(one.present_cost, programme.currency, 3) for one in points]
    document.table(list(columns), zip(*columns.values(), strict=True))
    if programme.committed_money.any():
        document.text("The lowest budget is the least that pays for the committed work.")
    if programme.from_year:
        document.text(f"The worst year is counted from {_year(programme, programme.from_year)} on.")


def _add_years(document: Document, result: Budgeting) -> None:
    programme, chosen = result.programme, result.chosen
    document.heading("Spending and condition by year")
    document.figure(drawing("budget.grade_shares", result), "The share in each grade under the programme.")
    step = 5 if programme.years <= 50 else 10
    years = sorted({*range(min(5, programme.years)), *range(step - 1, programme.years, step), programme.years - 1})
    rows = [
        [
            str(programme.year_name(year)),
            money(chosen.spending[year], programme.currency),
            *map(percent, chosen.shares[year]),
            " to ".join(map(percent, chosen.poor_share_intervals[year])),
        ]
        for year in years
    ]
    grades = [f"grade {grade}" for grade in programme.grades]
    document.table(["year", "spending", *grades, "poor share, 95 % band"], rows)


def _add_work(document: Document, result: Budgeting) -> None:
    programme, work = result.programme, result.work
    years = min(_LISTED_YEARS, programme.years)
    document.heading("The work")
    document.text(
        "The jobs expected in each year. Money that is not for a named asset is for needs that inspections will find."
    )
    named = work.year >= 0
    listed_jobs = np.bincount(work.year[named], minlength=years)
    listed_cost = np.bincount(work.year[named], work.cost[named], years)
    document.table(
        ["year", *programme.treatment_names, "named in the list", "their cost"],
        [
            [
                str(programme.year_name(year)),
                *(f"{jobs:,.0f}" if jobs >= 9.5 or not jobs else f"{jobs:.1f}" for jobs in expected),
                listed_jobs[year],
                money(listed_cost[year], programme.currency, 3),
            ]
            for year, expected in enumerate(result.chosen.jobs_by_treatment[:years])
        ],
    )
    poor = programme.assets.grade >= programme.poor_grade
    if poor.any():
        soon = len(set(work.asset[poor[work.asset] & named & (work.year < years)].tolist()))
        document.text(f"Of the {poor.sum():,} assets that are poor now, {soon:,} have work within {duration(years)}.")
        for reason, count in Counter(np.array(work.reason)[~named].tolist()).items():
            document.text(f"Assets that get no work and are {reason}: {count:,}.")
        if soon < poor.sum():
            document.text("If safety will not let an asset wait, commit its work or raise its importance.")
    if named.any():
        _add_first_jobs(document, result)


def _add_first_jobs(document: Document, result: Budgeting) -> None:
    work, programme = result.work, result.programme
    first = np.lexsort((-np.nan_to_num(work.cost), np.where(work.year < 0, programme.years, work.year)))
    first = first[work.year[first] >= 0][:_LISTED_JOBS]
    document.text("The earliest jobs, the dearest first. The workbook (--xlsx) and --csv list every asset's next job.")
    document.table(
        ["asset", "year", "grade now", "treatment", "cost", "reason"],
        [
            [
                programme.assets.names[work.asset[row]],
                str(programme.year_name(work.year[row])),
                programme.grades[programme.assets.grade[work.asset[row]]],
                programme.treatment_names[work.treatment[row]],
                money(work.cost[row], programme.currency, 3),
                work.reason[row],
            ]
            for row in first
        ],
    )


def _add_inputs(document: Document, programme: Programme) -> None:
    treatments = programme.treatments
    grades = np.array(programme.grades)
    currency = programme.currency
    document.heading("What was assumed", folded=True)
    document.text(f"Files: {', '.join(Path(source).name for source in programme.sources)}.")
    document.text(
        f"The interval between inspections is {duration(programme.inspect_every)}. Prices are today's, and are "
        f"discounted at {percent(programme.discount)} a year."
    )
    if programme.committed_money.any():
        document.text(f"Committed work of {money(programme.committed_money.sum(), currency)} is paid first.")
    prices: dict[str, Any] = {"cost": treatments.cost, "cost per unit of size": treatments.cost_per_size}
    prices = {name: values for name, values in prices.items() if values.any()}
    sources = [", ".join(grades[applies]) for applies in treatments.applies]
    document.keep(sources)
    columns = [[money(value, currency, _ALL_DIGITS) for value in values] for values in prices.values()]
    document.table(
        ["treatment", "from grade", "to grade", *prices],
        zip(programme.treatment_names, sources, grades[treatments.to].tolist(), *columns, strict=True),
    )
    if programme.grade_costs.any():
        document.table(
            ["grade", "yearly cost", "yearly cost per unit of size"],
            [
                [grade, *(money(value, currency, _ALL_DIGITS) for value in costs)]
                for grade, costs in zip(programme.grades, programme.grade_costs.T, strict=True)
            ],
        )


def _add_method(document: Document, result: Budgeting) -> None:
    programme = result.programme
    document.heading("Method", folded=True)
    document.text(
        "A linear programme ranks the work by benefit per cost. Every figure above comes from replaying that ranking "
        f"{result.replays:,} times on single assets, and no replay spends more than a year's budget. Other budgets, "
        "and the need of worst-first, come from fewer replays."
    )
    if programme.wear.draws is None:
        document.text("The model gives no uncertainty for its rates, so the bands show chance alone.")
    else:
        document.text("Each replay draws its own rates from the fit, so the bands include the fit's uncertainty.")
    if result.bound is not None:
        document.text(
            f"The bound is {money(result.bound, programme.currency, 6)} a year. It is what a planner would need who "
            "knew the rates, saw every grade each year, and kept the budget only on average. "
            + ("" if result.bound_is_exact else "It simplifies how assets differ, so it is approximate.")
        )
    if programme.inspect_every > 1 or programme.wear.misreads or programme.wear.cohort.lag.any():
        document.text(
            "Work is chosen by the grade that is believed. If a closer look then finds a grade that the treatment does "
            "not suit, the job is called off at no cost. Shares are of true grades."
        )
    document.text(
        "An asset is listed in the year by which most replays had worked on it, or in the next year with money left. "
        "Later years are less certain, so run this again after each round of inspections."
    )


def _year(programme: Programme, year: int) -> str:
    name = programme.year_name(year)
    return f"year {name}" if programme.start_year is None else str(name)


def _worst_year_chance(programme: Programme, strategy: Strategy) -> float:
    assert strategy.risk is not None
    return float(strategy.risk.chance_of_missing_by_year[programme.from_year :].max())


def _chance(chance: float) -> str:
    """Replays cannot show that something is certain or impossible."""
    return ">99 %" if chance > 0.99 else "<1 %" if chance < 0.01 else percent(chance, 0)
