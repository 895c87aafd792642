"""What `infralife compare` says."""

from pathlib import Path

import numpy as np

from infralife.fitting.comparison.result import Candidate, Comparison, CostedRule
from infralife.records.result import Records
from infralife.reports.document import Document, between, drawing, duration, money, number, percent
from infralife.reports.fit.document import add_reading
from infralife.reports.fit.effects import ageing_verdict

# Models closer than this in AIC are about equally well supported.
_CLOSE_AIC = 2


def comparison_document(comparison: Comparison, records: Records) -> Document:
    title = f"Models of {', '.join(Path(source).name for source in records.sources)}"
    document = Document(title, comparison.warnings, sources=records.sources)
    _add_answer(document, comparison, records.time_unit)
    _add_costs(document, comparison, records.time_unit)
    _add_models(document, comparison)
    _add_tests(document, comparison)
    add_reading(document, records, [comparison.models[comparison.best].fit])
    return document


def _add_answer(document: Document, comparison: Comparison, unit: str | None) -> None:
    best = comparison.models[comparison.best]
    ranked = {name: model for name, model in comparison.models.items() if model.ranked}
    close = [name for name, model in ranked.items() if model is not best and model.aic - best.aic < _CLOSE_AIC]
    if len(ranked) == 1:
        document.answer(f"Only the {comparison.best} model could be ranked on these records.")
    else:
        document.answer(
            f"Of {len(ranked)} models, the records best support this one: {comparison.best}.",
            f"About as well supported: {'; '.join(close)}." if close else "",
        )
        document.figure(comparison.plot, "A shorter bar is a better model. A gap under 2 means little.", lead=True)
    if best.costs is None:
        return
    rule = comparison.rule
    given = _in_words(CostedRule(rule.inspect_every, str(rule.repair_at), best.costs.given_rule), unit)
    if (advice := comparison.recommended_rule) is None:
        document.answer(f"Under it, to {given} costs {money(best.costs.given_rule)} over an asset's life, discounted.")
        return
    at_limit = advice.inspect_every == rule.intervals[-1] and rule.longest_interval is None
    document.answer(
        f"Under it, the cheapest rule is to {_in_words(advice, unit)}, which costs {money(advice.cost)} over an "
        "asset's life, discounted.",
        ""
        if advice.cost == best.costs.given_rule
        else f"The given rule, to {given}, costs {money(best.costs.given_rule)}.",
        "That is the longest interval tried; give the legal limit with --longest-interval." if at_limit else "",
    )


def _add_costs(document: Document, comparison: Comparison, unit: str | None) -> None:
    costs = {name: model.costs for name, model in comparison.models.items() if model.costs is not None}
    if not costs:
        return
    rule = comparison.rule
    grades = comparison.models["plain"].fit.grades
    document.heading("Discounted life-cycle cost of a new asset")
    columns = {"if true": list(costs), "given rule": [money(cost.given_rule) for cost in costs.values()]}
    if rule.prices_bad_grades:
        columns |= {
            "its best rule": [_in_brief(cost.best_plan, unit) for cost in costs.values()],
            "cost": [money(cost.best_plan.cost) for cost in costs.values()],
            "plain model's rule": [money(cost.plain_plan.cost) for cost in costs.values()],
            "extra": [percent(cost.extra_cost_of_plain_plan / (cost.best_plan.cost or 1)) for cost in costs.values()],
        }
        document.figure(
            drawing("compare.rule_costs", comparison), "Each model's own best rule, beside the plain model's rule."
        )
    document.table(list(columns), zip(*columns.values(), strict=True))

    def by_grade(amounts: tuple[float, ...]) -> str:
        priced = zip(grades[-len(amounts) :], amounts, strict=True)
        return ", ".join(f"{money(amount)} in grade {grade}" for grade, amount in priced if amount) or "nothing"

    period = "unit of time" if unit is None else unit.removesuffix("s")
    document.text(
        f"A repair makes an asset new, and costs {by_grade(tuple(rule.repair_costs))}. An inspection costs "
        f"{money(rule.inspection_cost)}, and the discount is {percent(rule.discount, None)} a {period}."
        + (f" A {period} costs {by_grade(tuple(rule.grade_costs))}." if rule.prices_bad_grades else "")
    )


def _add_models(document: Document, comparison: Comparison) -> None:
    lowest = comparison.models[comparison.best].aic
    ranked = {name: model for name, model in comparison.models.items() if model.ranked}
    document.heading("Fit", folded=True)
    document.text("Method: mle (exact maximum likelihood), on the same readings for every model.")
    document.table(
        ["model", "parameters", "-2 ln L", "AIC", "above the best", "shape (95 %)", "exponent (95 %)"],
        [
            [name, model.n_parameters]
            + [f"{value:,.1f}" for value in (model.minus2loglik, model.aic, model.aic - lowest)]
            + _shape_and_exponent(model)
            for name, model in ranked.items()
        ],
    )
    if "plain" not in ranked:
        document.text("The plain model leaves out every improvement, so it is costed but cannot be ranked with these.")
    for name, model in ranked.items():
        if model.fit.exponent_interval is not None:
            document.text(f"Exponent of {name}. {ageing_verdict(model.fit.exponent_interval)}")
    for name, reason in comparison.not_compared.items():
        document.text(f"Not compared, {name}: {reason}.")


def _add_tests(document: Document, comparison: Comparison) -> None:
    if not comparison.tests:
        return
    document.heading("Likelihood-ratio tests", folded=True)
    document.table(
        ["simpler", "richer", "fall in -2 ln L", "added parameters", "p"],
        [
            [test.simpler, test.richer, f"{test.statistic:,.2f}", test.degrees_of_freedom, _p(test.p_value)]
            for test in comparison.tests
        ],
    )
    if any(test.on_boundary for test in comparison.tests):
        document.text("Assets that do not differ lie on the mixture's boundary, so its p-values are halved.")
    if not comparison.models["plain"].ranked:
        document.text("No misreading and no repairs lie on a boundary too, so those p-values err on the high side.")


def _shape_and_exponent(model: Candidate) -> list[str]:
    fit = model.fit
    return [
        "-"
        if value is None or ends is None
        else f"{'infinite' if value == np.inf else number(value, 3)} ({between(ends[0], ends[1], 3)})"
        for value, ends in ((fit.shape, fit.shape_interval), (fit.exponent, fit.exponent_interval))
    ]


def _in_words(rule: CostedRule, unit: str | None) -> str:
    return f"inspect at intervals of {duration(rule.inspect_every, unit)} and repair from grade {rule.repair_at}"


def _in_brief(rule: CostedRule, unit: str | None) -> str:
    return f"grade {rule.repair_at}, every {duration(rule.inspect_every, unit)}"


def _p(value: float) -> str:
    return "< 0.0001" if value < 1e-4 else f"{value:.4f}"
