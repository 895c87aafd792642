"""The four rules and Sobol sampling on functions with known means, and the hazard tree against direct Monte Carlo."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from benchmarks.harness import IMAGES, ROOT
from benchmarks.hazard_reference import direct_means
from benchmarks.tree_cases import Case, cases
from infralife.files.documents import read_document
from infralife.reports.document import Document, number
from infralife.reports.figures import save_figure
from infralife.reports.tree.figures import overview_figure
from infralife.resilience.hazard_tree import average_from_document
from infralife.risk import cvar, value_at_risk
from infralife.trees import EventTree, TreeResult, grow_tree, load_tree
from infralife.trees.events import values_at

BUDGETS = (256, 1_024, 4_096)
SEEDS = range(6)
GRID_RULES = ("bisect", "equal-width", "equal-mass")


@dataclass(frozen=True)
class Trial:
    case: Case
    budget: int
    auto: list[TreeResult]
    grids: list[TreeResult]
    errors: dict[str, float]


def _sobol_outcomes(tree: EventTree, count: int, seed: int) -> np.ndarray:
    values = values_at(list(tree.events.values()), qmc.Sobol(len(tree.events), rng=seed).random(count))
    return tree.evaluations[None](**dict(zip(tree.events, values.T, strict=True)))


def _percent_off(means: list[float], truth: float) -> float:
    return 100 * float(np.sqrt(np.mean((np.array(means) / truth - 1) ** 2)))


def _shown(percent: float) -> str:
    return "< 0.0001" if percent < 1e-4 else number(percent, 2)


def _trial(case: Case, budget: int) -> Trial:
    auto = [grow_tree(case.tree, max_scenarios=budget, seed=seed) for seed in SEEDS]
    grids = [grow_tree(case.tree, rule=rule, max_scenarios=budget) for rule in GRID_RULES]
    means = {"auto": [result.mean for result in auto]} | {result.method: [result.mean] for result in grids}
    means["Sobol"] = [_sobol_outcomes(case.tree, budget, seed).mean() for seed in range(32)]
    return Trial(case, budget, auto, grids, {name: _percent_off(found, case.mean) for name, found in means.items()})


def _oil_fields(document: Document) -> None:
    tree = load_tree(ROOT / "examples" / "oilfields.yaml")
    document.heading("The oil fields")
    truth = sum(weights @ values for _, values, weights in (event.quadrature for event in tree.events.values()))
    rows = [["truth within the tails", "", "3566.6", f"{truth:.2f}"]]
    for rule, budget, published in [
        ("equal-width", 729, "3918.1"),
        ("equal-mass", 729, "3381.4"),
        ("bisect", 720, "3568.6"),
        ("auto", 200, ""),
    ]:
        result = grow_tree(tree, rule=rule, max_scenarios=budget)
        rows.append([rule, result.n_evaluations, published, f"{result.mean:.2f}"])
    document.table(["rule", "evaluations", "mean in JP 2011-238031 A", "infralife"], rows)
    document.text("The published steps of bisection do not give its published mean. A plain sum is easy for `auto`.")
    IMAGES.mkdir(exist_ok=True)
    save_figure(IMAGES / "tree.png", overview_figure({"": grow_tree(tree)}))


def _known_means(document: Document, trials: list[Trial]) -> None:
    document.heading("Functions with known means")
    document.text(
        f"Error of the mean in %, with {BUDGETS[1]:,} evaluations: the root mean square over {len(SEEDS)} seeds for "
        "`auto` and 32 for scrambled Sobol points. The least in each row is bold. The functions are in "
        "`scripts/benchmarks/tree_cases.py`; the constants of `auto` were chosen on others. They are given as "
        "Python functions, so `auto` is told neither their thresholds nor which events they ignore."
    )
    rows = []
    for trial in (trial for trial in trials if trial.budget == BUDGETS[1]):
        least = min(trial.errors.values())
        cells = [f"**{_shown(error)}**" if error == least else _shown(error) for error in trial.errors.values()]
        rows.append([trial.case.name, len(trial.case.tree.events), *cells])
    document.table(["function", "events", *trials[0].errors], rows)
    wins = [
        f"{rival} in {sum(trial.errors['auto'] < trial.errors[rival] for trial in trials)}"
        for rival in (*GRID_RULES, "Sobol")
    ]
    extra = [result.branches[name] - 1 for trial in trials for result in trial.auto for name in trial.case.irrelevant]
    document.text(
        f"Of {len(trials)} trials, with {BUDGETS[0]} to {BUDGETS[-1]:,} evaluations, `auto` beat {', '.join(wins)}. "
        f"It gave irrelevant events {sum(extra)} extra branches in {len(extra)} chances."
    )


def _error_estimates(document: Document, trials: list[Trial]) -> None:
    document.heading("Stated errors")
    document.text(
        "How often the true value lay within the stated error, over all the runs above. The true VaR and CVaR at 0.9 "
        "are from 2^20 Sobol points, and their rows leave out the functions whose outcome is only 0 or 1."
    )
    found: dict[str, list[tuple[float, float, float]]] = {}
    for trial in trials:
        for result in trial.auto + trial.grids:
            found.setdefault(f"mean, {result.method}", []).append((trial.case.mean, result.mean, result.error))
    for case in {trial.case.name: trial.case for trial in trials}.values():
        outcomes = _sobol_outcomes(case.tree, 2**20, 0)
        if np.isin(outcomes, (0, 1)).all():
            continue
        for kind, name, truth in [("var", "VaR", value_at_risk(outcomes, 0.9)), ("cvar", "CVaR", cvar(outcomes, 0.9))]:
            for trial in (trial for trial in trials if trial.case is case):
                rows = found.setdefault(f"{name}, auto", [])
                rows += [(truth, *result.risk(kind)) for result in trial.auto]
    table = []
    for name, rows in sorted(found.items(), key=lambda item: item[0].split(",")[0], reverse=True):
        truth, value, error = np.array(rows).T
        miss = np.abs(value - truth)
        medians = [_shown(100 * np.nanmedian(part / truth)) for part in (miss, error)]
        table.append([name, len(rows), f"{100 * np.mean(miss <= error):.1f}", *medians])
    document.table(["figure", "runs", "within, %", "median error, %", "median stated error, %"], table)


def _hazard_tree(document: Document) -> None:
    path, count = ROOT / "examples" / "hazard_tree.yaml", 4_000_000
    average = average_from_document(read_document(path), path)
    means, errors = direct_means(path.with_name("lifeline14.yaml"), count, 0)
    means[0], errors[0] = average.annual_rate * means[0], average.annual_rate * errors[0]
    estimates = {"failures a year": average.failure_rate, "P_sys, all retrofitted": average.p_sys_all}
    estimates |= {f"Shapley value of node {node}": share for node, share in average.shapley.items()}
    values, stated = np.array(list(estimates.values())).T
    gap = (np.abs(values - means) / (stated + 2 * errors)).max()
    document.text(
        f"On `examples/hazard_tree.yaml`, {average.tree.n_evaluations:,} evaluations give {values[0]:.4g} failures a "
        f"year, and {count:,} earthquakes of direct Monte Carlo by a separate program give {means[0]:.4g}. Over that "
        f"rate, P_sys and every Shapley value, the largest gap is {gap:.2f} "
        "of the tree's stated error plus two standard errors."
    )


def run() -> Document:
    document = Document("Event trees: accuracy")
    _oil_fields(document)
    trials = [_trial(case, budget) for case in cases() for budget in BUDGETS]
    _known_means(document, trials)
    _error_estimates(document, trials)
    _hazard_tree(document)
    return document
