"""The surrogate and the samplers beside the strongest baselines, at equal error and on one thread."""

import math
import os
import time
import warnings
from dataclasses import replace
from tempfile import TemporaryDirectory
from unittest.mock import patch

import networkx
import numpy as np
import shapiq
from threadpoolctl import threadpool_limits

from benchmarks.harness import ROOT, peak_megabytes, seconds
from benchmarks.network_cases import ky4_with_pipes
from infralife.games import interaction_indices, shapley_values, to_shapiq
from infralife.games.replicates import relative_gap
from infralife.games.table import all_coalitions
from infralife.network import ResilienceGame, estimate_system_failure_probability, load_network
from infralife.network.estimators.pivotal import owen_estimator
from infralife.network.estimators.sampler import Sampler
from infralife.network.hazard.scenarios import Scenarios
from infralife.reports.document import Document, number
from infralife.resilience import rank_nodes, sweep_scenarios
from infralife.surrogates.reliability.surrogate import load_surrogate

APPROXIMATORS = ("KernelSHAP", "SVARM", "PermutationSamplingSV", "OwenSamplingSV")
N_SCENARIOS, N_JUDGED = 1000, 16
LARGE = """
import sys, time
sys.path.insert(0, "scripts")
from benchmarks.network_cases import *
from infralife.network import ResilienceGame
from infralife.games.replicates import T_95
started = time.perf_counter()
found = ResilienceGame({network}, tolerance=0, max_samples=2**12).attribute()
error = T_95 * (found.standard_errors**2).sum() ** 0.5 / (found.shapley**2).sum() ** 0.5
open({path!r}, "w").write(f"{{time.perf_counter() - started}} {{error}}")
"""


def run() -> Document:
    water = load_network(ky4_with_pipes())
    document = Document("Networks: speed")
    network = load_network(ROOT / "examples" / "lifeline14.yaml")
    table = ResilienceGame(network, tolerance=0.002).evaluate(all_coalitions(len(network.ids)))
    with patch.dict(os.environ, NUMBA_NUM_THREADS="1"), threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rows = [
            sweep(network),
            *one_question(network, table),
            against_exact(table),
            against_networkx("P_sys of lifeline14", network),
            against_networkx("`unserved` on ky4, 1,137 pipes and 963 customers", water),
        ]
    document.text(
        "In process, on one thread, with made-up fragilities. The surrogate is lifeline14's, with its spot checks. "
        "Sampling and NetworkX are timed on a part, and scaled to the other side's error by the square-root law."
    )
    document.table(
        ["task", "baseline", "its time (s)", "ours (s)", "times faster"],
        [
            [task, name, number(theirs, 3), number(ours, 3), number(theirs / ours, 2)]
            for task, name, theirs, ours in rows
        ],
    )
    document.text(
        "For one question our own sampler wins, as the spot check is itself a run of it. The surrogate's training "
        "takes minutes, which only sweeps of many thousands of scenarios repay."
    )
    large_networks(document)
    return document


def bare_diagram(network, scenarios, samples, seed=0):
    """Our fastest sampler in its quickest form: one replicate, which gives no standard errors."""
    base, rng = Sampler(network), np.random.default_rng(seed)
    estimate = owen_estimator(base, "diagram")
    values = np.zeros((len(scenarios), len(network.ids)))
    for row, *fragility in zip(values, *scenarios.fragilities(network, base.nodes), strict=True):
        sampler = base.under(*fragility)
        row[base.nodes] = estimate(sampler, base.none_and_all, sampler.tilt(rng, 256), rng, samples)[2:]
    return values


def time_to_reach(error, network, scenarios, truth):
    """Seconds a scenario, for the sampler to reach this median error."""
    samples = 2**12
    reached = np.median(
        [relative_gap(*pair) for pair in zip(bare_diagram(network, scenarios, samples), truth, strict=True)]
    )
    return seconds(lambda: bare_diagram(network, scenarios, samples), 2.0) / len(scenarios) * (reached / error) ** 2


def sweep(network):
    drawn = load_surrogate(network).range.draw(np.random.default_rng(7), N_SCENARIOS, len(network.ids))
    columns = {name: getattr(drawn, name) for name in ("magnitudes", "epicenters", "alpha_factors")}
    judged = replace(Scenarios.of(network)[np.zeros(N_SCENARIOS, dtype=int)], **columns)[:N_JUDGED]
    truth = bare_diagram(network, judged, 2**18, seed=1)
    learnt = sweep_scenarios(network, method="surrogate", **columns).shapley
    error = np.median([relative_gap(*pair) for pair in zip(learnt, truth, strict=False)])
    return (
        f"Shapley values of {N_SCENARIOS:,} scenarios by the surrogate, median error {error:.2%}",
        "our own diagram sampler",
        N_SCENARIOS * time_to_reach(error, network, judged, truth),
        seconds(lambda: sweep_scenarios(network, method="surrogate", **columns)),
    )


def one_question(network, table):
    truth = np.asarray(shapley_values(table))
    error = relative_gap(rank_nodes(network, method="surrogate").shapley, truth)
    ours, task = (
        seconds(lambda: rank_nodes(network, method="surrogate")),
        f"one scenario by the surrogate, error {error:.2%}",
    )
    repeated = Scenarios.of(network)[np.zeros(N_JUDGED, dtype=int)]
    yield task, "our own diagram sampler", time_to_reach(error, network, repeated, [truth] * N_JUDGED), ours

    def approximate(name, game, budget):
        found = getattr(shapiq, name)(n=14, random_state=0, **({"pairing_trick": True} if "Kernel" in name else {}))
        values = found.approximate(budget, to_shapiq(game))
        return relative_gap(np.array([values[(player,)] for player in range(14)]), truth)

    name = min(APPROXIMATORS, key=lambda name: approximate(name, table, 1024))
    started = time.perf_counter()
    reached = approximate(name, ResilienceGame(network, method="sampling", max_samples=2**20), 4096)
    baseline = f"shapiq's best, {name}, on our Monte Carlo, stopped at {reached:.2%}"
    yield "the same", baseline, time.perf_counter() - started, ours


def against_exact(table):
    def theirs():
        shapiq.ExactComputer(game=to_shapiq(table), n_players=14)("SII", order=2)

    ours = seconds(lambda: (shapley_values(table), interaction_indices(table)))
    return "values and pairs from a 14-player table", "shapiq's ExactComputer", seconds(theirs), ours


def against_networkx(task, network, count=1024):
    """Only the search is a Python loop: the failures are drawn by our own code, and that is not timed."""
    sampler = Sampler(network, sobol=False)
    down = np.zeros((count, len(network.ids) + 1), dtype=bool)
    down[:, sampler.nodes] = sampler.draw_states(np.random.default_rng(0), count)[0]
    links, (source,), shares = network.links, network.topology.sources, network.demand / network.demand.sum()
    works = ~(down[:, links.component] | down[:, links.ends].any(axis=2))
    started, losses = time.perf_counter(), []
    for row in works:
        graph = networkx.Graph(links.ends[row].tolist())
        losses.append(
            1 - shares[list(networkx.node_connected_component(graph, source))].sum() if source in graph else 1
        )
    each = (time.perf_counter() - started) / count
    found = estimate_system_failure_probability(network)
    assert abs(found.p_sys - np.mean(losses)) < 5 * np.std(losses) / count**0.5
    needed = math.ceil(np.var(losses) / found.standard_error**2)
    ours = seconds(lambda: estimate_system_failure_probability(network))
    return (
        f"{task}, to 0.5 % from {found.samples:,} ground motions",
        f"a NetworkX loop over {needed:,} earthquakes",
        each * needed,
        ours,
    )


def large_networks(document):
    document.text("All Shapley values from 4,096 correlated ground motions, on every core of a fresh process:")
    cases = {
        "ky4, `unserved`, 1,137 pipes": "ky4_with_pipes()",
        "a lattice of 1,000 nodes": "lattice(25, 40)",
        "a lattice of 5,000 nodes": "lattice(50, 100)",
    }
    rows = []
    with TemporaryDirectory() as folder:
        for name, network in cases.items():
            memory = peak_megabytes(LARGE.format(network=network, path=f"{folder}/result"))
            spent, error = np.loadtxt(f"{folder}/result")
            rows.append([name, number(spent, 3), round(memory), f"{error:.1%}"])
    document.table(["network", "seconds", "peak MB", "L2 error at 95 %"], rows)
