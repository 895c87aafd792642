"""What `infralife tree` says about a tree that a network evaluates."""

from pathlib import Path

import numpy as np

from infralife.reports.document import Document, drawing, number
from infralife.reports.network.document import (
    ROWS_SHOWN,
    add_calls,
    add_spot_check,
    how_often,
    noun,
    risk_name,
)
from infralife.reports.network.ranking import leaders_in_words
from infralife.reports.tree.document import add_events, add_figures, add_growth, with_error
from infralife.resilience.hazard_tree import HazardAverage


def hazard_document(average: HazardAverage) -> Document:
    tree, rate, network = average.tree, average.annual_rate, average.network
    sources = [tree.tree.source, network.name]
    document = Document(f"Hazard tree: {Path(tree.tree.source).name}", list(average.warnings), sources=sources)
    yearly = average.failure_rate.value
    binary = network.loss == "connection"
    values = np.array([value for value, _ in average.shapley.values()])
    outcome = (
        f"the system fails {how_often(yearly)}"
        if binary and yearly > 0
        else f"the loss adds up to {number(yearly, 3)} a year"
    )
    document.answer(f"With {rate:g} earthquakes a year from this source, {outcome}.", leaders_in_words(network, values))
    document.answer(network.failure_in_words)
    document.figure(
        drawing("network.network_map", network, values), "The network, coloured by Shapley value.", lead=True
    )
    document.table(
        ["mean over the earthquakes", "value", "+-"],
        [
            ["failures a year" if binary else "loss a year", *with_error(*average.failure_rate)],
            [f"{risk_name(network)}, no retrofit", *with_error(*average.p_sys_none)],
            [f"{risk_name(network)}, all retrofitted", *with_error(*average.p_sys_all)],
        ],
    )
    shares = list(average.shapley.items())
    ranked = [shares[place] for place in np.argsort(-values, kind="stable") if network.fallible[place]]
    document.table(
        [noun(network), "Shapley value", "+-", "avoided a year"],
        [[node, *with_error(*share), rate * share.value] for node, share in ranked[:ROWS_SHOWN]],
    )
    if len(ranked) > ROWS_SHOWN:
        document.text(f"The other {len(ranked) - ROWS_SHOWN:,} {noun(network)}s are in --json.")
    add_events(document, tree)
    add_figures(document, tree)
    document.heading("Method", folded=True)
    add_growth(document, tree)
    document.text(f"Each scenario is an earthquake, evaluated by the method {average.method}.")
    add_calls(document, average.calls)
    add_spot_check(document, network, average.spot_check)
    return document
