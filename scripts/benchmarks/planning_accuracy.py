"""Maintenance plans against a published study, nested Monte Carlo and direct simulation."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.harness import IMAGES, ROOT
from benchmarks.planning_references import DirectSample, nested_monte_carlo
from benchmarks.planning_speed import graded_fleet_file
from infralife.reports.document import Document, number
from infralife.reports.figures import save_figure
from infralife.risk import RiskMeasure, evaluate, load_fleet, solve
from infralife.risk.fleets.aggregation import ClusterModel, cluster_model
from infralife.risk.fleets.corrosion.fleet import CorrosionFleet
from infralife.risk.fleets.sampling_error import group_weights, standard_error
from infralife.risk.fleets.settings import Settings

# By the fine strategy's budget: its risk as the first choice, then the rough strategy's.
PUBLISHED = {
    15: {"static": (0.453, 0.443), "iterated": (0.386, 0.376)},
    16: {"static": (0.438, 0.437), "iterated": (0.371, 0.372)},
}
LEVELS = (0.0, 0.9, 0.99, 0.999)
CLUSTERS = (5, 20)
DRAWS = 10_000
TABLE_SEEDS, SPREAD_SEEDS = 3, 5
DIRECT_FLEETS, OUTER, INNER = 1_000_000, 10_000, 2_100


def run() -> Document:
    document = Document("Maintenance planning: accuracy")
    example = load_fleet(ROOT / "examples" / "fleet.yaml")
    save_figure(IMAGES / "planning_exceedance.png", example.plan().plot(example.simulator.loss_name))
    _against_replays(document)
    _study(document)
    fleet = load_fleet(ROOT / "examples" / "fleet_study_16.yaml").simulator
    runs = [(k, kind, seed) for k in CLUSTERS for kind in ("kmeans", "tail") for seed in range(TABLE_SEEDS)]
    runs += [(20, "tail", seed) for seed in range(TABLE_SEEDS, SPREAD_SEEDS)]
    models = {
        (k, kind, seed): cluster_model(fleet, 2, Settings(draws=DRAWS, clusters=k, clustering=kind), seed)
        for k, kind, seed in runs
    }
    direct = DirectSample(fleet, DIRECT_FLEETS, np.random.default_rng(100))
    _against_nested(document, fleet, [models[20, "tail", seed] for seed in range(SPREAD_SEEDS)], direct)
    _by_clusters(document, models, direct)
    return document


def _against_replays(document: Document) -> None:
    graded = load_fleet(ROOT / "examples" / "fleet_graded.yaml")
    with tempfile.TemporaryDirectory() as folder:
        large = load_fleet(graded_fleet_file(Path(folder)))
    rows = []
    for name, planning in {
        "300 graded assets, 3 periods": graded.plan(),
        "300 graded assets, 6 periods": graded.plan(periods=6),
        "2,000 graded assets, 6 periods, budgets far apart": large.plan(),
    }.items():
        plans = planning.plans.values()
        rows.append([name, *(f"{number(plan.solution.risk)} / {number(plan.replayed_risk)}" for plan in plans)])
    document.text("Simulated fleets. Each cell is the clustered model's figure for its best plan, then the replay's.")
    document.table(["fleet", "iterated CVaR 0.9", "static CVaR 0.9", "mean loss"], rows)


def _study(document: Document) -> None:
    rows, errors = [], []
    for budget, published in PUBLISHED.items():
        fleet = load_fleet(ROOT / "examples" / f"fleet_study_{budget}.yaml")
        planning = fleet.plan()
        names = (f"({budget}, 0.05)", "(20, 0.2)")
        for kind, theirs in published.items():
            ours = list(planning.plans[kind].solution.risks.values())
            shown = [" / ".join(f"{risk:.3f}" for risk in risks) for risks in (theirs, ours)]
            rows.append([" / ".join(names), kind, shown[0], names[np.argmin(theirs)], shown[1], names[np.argmin(ours)]])
        errors += planning.standard_errors.values()
    document.heading("The published study")
    document.text(
        "CVaR 0.9 of each first choice (budget, inspection error), beside Osawa and Honda (2016), whose rankings were "
        "not reproduced. Their chloride model is not available; [planning.md](planning.md) lists what we assume. Our "
        f"standard errors are at most {max(errors):.4f}."
    )
    document.table(["first choices", "risk", "study", "study's best", "infralife", "our best"], rows)


def _against_nested(
    document: Document, fleet: CorrosionFleet, models: list[ClusterModel], direct: DirectSample
) -> None:
    measure = RiskMeasure("cvar", 0.9)
    solutions = [solve(model.process(), measure) for model in models]
    risks = np.array([list(solution.risks.values()) for solution in solutions])
    jackknife = [
        standard_error(
            np.array(
                [[evaluate(model.process(w), p, measure) for p in solution.policies.values()] for w in group_weights()]
            )
        )
        for model, solution in zip(models, solutions, strict=True)
    ]
    ours, count = risks.mean(axis=0), models[0].n_simulations
    nested, nested_error = nested_monte_carlo(fleet, 0.9, OUTER, INNER, np.random.default_rng(101))
    nested_count = len(ours) * OUTER * (1 + len(ours) * INNER)
    exact = np.mean([direct.iterated_risks(model.outcomes[0], [0.9])[0] for model in models], axis=0)

    def row(name: str, values: np.ndarray, form: str) -> list[str]:
        return [name, *(format(value, form) for value in values)]

    document.heading("Against nested Monte Carlo")
    document.text(
        f"Iterated CVaR 0.9 of the budget-16 pair over two periods, with 20 tail clusters, {DRAWS:,} draws per "
        f"cluster, 6 outcomes and {len(models)} seeds. The first period gets as many draws as all 20 clusters together."
    )
    document.table(
        ["figure", *(f"first: {action}" for action in fleet.actions)],
        [
            row("clustered model", ours, ".4f"),
            row("coefficient of variation between seeds", risks.std(axis=0, ddof=1) / ours, ".4f"),
            row("the same by jackknife, pooled", _rms(np.array(jackknife)) / ours, ".4f"),
            row("nested Monte Carlo", nested, ".4f"),
            row("its coefficient of variation", nested_error / nested, ".4f"),
            row("clustered model against nested", ours / nested - 1, "+.2%"),
            row("direct simulation", exact, ".4f"),
            row("clustered model against direct", ours / exact - 1, "+.2%"),
        ],
    )
    document.text(
        f"Nested Monte Carlo ran {OUTER:,} outer fleets, each with {INNER:,} inner draws per strategy: "
        f"{nested_count:,} simulations of one period, {nested_count / count:.0f} times the clustered model's "
        f"{count:,}. That count leaves out the first period's being simulated again to save "
        "memory, which adds half. Nested Monte Carlo makes its second choice knowing the true fleet, so it answers a "
        "slightly different question. Direct simulation sees only the inspection's outcome, as a plan does. It pools "
        f"the fleets of each outcome and ran {direct.n_simulations:,} simulations. Over two periods it is the stronger "
        "baseline, but its samples thin out with every further period."
    )


def _by_clusters(document: Document, models: dict[tuple[int, str, int], ClusterModel], direct: DirectSample) -> None:
    measures = [RiskMeasure("cvar", level) if level else RiskMeasure("mean") for level in LEVELS]
    errors: dict[tuple[int, str], list[np.ndarray]] = {}
    for k in CLUSTERS:
        for seed in range(TABLE_SEEDS):
            # One seed gives both clusterings the same outcomes, so they answer the same question.
            exact = direct.iterated_risks(models[k, "tail", seed].outcomes[0], LEVELS)
            for kind in ("kmeans", "tail"):
                process = models[k, kind, seed].process()
                risks = np.array([list(solve(process, measure).risks.values()) for measure in measures])
                errors.setdefault((k, kind), []).extend((risks / exact - 1).T)
    rms = {key: _rms(np.array(values)) for key, values in errors.items()}
    document.heading("Error by number of clusters")
    document.text(
        f"Root mean square of the relative error against direct simulation, over {TABLE_SEEDS} seeds and both first "
        f"choices, at {DRAWS:,} draws per cluster. It includes the sampling error of both sides."
    )
    document.table(
        ["clusters", "clustering", *map(str, measures)],
        [[str(k), kind, *(f"{error:.2%}" for error in values)] for (k, kind), values in rms.items()],
    )


def _rms(values: np.ndarray) -> np.ndarray:
    return np.sqrt(np.mean(values**2, axis=0))
