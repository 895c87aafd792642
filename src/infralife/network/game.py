"""The retrofit game: v(S) = P_sys(none) - P_sys(S), or the same drop in the mean of another loss."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from infralife.games.game import AUTO_EXACT_PLAYERS, Game
from infralife.games.replicates import T_95, Effort, Replicates, standard_error
from infralife.games.table import MAX_TABLE_PLAYERS, Subset
from infralife.network.attribution import Attribution, interacting_pairs, is_constant, unseen_bound, unseen_warning
from infralife.network.estimators.choice import sample_indices
from infralife.network.estimators.exact import CoalitionTable
from infralife.network.estimators.monte_carlo import DIRECT_TOLERANCE
from infralife.network.estimators.sampler import MAX_GRADED_TABLE, Sampler
from infralife.network.estimators.stored import Stored, store
from infralife.network.io.reading import load_network
from infralife.network.losses.choice import calls_made, spending, with_counted_calls
from infralife.network.losses.simulator import Simulator

INTERACTION_TOLERANCE = 0.05
_UNASKED_CALLS = 2**10
"""The most that "auto" spends on the table of all states, of a simulator whose calls have no limit."""


class ResilienceGame(Game):
    """The players are the ids of the nodes, and of the links that can fail, as text; numbers are accepted for them too.

    See `load_network` for `network` and `changes`. With the method "exact", values come from the table of all
    coalitions. With "sampling", every coalition meets the same stored earthquakes, at most `max_samples` of them.
    "auto" is exact where few components can fail. With `critical_sets` the game is v_crit: a failure counts only
    while all the nodes of one of those sets are down. `estimator` overrides the choice among
    "diagram", "importance", "pivotal", "differences" and "direct", for sampled Shapley values.
    """

    def __init__(
        self,
        network: Any,
        *,
        method: str = "auto",
        estimator: str | None = None,
        tolerance: float = DIRECT_TOLERANCE,
        max_samples: int | None = None,
        seed: int = 0,
        critical_sets: Sequence[Iterable[Hashable]] | None = None,
        **changes: Any,
    ) -> None:
        self.network = with_counted_calls(load_network(network, **changes))
        super().__init__(self.network.ids, self._payoffs)
        self._estimator = estimator
        self._effort = Effort(tolerance, max_samples, seed)
        self._sampler = Sampler(self.network, critical_sets=critical_sets)
        self.method = "exact" if has_quick_table(self._sampler) else "sampling"
        self.method = self.choose_method(method)

    def p_sys(self, coalition: Iterable[Hashable] = ()) -> float:
        """The system's failure probability, or the mean of another loss, with these components retrofitted."""
        return float(self._p_sys(self.network.members(coalition)[None])[0])

    def attribute(self, *, interactions: bool = False) -> Attribution:
        """The Shapley values, P_sys with no retrofit and with all, and on request the interactions of pairs."""
        singles = [(node,) for node in range(self.n_players)]
        with spending(self.network, 0.5 if interactions and self.method != "exact" else 1.0):
            found, estimator = self._solve(singles, self.method, self._effort)
        means = found.rows.mean(axis=0)
        errors = standard_error(found.rows)
        ends = means[:2].clip(0, 1) if self._sampler.loss.is_share else means[:2]
        errors[:2], doubts = self._unseen(found, estimator, errors[:2])
        result = Attribution(
            self.method,
            estimator,
            self.network.ids,
            p_sys_none=float(ends[0]),
            p_sys_all=float(ends[1]),
            shapley=means[2:],
            p_sys_standard_errors=errors[:2],
            standard_errors=errors[2:],
            samples=found.samples,
            warnings=(*found.warnings, *doubts),
            network=self.network,
        )
        result = self.with_interactions(result) if interactions else result
        return replace(result, calls=calls_made(self.network))

    def with_interactions(self, result: Attribution) -> Attribution:
        """A ranking, with this game's interactions among its leading components."""
        pairs, left_out = interacting_pairs(result.shapley, self.network.improvable)
        tolerance = self._effort.tolerance and max(self._effort.tolerance, INTERACTION_TOLERANCE)
        found = self.indices(pairs, self.method, replace(self._effort, tolerance=tolerance))
        doubts = [f"interactions: {text}" for text in found.warnings if text not in result.warnings]
        return result.with_pairs(pairs, found.rows.mean(axis=0), standard_error(found.rows), (*left_out, *doubts))

    def for_search(self, around: np.ndarray) -> Game:
        """A game in which v is minus the mean loss, and which tells coalitions near `around` apart best."""
        if self.method == "exact":
            return Game(self.players, lambda coalitions: -self._p_sys(coalitions))
        nodes = self._sampler.nodes
        return _StoredGame(self.players, nodes, store(self._sampler, self._effort, around[nodes], searching=True))

    def is_rare(self, coalition: np.ndarray) -> bool:
        """Whether, with these retrofitted, any loss is too rare for plain sampling."""
        return self._sampler.is_rare(coalition[self._sampler.nodes])

    def _unseen(self, found: Replicates, estimator: str, errors: np.ndarray) -> tuple[np.ndarray, tuple[str, ...]]:
        """The errors of the two ends, and a warning, allowing for an end whose samples all gave the same loss."""
        sampler = self._sampler
        ends = found.rows[:, :2]
        if not found.samples:
            return errors, ()
        unseen = is_constant(ends) & np.isnan(sampler.certain_outcomes(sampler.none_and_all))
        if estimator in ("all coalitions", "diagram") or sampler.loss.name == "connection":
            unseen &= ends[0] == sampler.intact
        if not unseen.any():
            return errors, ()
        subject = "P_sys and every Shapley value are" if unseen[0] else "P_sys with every component retrofitted is"
        warning = unseen_warning(sampler.loss.name, ends[0, unseen.argmax()], found.samples, subject)
        return np.where(unseen & sampler.loss.is_share, unseen_bound(found.samples) / T_95, errors), (warning,)

    def _automatic_method(self) -> str:
        return self.method

    def _payoffs(self, coalitions: np.ndarray) -> np.ndarray:
        return self._unretrofitted - self._p_sys(coalitions)

    @cached_property
    def _unretrofitted(self) -> float:
        return self.p_sys()

    def _p_sys(self, coalitions: np.ndarray) -> np.ndarray:
        if coalitions.any():
            self.network.require_retrofit()
        coalitions = coalitions[:, self._sampler.nodes]
        if self.method == "exact":
            return self._coalition_table.mean_p_sys(coalitions)
        return self._earthquakes.means(coalitions)

    @cached_property
    def _coalition_table(self) -> CoalitionTable:
        return CoalitionTable(self._sampler, self._effort, self.network.name)

    @cached_property
    def _earthquakes(self) -> Stored:
        return store(self._sampler, self._effort, self._sampler.none_and_all[0])

    def indices(self, subsets: Sequence[Subset], method: str, effort: Effort) -> Replicates:
        found, _ = self._solve(subsets, method, effort)
        return replace(found, rows=found.rows[:, 2:])

    def _solve(self, subsets: Sequence[Subset], method: str, effort: Effort) -> tuple[Replicates, str]:
        """Replicates of P_sys with none and with all, then of each subset's index; and the estimator's name."""
        self.network.require_retrofit()
        sampler = self._sampler
        places = dict(zip(sampler.nodes[sampler.players].tolist(), sampler.players.tolist(), strict=True))
        # A subset that holds a null player has the index 0.
        live = [number for number, subset in enumerate(subsets) if all(node in places for node in subset)]
        renumbered = [tuple(places[node] for node in subsets[number]) for number in live]
        if method == "exact":
            table = self._coalition_table
            rows = np.hstack([table.found.rows[:, [0, -1]], table.indices(renumbered)])
            found = replace(table.found, rows=rows)
            estimator = "all coalitions"
        elif not live and any(len(subset) > 1 for subset in subsets):
            found = Replicates(np.zeros((1, 2)), 0)
            estimator = "null players"
        else:
            found, estimator = sample_indices(sampler, renumbered, effort, self._estimator)
        rows = np.zeros((len(found.rows), 2 + len(subsets)))
        rows[:, [0, 1, *(2 + number for number in live)]] = found.rows
        return replace(found, rows=rows), estimator


def has_quick_table(sampler: Sampler) -> bool:
    """Whether the table of all coalitions costs no more than sampling them would. Without a field it is made once."""
    n = len(sampler.fallible)
    shaken = sampler.field.dimensions > 0
    if isinstance(sampler.loss, Simulator):
        calls = _UNASKED_CALLS if sampler.loss.max_calls is None else sampler.loss.count + sampler.loss.remaining
        return 2**n <= calls and n <= (MAX_GRADED_TABLE if shaken else MAX_TABLE_PLAYERS)
    return (sampler.small and n <= AUTO_EXACT_PLAYERS) if shaken else (sampler.small or n <= AUTO_EXACT_PLAYERS)


class _StoredGame(Game):
    def __init__(self, players: Sequence[Hashable], nodes: np.ndarray, stored: Stored) -> None:
        super().__init__(players, lambda coalitions: -stored.means(coalitions[:, nodes]))
        self._nodes = nodes
        self._stored = stored
        self.quick_gains = stored.quick_gains

    def gains(self, coalition: np.ndarray, players: np.ndarray) -> np.ndarray:
        if not self.quick_gains:
            return super().gains(coalition, players)
        gains = np.zeros(self.n_players)
        gains[self._nodes] = self._stored.gains(coalition[self._nodes])
        return gains[players]
