"""Network answers against independent ones, the coverage of their intervals, and the shipped surrogate's errors."""

import json
from dataclasses import replace

import networkx
import numpy as np
import shapiq

from benchmarks.harness import IMAGES, ROOT, shared_data
from benchmarks.routes_reference import four_routes, four_routes_values
from infralife.games import interaction_indices, shapley_values, to_shapiq
from infralife.games.replicates import T_95, Effort, relative_gap
from infralife.network import ResilienceGame, critical_scenarios, estimate_system_failure_probability, load_network
from infralife.network.hazard.scenarios import Scenarios
from infralife.reports.document import Document, number
from infralife.reports.figures import save_figure
from infralife.reports.network import figures as network_figures
from infralife.resilience import best_retrofit, rank_nodes
from infralife.surrogates.reliability.assessment import summarize
from infralife.surrogates.reliability.surrogate import load_surrogate

SEEDS = 200


def run() -> Document:
    document = Document("Networks: accuracy")
    network = load_network(ROOT / "examples" / "lifeline14.yaml")
    independent_answers(document, shared_data("networks"))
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


def independent_answers(document, folder):
    document.text(
        "Against answers from other programs, on real graphs (but for lifeline14) with made-up fragilities, at a "
        "tolerance of 1 %. A gap is in standard errors, ours and the reference's combined; where the reference states "
        "only an L2 error, so is the gap."
    )
    rows = []

    def add(name, what, found, errors, truth, truth_error):
        gaps = np.abs(np.subtract(found, truth)) / np.hypot(errors, truth_error)
        rows.append([name, what, f"{relative_gap(np.array(found), np.array(truth)):.2%}", f"{gaps.max():.1f}"])

    for name, method in [("lifeline14", "exact"), ("ema74", "auto"), ("net3_unserved", "auto"), ("ema74_flow", "auto")]:
        expected = json.loads((folder / f"{name}.expected.json").read_text())
        found = rank_nodes(folder / f"{name}.yaml", method=method, tolerance=0.01, interactions=method == "exact")
        truth, what = (
            np.array([expected["shapley"].get(each, 0) for each in found.ids]),
            f"Shapley values ({found.estimator})",
        )
        ends = [found.loss_none, found.loss_all], found.p_sys_standard_errors
        if "loss_none" in expected:
            add(
                name,
                "mean losses",
                *ends,
                [expected["loss_none"], expected["loss_all"]],
                expected["loss_standard_error"],
            )
            gap = relative_gap(found.shapley, truth)
            noise = np.hypot(
                np.linalg.norm(found.standard_errors) / np.linalg.norm(truth), expected["shapley_relative_error"]
            )
            rows.append([name, what, f"{gap:.2%}", f"{gap / noise:.1f}"])
            continue
        keys = ("p_sys_none", "p_sys_all")
        add(name, "P_sys", *ends, [expected[key] for key in keys], [expected[f"{key}_largest_se"] for key in keys])
        add(name, what, found.shapley, found.standard_errors, truth, expected["shapley_largest_se"])
        if method == "exact":
            truth = [expected["interactions"][",".join(pair)] for pair in found.interactions]
            ours = list(found.interactions.values()), list(found.interaction_standard_errors.values())
            add(name, "interactions", *ours, truth, expected["interactions_largest_se"])
            best = [best_retrofit(found.network, count, tolerance=0.01).best.confirmed for count in range(1, 6)]
            ours = [each.p_sys for each in best], [each.standard_error for each in best]
            truths = expected["best_p_sys_by_count"], expected["best_p_sys_by_count_largest_se"]
            add(name, "P_sys of the best 1 to 5 nodes", *ours, *truths)
    for name, case in json.loads((folder / "independent_failures.json").read_text()).items():
        graph = networkx.Graph(case["edges"], source=case["source"], sink=case["sink"])
        networkx.set_node_attributes(graph, 0.1, "failure_probability")
        found = estimate_system_failure_probability(graph, tolerance=0.01)
        add(name, "P_sys, independent failures", found.p_sys, found.standard_error, 1 - case["R_terminals_can_fail"], 0)
    document.table(["network", "quantity", "relative L2 distance", "largest gap"], rows)


def against_shapiq(document):
    table = np.random.default_rng(0).normal(size=2**10)
    theirs = shapiq.ExactComputer(game=to_shapiq(table), n_players=10)("SII", order=3)
    ours = {(player,): value for player, value in shapley_values(table).items()}
    ours |= {**interaction_indices(table, order=2), **interaction_indices(table, order=3)}
    gap = max(abs(value - theirs[players]) for players, value in ours.items())
    document.text(
        f"On one random table of 10 players, the {len(ours)} indices of orders 1 to 3 differ from those of shapiq's "
        f"exact computer by at most {gap:.1e}."
    )


def coverage(document, network):
    document.heading("Coverage of 95 % intervals")
    routes = load_network(ROOT / "tests" / "network" / "cases" / "routes24.yaml")
    exact = ResilienceGame(network, method="sampling", tolerance=0, max_samples=2**22, seed=SEEDS).attribute()
    rare = four_routes(routes, 0)[0]
    truths = {network: (exact.p_sys_none, exact.shapley), routes: (rare, np.r_[0, 0, four_routes_values(routes)])}
    rows = []
    for name, case, estimator, tolerance in [
        ("lifeline14", network, "diagram", 0.01),
        ("lifeline14", network, "pivotal", 0.02),
        ("routes24", routes, "importance", 0.1),
    ]:
        risk, values = truths[case]
        seeds = range(SEEDS // 2 if case is routes else SEEDS)
        games = (
            ResilienceGame(case, method="sampling", estimator=estimator, tolerance=tolerance, seed=seed)
            for seed in seeds
        )
        runs = [game.attribute() for game in games]
        covered = [abs(each.p_sys_none - risk) <= T_95 * each.p_sys_standard_errors[0] for each in runs]
        each_value = np.array([np.abs(each.shapley - values) <= T_95 * each.standard_errors for each in runs])
        rows.append(
            [
                name,
                f"`shapley` ({estimator})",
                len(runs),
                f"{np.mean(covered):.1%}",
                f"{each_value[:, values != 0].mean():.1%}",
            ]
        )
    for name, case, tolerance in (("lifeline14", network, 0.02), ("routes24", routes, 0.05)):
        runs = [estimate_system_failure_probability(case, tolerance=tolerance, seed=seed) for seed in range(SEEDS)]
        covered = [each.interval[0] <= truths[case][0] <= each.interval[1] for each in runs]
        rows.append([name, f"`reliability` ({runs[0].estimator})", len(runs), f"{np.mean(covered):.1%}", "-"])
    samples, plain = np.mean([each.samples + each.pilot_samples for each in runs]), (1.96 / 0.05) ** 2 / rare
    document.text(
        f"routes24 is made up, and fails with a chance of {number(rare)} by quadrature. `reliability` reaches 5 % in "
        f"{samples:,.0f} samples, its pilot included: "
        f"{number(plain / samples, 2)} times fewer than plain Monte Carlo needs."
    )
    document.table(["network", "command", "seeds", "P_sys", "Shapley values"], rows)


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
    rows = []
    for name, scenarios in groups.items():
        summary = summarize(surrogate.assess(scenarios, Effort(0.005, 2**17)))
        rows.append([name, *(f"{summary[what][statistic]:.2%}" for what, statistic in columns)])
    header = ["P_sys, median", "P_sys, 95th", "P_sys all retrofitted, median", "Shapley, median", "Shapley, 95th"]
    document.table(["scenarios", *header, "reference's own"], rows)
    learnt, exact = (rank_nodes(network, method=method, interactions=True) for method in ("surrogate", "exact"))
    gap = relative_gap(*(np.array(list(each.interactions.values())) for each in (learnt, exact)))
    document.text(f"In the example's own scenario, its pair interactions are {gap:.1%} from the exact ones (L2).")
