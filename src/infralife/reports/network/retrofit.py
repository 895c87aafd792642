"""What `infralife retrofit` says."""

from infralife.network.model import Network
from infralife.reports.document import drawing, number
from infralife.reports.network.document import (
    Report,
    add_calls,
    add_spot_check,
    listing,
    noun,
    risk_in_words,
    risk_name,
    scenario_in_words,
    scenario_payload,
    start_document,
    yearly_rate,
)
from infralife.reports.network.reliability import probability, risk_or_bound
from infralife.resilience.retrofit import RetrofitPlan


def retrofit_report(network: Network, plan: RetrofitPlan) -> Report:
    document = start_document(f"Best retrofit for a budget of {plan.budget:,g}", network, plan.warnings)
    risk = risk_name(network)
    confirmed = plan.best.confirmed
    before, after = (
        risk_or_bound(network, choice.confirmed, plan.nothing.confirmed.p_sys) for choice in (plan.nothing, plan.best)
    )
    if plan.nodes:
        document.answer(
            f"Retrofit {listing(plan.nodes)}, at a cost of {plan.best.cost:,g}.",
            f"The {risk_in_words(network)} then falls from {before} to {after}.",
        )
    else:
        document.answer("No retrofit within this budget can be advised.", f"The {risk_in_words(network)} is {before}.")
    document.answer(network.failure_in_words, scenario_in_words(network))
    choices = {"best set": plan.best, "top Shapley values": plan.top_shapley, "no retrofit": plan.nothing}
    document.table(
        ["choice", "cost", risk, "standard error", f"{noun(network)}s"],
        [
            [
                name,
                f"{choice.cost:,g}",
                probability(choice.confirmed),
                number(None if choice.confirmed.upper_bound else choice.confirmed.standard_error, 2),
                ", ".join(choice.nodes) or "-",
            ]
            for name, choice in choices.items()
        ],
    )
    if plan.curve is not None:
        document.heading("Risk against budget")
        rows = [[f"{budget:,g}", *risks] for budget, *risks in plan.curve.tolist()]
        document.table(["budget", f"{risk}, best set", f"{risk}, top Shapley values"], rows)
        document.figure(
            drawing("network.risk_against_budget", plan), "The risk against the budget, by the search's method."
        )
    caption = "The network, coloured by Shapley value, with the best set marked."
    document.figure(drawing("network.network_map", network, plan.ranking.shapley, plan.nodes), caption, lead=True)
    document.heading("Method", folded=True)
    search = "every affordable set was tried" if plan.exhaustive else "a local search, so a better set may exist"
    document.text(f"Method: {plan.method} ({search})")
    if confirmed.method == "sampling":
        document.text(
            f"The figures are confirmed by Monte Carlo on {confirmed.samples:,} fresh samples. "
            f"The search expected {number(plan.predicted_p_sys)} for the best set."
        )
    add_calls(document, plan.calls)
    add_spot_check(document, network, plan.ranking.spot_check)
    payload = plan.to_dict() | {"annual_failure_rate": yearly_rate(network, plan.p_sys)}
    return document, payload | scenario_payload(network)
