"""Network answers against independent ones, the coverage of their intervals, and the shipped surrogate's errors."""

import json
from dataclasses import replace

import networkx
import numpy as np
import shapiq

from benchmarks.harness import IMAGES, ROOT, SHARED_DATA
from infralife.games import interaction_indices, shapley_values, to_shapiq
from infralife.games.replicates import T_95, Effort
from infralife.network import ResilienceGame, critical_scenarios, estimate_system_failure_probability, load_network
from infralife.network.hazard.scenarios import Scenarios
from infralife.reports.document import Document
from infralife.reports.figures import save_figure
from infralife.reports.network import figures as network_figures
from infralife.resilience import best_retrofit, rank_nodes
from infralife.surrogates.reliability.assessment import assess, relative_gap, summarize
from infralife.surrogates.reliability.surrogate import load_surrogate

NETWORKS = SHARED_DATA / "networks"
SEEDS = 300


def run() -> Document:
    document = Document("Networks: accuracy")
    network = load_network(ROOT / "examples" / "lifeline14.yaml")
    if NETWORKS.is_dir():
        independent_answers(document)
    else:
        document.warnings.append("../shared/data is absent, so the independent answers were not compared")
    against_shapiq(document)
    coverage(document, network)
    surrogate_errors(document, network)
    exact = rank_nodes(network, method="exact", interactions=True)
    figures = {
        "map": network_figures.network_map(network, exact.shapley),
        "synergy": network_figures.synergy_map(exact),
        "budget": network_figures.risk_against_budget(best_retrofit(network, 4, curve=True)),
        "critical": network_figures.beta_eta_diagram(critical_scenarios(network)),
    }
    for name, figure in figures.items():
        save_figure(IMAGES / f"network_{name}.png", figure)
    return document


def independent_answers(document):
    document.heading("Against independent answers")
    document.text(
        "At the default tolerance. A gap is in standard errors, ours and the reference's combined. Target: agreement "
        "within the stated errors; the largest of 100 such gaps is expected to be under about 3."
    )
    rows = []

    def add(name, method, what, found, errors, truth, truth_error):
        gaps = np.abs(np.subtract(found, truth)) / np.hypot(errors, truth_error)
        distance = relative_gap(np.array(found), np.array(truth))
        rows.append([name, method, what, np.size(truth), f"{distance:.2%}", f"{gaps.max():.1f}"])

    cases = [
        ("lifeline14", "exact", None),
        ("lifeline14", "sampling", "diagram"),
        ("lifeline14", "sampling", "pivotal"),
    ]
    for name, method, estimator in [*cases, ("ema74", "sampling", "pivotal")]:
        expected = json.loads((NETWORKS / f"{name}.expected.json").read_text())
        game = ResilienceGame(NETWORKS / f"{name}.yaml", method=method, estimator=estimator)
        found = game.attribute(interactions=estimator != "pivotal")
        label, ends = f"{method} ({found.estimator})", ("p_sys_none", "p_sys_all")
        truths = [expected[end] for end in ends], [expected[f"{end}_largest_se"] for end in ends]
        add(name, label, "P_sys", [found.p_sys_none, found.p_sys_all], found.p_sys_standard_errors, *truths)
        truth = [expected["shapley"][node] for node in found.ids]
        add(name, label, "Shapley values", found.shapley, found.standard_errors, truth, expected["shapley_largest_se"])
        if found.interactions:
            truth = [expected["interactions"][",".join(pair)] for pair in found.interactions]
            ours = list(found.interactions.values()), list(found.interaction_standard_errors.values())
            add(name, method, "interactions", *ours, truth, expected["interactions_largest_se"])
        if method == "exact":
            best = [best_retrofit(game.network, count).best.confirmed for count in range(1, 6)]
            ours = [each.p_sys for each in best], [each.standard_error for each in best]
            truths = expected["best_p_sys_by_count"], expected["best_p_sys_by_count_largest_se"]
            add(name, "retrofit", "best 1 to 5 nodes", *ours, *truths)
    for name, case in json.loads((NETWORKS / "independent_failures.json").read_text()).items():
        for terminals in ("can_fail", "perfect"):
            graph = networkx.Graph(case["edges"], source=case["source"], sink=case["sink"])
            fallible = set(graph) - ({case["source"], case["sink"]} if terminals == "perfect" else set())
            networkx.set_node_attributes(graph, dict.fromkeys(fallible, 0.1), "failure_probability")
            found, what = estimate_system_failure_probability(graph), f"P_sys, terminals {terminals.replace('_', ' ')}"
            add(name, "reliability", what, found.p_sys, found.standard_error, 1 - case[f"R_terminals_{terminals}"], 0)
    document.table(["network", "method", "quantity", "values", "relative L2 distance", "largest gap"], rows)


def against_shapiq(document):
    table = np.random.default_rng(0).normal(size=2**10)
    theirs = shapiq.ExactComputer(game=to_shapiq(table), n_players=10)("SII", order=3)
    ours = {(player,): value for player, value in shapley_values(table).items()}
    ours |= {**interaction_indices(table, order=2), **interaction_indices(table, order=3)}
    gap = max(abs(value - theirs[players]) for players, value in ours.items())
    document.text(
        f"On one random table of 10 players, the {len(ours)} indices of orders 1 to 3 differ from those of shapiq's "
        f"exact computer by at most {gap:.1e}. Target: equal."
    )


def coverage(document, network):
    document.heading("Coverage of 95 % intervals")
    document.text(
        f"lifeline14, {SEEDS} seeds, stopping at a tolerance, against the exact method with 524,288 ground motions. "
        "Target: 92-98 %."
    )
    truth = ResilienceGame(network, tolerance=0, max_samples=2**19, seed=SEEDS).attribute()
    rows = []
    for name, options in {
        "exact": {"method": "exact", "tolerance": 0.04},
        "sampling (diagram)": {"method": "sampling", "estimator": "diagram", "tolerance": 0.01},
        "sampling (pivotal)": {"method": "sampling", "estimator": "pivotal", "tolerance": 0.035},
    }.items():
        runs = [ResilienceGame(network, seed=seed, **options).attribute() for seed in range(SEEDS)]
        risk = [abs(each.p_sys_none - truth.p_sys_none) <= T_95 * each.p_sys_standard_errors[0] for each in runs]
        values = [np.abs(each.shapley - truth.shapley) <= T_95 * each.standard_errors for each in runs]
        rows.append(
            [name, round(np.mean([each.samples for each in runs])), f"{np.mean(risk):.1%}", f"{np.mean(values):.1%}"]
        )
    for name, sobol in (("reliability", False), ("reliability --sobol", True)):
        options = {"tolerance": 0.02, "sobol": sobol}
        runs = [estimate_system_failure_probability(network, seed=seed, **options) for seed in range(SEEDS)]
        covered = [each.interval[0] <= truth.p_sys_none <= each.interval[1] for each in runs]
        rows.append([name, round(np.mean([each.samples for each in runs])), f"{np.mean(covered):.1%}", "-"])
    document.table(["method", "mean samples", "P_sys", "Shapley values"], rows)


def surrogate_errors(document, network):
    document.heading("The shipped surrogate of lifeline14")
    document.text(
        "Relative errors on 100 unseen scenarios a row, drawn evenly over the trained magnitudes, epicentres and "
        "alpha factors. They include the error of the Monte Carlo reference. Shapley errors are L2."
    )
    surrogate, rng = load_surrogate(network), np.random.default_rng(2024)
    ageing = load_network(ROOT / "examples" / "lifeline14_ageing.yaml")
    aged = np.array([ageing.with_scenario(year=year).grades for year in rng.uniform(0, 60, 100).tolist()])
    own = Scenarios.of(network)[np.zeros(100, dtype=int)]

    def draw(**fixed):
        return replace(surrogate.range.draw(rng, 100, len(network.ids)), **fixed)

    groups = {
        "as built": draw(
            beta_factors=own.beta_factors, log_capacities=own.log_capacities, grade_weights=own.grade_weights
        ),
        "capacities, grades and beta factor varied too": draw(),
        "lifeline14_ageing in 0 to 60 years": draw(
            beta_factors=own.beta_factors, log_capacities=aged[:, 0], grade_weights=aged[:, 1]
        ),
    }
    columns = [("p_sys_none", "median"), ("p_sys_none", "p95"), ("p_sys_all", "median")]
    columns += [("shapley", "median"), ("shapley", "p95"), ("reference", "median")]
    rows = [["target", "1.5%", "-", "-", "2%", "5%", "-"]]
    for name, scenarios in groups.items():
        summary = summarize(assess(surrogate, scenarios, Effort(0.005, 2**19)))
        rows.append([name, *(f"{summary[what][statistic]:.2%}" for what, statistic in columns)])
    header = ["P_sys, median", "P_sys, 95th", "P_sys all retrofitted, median", "Shapley, median", "Shapley, 95th"]
    document.table(["scenarios", *header, "reference's own"], rows)
    learnt, exact = (rank_nodes(network, method=method, interactions=True) for method in ("surrogate", "exact"))
    gap = relative_gap(*(np.array(list(each.interactions.values())) for each in (learnt, exact)))
    document.text(f"In the example's own scenario, its pair interactions are {gap:.1%} from the exact ones (L2).")
