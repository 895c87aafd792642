"""What `infralife reliability` says."""

from collections.abc import Sequence

import numpy as np

from infralife.games.replicates import T_95
from infralife.network.estimators.monte_carlo import Reliability
from infralife.network.model import Network
from infralife.reports.document import Document, between, drawing, number
from infralife.reports.network.document import (
    ROWS_SHOWN,
    Report,
    add_method,
    add_spot_check,
    chance_text,
    how_often,
    listing,
    risk_in_words,
    risk_name,
    risk_text,
    scenario_in_words,
    scenario_payload,
    start_document,
    yearly_rate,
)


def reliability_report(network: Network, nodes: Sequence[str], result: Reliability) -> Report:
    binary = network.loss == "connection"
    rate = yearly_rate(network, result.p_sys)
    document = start_document("System failure probability" if binary else "Mean loss", network, result.warnings)
    customers = result.cut_off if result.cut_off and len(result.cut_off) > 1 else {}
    opening = f"With {listing(nodes)} retrofitted, the" if nodes else "The"
    occasion = " in this earthquake" if network.has_earthquake else ""
    document.answer(
        f"{opening} {risk_in_words(network)}{occasion} is {risk_or_bound(network, result)}.",
        _frequency(network, rate) if binary and rate else "",
        _worst_customer(customers),
    )
    document.answer(network.failure_in_words, scenario_in_words(network))
    rows = [[risk_name(network), probability(result)]]
    if result.upper_bound is None:
        if result.interval and result.standard_error:
            rows += [["standard error", number(result.standard_error, 2)], ["95 % interval", between(*result.interval)]]
        if rate is not None:
            rows += [["failures a year" if binary else "loss a year", number(rate)]]
    document.table(["quantity", "value"], rows)
    if customers:
        _add_customers(document, customers, result.cut_off_standard_errors or {})
        chances = np.array([customers.get(component, np.nan) for component in network.ids])
        caption = "Each customer's chance of being cut off."
        document.figure(drawing("network.network_map", network, None, nodes, cut_off=chances), caption, lead=True)
    else:
        document.figure(drawing("network.network_map", network, None, nodes), "The network.", lead=True)
    add_method(document, result.method, result.estimator, result.samples, result.calls)
    if result.pilot_samples:
        document.text(f"Another {result.pilot_samples:,} samples found the likely ways of failing.")
    add_spot_check(document, network, result.spot_check)
    return document, result.to_dict() | {"retrofit": nodes, "annual_failure_rate": rate} | scenario_payload(network)


def probability(result: Reliability) -> str:
    return number(result.p_sys) if result.upper_bound is None else f"< {result.upper_bound:.2g}"


def risk_or_bound(network: Network, result: Reliability, beside: float = 0.0) -> str:
    if result.upper_bound is not None:
        return f"below {result.upper_bound:.2g}, too small for sampling to tell"
    return risk_text(network, result.p_sys, beside)


def _frequency(network: Network, rate: float) -> str:
    assert network.hazard and network.hazard.annual_rate
    return (
        f"Such an earthquake comes {how_often(network.hazard.annual_rate)}, so it fails the system {how_often(rate)}."
    )


def _worst_customer(chances: dict[str, float]) -> str:
    worst = max(chances, key=chances.__getitem__, default=None)
    if worst is None or not chances[worst]:
        return ""
    return f"The customer most at risk is {worst}, whose chance of being cut off is {chance_text(chances[worst])}."


def _add_customers(document: Document, chances: dict[str, float], errors: dict[str, float]) -> None:
    document.heading("Customers cut off from every source")
    rows = [
        [sink, chances[sink], number(errors[sink], 2)]
        if chances[sink] or not errors[sink]
        else [sink, f"< {T_95 * errors[sink]:.2g}", "-"]
        for sink in sorted(chances, key=lambda sink: -chances[sink])[:ROWS_SHOWN]
    ]
    document.table(["customer", "chance", "standard error"], rows)
    if len(chances) > ROWS_SHOWN:
        document.text(f"The other {len(chances) - ROWS_SHOWN:,} customers are in --json and --csv.")
