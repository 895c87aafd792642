"""The retrofit game: v(S) = P_sys(none) - P_sys(S)."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from infralife.games.game import AUTO_EXACT_PLAYERS, Game
from infralife.games.replicates import T_95, Effort, Replicates, standard_error
from infralife.games.table import Subset
from infralife.network.attribution import Attribution, interacting_pairs
from infralife.network.estimators.choice import sample_indices
from infralife.network.estimators.exact import CoalitionTable
from infralife.network.estimators.monte_carlo import DIRECT_TOLERANCE, unseen_bound
from infralife.network.estimators.sampler import WORD, Sampler
from infralife.network.io.reading import load_network
from infralife.network.losses import connectivity

INTERACTION_TOLERANCE = 0.05
_WORDS_PER_CALL = 2**22


class ResilienceGame(Game):
    """The players are the node ids, as text; numbers are accepted for them too.

    See `load_network` for `network` and `changes`. With the method "exact", values come from the table of all
    coalitions. With "sampling", every coalition meets the same stored earthquakes, at most `max_samples` of them.
    "auto" is exact for up to 16 nodes that can fail. With `critical_sets` the game is v_crit: a failure counts only
    while all the nodes of one of those sets are down. `estimator` is "diagram" or "pivotal", for sampled Shapley
    values; by default the network's size decides.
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
        self.network = load_network(network, **changes)
        super().__init__(self.network.ids, self._payoffs)
        self._estimator = estimator
        self._effort = Effort(tolerance, max_samples, seed)
        self._sampler = Sampler(self.network, critical_sets=critical_sets)
        self.method = "exact" if len(self._sampler.fallible) <= AUTO_EXACT_PLAYERS else "sampling"
        self.method = self.choose_method(method)

    def p_sys(self, coalition: Iterable[Hashable] = ()) -> float:
        """The system's failure probability with these nodes retrofitted."""
        return float(self._p_sys(self.network.members(coalition)[None])[0])

    def attribute(self, *, interactions: bool = False) -> Attribution:
        """The Shapley values, P_sys with no retrofit and with all, and on request the interactions of pairs."""
        singles = [(node,) for node in range(self.n_players)]
        found, estimator = self._solve(singles, self.method, self._effort)
        means, errors, warnings = found.rows.mean(axis=0), standard_error(found.rows), found.warnings
        unseen = (means[:2] == 0) & np.isnan(self._sampler.certain_outcomes(self._sampler.none_and_all))
        if found.samples and unseen.any():
            bound = unseen_bound(found.samples)
            errors[:2] = np.where(unseen, bound / T_95, errors[:2])
            which = "P_sys and every Shapley value are" if unseen[0] else "P_sys with every node retrofitted is"
            warnings += (f"no failure in {found.samples:,} samples: {which} below {bound:.2g} with 95 % confidence",)
        ids, (none, everything) = self.network.ids, means[:2].tolist()
        result = Attribution(
            self.method, estimator, ids, none, everything, means[2:], errors[:2], errors[2:], found.samples
        )
        if not interactions:
            return replace(result, warnings=warnings)
        pairs, left_out = interacting_pairs(result.shapley)
        tolerance = self._effort.tolerance and max(self._effort.tolerance, INTERACTION_TOLERANCE)
        found = self.indices(pairs, self.method, replace(self._effort, tolerance=tolerance))
        doubts = [f"interactions: {text}" for text in found.warnings if text not in warnings]
        names = [(ids[one], ids[other]) for one, other in pairs]
        return replace(
            result,
            interactions=dict(zip(names, found.rows.mean(axis=0).tolist(), strict=True)),
            interaction_standard_errors=dict(zip(names, standard_error(found.rows).tolist(), strict=True)),
            warnings=(*warnings, *left_out, *doubts),
        )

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
        words = self._earthquakes.shape[2]
        parts = np.array_split(coalitions, 1 + len(coalitions) * words // _WORDS_PER_CALL)
        counts = [connectivity.count(self._sampler.failures(self._earthquakes, part)) for part in parts]
        return np.concatenate(counts) / (words * WORD)

    @cached_property
    def _coalition_table(self) -> CoalitionTable:
        return CoalitionTable(self._sampler, self._effort, self.network.name)

    @cached_property
    def _earthquakes(self) -> np.ndarray:
        return self._sampler.store(self._effort)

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
            found, estimator = replace(table.found, rows=rows), "all coalitions"
        else:
            found, estimator = sample_indices(sampler, renumbered, effort, self._estimator)
        rows = np.zeros((len(found.rows), 2 + len(subsets)))
        rows[:, [0, 1, *(2 + number for number in live)]] = found.rows
        return replace(found, rows=rows), estimator
