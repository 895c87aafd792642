"""A cooperative game, and how to make one from whatever a caller has."""

import math
import sys
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from itertools import compress
from numbers import Integral
from typing import Any

import numpy as np

from infralife.errors import InputError, suggest
from infralife.games.replicates import Effort, Replicates, error_unless_zero, replicate
from infralife.games.sampling import Flips, sample_differences, walk_permutations
from infralife.games.table import MAX_TABLE_PLAYERS, Subset, all_coalitions, table_indices, table_positions

AUTO_EXACT_PLAYERS = 16
_MAX_EVALUATIONS = 2**23
_PAYOFF_NAMES = ("payoff", "value", "value_function", "characteristic_function")
_PLAYER_NAMES = ("players", "nodes", "player_name_lookup", "n_players", "num_players", "n_nodes", "num_nodes", "n")


class OutOfCalls(InputError):
    """A costly function behind a game has been called as often as was allowed."""


class Game:
    """Players, and one batched function from a (coalitions, players) boolean matrix to their values."""

    quick_gains = False
    """Whether `gains` takes only a few evaluations' time, however many players it is asked about."""

    def __init__(self, players: Iterable[Hashable], evaluate: Callable[[np.ndarray], Any]) -> None:
        self.players = tuple(players)
        self._evaluate = evaluate
        if not self.players or len(set(self.players)) < len(self.players):
            raise InputError("a game needs at least one player, and no player twice")

    @property
    def n_players(self) -> int:
        return len(self.players)

    def evaluate(self, coalitions: np.ndarray) -> np.ndarray:
        coalitions = np.asarray(coalitions, dtype=bool)
        if coalitions.ndim != 2 or coalitions.shape[1] != self.n_players:
            raise InputError(f"coalitions must be a matrix with {self.n_players} columns, not {coalitions.shape}")
        values = _as_numbers(self._evaluate(coalitions)).ravel()
        if len(values) != len(coalitions) or not np.isfinite(values).all():
            raise InputError("a game must give one finite number for each coalition")
        return values

    def payoff(self, coalition: Iterable[Hashable] = ()) -> float:
        """The value of one coalition, given by its players."""
        return float(self.evaluate(membership(self.players, coalition)[None])[0])

    def gains(self, coalition: np.ndarray, players: np.ndarray) -> np.ndarray:
        """What each of these outsiders would add to a coalition, both by position. An override may only come close."""
        rows = np.tile(coalition, (1 + len(players), 1))
        rows[1 + np.arange(len(players)), players] = True
        values = self.evaluate(rows)
        return values[1:] - values[0]

    def choose_method(self, method: str) -> str:
        if method not in ("auto", "exact", "sampling"):
            raise InputError(f"the method must be auto, exact or sampling, not {method!r}")
        return self._automatic_method() if method == "auto" else method

    def _automatic_method(self) -> str:
        return "exact" if self.n_players <= AUTO_EXACT_PLAYERS else "sampling"

    def indices(self, subsets: Sequence[Subset], method: str, effort: Effort) -> Replicates:
        """The interaction index of each subset. A game with structure to use overrides this."""
        if method == "exact":
            return Replicates(table_indices(self._table, subsets)[None], len(self._table))
        if list(subsets) == [(player,) for player in range(self.n_players)]:
            run = partial(walk_permutations, self.evaluate, self.n_players)
            calls = 2 * (self.n_players + 1)
        else:
            flips = Flips(subsets, self.n_players)
            run = partial(sample_differences, self.evaluate, flips)
            calls = len(flips.matrix)
        return replicate(
            run,
            effort,
            first=8,
            default_limit=_MAX_EVALUATIONS // max(calls, 32),
            error=error_unless_zero,
        )

    @cached_property
    def _table(self) -> np.ndarray:
        if self.n_players > MAX_TABLE_PLAYERS:
            raise InputError(
                f"the exact method takes at most {MAX_TABLE_PLAYERS} players, not {self.n_players}; "
                "use the method 'sampling'"
            )
        return self.evaluate(all_coalitions(self.n_players))


def membership(players: Sequence[Hashable], coalition: Any, noun: str = "player") -> np.ndarray:
    """Which players are in the coalition. The player "7" may also be given as 7, and the reverse."""
    if isinstance(coalition, np.ndarray) and coalition.dtype == bool and coalition.shape == (len(players),):
        return coalition
    places: dict[Hashable, int] = {str(player): place for place, player in enumerate(players)}
    places |= {player: place for place, player in enumerate(players)}
    members = np.zeros(len(players), dtype=bool)
    for member in coalition if isinstance(coalition, Iterable) and not isinstance(coalition, str) else [coalition]:
        # A table's column of ids often arrives as floats.
        text = str(int(member) if isinstance(member, float) and member.is_integer() else member)
        place = places.get(member, places.get(text)) if isinstance(member, Hashable) else None
        if place is None or isinstance(member, bool | np.bool_):
            raise InputError(f"unknown {noun} {str(member)!r}" + suggest(str(member), map(str, players)))
        members[place] = True
    return members


def as_game(game: Any, players: int | Iterable[Hashable] | None = None) -> Game:
    """A Game from a Game, a shapiq game, an object with `payoff`, a function of a set, a dict of sets, or a table."""
    if isinstance(game, Game):
        return game
    names = _player_names(game, players)
    if isinstance(game, Mapping):
        return _from_mapping(game, names)
    if isinstance(game, np.ndarray | list | tuple):
        return _from_table(_as_numbers(game), names)
    payoff = next((found for name in _PAYOFF_NAMES if callable(found := getattr(game, name, None))), game)
    if not callable(payoff):
        raise InputError(
            f"a game is a function, a table, or an object with `payoff`, not {type(game).__name__}; "
            "for a network, pass ResilienceGame(network)"
        )
    if names is None:
        raise InputError("say who plays: pass players=[...] or players=N with the game")
    return Game(names, game) if _is_shapiq(game) else _from_function(payoff, names)


def _is_shapiq(game: Any) -> bool:
    shapiq = sys.modules.get("shapiq")
    return shapiq is not None and isinstance(game, shapiq.Game)


def _player_names(game: Any, players: Any) -> tuple[Hashable, ...] | None:
    if players is None:
        known = (getattr(game, name, None) for name in _PLAYER_NAMES)
        players = next((found for found in known if found is not None), None)
        players = players() if callable(players) else players
    if isinstance(players, Integral):
        return tuple(range(players))
    if players is not None and not isinstance(players, Iterable):
        raise InputError(f"the players are a whole number or a list of names, not {players!r}")
    return None if players is None else tuple(players)


def _as_numbers(values: Any) -> np.ndarray:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError("a game must give one finite number for each coalition") from None


def _from_function(payoff: Callable[[frozenset], float], players: tuple[Hashable, ...]) -> Game:
    return Game(players, partial(_call_on_sets, payoff, players))


def _call_on_sets(payoff: Callable[[frozenset], float], players: Sequence[Hashable], rows: np.ndarray) -> list[float]:
    return [payoff(frozenset(compress(players, row))) for row in rows.tolist()]


def _from_mapping(game: Mapping, players: tuple[Hashable, ...] | None) -> Game:
    if odd := [key for key in game if not isinstance(key, Iterable)]:
        raise InputError(f"the keys of a game are coalitions, such as ({odd[0]!r},), not {odd[0]!r}")
    values = {frozenset(coalition): value for coalition, value in game.items()}
    values.setdefault(frozenset(), 0.0)
    everyone = players or tuple(dict.fromkeys(player for key in game for player in key))
    return _from_function(partial(_look_up, values), everyone)


def _look_up(values: Mapping[frozenset, float], coalition: frozenset) -> float:
    if coalition not in values:
        raise InputError(f"the game has no value for the coalition {set(coalition)}")
    return values[coalition]


def _from_table(table: np.ndarray, players: tuple[Hashable, ...] | None) -> Game:
    players = players or tuple(range(round(math.log2(max(table.size, 2)))))
    if table.shape != (2 ** len(players),) or not np.isfinite(table).all():
        raise InputError(f"a table of {len(players)} players holds {2 ** len(players):,} finite numbers in one row")
    game = Game(players, partial(_read_table, table))
    game._table = table
    return game


def _read_table(table: np.ndarray, coalitions: np.ndarray) -> np.ndarray:
    return table[table_positions(coalitions)]
