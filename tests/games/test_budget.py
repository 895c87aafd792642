import numpy as np
import pytest

from infralife.games import Game, shapley_values
from infralife.games.budget import best_coalitions, take_in_order
from infralife.games.table import all_coalitions


@pytest.mark.parametrize("seed", range(5))
def test_both_searches_match_brute_force(seed):
    rng = np.random.default_rng(seed)
    gains, synergy, costs = rng.random(12), rng.normal(0, 0.05, (12, 12)), rng.integers(1, 4, 12).astype(float)
    game = Game(range(12), lambda rows: rows @ gains + ((rows @ synergy) * rows).sum(axis=1))
    shapley, everything = np.asarray(shapley_values(game)), all_coalitions(12)
    affordable = everything[everything @ costs <= 12]
    best = game.evaluate(affordable).max()
    tried = best_coalitions(game, shapley, costs, 12, len(affordable))
    searched = best_coalitions(game, shapley, costs, 12, len(affordable) - 1)
    assert tried.exhaustive and tried.values[0] == pytest.approx(best)
    assert not searched.exhaustive and searched.values[0] >= 0.97 * best
    assert (searched.coalitions @ costs <= 12).all()


def test_costs_that_add_up_to_the_budget_fit_despite_rounding():
    assert take_in_order(np.array([3.0, 2.0, 1.0, -1.0]), np.array([0.1, 5, 0.2, 0]), 0.3).tolist() == [1, 0, 1, 0]
