"""What `infralife tree` says about a tree, or about ranked options."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from infralife.reports.document import Document, drawing, number, percent
from infralife.risk.measures import RiskMeasure, value_at_risk
from infralife.trees.decisions import Ranking
from infralife.trees.result import TreeResult

_SCENARIOS_SHOWN = 8
_EXCEEDED = (0.9, 0.5, 0.1, 0.05, 0.01)
_EXCEEDANCE = "The probability of reaching each outcome."
_STOPS = {
    "budget": "the budget was reached",
    "settled": "the mean settled",
    "reversal": "the mean changed direction",
    "interrupted": "it was interrupted",
    "complete": "the rule has no more branches to add",
}


def tree_document(result: TreeResult) -> Document:
    document = _titled(result, list(result.warnings))
    document.answer(*_outlook(result))
    document.figure(drawing("tree.exceedance_figure", {"": result}), _EXCEEDANCE, lead=True)
    _add_tree(document, result)
    return document


def ranking_document(ranking: Ranking) -> Document:
    best = ranking.results[ranking.best]
    document = _titled(best, ranking.warnings)
    measures = list(dict.fromkeys([ranking.by, "mean", "var", "cvar"]))
    names = [str(RiskMeasure(measure, best.level)) for measure in measures]
    extreme = "lowest" if best.tree.goal == "minimize" else "highest"
    doubt = f"It is too close to {' and '.join(ranking.rivals)} to be sure." if ranking.rivals else ""
    document.answer(f"Best option: {ranking.best}, with the {extreme} {names[0]}.", doubt, *_outlook(best))
    document.table(
        ["option", *(cell for name in names for cell in (name, "error")), "evaluations"],
        [
            [
                option,
                *(cell for measure in measures for cell in with_error(*result.risk(measure))),
                result.n_evaluations,
            ]
            for option, result in ranking.results.items()
        ],
    )
    document.figure(
        drawing("tree.exceedance_figure", ranking.results), "The exceedance curve of each option.", lead=True
    )
    document.heading(f"The tree of {ranking.best}")
    _add_tree(document, best)
    return document


def with_error(value: float, error: float) -> tuple[str, str]:
    """The value to as many digits as its error supports, from 4 to 6, and the error."""
    digits = 6 if error == 0 else 4
    if value and error > 0:
        digits = math.ceil(math.log10(abs(value) / error)) + 1
    return number(value, min(max(digits, 4), 6)), number(error, 2)


def add_growth(document: Document, result: TreeResult) -> None:
    reused = f" ({result.n_reused:,} from the resume file)" if result.n_reused else ""
    document.text(
        f"Rule {result.method}: {result.n_scenarios:,} scenarios from {result.n_evaluations:,} evaluations{reused}; "
        f"{_STOPS[result.stopped]}."
    )


def add_events(document: Document, result: TreeResult) -> None:
    rows: list[list[Any]] = [
        [name, result.branches[name], percent(result.influence[name]), percent(2 * event.tail, None)]
        for name, event in result.tree.events.items()
    ]
    if np.ptp(result.outcomes) > 0:
        rows.append(["(jointly)", "", percent(max(0, 1 - sum(result.influence.values()))), ""])
    document.table(["event", "branches", "share of variance", "cut from the tails"], rows)


def add_figures(document: Document, result: TreeResult) -> None:
    _add_growth_figures(document, result)
    document.figure(drawing("tree.exceedance_figure", {"": result}), _EXCEEDANCE)


def _titled(result: TreeResult, warnings: list[str]) -> Document:
    return Document(f"Event tree: {Path(result.tree.source).name}", warnings, sources=[result.tree.source])


def _outlook(result: TreeResult) -> list[str]:
    mean, error = with_error(result.mean, result.error)
    sentences = [
        f"The outcome averages {mean}" + (f", give or take {error}." if result.error > 0 else "."),
        f"In the worst {percent(1 - result.level, None)} of futures it averages {number(result.risk('cvar').value)}.",
    ]
    event, share = max(result.influence.items(), key=lambda item: item[1])
    if len(result.influence) > 1 and share > 0:
        sentences.append(f"The event that matters most is {event}, with {percent(share, 0)} of the variance.")
    return sentences


def _add_growth_figures(document: Document, result: TreeResult) -> None:
    document.figure(drawing("tree.tree_figure", result), "The first forks of the tree.")
    document.figure(drawing("tree.convergence_figure", result), "The mean as the tree grew, with its error.")


def _add_tree(document: Document, result: TreeResult) -> None:
    side = "" if result.tree.goal == "minimize" else " (low end)"
    rows = [["mean", *with_error(result.mean, result.error)]]
    rows += [[f"{RiskMeasure(kind, result.level)}{side}", *with_error(*result.risk(kind))] for kind in ("var", "cvar")]
    document.table(["outcome", "value", "error"], rows)
    add_events(document, result)
    reached = [-value_at_risk(-result.outcomes, share, result.probabilities) for share in _EXCEEDED]
    chances = [percent(share, 0) for share in _EXCEEDED]
    document.table(["with a chance of", "the outcome is at least"], zip(chances, reached, strict=True))
    document.text("The scenarios that add most to the mean (--csv writes them all):")
    order = np.argsort(-np.abs(result.probabilities * result.outcomes), kind="stable")[:_SCENARIOS_SHOWN]
    document.table(
        ["scenario", *result.tree.events, "probability", "outcome"],
        [[row + 1, *result.values[row], result.probabilities[row], result.outcomes[row]] for row in order],
    )
    document.heading("Method", folded=True)
    add_growth(document, result)
    _add_growth_figures(document, result)
