"""Documents and JSON for `retrofit`, `sweep` and `critical`."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from infralife.network.attribution import Attribution
from infralife.network.critical import CriticalScenarios
from infralife.network.estimators.monte_carlo import unseen_bound
from infralife.network.model import Network
from infralife.reports.document import Document, number
from infralife.reports.network.document import (
    ROWS_SHOWN,
    Report,
    add_ranking,
    add_spot_check,
    drawing,
    probability,
    ranking_payload,
    scenario_payload,
    start_document,
    yearly_rate,
)
from infralife.resilience.retrofit import Choice, RetrofitPlan
from infralife.resilience.sweep import Sweep

_SCENARIOS_SHOWN = 12

Rows = tuple[list[str], Iterable[Sequence[Any]]]


def retrofit_report(network: Network, plan: RetrofitPlan) -> Report:
    document = start_document(f"Best retrofit for a budget of {plan.budget:,g}", network, plan.warnings)
    search = "every affordable set was tried" if plan.exhaustive else "a local search, so a better set may exist"
    document.text(f"Method: {plan.method} ({search})")
    choices = {"best set": plan.best, "top Shapley values": plan.top_shapley, "no retrofit": plan.nothing}
    document.table(
        ["choice", "cost", "P_sys", "standard error", "nodes"],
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
    document.text(
        f"P_sys is confirmed by Monte Carlo on {plan.best.confirmed.samples:,} fresh samples. "
        f"The search expected {number(plan.predicted_p_sys)} for the best set."
    )
    if plan.curve is not None:
        document.heading("Risk against budget")
        rows = [[f"{budget:,g}", *risks] for budget, *risks in plan.curve.tolist()]
        document.table(["budget", "P_sys, best set", "P_sys, top Shapley values"], rows)
        document.figure(drawing("risk_against_budget", plan), "P_sys against the budget, by the search's method.")
    caption = "Nodes coloured by Shapley value; the best set is ringed."
    document.figure(drawing("network_map", network, plan.ranking.shapley, plan.nodes), caption)
    curve = (
        None if plan.curve is None else dict(zip(("budgets", "p_sys", "p_sys_top_shapley"), plan.curve.T, strict=True))
    )
    return document, {
        "method": plan.method,
        "budget": plan.budget,
        **_choice_payload(plan.best),
        "annual_failure_rate": yearly_rate(network, plan.p_sys),
        "predicted_p_sys": plan.predicted_p_sys,
        "exhaustive": plan.exhaustive,
        "p_sys_none": plan.nothing.confirmed.p_sys,
        "top_shapley": _choice_payload(plan.top_shapley),
        "curve": curve,
        "warnings": plan.warnings,
    } | scenario_payload(network)


def sweep_report(network: Network, result: Sweep, warnings: Sequence[str], *, with_scenarios: bool) -> Report:
    count = len(result.methods)
    document = Document(f"Sweep of {count:,} scenarios: {Path(network.name).name}", [*warnings, *result.warnings])
    document.text(
        "Method: " + ", ".join(f"{name} ({result.methods.count(name):,})" for name in sorted(set(result.methods)))
    )
    if result.spot_checks:
        worst = max(result.spot_checks, key=lambda check: check.shapley_gap or 0.0)
        add_spot_check(document, worst, f"Worst of {len(result.spot_checks)} spot checks")
    document.heading("Scenarios" if count <= _SCENARIOS_SHOWN else f"The {_SCENARIOS_SHOWN} worst scenarios")
    shown = range(count) if count <= _SCENARIOS_SHOWN else np.argsort(-result.p_sys_none)[:_SCENARIOS_SHOWN].tolist()
    names, settings = _settings(network, result)
    leaders = np.where(result.shapley.max(axis=1) > 0, result.shapley.argmax(axis=1), -1)
    document.table(
        [*names, "P_sys", "all retrofitted", "top node"],
        [
            [
                *(f"{value:g}" for value in settings[row]),
                result.p_sys_none[row],
                result.p_sys_all[row],
                (*result.ids, "-")[leaders[row]],
            ]
            for row in shown
        ],
    )
    document.heading("Nodes, with every scenario counted alike")
    means = result.shapley.mean(axis=0)
    rows = [
        [result.ids[node], means[node], f"{np.mean(leaders == node):.0%}"] for node in np.argsort(-means)[:ROWS_SHOWN]
    ]
    document.table(["node", "mean Shapley value", "ranked first in"], rows)
    document.figure(
        drawing("network_map", network, means, (), result.epicenters), "Nodes coloured by mean Shapley value."
    )
    scenarios = [
        {
            "magnitude": result.magnitudes[row],
            "epicenter": result.epicenters[row],
            "alpha_factor": result.alpha_factors[row],
            "year": result.years[row],
            "method": result.methods[row],
            "p_sys_none": result.p_sys_none[row],
            "p_sys_all": result.p_sys_all[row],
            "shapley": dict(zip(result.ids, result.shapley[row].tolist(), strict=True)),
            "standard_errors": dict(zip(result.ids, result.standard_errors[row].tolist(), strict=True)),
        }
        for row in range(count if with_scenarios else 0)
    ]
    return document, {
        "method": result.method,
        "n_scenarios": count,
        "mean_shapley": dict(zip(result.ids, means, strict=True)),
        "spot_checks": [asdict(check) for check in result.spot_checks],
        "scenarios": scenarios,
        "warnings": document.warnings,
    }


def sweep_table(network: Network, result: Sweep) -> Rows:
    names, settings = _settings(network, result)
    numbers = np.column_stack([settings, result.p_sys_none, result.p_sys_all, result.shapley])
    header = [*names, "p_sys_none", "p_sys_all", *(f"shapley {node}" for node in result.ids), "method"]
    return header, ([*row.tolist(), method] for row, method in zip(numbers, result.methods, strict=True))


def critical_report(network: Network, found: CriticalScenarios, ranking: Attribution | None) -> Report:
    warnings = [*network.warnings, *found.warnings, *(ranking.warnings if ranking else ())]
    document = start_document("Critical scenarios", network, warnings)
    bound = found.hazard_rate * unseen_bound(found.samples)
    n_critical = sum(scenario.critical for scenario in found.scenarios)
    document.text(f"Method: {found.method} ({found.samples:,} earthquakes)")
    if found.p_sys:
        document.text(
            f"{n_critical:,} of {len(found.scenarios):,} sets fail along with the system more than "
            f"{number(found.threshold, 3)} times a year."
        )
        document.text(f"The system fails {number(found.hazard_rate * found.p_sys, 3)} times a year.")
    else:
        document.text(f"The system fails less than {bound:.2g} times a year, too seldom for sampling to rank the sets.")
    document.table(
        ["nodes", "beta", "eta", "yearly rate", "critical"],
        [
            [
                " + ".join(each.nodes),
                f"{each.beta:.2f}",
                f"{each.eta:.2f}",
                each.annual_rate or f"< {bound:.2g}",
                "yes" if each.critical else "no",
            ]
            for each in found.scenarios[: min(ROWS_SHOWN, max(_SCENARIOS_SHOWN, n_critical))]
        ],
    )
    document.figure(drawing("beta_eta_diagram", found), "Each set of nodes; the critical ones lie below the boundary.")
    if ranking:
        document.heading("Shapley values of v_crit")
        add_ranking(document, network, ranking, "P(the system and a critical set fail)")
    return document, {
        "method": found.method,
        "threshold": found.threshold,
        "p_sys": found.p_sys,
        "samples": found.samples,
        "n_critical": n_critical,
        "scenarios": [asdict(scenario) for scenario in found.scenarios],
        "v_crit": ranking and ranking_payload(ranking),
        "warnings": warnings,
    } | scenario_payload(network)


def critical_table(found: CriticalScenarios) -> Rows:
    rows = (
        [" + ".join(each.nodes), each.beta, each.eta, each.annual_rate, each.standard_error, each.critical]
        for each in found.scenarios
    )
    return ["nodes", "beta", "eta", "annual_rate", "standard_error", "critical"], rows


def _choice_payload(choice: Choice) -> dict[str, Any]:
    confirmed = {key: getattr(choice.confirmed, key) for key in ("p_sys", "standard_error", "upper_bound")}
    return {"nodes": choice.nodes, "cost": choice.cost} | confirmed


def _settings(network: Network, result: Sweep) -> tuple[list[str], np.ndarray]:
    names = ["magnitude", *(("lon", "lat") if network.geographic else ("x", "y")), "alpha_factor", "year"]
    return names, np.column_stack([result.magnitudes, result.epicenters, result.alpha_factors, result.years])
