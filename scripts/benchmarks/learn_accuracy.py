"""The method `learn` on a black box: error against calls, beside the direct method, a linear correction and shapiq."""

import json
import warnings
from collections.abc import Callable

import numpy as np
import shapiq
from matplotlib.figure import Figure

from benchmarks.harness import IMAGES, shared_data
from infralife.games.replicates import relative_gap
from infralife.network import load_network
from infralife.network.estimators.sampler import Sampler
from infralife.network.losses.choice import with_counted_calls
from infralife.network.losses.flow import Flow
from infralife.network.model import Network
from infralife.reports.document import Document, percent
from infralife.reports.figures import new_figure, save_figure, styled
from infralife.resilience import rank_nodes
from infralife.resilience.learn import FOLDS, call_simulator

SEEDS = range(10)
CALLS = (450, 1800, 7200)
APPROXIMATORS = ("KernelSHAP", "SVARM", "PermutationSamplingSV")
COALITIONS = (150, 450, 1800)


def run() -> Document:
    network = load_network(shared_data("networks", "ema74_flow.yaml"))
    expected = json.loads(shared_data("networks", "ema74_flow.expected.json").read_text())["shapley"]
    truth = np.array([expected[name] for name in network.ids])
    network = network.with_scenario(loss=black_box(network))

    def errors(method: Callable[..., np.ndarray], calls: int, *options: object, seeds: range = SEEDS) -> list[float]:
        return [relative_gap(method(network, calls, seed, *options), truth) for seed in seeds]

    def best_of_shapiq(calls: int) -> tuple[str, int]:
        options = [(name, size) for name in APPROXIMATORS for size in COALITIONS if size <= calls]
        return min(options, key=lambda option: np.mean(errors(by_shapiq, calls, *option, seeds=range(10, 12))))

    learnt = {
        calls: [rank_nodes(network, method="learn", max_calls=calls, seed=seed) for seed in SEEDS] for calls in CALLS
    }
    chosen = {calls: best_of_shapiq(calls) for calls in CALLS}
    change_rates = rates_of_change(network)
    found = {
        "learn": [[relative_gap(one.shapley, truth) for one in learnt[calls]] for calls in CALLS],
        "linear correction": [errors(by_linear_correction, calls, change_rates) for calls in CALLS],
        "direct": [errors(directly, calls) for calls in CALLS],
        "shapiq": [errors(by_shapiq, calls, *chosen[calls]) for calls in CALLS],
    }
    covered = [
        np.mean([np.abs(one.shapley - truth) <= 1.96 * one.standard_errors for one in learnt[calls]]) for calls in CALLS
    ]

    document = Document("A costly loss: error against calls")
    document.text(
        "The Eastern Massachusetts highway graph (Transportation Networks for Research), with made-up demands, flow "
        "limits and fragilities. Its flow loss is given as a Python function, and no method sees the limits. Errors "
        f"are the relative L2 error of the 74 Shapley values, as a root mean square over {len(SEEDS)} seeds. "
        f"shapiq has the best of {len(APPROXIMATORS)} approximators and splits into coalitions and earthquakes: at "
        f"{CALLS[-1]:,} calls, {chosen[CALLS[-1]][0]} on {chosen[CALLS[-1]][1]:,} coalitions."
    )
    rows = [[name, *(percent(root_mean_square(each)) for each in by_calls)] for name, by_calls in found.items()]
    rows.append(["learn: worst seed", *(percent(max(each)) for each in found["learn"])])
    rows.append(["learn: coverage of 95 % intervals", *map(percent, covered)])
    document.table(["method", *(f"{calls:,} calls" for calls in CALLS)], rows)
    save_figure(IMAGES / "learn_calls.png", error_against_calls(found))
    document.text("![Error against calls](images/learn_calls.png)")
    return document


def black_box(network: Network) -> Callable[[frozenset[str]], float]:
    flow = Flow(network)
    ids = [network.ids[place] for place in flow.components]
    return lambda failed: float(flow(np.array([[name in failed for name in ids]]))[0])


def directly(network: Network, calls: int, seed: int) -> np.ndarray:
    return rank_nodes(network, method="sampling", max_calls=calls, seed=seed).shapley


def rates_of_change(network: Network) -> np.ndarray:
    """How much retrofit lowers each component's chance of failing, which is all that a linear loss needs."""
    chances = Sampler(network).shake(np.random.default_rng(0), 2**16).chances
    return (chances[0] - chances[1]).mean(axis=1)


def by_linear_correction(network: Network, calls: int, seed: int, change_rates: np.ndarray) -> np.ndarray:
    """Like `learn`, with each component's mean step in the other folds as the control variate."""
    counted = with_counted_calls(network, calls)
    called = call_simulator(Sampler(counted, sobol=False), counted.loss, calls, np.random.default_rng(seed))
    rows = called.per_quake(called.losses)[:, 2:]
    changes = called.per_quake(called.states.sum(axis=1))[:, 2:]
    estimates = []
    for held_out in np.arange(FOLDS)[:, None] == np.arange(len(rows)) % FOLDS:
        slopes = (rows * changes)[~held_out].sum(axis=0) / np.maximum(np.square(changes[~held_out]).sum(axis=0), 1)
        estimates.append(slopes * change_rates + (rows - slopes * changes)[held_out].mean(axis=0))
    return np.mean(estimates, axis=0)


def by_shapiq(network: Network, calls: int, seed: int, name: str, coalitions: int) -> np.ndarray:
    """Every coalition meets the same earthquakes, as many as fit in the calls. A repeated state costs no call."""
    flow = Flow(network)
    down = Sampler(network, sobol=False).draw_states(np.random.default_rng(seed), calls)
    asked = []

    def approximate(game: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        options = {"pairing_trick": True} if name == "KernelSHAP" else {}
        with warnings.catch_warnings(action="ignore"):
            values = getattr(shapiq, name)(n=down.shape[2], random_state=seed, **options).approximate(coalitions, game)
        return np.array([values[(player,)] for player in range(down.shape[2])])

    def record(members: np.ndarray) -> np.ndarray:
        asked.append(np.atleast_2d(members))
        return np.zeros(len(asked[-1]))

    def states(members: np.ndarray, quake: int) -> np.ndarray:
        return np.where(np.atleast_2d(members), down[1, quake], down[0, quake])

    # A dry run tells which coalitions this seed asks for.
    approximate(record)
    seen: set[bytes] = set()
    for n_quakes in range(calls):
        seen.update(map(bytes, np.packbits(states(np.vstack(asked), n_quakes), axis=1)))
        if len(seen) > calls:
            break
    quakes = range(max(n_quakes, 1))
    return approximate(lambda members: -np.mean([flow(states(members, q)[:, flow.components]) for q in quakes], axis=0))


def root_mean_square(errors: list[float]) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


@styled()
def error_against_calls(found: dict[str, list[list[float]]]) -> Figure:
    figure = new_figure(6.5, 4)
    axes = figure.subplots()
    for name, by_calls in found.items():
        (line,) = axes.loglog(CALLS, [100 * root_mean_square(each) for each in by_calls], "o-", label=name)
        axes.fill_between(CALLS, *100 * np.quantile(by_calls, [0, 1], axis=1), color=line.get_color(), alpha=0.15, lw=0)
    axes.set(xlabel="calls of the simulator", ylabel="L2 error (%); bands span the seeds")
    axes.set_xticks(CALLS, [f"{calls:,}" for calls in CALLS])
    axes.set_yticks([3, 10, 30, 100], ["3", "10", "30", "100"])
    axes.minorticks_off()
    figure.legend(loc="outside upper center", ncols=4)
    return figure
