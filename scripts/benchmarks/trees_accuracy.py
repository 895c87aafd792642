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

OIL_MEAN = 3566.57
OIL_TARGET = 0.06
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
    rows = [["truth within the tails", "", "3566.6", f"{OIL_MEAN}", f"{truth:.2f}"]]
    for rule, budget, published, target in [
        ("equal-width", 729, "3918.1", "3918.08"),
        ("equal-mass", 729, "3381.4", "3381.38"),
        ("bisect", 720, "3568.6", "3740.7"),
    ]:
        result = grow_tree(tree, rule=rule, max_scenarios=budget)
        rows.append([rule, " x ".join(map(str, result.branches.values())), published, target, f"{result.mean:.2f}"])
    document.table(["rule", "branches", "published mean", "target", "measured"], rows)
    document.text(
        "The published bisection figure is not what its published steps give; the target is what they do give."
    )
    rows = []
    for budget in (30, 50, 100, 200, 720, 5_000, 30_000):
        means = [grow_tree(tree, max_scenarios=budget, seed=seed).mean for seed in range(20 if budget <= 200 else 3)]
        worst = max(_percent_off([mean], OIL_MEAN) for mean in means)
        rows.append([f"{budget:,}", len(means), _shown(worst), f"{OIL_TARGET}" if budget >= 200 else ""])
    document.table(["evaluations of `auto`", "seeds", "worst error, %", "target, %"], rows)
    document.text(
        "A plain sum is an easy case for `auto`, whose trend then fits exactly. The next table has hard ones."
    )
    IMAGES.mkdir(exist_ok=True)
    save_figure(IMAGES / "tree.png", overview_figure({"": grow_tree(tree)}))


def _known_means(document: Document, trials: list[Trial]) -> None:
    document.heading("Functions with known means")
    document.text(
        f"Error of the mean in %, within each budget of evaluations: the root mean square over {len(SEEDS)} seeds for "
        "`auto` and 32 for scrambled Sobol points. The least in each row is bold. The functions are in "
        "`scripts/benchmarks/tree_cases.py`; the constants of `auto` were chosen on others. They are given as "
        "Python functions, so `auto` is told neither their thresholds nor which events they ignore."
    )
    rows = []
    for trial in trials:
        least = min(trial.errors.values())
        cells = [f"**{_shown(error)}**" if error == least else _shown(error) for error in trial.errors.values()]
        first = trial.budget == BUDGETS[0]
        rows.append([trial.case.name * first, str(len(trial.case.tree.events)) * first, trial.budget, *cells])
    document.table(["function", "events", "evaluations", *trials[0].errors], rows)
    rows = []
    for rival in (*GRID_RULES, "Sobol"):
        lost: dict[str, list[str]] = {}
        for trial in trials:
            if trial.errors[rival] <= trial.errors["auto"]:
                lost.setdefault(trial.case.name, []).append(str(trial.budget))
        wins = len(trials) - sum(map(len, lost.values()))
        where = "; ".join(f"{name} ({', '.join(budgets)})" for name, budgets in lost.items()) or "nowhere"
        rows.append([rival, f"{wins} of {len(trials)}", "most" if rival in GRID_RULES else "", where])
    document.table(["against", "`auto` wins", "target", "`auto` loses (at these budgets)"], rows)
    extra = [result.branches[name] - 1 for trial in trials for result in trial.auto for name in trial.case.irrelevant]
    document.text(
        f"Extra branches that `auto` gave to irrelevant events, over {len(extra)} chances: {sum(extra)} (target 0)."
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
                rows = found.setdefault(f"{name}, auto, {trial.budget:,} evaluations", [])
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
    document.heading("A network as the evaluation")
    document.text(
        f"`examples/hazard_tree.yaml` with {average.tree.n_evaluations:,} evaluations, against {count:,} earthquakes "
        "of direct Monte Carlo by a separate program. The target is a gap within the tree's stated error plus two "
        "standard errors: at most 1 in the last column."
    )
    document.table(
        ["figure", "tree", "stated error", "direct", "standard error", "gap / allowed"],
        [
            [name, value, number(stated, 2), mean, number(error, 2), f"{abs(value - mean) / (stated + 2 * error):.2f}"]
            for (name, (value, stated)), mean, error in zip(estimates.items(), means, errors, strict=True)
        ],
    )


def run() -> Document:
    document = Document("Event trees: accuracy")
    _oil_fields(document)
    trials = [_trial(case, budget) for case in cases() for budget in BUDGETS]
    _known_means(document, trials)
    _error_estimates(document, trials)
    _hazard_tree(document)
    return document
