"""What `infralife compare` says."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from infralife.fitting.comparison.result import Candidate, Comparison, Plan
from infralife.records.result import Records
from infralife.reports.document import Document, number
from infralife.reports.fit.document import add_reading
from infralife.reports.fit.effects import ageing_verdict, span

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def comparison_document(comparison: Comparison, records: Records) -> Document:
    document = Document(f"Models of {', '.join(Path(source).name for source in records.sources)}", comparison.warnings)
    add_reading(document, records)
    _add_models(document, comparison)
    if comparison.tests:
        document.heading("Likelihood-ratio tests")
        document.table(
            ["simpler", "richer", "fall in -2 ln L", "added parameters", "p"],
            [
                [test.simpler, test.richer, f"{test.statistic:,.2f}", test.degrees_of_freedom, _p(test.p_value)]
                for test in comparison.tests
            ],
        )
        if any(test.on_boundary for test in comparison.tests):
            document.text("Assets that do not differ lie on the mixture's boundary, so its p-values are halved.")
    _add_costs(document, comparison)
    return document


def _add_models(document: Document, comparison: Comparison) -> None:
    lowest = comparison.models[comparison.best].aic
    document.heading("Fit")
    document.text("Method: mle (exact maximum likelihood), on the same pairs for every model.")
    document.table(
        ["model", "parameters", "-2 ln L", "AIC", "above the best", "shape (95 %)", "exponent (95 %)"],
        [
            [name, model.n_parameters]
            + [f"{value:,.1f}" for value in (model.minus2loglik, model.aic, model.aic - lowest)]
            + _shape_and_exponent(model)
            for name, model in comparison.models.items()
        ],
    )
    document.text(f"Lowest AIC: {comparison.best}.")
    for name, model in comparison.models.items():
        if model.fit.extension is not None and model.fit.extension.exponent_interval is not None:
            document.text(f"Exponent of {name}. {ageing_verdict(model.fit.extension.exponent_interval)}")
    for name, reason in comparison.not_compared.items():
        document.text(f"Not compared, {name}: {reason}.")


def _shape_and_exponent(model: Candidate) -> list[str]:
    fit = model.fit
    assert fit.extension is not None
    return [
        "-"
        if value is None or ends is None
        else f"{'infinite' if value == np.inf else number(value, 3)} ({span(ends)})"
        for value, ends in ((fit.shape, fit.extension.shape_interval), (fit.exponent, fit.extension.exponent_interval))
    ]


def _add_costs(document: Document, comparison: Comparison) -> None:
    costs = {name: model.costs for name, model in comparison.models.items() if model.costs is not None}
    if not costs:
        return
    rule, grades = comparison.rule, comparison.models["plain"].fit.grades
    prices = ", ".join(
        f"{cost:.4g} in grade {grade}" for grade, cost in zip(grades[1:], rule.repair_costs, strict=True)
    )
    document.heading("Discounted life-cycle cost of a new asset")
    document.text(f"Given rule: inspect every {rule.inspect_every:g}, and repair to new from grade {rule.repair_at}.")
    document.text(
        f"Assumed: a repair costs {prices}; an inspection {rule.inspection_cost:g}; "
        f"discount {100 * rule.discount:g} % per unit of time."
    )
    document.table(
        ["if true", "given rule", "its best rule", "cost", "plain model's rule", "extra"],
        [
            [
                name,
                cost.given_rule,
                _rule(cost.best_plan),
                cost.best_plan.cost,
                cost.plain_plan.cost,
                f"{100 * cost.extra_cost_of_plain_plan / (cost.best_plan.cost or 1):.1f} %",
            ]
            for name, cost in costs.items()
        ],
    )
    best, believed = costs.get(comparison.best), costs["plain"].best_plan
    if best is not None and comparison.best != "plain":
        document.text(
            f"The plain model chooses {_rule(believed)} and budgets {number(believed.cost)}. If the {comparison.best} "
            f"model is true, that rule costs {number(best.plain_plan.cost)}, and the best rule "
            f"{number(best.best_plan.cost)}."
        )
    bars = {name: (cost.best_plan.cost, cost.plain_plan.cost) for name, cost in costs.items()}
    document.figure(lambda: _cost_figure(bars), "What each model's own best rule costs, beside the plain model's rule.")


def _cost_figure(bars: dict[str, tuple[float, float]]) -> "Figure":
    from infralife.reports.figures import new_figure, styled

    with styled():
        figure = new_figure(height=1.4 + 0.5 * len(bars))
        axes, rows = figure.subplots(), np.arange(len(bars))
        own, plain = zip(*bars.values(), strict=True)
        axes.barh(rows - 0.19, own, 0.36, label="its own best rule")
        axes.barh(rows + 0.19, plain, 0.36, label="the plain model's rule")
        axes.set_yticks(rows, list(bars))
        axes.set(xlabel="discounted life-cycle cost", ylabel="model taken as true")
        axes.invert_yaxis()
        figure.legend(loc="outside upper center", ncols=2)
    return figure


def _rule(plan: Plan) -> str:
    return f"grade {plan.repair_at}, every {plan.inspect_every:g}"


def _p(value: float) -> str:
    return "< 0.0001" if value < 1e-4 else f"{value:.4f}"
