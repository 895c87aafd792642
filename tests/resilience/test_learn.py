"""The method `learn`, against the exact Shapley values of a small network with a loss that the graph does not give."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from infralife import InputError
from infralife.games import shapley_values
from infralife.games.game import Game
from infralife.games.table import all_coalitions
from infralife.resilience import best_retrofit, rank_nodes
from infralife.surrogates.checkpoint import load_checkpoint, save_checkpoint
from infralife.surrogates.loss.routes import shortest_routes

N, CALLS = 12, 700
IDS = [f"n{index}" for index in range(N)]
WEIGHTS = np.linspace(1, 3, N)


def ladder(before=0.4, after=0.15):
    chances = {"failure_probability": before, "retrofitted_failure_probability": after}
    edges = [["s", "n0"], ["s", "n1"], *([IDS[i], IDS[j]] for i in range(N) for j in (i + 1, i + 2) if j < N)]
    return {
        "nodes": [{"id": "s"}, *({"id": name} | chances for name in IDS)],
        "edges": edges,
        "source": "s",
        "sink": IDS,
    }


def cost_of(down):
    return 5 + (down @ WEIGHTS) ** 1.5 + 10 * (down[..., 0] & down[..., 7])


def repair_cost(failed):
    return float(cost_of(np.array([name in failed for name in IDS])))


def exact(before=0.4, after=0.15):
    states = all_coalitions(N)
    means = cost_of(states).reshape([2] * N)
    for axis in range(N):
        means = np.moveaxis(np.tensordot([[1 - before, before], [1 - after, after]], means, (1, axis)), 0, axis)
    means = means.ravel()
    game = Game(IDS, lambda rows: means[0] - means[rows @ 2 ** np.arange(N)])
    return means[0], np.asarray(shapley_values(game))


def agrees(ranking, *chances):
    loss_none, shapley = exact(*chances)
    return abs(ranking.loss_none - loss_none) < 5 * ranking.p_sys_standard_errors[0] and np.all(
        np.abs(ranking.shapley[1:] - shapley) < 5 * ranking.standard_errors[1:]
    )


@pytest.fixture(scope="module")
def learnt(tmp_path_factory):
    asked, path = [], tmp_path_factory.mktemp("learn") / "loss.safetensors"

    def counted(failed):
        asked.append(failed)
        return repair_cost(failed)

    counted.__name__ = "repair_cost"
    return rank_nodes(ladder(), loss=counted, method="learn", max_calls=CALLS, save=path), asked, path


def test_it_keeps_to_its_calls_and_is_right_within_its_errors(learnt):
    ranking, asked, _ = learnt
    assert ranking.method == "learn"
    assert CALLS - N <= len(asked) == len(set(asked)) == ranking.calls <= CALLS
    assert agrees(ranking)
    assert ranking.shapley.sum() == pytest.approx(ranking.loss_none - ranking.loss_all)


def test_training_beats_the_untrained_module_whose_answer_is_unbiased_too(learnt, tmp_path):
    ranking, _, path = learnt
    checkpoint = load_checkpoint(path)
    # As before the first step: only the least-squares part is left.
    untrained = checkpoint.weights | {"scale": 0 * checkpoint.weights["scale"]}
    save_checkpoint(tmp_path / "untrained.safetensors", replace(checkpoint, weights=untrained))
    options = {"loss": repair_cost, "method": "learn", "max_calls": CALLS}
    poor = rank_nodes(ladder(), checkpoint=tmp_path / "untrained.safetensors", **options)
    assert agrees(poor)
    assert np.linalg.norm(ranking.standard_errors) < 0.7 * np.linalg.norm(poor.standard_errors)


def test_a_saved_surrogate_serves_another_scenario_without_calls_or_torch(learnt, tmp_path):
    path = learnt[2]
    other = rank_nodes(ladder(0.3, 0.1), checkpoint=path, method="surrogate", tolerance=0.05)
    truth = exact(0.3, 0.1)[1]
    assert np.linalg.norm(other.shapley[1:] - truth) < 0.15 * np.linalg.norm(truth)
    assert other.spot_check is None and "not spot-checked" in " ".join(other.warnings)
    checked = rank_nodes(ladder(0.3, 0.1), loss=repair_cost, checkpoint=path, method="surrogate", tolerance=0.05)
    assert checked.spot_check.passes(0.15)

    plan = best_retrofit(ladder(), 2, checkpoint=path, method="surrogate", tolerance=0.05, max_samples=1024)
    assert set(plan.to_dict()["nodes"]) <= set(IDS[7:]) and plan.calls is None

    program = (
        "import sys; sys.modules['torch'] = None; from infralife.resilience import best_retrofit, rank_nodes\n"
        f"rank_nodes({ladder()!r}, checkpoint=sys.argv[1], method='surrogate', tolerance=0.5)"
    )
    subprocess.run([sys.executable, "-c", program, path], check=True)


def test_a_saved_surrogate_knows_its_network_and_range(learnt):
    path = learnt[2]
    violent = rank_nodes(ladder(0.9, 0.5), checkpoint=path, method="surrogate", tolerance=0.2)
    assert "outside the surrogate's trained range" in " ".join(violent.warnings)
    rewired = ladder() | {"edges": [*ladder()["edges"], ["s", "n9"]]}
    with pytest.raises(InputError, match="has other links"):
        rank_nodes(rewired, checkpoint=path, method="surrogate")


def test_a_network_with_no_terminals_is_learnt_from_its_failures_alone():
    bare = {"nodes": ladder()["nodes"], "edges": ladder()["edges"]}
    assert agrees(rank_nodes(bare, loss=repair_cost, method="learn", max_calls=300))


def test_a_run_that_cannot_finish_is_refused_before_its_calls(tmp_path):
    def never(failed):
        assert not failed
        return 0.0

    with pytest.raises(InputError, match="no such folder"):
        rank_nodes(ladder(), loss=never, method="learn", max_calls=CALLS, save=tmp_path / "absent" / "x.safetensors")
    with pytest.raises(InputError, match="too few to learn from"):
        rank_nodes(ladder(), loss=never, method="learn", max_calls=8)


def test_equally_short_routes_share_the_demand():
    # The common source (4) feeds 0, which reaches 3 through 1 or 2.
    outwards = np.array([0, 2, 3, 4, 4, 5, 5], np.uint32), np.array([1, 2, 3, 3, 0], np.uint32)
    inwards = np.array([0, 1, 2, 3, 5, 5, 5], np.uint32), np.array([4, 0, 0, 1, 2], np.uint32)
    down = np.array([[False] * 4, [False, True, False, False]])
    hops, loads = shortest_routes(*outwards, *inwards, np.array([0, 0.25, 0, 0.75]), down)
    assert hops.tolist() == [[1, 2, 2, 3], [1, 0, 2, 3]]
    assert loads.tolist() == [[1, 0.625, 0.375, 0.75], [0.75, 0, 0.75, 0.75]]
