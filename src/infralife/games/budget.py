"""The most valuable coalitions that a budget can buy."""

from dataclasses import dataclass

import numpy as np

from infralife.games.game import Game

_SHORTLIST = 5
_MOVES_PER_STEP = 400
_ROUNDING = 1 + 1e-9


@dataclass(frozen=True, eq=False)
class Shortlist:
    coalitions: np.ndarray
    """Best first; of equal values, the cheaper first."""
    values: np.ndarray
    exhaustive: bool


def take_in_order(scores: np.ndarray, costs: np.ndarray, budget: float) -> np.ndarray:
    """Players with a positive score, from the highest down, passing over those that no longer fit."""
    chosen, left = np.zeros(len(scores), dtype=bool), budget * _ROUNDING
    for player in np.argsort(-scores, kind="stable"):
        if scores[player] > 0 and costs[player] <= left:
            chosen[player], left = True, left - costs[player]
    return chosen


def best_coalitions(game: Game, shapley: np.ndarray, costs: np.ndarray, budget: float, evaluations: int) -> Shortlist:
    """Try every affordable coalition if that takes at most `evaluations`, and otherwise search locally.

    Players with a Shapley value of exactly 0 are left out.
    """
    coalitions = _affordable(np.flatnonzero(shapley), costs, budget * _ROUNDING, evaluations)
    exhaustive = coalitions is not None
    if coalitions is None:
        coalitions, values = _search(game, shapley, costs, budget, evaluations)
    else:
        values = game.evaluate(coalitions)
    near = np.flatnonzero(values >= np.sort(values)[-_SHORTLIST:][0])
    order = near[np.lexsort([coalitions[near] @ costs, -values[near]])[:_SHORTLIST]]
    return Shortlist(coalitions[order], values[order], exhaustive)


def _affordable(players: np.ndarray, costs: np.ndarray, budget: float, limit: int) -> np.ndarray | None:
    coalitions, spent = np.zeros((1, len(costs)), dtype=bool), np.zeros(1)
    for player in players:
        room = spent + costs[player] <= budget
        if len(spent) + room.sum() > limit:
            return None
        grown = coalitions[room]
        grown[:, player] = True
        coalitions, spent = np.concatenate([coalitions, grown]), np.concatenate([spent, spent[room] + costs[player]])
    return coalitions


def _search(
    game: Game, shapley: np.ndarray, costs: np.ndarray, budget: float, evaluations: int
) -> tuple[np.ndarray, np.ndarray]:
    """Climb by the best single change, from the top Shapley values per cost, from the top values, and from nothing."""
    per_cost = shapley / np.maximum(costs, 1e-12 * costs.max() + 1e-100)
    seen: dict[bytes, float] = {}

    def values_of(rows: list[np.ndarray]) -> list[float]:
        if fresh := {row.tobytes(): row for row in rows if row.tobytes() not in seen}:
            seen.update(zip(fresh, game.evaluate(np.array(list(fresh.values()))).tolist(), strict=True))
        return [seen[row.tobytes()] for row in rows]

    for scores in (per_cost, shapley, np.zeros(len(costs))):
        current = take_in_order(scores, costs, budget)
        while True:
            rows = [current, *(_moves(current, per_cost, costs, budget) if len(seen) < evaluations else [])]
            best = int(np.argmax(values_of(rows)))
            if best == 0:
                break
            current = rows[best]
    return np.array([np.frombuffer(key, dtype=bool) for key in seen]), np.array(list(seen.values()))


def _moves(current: np.ndarray, promise: np.ndarray, costs: np.ndarray, budget: float) -> list[np.ndarray]:
    """Drop one member or none, and add one player or none; then drop the weakest until it fits. Likeliest first."""
    ranked = np.argsort(-promise, kind="stable")
    weakest = ranked[current[ranked]][::-1].tolist()
    strongest = [player for player in ranked.tolist() if promise[player] and not current[player]]
    leaving, joining = [None, *weakest][:_MOVES_PER_STEP], [None, *strongest][:_MOVES_PER_STEP]
    ranks = np.outer(np.arange(1, len(leaving) + 1), np.arange(1, len(joining) + 1))
    moves = []
    for place in np.argsort(ranks, axis=None, kind="stable")[1 : 1 + _MOVES_PER_STEP].tolist():
        row, (out, into) = current.copy(), divmod(place, len(joining))
        if out:
            row[leaving[out]] = False
        if into:
            row[joining[into]] = True
        for member in weakest:
            if costs @ row <= budget * _ROUNDING:
                break
            row[member] = False
        if costs @ row <= budget * _ROUNDING:
            moves.append(row)
    return moves
