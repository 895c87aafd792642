"""Shapley values and interaction indices, exact or sampled."""

import math
import warnings
from collections.abc import Hashable, Iterable, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from infralife.errors import InputError
from infralife.games.game import Game, as_game, membership
from infralife.games.replicates import T_95, Effort, standard_error
from infralife.games.table import Subset
from infralife.results import Result

_MAX_TERMS = 2_000_000

Players = int | Iterable[Hashable] | None


class Estimate(float):
    """A number that also knows its standard error and the method that produced it."""

    standard_error: float
    method: str

    def __new__(cls, value: float, standard_error: float = 0.0, method: str = "exact") -> "Estimate":
        estimate = super().__new__(cls, value)
        estimate.standard_error = standard_error
        estimate.method = method
        return estimate

    @property
    def interval(self) -> tuple[float, float]:
        """95 %"""
        return self - T_95 * self.standard_error, self + T_95 * self.standard_error


class Values(Result, dict[Any, Estimate]):
    """Estimates by player, or by tuple of players. `numpy.asarray` gives them in the players' order."""

    def __init__(self, estimates: dict[Any, Estimate], method: str, samples: int) -> None:
        super().__init__(estimates)
        self._keys_by_text = {_as_text(key): key for key in estimates}
        self.method = method
        self.samples = samples

    @property
    def standard_errors(self) -> dict[Any, float]:
        return {key: estimate.standard_error for key, estimate in self.items()}

    def __missing__(self, key: Any) -> Estimate:
        """The player "7" may be asked for as 7, and a set of players in any order."""
        if key not in self:
            raise KeyError(key)
        return self[self._keys_by_text[_as_text(key)]]

    def __contains__(self, key: Any) -> bool:
        return super().__contains__(key) or super().__contains__(self._keys_by_text.get(_as_text(key), key))

    def get(self, key: Any, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(list(self.values()), dtype=dtype)

    def to_dict(self) -> dict[str, Any]:
        names = self._columns()["players"]
        return {
            "method": self.method,
            "samples": self.samples,
            "values": dict(zip(names, map(float, self.values()), strict=True)),
            "standard_errors": dict(zip(names, self.standard_errors.values(), strict=True)),
        }

    def _columns(self) -> dict[str, Any]:
        names = [",".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in self]
        return {"players": names, "value": np.asarray(self), "standard_error": list(self.standard_errors.values())}

    def _headline(self) -> dict[str, Any]:
        return {"players": list(self), "values": np.asarray(self), "method": self.method}


def shapley_values(
    game: Any,
    players: Players = None,
    *,
    method: str = "auto",
    tolerance: float = 0.01,
    max_samples: int | None = None,
    seed: int = 0,
) -> Values:
    """Each player's Shapley value.

    `game` is a `Game` (such as a `ResilienceGame`), a shapiq game, an object with `players` and `payoff(coalition)`,
    a function of a frozenset of `players`, a dict from coalitions to values, or a table of 2^n values in which bit i
    of the position stands for player i. `method` is "exact", "sampling" or "auto". Sampling stops when the relative
    L2 error is under `tolerance` with 95 % confidence, and warns if `max_samples` comes first.
    """
    game = as_game(game, players)
    subsets = [(player,) for player in range(game.n_players)]
    return _solve(game, subsets, game.players, method, Effort(tolerance, max_samples, seed))


def interaction_index(
    game: Any,
    nodes: Iterable[Hashable],
    players: Players = None,
    *,
    method: str = "auto",
    tolerance: float = 0.02,
    max_samples: int | None = None,
    seed: int = 0,
) -> Estimate:
    """The Shapley interaction index of one set of players, of any size. Other arguments as in `shapley_values`."""
    game = as_game(game, players)
    subset = tuple(np.flatnonzero(membership(game.players, nodes)).tolist())
    if not subset:
        raise InputError("an interaction index needs at least one player")
    _check_size(1, len(subset))
    return _solve(game, [subset], [subset], method, Effort(tolerance, max_samples, seed))[subset]


def interaction_indices(
    game: Any,
    players: Players = None,
    *,
    order: int = 2,
    method: str = "auto",
    tolerance: float = 0.05,
    max_samples: int | None = None,
    seed: int = 0,
) -> Values:
    """The interaction index of every set of `order` players. Other arguments as in `shapley_values`."""
    game = as_game(game, players)
    if not 1 <= order <= game.n_players:
        raise InputError(f"the order must be from 1 to {game.n_players}, not {order}")
    _check_size(math.comb(game.n_players, order), order)
    subsets = list(combinations(range(game.n_players), order))
    return _solve(game, subsets, list(combinations(game.players, order)), method, Effort(tolerance, max_samples, seed))


def _solve(game: Game, subsets: Sequence[Subset], keys: Sequence[Any], method: str, effort: Effort) -> Values:
    method = game.choose_method(method)
    found = game.indices(subsets, method, effort)
    for warning in found.warnings:
        warnings.warn(warning, stacklevel=3)
    rows = zip(keys, found.rows.mean(axis=0).tolist(), standard_error(found.rows).tolist(), strict=True)
    return Values({key: Estimate(value, error, method) for key, value, error in rows}, method, found.samples)


def _check_size(n_sets: int, order: int) -> None:
    if n_sets * 2**order > _MAX_TERMS:
        raise InputError(f"{n_sets:,} sets of {order} players are over the limit of {_MAX_TERMS:,} terms, 2^order each")


def _as_text(key: Any) -> Hashable:
    return frozenset(map(str, key)) if isinstance(key, tuple | frozenset) else str(key)
