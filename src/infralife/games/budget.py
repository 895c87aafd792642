"""The most valuable coalitions that a budget can buy."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from infralife import progress
from infralife.games.game import Game, OutOfCalls

_SHORTLIST = 5
_LEAST_CANDIDATES = 48
_FIRST_PICKS = 12
_GROWTH_STEPS = 24
_QUICK_GAINS_COST = 3
"""In evaluations."""
_ROUNDING = 1 + 1e-9


@dataclass(frozen=True, eq=False)
class Shortlist:
    coalitions: np.ndarray
    """Best first; of equal values, the cheaper first."""
    values: np.ndarray
    exhaustive: bool


def take_in_order(scores: np.ndarray, costs: np.ndarray, budget: float) -> np.ndarray:
    """Players with a positive score, from the highest down, passing over those that no longer fit."""
    chosen = np.zeros(len(scores), dtype=bool)
    left = budget * _ROUNDING
    for player in np.argsort(-scores, kind="stable"):
        if scores[player] > 0 and costs[player] <= left:
            chosen[player] = True
            left -= costs[player]
    return chosen


def best_coalitions(game: Game, shapley: np.ndarray, costs: np.ndarray, budget: float, evaluations: int) -> Shortlist:
    """Try every affordable coalition if that takes at most `evaluations`, and otherwise search locally.

    Players with a Shapley value of exactly 0 are left out.
    """
    coalitions = _affordable(np.flatnonzero(shapley), costs, budget * _ROUNDING, evaluations)
    with progress.doing("Searching for the best set"):
        if coalitions is not None:
            # A game that has too few calls left for them all may have enough for a search.
            with suppress(OutOfCalls):
                return _shortlist(coalitions, game.evaluate(coalitions), costs, exhaustive=True)
        return _shortlist(*_Search(game, shapley, costs, budget, evaluations).run(), costs, exhaustive=False)


def _shortlist(coalitions: np.ndarray, values: np.ndarray, costs: np.ndarray, *, exhaustive: bool) -> Shortlist:
    near = np.flatnonzero(values >= np.sort(values)[-_SHORTLIST:][0])
    order = near[np.lexsort([coalitions[near] @ costs, -values[near]])[:_SHORTLIST]]
    return Shortlist(coalitions[order], values[order], exhaustive)


def _affordable(players: np.ndarray, costs: np.ndarray, budget: float, limit: int) -> np.ndarray | None:
    coalitions = np.zeros((1, len(costs)), dtype=bool)
    spent = np.zeros(1)
    for player in players:
        room = spent + costs[player] <= budget
        if len(spent) + room.sum() > limit:
            return None
        grown = coalitions[room]
        grown[:, player] = True
        coalitions = np.concatenate([coalitions, grown])
        spent = np.concatenate([spent, spent[room] + costs[player]])
    return coalitions


class _Search:
    """Local search from several starts, until they or the evaluations are used up."""

    def __init__(self, game: Game, shapley: np.ndarray, costs: np.ndarray, budget: float, evaluations: int) -> None:
        self._game = game
        self._costs = costs
        self._budget = budget
        self._divisors = np.maximum(costs, 1e-12 * costs.max() + 1e-100)
        self._left = evaluations
        self._seen: dict[bytes, float] = {}
        self._visited: set[bytes] = set()
        self._starts = [take_in_order(scores, costs, budget) for scores in (shapley / self._divisors, shapley)]
        ranked = np.argsort(-shapley / self._divisors, kind="stable")
        ranked = ranked[(shapley[ranked] != 0) & (costs[ranked] <= budget * _ROUNDING)]
        self._candidates = ranked if game.quick_gains else ranked[: max(_LEAST_CANDIDATES, 3 * self._starts[0].sum())]

    def run(self) -> tuple[np.ndarray, np.ndarray]:
        """Every coalition that was evaluated, and its value."""
        try:
            self._values(self._starts[:1])  # By itself, so that there is an answer if the calls run out.
            self._values(self._starts)
            grown = self._grow(np.zeros(len(self._costs), dtype=bool))
            used = np.any([self._improve(start) for start in (grown, *self._starts)], axis=0)
            # Players that are worth much only together, such as a second route, are found by starting from one.
            for _ in range(_FIRST_PICKS):
                if unused := self._candidates[~used[self._candidates]][:1].tolist():
                    first = np.arange(len(used)) == unused[0]
                    used |= first | self._grow(first)
            self._improve(np.frombuffer(max(self._seen, key=self._seen.__getitem__), dtype=bool))
        except OutOfCalls:
            if not self._seen:
                raise
        return np.array([np.frombuffer(key, dtype=bool) for key in self._seen]), np.array(list(self._seen.values()))

    def _grow(self, current: np.ndarray) -> np.ndarray:
        """Add the player that gains most for its cost, again and again; several at a time if the budget buys many."""
        while self._left > 0:
            room = self._budget - self._costs @ current
            scores = np.where(self._costs <= room + self._budget * (_ROUNDING - 1), self._gains(current), 0)
            scores /= self._divisors
            if scores.max() <= 0:
                break
            step = max(self._costs[scores.argmax()], min(room, self._budget / _GROWTH_STEPS))
            current = current | take_in_order(scores, self._costs, step)
        self._values([current])
        return current

    def _improve(self, current: np.ndarray) -> np.ndarray:
        while self._left > 0 and current.tobytes() not in self._visited:
            self._visited.add(current.tobytes())
            rows = [current, *self._exchanges(current)]
            current = rows[int(np.argmax(self._values(rows)))]
        return current

    def _exchanges(self, current: np.ndarray) -> list[np.ndarray]:
        """Drop a weak member or none, and fill the room; or add a strong player, and drop the weakest until it fits."""
        members = np.flatnonzero(current)
        everyone = np.arange(len(current))
        whole, *without = self._values([current, *(current & (everyone != member) for member in members)])
        weakest = members[np.argsort((whole - np.array(without)) / self._divisors[members], kind="stable")].tolist()
        width = 24 if self._game.quick_gains else 4
        rows = []
        for leaving in [*weakest[:width], -1]:
            rest = current & (everyone != leaving)
            gains = self._gains(rest) * ~current
            room = self._budget * _ROUNDING - self._costs @ rest
            rows += [
                rest | take_in_order(scores, self._costs, room / _ROUNDING)
                for scores in (gains, gains / self._divisors)
            ]
        for joining in np.argsort(-gains, kind="stable")[: min(width, (gains > 0).sum())]:
            row = current | (everyone == joining)
            for member in weakest:
                row[member] &= self._costs @ row <= self._budget * _ROUNDING
            rows.append(row)
        return rows

    def _gains(self, coalition: np.ndarray) -> np.ndarray:
        gains = np.zeros(len(coalition))
        outsiders = self._candidates[~coalition[self._candidates]]
        self._left -= _QUICK_GAINS_COST if self._game.quick_gains else len(outsiders)
        gains[outsiders] = self._game.gains(coalition, outsiders)
        return gains

    def _values(self, rows: list[np.ndarray]) -> list[float]:
        if fresh := {row.tobytes(): row for row in rows if row.tobytes() not in self._seen}:
            self._left -= len(fresh)
            self._seen.update(zip(fresh, self._game.evaluate(np.array(list(fresh.values()))).tolist(), strict=True))
        return [self._seen[row.tobytes()] for row in rows]
