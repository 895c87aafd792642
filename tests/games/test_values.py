import json
import math
import pickle
from itertools import combinations, permutations
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from infralife.errors import InputError
from infralife.games import Game, interaction_index, interaction_indices, shapley_values, to_shapiq


def random_table(n, seed):
    return np.random.default_rng(seed).normal(size=2**n)


def gloves(coalition):
    return min(len(coalition & {"left"}), len(coalition & {"right", "other right"}))


def test_shapley_values_equal_the_mean_over_all_orders():
    table, expected = random_table(5, 0), np.zeros(5)
    for order in permutations(range(5)):
        position = 0
        for player in order:
            expected[player] += (table[position | 1 << player] - table[position]) / math.factorial(5)
            position |= 1 << player
    np.testing.assert_allclose(shapley_values(table), expected)


def test_exact_indices_equal_shapiqs():
    shapiq = pytest.importorskip("shapiq")
    table = random_table(6, 1)
    theirs = shapiq.ExactComputer(game=to_shapiq(table), n_players=6)("SII", order=4)
    for order in range(1, 5):
        for players, value in interaction_indices(table, order=order).items():
            assert value == pytest.approx(theirs[players], abs=1e-12)
    np.testing.assert_allclose(shapley_values(to_shapiq(table)), shapley_values(table))


@given(st.integers(3, 7), st.integers(0, 1000), st.sampled_from(["exact", "sampling"]))
def test_efficiency_symmetry_and_null_players(n, seed, method):
    values = np.random.default_rng(seed).normal(size=(3, 2**n))
    # Players 0 and 1 count only by their number, and the last player not at all.
    game = Game(range(n), lambda rows: values[rows[:, :2].sum(axis=1), rows[:, 2:-1] @ 2 ** np.arange(n - 3)])
    found = shapley_values(game, method=method, tolerance=0, max_samples=256, seed=seed)
    assert sum(found.values()) == pytest.approx(game.payoff(range(n)) - game.payoff([]))
    assert found[n - 1] == 0
    assert abs(found[0] - found[1]) <= 1e-12 + 4 * (found[0].standard_error + found[1].standard_error)


def test_every_kind_of_game_is_accepted():
    players = ["left", "right", "other right"]
    subsets = [frozenset(part) for size in range(4) for part in combinations(players, size)]
    for found in [
        shapley_values(gloves, players),
        shapley_values(SimpleNamespace(players=players, payoff=gloves)),
        shapley_values({coalition: gloves(coalition) for coalition in subsets}),
        shapley_values([0, 0, 0, 1, 0, 1, 0, 1], players),
    ]:
        assert dict(found) == pytest.approx({"left": 2 / 3, "right": 1 / 6, "other right": 1 / 6})
        assert found.method == "exact"
    assert interaction_index(gloves, ["right", "other right"], players) == pytest.approx(-0.5)


@pytest.mark.parametrize("players", [[2], [0, 3], [1, 2, 5]])
def test_sampled_indices_agree_with_exact_ones(players):
    table = random_table(6, 2)
    found = interaction_index(table, players, method="sampling", tolerance=0, max_samples=2**15)
    assert abs(found - interaction_index(table, players)) < 4 * found.standard_error < 0.1


def test_sampled_intervals_cover_the_exact_values():
    table = random_table(6, 2)
    runs = [shapley_values(table, method="sampling", tolerance=0, max_samples=256, seed=seed) for seed in range(150)]
    truth = shapley_values(table)
    covered = [run[player].interval[0] <= truth[player] <= run[player].interval[1] for run in runs for player in run]
    assert 0.92 <= np.mean(covered) <= 0.98


def test_sampling_stops_at_the_tolerance_or_warns():
    weights = np.arange(1.0, 31)
    game = Game(range(30), lambda rows: (rows @ weights) ** 3)
    rough, fine = (shapley_values(game, tolerance=tolerance) for tolerance in (0.2, 0.02))
    assert rough.method == "sampling" and rough.samples < fine.samples
    truth = weights**3 + 1.5 * weights**2 * (weights.sum() - weights)
    truth += 1.5 * weights * ((weights**2).sum() - weights**2)
    truth += weights * ((weights.sum() - weights) ** 2 - (weights**2).sum() + weights**2)
    assert np.linalg.norm(np.asarray(fine) - truth) < 0.02 * np.linalg.norm(truth)
    with pytest.warns(UserWarning, match="above the tolerance"):
        shapley_values(game, tolerance=1e-4, max_samples=64)


def test_results_survive_copying():
    found = pickle.loads(pickle.dumps(shapley_values(random_table(3, 0), method="sampling", tolerance=0.5)))
    assert found[0].standard_error == found.standard_errors[0] > 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: shapley_values(len, 40, method="exact"), "use the method 'sampling'"),
        (lambda: shapley_values(len), "players="),
        (lambda: shapley_values([1, 2, 3]), "holds 4"),
        (lambda: shapley_values(lambda coalition: math.nan, 2), "finite"),
        (lambda: shapley_values({(1,): 1.0, (2,): 1.0}), "no value"),
        (lambda: shapley_values(len, 3, tolerance=-1), "tolerance"),
        (lambda: interaction_index(len, [7], 3), "unknown player '7'"),
        (lambda: interaction_indices(len, 200, order=5), "limit"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_games_written_in_other_styles():
    players = ["left", "right", "other right"]
    for game in [
        SimpleNamespace(players=lambda: players, payoff=gloves),
        SimpleNamespace(players=players, value_function=gloves),
        SimpleNamespace(nodes=players, value=gloves),
    ]:
        assert shapley_values(game) == pytest.approx({"left": 2 / 3, "right": 1 / 6, "other right": 1 / 6})


def test_a_shapiq_game_keeps_its_players_names():
    pytest.importorskip("shapiq")
    game = to_shapiq(gloves, ["left", "right", "other right"])
    assert interaction_index(game, ["right", "other right"]) == pytest.approx(-0.5)


def test_values_are_a_dict_that_json_takes():
    found = shapley_values(sum, [1, 2])
    assert json.loads(json.dumps(found)) == {"1": 1, "2": 2}
    assert found["2"] == found.get("2") == 2 and "3" not in found and found.get("3") is None
    assert pickle.loads(pickle.dumps(found))["2"].method == "exact"
    assert Game(["4", "5"], lambda rows: rows @ [1, 2]).payoff(np.array([5.0])) == 2


@pytest.mark.parametrize(
    "call",
    [
        lambda: shapley_values(len, 2.5),
        lambda: shapley_values(lambda _: "much", 2),
        lambda: shapley_values({1: 2, 2: 3}),
        lambda: shapley_values(["a", "b"]),
        lambda: shapley_values(len, 2, max_samples=math.inf),
        lambda: interaction_index(len, [[0]], 2),
        lambda: interaction_index(len, None, 2),
    ],
)
def test_wrong_kinds_of_argument_are_input_errors(call):
    with pytest.raises(InputError):
        call()


@pytest.mark.parametrize("game", [np.arange(8.0) ** 2, len, {(0,): 1, (1,): 2, (0, 1): 5}])
def test_the_shapiq_adapter_pickles(game):
    players = 2 if isinstance(game, dict) else 3
    adapter, rows = to_shapiq(game, players), np.eye(players, dtype=bool)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(adapter))(rows), adapter(rows))
