"""What `infralife tree` says about a tree that a network evaluates."""

from infralife.reports.document import Document
from infralife.reports.tree.document import add_events, add_figures, add_growth, with_error
from infralife.resilience.hazard_tree import HazardAverage


def hazard_document(average: HazardAverage) -> Document:
    tree, rate = average.tree, average.annual_rate
    document = Document(f"Hazard tree: {tree.tree.source}", list(average.warnings))
    add_growth(document, tree)
    document.text(f"Each scenario is an earthquake, evaluated by sampling; there are {rate:g} a year.")
    document.table(
        ["mean over the earthquakes", "value", "+-"],
        [
            ["failures a year", *with_error(*average.failure_rate)],
            ["P_sys, no retrofit", *with_error(*average.p_sys_none)],
            ["P_sys, all retrofitted", *with_error(*average.p_sys_all)],
        ],
    )
    ranked = sorted(average.shapley.items(), key=lambda item: -item[1].value)
    document.table(
        ["node", "Shapley value", "+-", "failures avoided a year"],
        [[node, *with_error(*share), rate * share.value] for node, share in ranked],
    )
    add_events(document, tree)
    add_figures(document, tree)
    return document
