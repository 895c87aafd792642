"""A maintenance plan as a manager reads it: the choice, its cost and risk, and the rules for later periods."""

from itertools import chain, groupby
from typing import Any

from infralife.reports.document import Document, duration, money, number, percent
from infralife.risk.fleets.file import Fleet
from infralife.risk.fleets.planning import Planning
from infralife.risk.fleets.rules import Rule
from infralife.risk.process.abandonment import Abandonment

_SHOWN_BLOCKS = 8


def plan_document(fleet: Fleet, planning: Planning, next_action: str | None = None) -> Document:
    document = Document(f"Maintenance plan: {fleet.name}", planning.warnings)
    _answer(document, fleet, planning)
    if next_action is not None:
        document.answer(f"After the readings given, choose: {next_action}")
    document.figure(
        lambda: planning.plot(fleet.simulator.loss_name), "The chance of each total or more, in the replays.", lead=True
    )
    _replays(document, planning)
    _policy(document, planning, "iterated", "Period")
    _first_choices(document, planning)
    _abandonments(document, planning.abandonments)
    if _steps(planning.plans["static"].rules) != _steps(planning.plans["iterated"].rules):
        document.details(lambda page: _policy(page, planning, "static", "For comparison, the static plan in period"))
    document.heading("Method", folded=True)
    document.text(f"Solved by {planning.method}.")
    document.text(
        "Static risk is the measure of the total. Iterated risk applies it again in every period, so it is usually "
        "larger: use it to compare plans, not as a forecast."
    )
    return document


def _answer(document: Document, fleet: Fleet, planning: Planning) -> None:
    best = planning.plans["iterated"]
    periods = len(planning.process.stages)
    years = fleet.simulator.upkeep.period_years
    loss_name = fleet.simulator.loss_name
    later = {rule.action for rule in best.rules if rule.probability > 0}
    mean_loss = best.replay.totals.mean()
    if planning.loss_cost is not None:
        mean_loss = (mean_loss - best.replay.expected_cost) / planning.loss_cost
    advice = "Keep to it whatever the inspections show." if len(later) == 1 else "Later choices are set out below."
    rivals = " or ".join(planning.close_actions)
    doubt = f"The simulations cannot tell it from {rivals}." if rivals else ""
    document.answer(f"Choose now: {planning.first_action}.", doubt, advice if periods > 1 else "")
    document.answer(
        f"Over {duration(periods * years)}, the plan for these {fleet.simulator.size:,} assets is expected to cost "
        f"{money(best.replay.expected_cost)}, in the unit of your budgets.",
        f"At the end of a period of {duration(years)}, the {loss_name} averages {number(mean_loss / periods, 3)}.",
        f"Its risk, by which the plans are ranked, is {number(planning.risk)} ({best.solution.objective}).",
    )
    if planning.loss_cost is not None:
        document.answer(
            f"Losses and risks are money: spending, plus {money(planning.loss_cost)} for each unit of loss."
        )
    elif saving := _cheaper_strategy(planning):
        document.answer(saving, "Nothing prices a loss, so cost played no part; --loss-cost weighs it against risk.")


def _cheaper_strategy(planning: Planning) -> str | None:
    """What the next cheaper strategy would save, and at what loss."""
    best = planning.plans["iterated"].replay
    kept = planning.kept_throughout
    cheaper = [name for name, replay in kept.items() if replay.expected_cost < 0.95 * best.expected_cost]
    if not cheaper:
        return None
    name = max(cheaper, key=lambda name: kept[name].expected_cost)
    saved = best.expected_cost - kept[name].expected_cost
    added = kept[name].totals.mean() - best.totals.mean()
    saving = f"Keeping to {name} would save {money(saved, digits=3)}"
    if added <= 0:
        return f"{saving}, with no more loss on average."
    return f"{saving}, which pays on average if a unit of loss costs less than {money(saved / added, digits=2)}."


def _steps(rules: list[Rule]) -> set[tuple[Any, ...]]:
    return {(rule.after_situation, rule.outcome, rule.action) for rule in rules}


def _first_choices(document: Document, planning: Planning) -> None:
    if len(planning.standard_errors) == 1:
        return
    iterated, *others = (plan.solution for plan in planning.plans.values())
    document.heading("Risk of each first choice in the clustered model, with the best plan after it", folded=True)
    document.table(
        ["first strategy", iterated.objective, "standard error", *(solution.objective for solution in others)],
        (
            [action, iterated.risks[action], number(error, 2), *(solution.risks[action] for solution in others)]
            for action, error in planning.standard_errors.items()
        ),
    )


def _policy(document: Document, planning: Planning, name: str, title: str) -> None:
    every_rule = planning.plans[name].rules
    if len({rule.action for rule in every_rule if rule.probability > 0}) == 1:
        return
    for period, group in groupby(every_rule[1:], lambda rule: rule.period):
        rules = list(group)
        is_distant = period > 2 or name != "iterated"
        document.heading(f"{title} {period}: what to do after inspection {period - 1}", folded=is_distant)
        if len({rule.situation for rule in rules}) == 1:
            document.text(f"Whatever it shows: {rules[0].action} (situation {rules[0].situation}).")
        else:
            _period_rules(document, rules, planning.reading_names, period == len(planning.process.stages))


def _period_rules(document: Document, rules: list[Rule], names: tuple[str, ...], last: bool) -> None:
    def centre(rule: Rule) -> list[Any]:
        return [str(rule.outcome), *(number(value, 3) for value in rule.readings or ())]

    then = "then choose" if last else "then choose (situation)"
    situations = [list(group) for _, group in groupby(rules, lambda rule: rule.after_situation)]
    if len(situations) == 1:
        document.text("Take the outcome nearest to the readings of the assets after replacement.")
        header = ["outcome", *names, "chance", then]
        document.table(header, ([*centre(rule), percent(rule.probability), _advice(rule, last)] for rule in rules))
        return
    document.text("Find the outcome nearest to the readings, then the row of the situation that you were in.")
    legend = {(rule.after_action or "", rule.outcome): rule for rule in rules}
    document.table(["inspected under", "outcome", *names], ([key[0], *centre(rule)] for key, rule in legend.items()))
    situations.sort(key=lambda rows: -sum(rule.probability for rule in rows))
    blocks = [_situation_rows(group, last) for group in situations]
    _likeliest_first(document, ["situation", "outcome", "chance", then], blocks, "situations")


def _advice(rule: Rule, last: bool) -> str:
    return rule.action if last else f"{rule.action} ({rule.situation})"


def _situation_rows(rules: list[Rule], last: bool) -> list[list[Any]]:
    """One row for each advice that can follow a situation."""
    rows = []
    for advice in dict.fromkeys(_advice(rule, last) for rule in rules):
        alike = [rule for rule in rules if _advice(rule, last) == advice]
        outcomes = "any" if alike == rules else ", ".join(str(rule.outcome) for rule in alike)
        rows.append([rules[0].after_situation, outcomes, percent(sum(rule.probability for rule in alike)), advice])
    return rows


def _likeliest_first(document: Document, header: list[str], blocks: list[list[list[Any]]], what: str) -> None:
    """A table of the first few blocks of rows. The page goes on with the others."""
    document.table(header, chain.from_iterable(blocks[:_SHOWN_BLOCKS]))
    if rarer := blocks[_SHOWN_BLOCKS:]:
        document.text(f"Rarer {what}: {len(rarer)} more, listed in the HTML report and the JSON.")
        document.details(lambda page: page.table(header, chain.from_iterable(rarer)))


def _replays(document: Document, planning: Planning) -> None:
    measure = planning.measure
    document.heading(f"Cost and risk, replayed on {planning.settings.replays:,} fresh fleets")
    replays = {f"best by {plan.solution.objective}": plan.replay for plan in planning.plans.values()}
    replays |= {f"always {name}": replay for name, replay in planning.kept_throughout.items()}
    rows = []
    for name, replay in replays.items():
        static, error = replay.static_risk(measure)
        rows.append(
            [name, money(replay.expected_cost), replay.totals.mean(), f"{number(static)} +- {number(error, 2)}"]
        )
    document.table(["plan", "expected cost", "mean total loss", f"static {measure}"], rows)
    best = planning.plans["iterated"]
    if best.replayed_risk is None:
        document.text("Too few replays share a history to check the iterated risk. Raise --replays.")
    else:
        document.text(
            f"The replay puts the advised plan's {best.solution.objective} at {number(best.replayed_risk)} +- "
            f"{number(best.replay_error, 2)}, and the clustered model at {number(best.solution.risk)}."
        )


def _abandonments(document: Document, cases: list[Abandonment]) -> None:
    if not cases:
        return
    document.heading("Where the static plan would be abandoned", folded=True)
    header = ["period", "after outcomes", "chance", "planned", "risk to come", "preferred then", "risk to come"]
    rows = [
        [
            case.period,
            ", ".join(map(str, case.observations)),
            percent(case.probability),
            case.planned,
            case.planned_risk,
            case.preferred,
            case.preferred_risk,
        ]
        for case in sorted(cases, key=lambda case: -case.probability)
    ]
    _likeliest_first(document, header, [[row] for row in rows], "cases")
