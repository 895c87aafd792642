"""Backtests on real panels, beside gradient-boosted trees."""

from benchmarks.boosted_trees import DEPTH, ROUNDS, tree_chances
from benchmarks.harness import IMAGES, shared_data
from infralife import read_records
from infralife.fitting.backtesting.run import backtest
from infralife.reports.document import Document, percent
from infralife.reports.figures import save_figure

_CUTS = {"Ontario": (2007, 2005, 2010), "Syracuse": (2008, 2005, 2011)}
_MODELS = ("no_change", "plain", "hidden", "selected")


def run() -> Document:
    document = Document("Backtests")
    document.text(
        "Real records: Ontario's bridges (Ministry of Transportation; 4 grades) and Syracuse's streets (City of "
        "Syracuse; 6 grades). Ranked probability scores of all readings after the year; lower is better. The trees are "
        f"scikit-learn's, with {ROUNDS} rounds of depth {DEPTH}, on the last three grades, the mean grade, the "
        "years since a change and the years ahead. Their depth and the rules of `--select` were settled "
        "with these panels in view."
    )
    rows = []
    for panel, years in _CUTS.items():
        records = read_records(shared_data("panels", f"{panel.lower()}.csv"))
        for until in years:
            result = backtest(records, until=until)
            later = result.readings
            trees = later.mean(later.scores(tree_chances(records.histories.until(until), later)))
            scores = [*(result.models[name].rps for name in _MODELS), trees]
            worst = (result.observed_worst_share, *(result.models[name].worst_share for name in ("plain", "selected")))
            rows.append([f"{panel}, {until}", *(f"{score:.3f}" for score in scores), ", ".join(map(percent, worst))])
            if (panel, until) == ("Ontario", 2007):
                save_figure(IMAGES / "backtest.png", result.plot())
    header = ["fitted up to", "no change", "plain", "hidden", "selected", "trees", "worst grade: seen, plain, selected"]
    document.table(header, rows)
    return document
