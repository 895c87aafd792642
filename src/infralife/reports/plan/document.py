"""A maintenance plan as tables, JSON and CSV."""

from collections.abc import Iterable
from dataclasses import asdict
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

from infralife.files.output import write_csv
from infralife.reports.document import Document, number
from infralife.risk.fleets.file import Fleet
from infralife.risk.fleets.planning import Plan, Planning
from infralife.risk.fleets.rules import Rule
from infralife.risk.measures import RiskMeasure
from infralife.risk.process.abandonment import Abandonment

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_ROWS = 8


def plan_payload(planning: Planning, next_action: str | None = None) -> dict[str, Any]:
    measure = planning.plans["iterated"].solution.measure
    plans = {name: _plan_payload(plan, measure) for name, plan in planning.plans.items()}
    return {
        **plans["iterated"],
        "method": _method(planning),
        "standard_error": planning.standard_errors[planning.first_action],
        "close_actions": planning.close_actions,
        "next_action": next_action,
        "reading_names": planning.reading_names,
        "static_plan": {**plans["static"], "abandoned": [asdict(case) for case in planning.abandonments]},
        "mean_plan": plans["mean"],
        "settings": planning.settings.model_dump(),
        "n_simulations": planning.n_simulations,
        "warnings": planning.warnings,
    }


def write_rules(path: Path, planning: Planning) -> None:
    names = planning.reading_names
    leading = ["period", "after_situation", "after_action", "outcome", "probability", "situation", "action"]
    rows = (
        [*(getattr(rule, key) for key in leading), *(rule.readings or ()), *(rule.reading_scales or ())]
        for rule in planning.plans["iterated"].rules
    )
    header = [*leading, *names, *(f"scale of {name}" for name in names)]
    write_csv(path, header, (row + [None] * (len(header) - len(row)) for row in rows))


def plan_document(fleet: Fleet, planning: Planning, next_action: str | None = None) -> Document:
    best = planning.plans["iterated"]
    document = Document(f"Maintenance plan: {fleet.name}", planning.warnings)
    document.text(f"Choose now: {planning.first_action}")
    document.text(
        f"The {best.solution.objective} is then {number(planning.risk)}, at an expected cost of "
        f"{number(best.replay.expected_cost)}. A period's loss is the {fleet.simulator.loss_name}."
    )
    document.text(
        f"Assets: {fleet.simulator.size:,}. Periods: {len(planning.process.stages)}, each of "
        f"{fleet.simulator.upkeep.period_years:g} years. Method: {_method(planning)}."
    )
    if next_action is not None:
        document.text(f"After the readings given, choose: {next_action}")
    _first_choices(document, planning)
    _policy(document, planning, "iterated", "Period")
    _replays(document, planning)

    def draw() -> "Figure":
        from infralife.reports.plan.figures import exceedance_figure

        return exceedance_figure(planning, fleet.simulator.loss_name)

    document.figure(draw, "Exceedance curves of the total loss, from the replays.")
    _abandonments(document, planning.abandonments)
    document.details(lambda page: _policy(page, planning, "static", "For comparison, the static plan in period"))
    return document


def _method(planning: Planning) -> str:
    settings = planning.settings
    kind = "tail" if settings.clustering == "tail" else "k-means"
    solver = planning.plans["iterated"].solution.method
    return f"{solver} on up to {settings.clusters} {kind} clusters, {settings.draws:,} draws each"


def _plan_payload(plan: Plan, measure: RiskMeasure) -> dict[str, Any]:
    static, error = plan.replay.static_risk(measure)
    return {
        "method": plan.solution.method,
        "objective": plan.solution.objective,
        "first_action": plan.solution.first_action,
        "risk": plan.solution.risk,
        "risk_by_first_action": plan.solution.risks,
        "expected_cost": plan.replay.expected_cost,
        "beliefs_merged": plan.solution.merged,
        "policy": [asdict(rule) for rule in plan.rules],
        "replay": {
            "mean_loss": plan.replay.totals.mean(),
            "static_risk": static,
            "static_risk_standard_error": error,
            "iterated_risk": plan.replay.iterated_risk(measure),
        },
    }


def _first_choices(document: Document, planning: Planning) -> None:
    iterated, *others = (plan.solution for plan in planning.plans.values())
    document.heading("Risk of each first choice, with the best plan after it")
    document.table(
        ["first strategy", iterated.objective, "standard error", *(solution.objective for solution in others)],
        (
            [action, iterated.risks[action], number(error, 2), *(solution.risks[action] for solution in others)]
            for action, error in planning.standard_errors.items()
        ),
    )


def _policy(document: Document, planning: Planning, name: str, title: str) -> None:
    for period, group in groupby(planning.plans[name].rules[1:], lambda rule: rule.period):
        rules = list(group)
        document.heading(f"{title} {period}: what to do after inspection {period - 1}")
        if len({rule.situation for rule in rules}) == 1:
            document.text(f"Whatever it shows: {rules[0].action} (situation {rules[0].situation}).")
        else:
            _period_rules(document, rules, planning.reading_names, period == len(planning.process.stages))


def _period_rules(document: Document, rules: list[Rule], names: tuple[str, ...], last: bool) -> None:
    def advice(rule: Rule) -> str:
        return rule.action if last else f"{rule.action} ({rule.situation})"

    def centre(rule: Rule) -> list[Any]:
        return [str(rule.outcome), *(number(value, 3) for value in rule.readings or ())]

    situations = [list(group) for _, group in groupby(rules, lambda rule: rule.after_situation)]
    if len(situations) == 1:
        document.text("Take the outcome nearest to the readings of the assets after replacement.")
        header = ["outcome", *names, "chance", "then choose" + ("" if last else " (situation)")]
        document.table(header, ([*centre(rule), f"{rule.probability:.1%}", advice(rule)] for rule in rules))
        return
    document.text("Find the outcome nearest to the readings, then the row of the situation that you were in.")
    legend = {(rule.after_action or "", rule.outcome): rule for rule in rules}
    document.table(["inspected under", "outcome", *names], ([key[0], *centre(rule)] for key, rule in legend.items()))
    situations.sort(key=lambda rows: -sum(rule.probability for rule in rows))

    def table(target: Document, chosen: Iterable[list[Rule]]) -> None:
        cells = []
        for rows in chosen:
            for choice in dict.fromkeys(map(advice, rows)):
                alike = [rule for rule in rows if advice(rule) == choice]
                outcomes = "any" if alike == rows else ", ".join(str(rule.outcome) for rule in alike)
                chance = sum(rule.probability for rule in alike)
                cells.append([rows[0].after_situation, outcomes, f"{chance:.1%}", choice])
        target.table(["situation", "outcome", "chance", "then choose" + ("" if last else " (situation)")], cells)

    table(document, situations[:_SHOWN_ROWS])
    if rarer := situations[_SHOWN_ROWS:]:
        document.text(f"Rarer situations: {len(rarer)} more, listed in the HTML report and the JSON.")
        document.details(lambda page: table(page, rarer))


def _replays(document: Document, planning: Planning) -> None:
    measure = planning.plans["iterated"].solution.measure
    document.heading(f"Each plan replayed on {planning.settings.replays:,} fresh fleets")
    rows = []
    for plan in planning.plans.values():
        static, error = plan.replay.static_risk(measure)
        rows.append(
            [
                plan.solution.objective,
                plan.solution.first_action,
                plan.replay.expected_cost,
                plan.replay.totals.mean(),
                f"{number(static)} +- {number(error, 2)}",
                plan.replay.iterated_risk(measure),
            ]
        )
    header = ["best by", "first strategy", "expected cost", "mean loss", f"static {measure}", f"iterated {measure}"]
    document.table(header, rows)
    if any(row[-1] is None for row in rows):
        document.text("A dash: too few replays share a history to show the iterated risk. Raise --replays.")


def _abandonments(document: Document, cases: list[Abandonment]) -> None:
    document.heading("Where the static plan would be abandoned")
    if not cases:
        document.text("Nowhere among the histories checked: planning afresh would keep to it.")
        return

    def table(target: Document, chosen: list[Abandonment]) -> None:
        target.table(
            ["period", "after outcomes", "chance", "planned", "risk to come", "preferred then", "risk to come"],
            (
                [
                    case.period,
                    ", ".join(map(str, case.observations)),
                    f"{case.probability:.1%}",
                    *(case.planned, case.planned_risk, case.preferred, case.preferred_risk),
                ]
                for case in chosen
            ),
        )

    cases = sorted(cases, key=lambda case: -case.probability)
    table(document, cases[:_SHOWN_ROWS])
    if rarer := cases[_SHOWN_ROWS:]:
        document.text(f"Rarer cases: {len(rarer)} more, listed in the HTML report and the JSON.")
        document.details(lambda page: table(page, rarer))
