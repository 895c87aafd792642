"""The surrogate, Monte Carlo and the exact indices beside the strongest baselines, at equal error."""

import math
import time
import warnings
from dataclasses import replace
from tempfile import TemporaryDirectory

import lightning
import networkx
import numba
import numpy as np
import shapiq
from hydra.utils import instantiate

from benchmarks.harness import ROOT, peak_megabytes, seconds
from infralife.games import interaction_indices, shapley_values, to_shapiq
from infralife.games.table import all_coalitions
from infralife.network import ResilienceGame, estimate_system_failure_probability, load_network
from infralife.network.estimators.choice import choose_estimator
from infralife.network.estimators.sampler import Sampler
from infralife.network.hazard.scenarios import Scenarios
from infralife.reports.document import Document, number
from infralife.resilience import rank_nodes, sweep_scenarios
from infralife.surrogates.checkpoint import load_checkpoint
from infralife.surrogates.reliability.assessment import relative_gap
from infralife.surrogates.reliability.surrogate import load_surrogate

APPROXIMATORS = ("KernelSHAP", "UnbiasedKernelSHAP", "SVARM", "PermutationSamplingSV", "OwenSamplingSV")
N_SCENARIOS, N_JUDGED = 1000, 24
SCALING = """
from infralife.files.documents import read_document
from infralife.network import ResilienceGame
import networkx, time
graph = networkx.grid_2d_graph({rows}, {columns})
for row, column in graph:
    graph.nodes[row, column].update(x=40 * column / {columns}, y=20 * row / {rows}, alpha=0.3, beta=0.4)
example = read_document("examples/lifeline14.yaml")
settings = {{key: example[key] for key in ("hazard", "gmpe", "correlation", "retrofit")}}
ResilienceGame(example, method="sampling", estimator="pivotal", max_samples=2048).attribute()
started = time.perf_counter()
ends = {{name: [(row, column) for row in range({rows})] for name, column in (("source", 0), ("sink", {columns} - 1))}}
found = ResilienceGame(graph, tolerance=0, max_samples=2**15, **ends, **settings).attribute()
error = (found.standard_errors**2).sum() ** 0.5 / (found.shapley**2).sum() ** 0.5
open({path!r}, "w").write(f"{{time.perf_counter() - started}} {{found.p_sys_none}} {{error}}")
"""


def run() -> Document:
    document = Document("Networks: speed")
    document.text(f"On lifeline14 unless stated. Monte Carlo runs on {numba.config.NUMBA_NUM_THREADS} threads.")
    network = load_network(ROOT / "examples" / "lifeline14.yaml")
    game = ResilienceGame(network, tolerance=0.002)
    table = game.evaluate(all_coalitions(game.n_players))
    error = sweep(document, network)
    document.heading("Beside other tools")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rows = [against_approximators(document, network, table, error), against_networkx(network), against_exact(table)]
    document.table(
        ["task", "baseline", "its time (ms)", "ours (ms)", "times faster", "target"],
        [[task, name, 1000 * theirs, 1000 * ours, round(theirs / ours), 100] for task, name, theirs, ours in rows],
    )
    scaling(document)
    return document


def sweep(document, network):
    """Returns the surrogate's median error, which the other methods are held to."""
    drawn = load_surrogate(network).range.draw(np.random.default_rng(7), N_SCENARIOS, len(network.ids))
    columns = {name: getattr(drawn, name) for name in ("magnitudes", "epicenters", "alpha_factors")}
    scenarios = replace(Scenarios.of(network)[np.zeros(N_SCENARIOS, dtype=int)], **columns)
    judged = {name: column[:N_JUDGED] for name, column in columns.items()}
    truth = sweep_scenarios(network, method="sampling", tolerance=0.003, max_samples=2**21, **judged).shapley

    def median_error(values):
        return float(np.median([relative_gap(*pair) for pair in zip(values, truth, strict=False)]))

    def directly(name, samples, count):
        """The bare estimator in one replicate: the quickest form, which gives no standard errors."""
        base, rng = Sampler(network), np.random.default_rng(0)
        _, estimate = choose_estimator(base, name)
        values = np.zeros((count, len(network.ids)))
        for row, *fragility in zip(values, *scenarios[:count].fragilities(network, base.nodes), strict=True):
            sampler = base.under(*fragility)
            row[base.nodes] = estimate(sampler, base.none_and_all, sampler.tilt(rng, 512), rng, samples)[2:]
        return values

    def transform(samples, count):
        asked = {name: column[:count] for name, column in columns.items()}
        return sweep_scenarios(network, method="exact", tolerance=0, max_samples=samples, **asked).shapley

    error = median_error(sweep_scenarios(network, method="surrogate", **columns).shapley)
    learnt = [
        seconds(lambda n=n: sweep_scenarios(network, method="surrogate", spot_checks=n, **columns)) for n in (3, 0)
    ]
    rows = [
        [name, f"{error:.2%}", "-", spent]
        for name, spent in zip(("surrogate with 3 spot checks", "surrogate alone"), learnt, strict=True)
    ]
    for name, solve, samples in [
        ("sampling (diagram)", lambda *size: directly("diagram", *size), 2**13),
        ("sampling (pivotal)", lambda *size: directly("pivotal", *size), 2**16),
        ("exact", transform, 2**12),
    ]:
        solve(samples, 1)
        started = time.perf_counter()
        reached = median_error(solve(samples, N_JUDGED))
        spent, scale = time.perf_counter() - started, (reached / error) ** 2
        rows.append([name, f"{error:.2%}", round(samples * scale), spent * scale * N_SCENARIOS / N_JUDGED])
    best = min(row[3] for row in rows[2:])
    samples = 2 ** round(math.log2(rows[2][2]))
    started = time.perf_counter()
    reached = median_error(directly("diagram", samples, N_SCENARIOS))
    rows.insert(2, ["sampling (diagram), run in full", f"{reached:.2%}", samples, time.perf_counter() - started])
    best = min(best, rows[2][3] * (reached / error) ** 2)
    training = training_seconds()
    document.heading(f"A sweep of {N_SCENARIOS:,} scenarios")
    document.text(
        f"Errors are the median L2 error of the Shapley values on the first {N_JUDGED}. The last three rows are "
        "timed on those and scaled to the surrogate's error by the square-root law. Sampling runs on one thread."
    )
    document.table(["method", "error", "samples each", "seconds"], rows)
    document.text(
        f"With its spot checks the surrogate is {best / learnt[0]:,.0f} times faster than the best direct method "
        f"(target: 5). Labelling and training take {training:,.0f} s, scaled from a short run, and so pay off after "
        f"{number(training / (best - learnt[1]) * N_SCENARIOS, 2)} scenarios. For fewer, sample directly."
    )
    return error


def training_seconds():
    config = load_checkpoint(ROOT / "checkpoints" / "lifeline14.safetensors", "network").config
    labels, steps = config["task"]["labels"], 150
    task = instantiate(config["task"] | {"labels": labels | {"scenarios": 1000}}, _convert_="all")
    labelling = seconds(lambda: task.simulate(np.random.SeedSequence(0)), repeats=2)
    quiet = dict.fromkeys(("logger", "enable_checkpointing", "enable_progress_bar", "enable_model_summary"), False)
    with TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        trainer = lightning.Trainer(**config["trainer"] | quiet | {"max_steps": steps}, default_root_dir=folder)
        fitting = seconds(lambda: trainer.fit(task), repeats=1) - labelling
    return labelling * labels["scenarios"] / 1000 + fitting * config["trainer"]["max_steps"] / steps


def against_approximators(document, network, table, error):
    truth = np.asarray(shapley_values(table))

    def approximate(name, game, budget, seed=0):
        found = getattr(shapiq, name)(n=14, random_state=seed, **({"pairing_trick": True} if "Kernel" in name else {}))
        values = found.approximate(budget, to_shapiq(game))
        return relative_gap(np.array([values[(player,)] for player in range(14)]), truth)

    def typical(name, budget):
        return np.mean([approximate(name, table, budget, seed) for seed in range(3)])

    # The error is shared out between the approximator, tried on the noiseless table, and the Monte Carlo under it.
    name = min(APPROXIMATORS, key=lambda name: typical(name, 1024))
    budget = next((2**k for k in range(9, 12) if typical(name, 2**k) <= 0.7 * error), 2**12)
    for samples in (2**k for k in (19, 21)):
        started = time.perf_counter()
        reached = approximate(name, ResilienceGame(network, method="sampling", max_samples=samples), budget)
        spent = time.perf_counter() - started
        if reached <= error:
            break
    ours = seconds(lambda: rank_nodes(network, method="surrogate", spot_check=False))
    checked = seconds(lambda: rank_nodes(network, method="surrogate"))
    document.text(
        f"The best of {len(APPROXIMATORS)} shapiq approximators was {name}. It reached {reached:.2%} against the "
        f"surrogate's {error:.2%} with {budget:,} coalitions, which shared {samples:,} stored earthquakes. With its "
        f"spot check, the surrogate's call takes {1000 * checked:.1f} ms and is {spent / checked:,.0f} times faster."
    )
    if reached > error:
        document.text("shapiq was stopped at a larger error than the surrogate's, so both ratios are lower bounds.")
    baseline = f"shapiq {name} on our Monte Carlo" + ", at a larger error" * bool(reached > error)
    return "Shapley values by the surrogate, without its spot check", baseline, spent, ours


def against_networkx(network):
    sampler, rng, count = Sampler(network), np.random.default_rng(0), 5000
    graph = networkx.Graph(network.topology.arcs.tolist())
    (source,), (sink,) = network.topology.sources, network.topology.sinks

    def loop():
        """Only the search is a Python loop: the failures are drawn at once by our own code."""
        fields, _, fates = sampler.field.draw(rng, count, sobol=False, extra=len(sampler.nodes))
        failures = 0
        for works in (fates >= sampler.probabilities(fields, 1)[0]).T:
            standing = graph.subgraph(sampler.nodes[works].tolist())
            failures += not (source in standing and sink in standing and networkx.has_path(standing, source, sink))
        return failures / count

    samples = 2**20
    ours = seconds(lambda: estimate_system_failure_probability(network, tolerance=0, max_samples=samples))
    return (
        f"P_sys from {samples:,} earthquakes",
        f"NetworkX loop, scaled from {count:,}",
        seconds(loop) * samples / count,
        ours,
    )


def against_exact(table):
    def theirs():
        shapiq.ExactComputer(game=to_shapiq(table), n_players=14)("SII", order=2)

    ours = seconds(lambda: (shapley_values(table), interaction_indices(table)))
    return "values and pairs from a 14-player table", "shapiq ExactComputer", seconds(theirs), ours


def scaling(document):
    document.heading("Large networks")
    document.text(
        "All Shapley values of a square lattice, crossed from side to side, from 32,768 earthquakes with a correlated "
        "field, in a fresh process. The time includes reading the graph and factoring the covariance. "
        "Target: under 2 GB."
    )
    rows = []
    with TemporaryDirectory() as folder:
        for shape in ((10, 10), (25, 40), (50, 100)):
            memory = peak_megabytes(SCALING.format(rows=shape[0], columns=shape[1], path=f"{folder}/result"))
            spent, p_sys, error = np.loadtxt(f"{folder}/result")
            rows.append([math.prod(shape), spent, round(memory), p_sys, f"{error:.1%}"])
    document.table(["nodes", "seconds", "peak MB", "P_sys", "relative standard error (L2)"], rows)
