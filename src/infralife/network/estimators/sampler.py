"""Earthquakes drawn for one scenario, over the components that can change its loss."""

from collections.abc import Iterator, Sequence
from copy import copy
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from infralife.errors import InputError
from infralife.games.replicates import REPLICATES, Effort, Error, Replicates, Run, replicate
from infralife.games.table import MAX_TABLE_PLAYERS, table_positions
from infralife.network import bits
from infralife.network.estimators.diagram import Diagram
from infralife.network.hazard.failure import Failure
from infralife.network.hazard.points import draw_scores, score_blocks
from infralife.network.losses.choice import loss_of
from infralife.network.losses.connectivity import Connection
from infralife.network.losses.simulator import Simulator
from infralife.network.model import Network

RARE = 1e-3
"""A chance of any loss below which importance sampling takes over."""
MAX_GRADED_TABLE = 12
"""Components, for a loss with many values: its decision diagram hardly shrinks."""
# In standard deviations of the mean shaking.
_LEAST_TILT = 0.4
_USUAL_TILT = 1.4
_TILT_SHORTFALL = 0.7
# A cell is one component in one sample.
_CELLS_PER_BLOCK = 2**15
_CELLS_AT_FIRST = 2**19
_CELLS_AT_MOST = 2**28


class Shaking(NamedTuple):
    chances: np.ndarray
    """(2, nodes, samples): of failing in each ground motion, before and after retrofit."""
    weights: np.ndarray
    shares: np.ndarray
    """Uniform: the u of Owen's integral."""

    def mixed(self, shares: np.ndarray) -> np.ndarray:
        """(nodes, samples): the chances when each component is retrofitted with this probability."""
        return self.chances[0] + shares * (self.chances[1] - self.chances[0])


class Sampler:
    """`nodes` are the loss's components; `shaken`, `fallible` and `players` are positions among them.

    With `critical_sets`, the system counts as failed only while all the nodes of one of those sets are down too.
    """

    def __init__(self, network: Network, *, sobol: bool = True, critical_sets: Sequence[Any] | None = None) -> None:
        self.loss = loss_of(network) if critical_sets is None else _critical_loss(network, critical_sets)
        self.nodes = self.loss.components
        self.failure = Failure(network, self.nodes)
        self.field = self.failure.field
        self.shaken = self.failure.shaken
        self.fallible = np.flatnonzero(network.fallible[self.nodes])
        self.players = np.flatnonzero(network.strengthened[self.nodes])
        self.sobol = sobol

    def under(self, *fragility: np.ndarray) -> "Sampler":
        """The same network in another scenario: one row of each array of `Scenarios.fragilities`."""
        other = copy(self)
        other.failure = self.failure.under(*fragility)
        return other

    @property
    def none_and_all(self) -> np.ndarray:
        return np.repeat([[False], [True]], len(self.nodes), axis=1)

    @property
    def costly(self) -> bool:
        """Whether the loss's calls are counted. They then go on the answer alone, and none on pilot runs."""
        return isinstance(self.loss, Simulator)

    @property
    def small(self) -> bool:
        """Whether the table of all states is quick to make, and its diagram quick to solve."""
        most = MAX_TABLE_PLAYERS if isinstance(self.loss, Connection) else MAX_GRADED_TABLE
        return len(self.fallible) <= most and not self.costly

    @cached_property
    def table(self) -> np.ndarray:
        return self.loss.table(self.fallible)

    @cached_property
    def diagram(self) -> Diagram:
        return Diagram.of(self.table, self.fallible)

    def losses(self, down: np.ndarray) -> np.ndarray:
        """Of (states, nodes) booleans."""
        return self.table[table_positions(down[:, self.fallible])] if self.small else self.loss(down)

    @cached_property
    def intact(self) -> float:
        """The loss when nothing fails."""
        return float(self.losses(self.none_and_all[:1])[0])

    def widen(self, down: np.ndarray) -> np.ndarray:
        """(states, nodes), from (fallible, states)."""
        states = np.zeros((len(self.nodes), down.shape[1]), dtype=bool)
        states[self.fallible] = down
        return states.T

    def extremes(self, coalitions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each coalition, the components that are sure to fail, and those that may."""
        stated = self.failure.fixed_probability
        fixed = np.where(coalitions, stated[1], stated[0])
        possible = fixed > 0
        possible[:, self.shaken] = True
        return fixed == 1, possible

    def certain_outcomes(self, coalitions: np.ndarray) -> np.ndarray:
        """The mean loss where probabilities of exactly 0 and 1 settle it, and NaN elsewhere."""
        best, worst = self.extremes(coalitions)
        outcomes = np.full(len(coalitions), np.nan)
        judged = (best == worst).all(axis=1) | self.loss.monotone
        if judged.any():
            least, most = self.losses(best[judged]), self.losses(worst[judged])
            outcomes[judged] = np.where(least == most, least, np.nan)
        return outcomes

    def blocks(self, size: int) -> list[int]:
        """Split a power of two into equal blocks that stay in the processor's cache."""
        block = min(size, max(2 * bits.WORD, 1 << (_CELLS_PER_BLOCK // max(len(self.nodes), 1)).bit_length()))
        return [block] * (size // block)

    def shake(
        self, rng: np.random.Generator, count: int, tilt: float = 0.0, *, sobol: bool = True, states: int = 2
    ) -> Shaking:
        """`tilt` raises the mean shaking by that many standard deviations, and the weights make up for it."""
        return self._shaking(*draw_scores(rng, self.field.dimensions, count, sobol and self.sobol), tilt, states)

    def shake_in_blocks(
        self, rng: np.random.Generator, size: int, tilt: float = 0.0, *, sobol: bool = True, states: int = 2
    ) -> Iterator[Shaking]:
        """The same for a power of two. The blocks share one Sobol sequence, which is evener than many short ones."""
        blocks = self.blocks(size)
        drawn = score_blocks(rng, self.field.dimensions, blocks[0], sobol and self.sobol)
        return (self._shaking(scores, shares, tilt, states) for scores, shares in islice(drawn, len(blocks)))

    def _shaking(self, scores: np.ndarray, shares: np.ndarray, tilt: float, states: int) -> Shaking:
        weights = np.ones(len(shares))
        if tilt and len(scores):
            weights = np.exp(-tilt * (self.field.direction @ scores + 0.5 * tilt), dtype=float)
            scores += np.float32(tilt) * self.field.direction[:, None]
        return Shaking(self.failure.chances(self.field.at(scores), states), weights, shares)

    def states(self, rng: np.random.Generator, chances: np.ndarray) -> np.ndarray:
        """(2, samples, nodes) booleans: one fate for each component, which decides before and after retrofit."""
        return np.ascontiguousarray((rng.random(chances.shape[1:]) < chances).transpose(0, 2, 1))

    def draw_states(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return self.states(rng, self.shake(rng, count).chances)

    def words(self, rng: np.random.Generator, chances: np.ndarray) -> np.ndarray:
        """Like `states`, with 64 fates for each sample: words shaped like `chances`."""
        from infralife.network.estimators.fates import draw_fates

        return draw_fates(chances, self.fallible, rng.integers(2**64, dtype=np.uint64))

    def draw_bits(self, rng: np.random.Generator, size: int, *, sobol: bool = True) -> np.ndarray:
        """(2, nodes, size / 64): one bit for each earthquake, set where the component fails."""
        chances = (shaking.chances for shaking in self.shake_in_blocks(rng, size, sobol=sobol))
        return np.concatenate([bits.pack(rng.random(part.shape[1:]) < part) for part in chances], axis=2)

    def tilt(self, rng: np.random.Generator | None = None, count: int = 1024) -> float:
        """How far to raise the shaking so that losses are sampled more often, from a pilot run.

        That is part of the way to the typical shaking at a loss: going all the way makes the weights too uneven.
        """
        if not self.field.dimensions or self.costly:
            return 0.0
        levels, chances, down = self._pilot if rng is None else self._run_pilot(rng, count)
        if self.small:
            none, everything = (_typical_level(levels, self.diagram.solve(each)[0] - self.intact) for each in chances)
        else:
            none = _typical_level(levels, self.losses(down[0]) - self.intact)
            everything = 0.0
        usual = min(0.65 * none, _USUAL_TILT) if none > _LEAST_TILT else 0.0
        # The diagram has no draws of fates to miss a rare loss, so it can follow one however far out it is.
        return max(usual, (none + everything) / 2 - _TILT_SHORTFALL) if everything > 2 else usual

    def is_rare(self, coalition: np.ndarray) -> bool:
        if self.costly:
            return False
        levels, _, down = self._pilot
        density = np.exp(-0.5 * levels**2)
        return bool(
            density @ (self.losses(np.where(coalition, down[1], down[0])) != self.intact) < RARE * density.sum()
        )

    @cached_property
    def _pilot(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Its seed is fixed, so that the choice of estimator does not depend on the user's."""
        return self._run_pilot(np.random.default_rng(0), 1024)

    def _run_pilot(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Levels of the mean shaking in standard deviations, with the chances and a state at each."""
        direction = self.field.direction
        levels = np.linspace(-4.0, 8.0, count) if len(direction) else np.zeros(count)
        scores = draw_scores(rng, len(direction), count, False)[0]
        scores += np.outer(direction, levels - direction @ scores)
        chances = self.failure.chances(self.field.at(scores))
        return levels, chances, self.states(rng, chances)

    def replicate(self, run: Run, effort: Effort, *, error: Error, **options: Any) -> Replicates:
        """Run on every core, or on the cluster. By default, larger networks get fewer samples."""
        size = max(len(self.nodes), 16)
        options = {
            "first": max(32, _CELLS_AT_FIRST // (REPLICATES * size)),
            "default_limit": _CELLS_AT_MOST // size,
        } | options
        return replicate(run, effort, error=error, spread=True, **options)

    def __getstate__(self) -> dict[str, Any]:
        """Neither a cluster nor another scenario has a use for the pilot run."""
        return {name: value for name, value in vars(self).items() if name != "_pilot"}


def _typical_level(levels: np.ndarray, losses: np.ndarray) -> float:
    mass = np.abs(losses) * np.exp(-0.5 * levels**2)
    return float(mass @ levels / mass.sum()) if mass.any() else 0.0


def _critical_loss(network: Network, sets: Sequence[Any]) -> Connection:
    if network.loss != "connection":
        raise InputError(f"{network.name}: critical sets are defined for the loss `connection` only")
    members = [network.members(nodes) for nodes in sets]
    rows = [np.flatnonzero(member[network.topology.relevant]) for member in members]
    for nodes, member, row in zip(sets, members, rows, strict=True):
        if not 0 < len(row) == member.sum():
            raise InputError(f"{network.name}: the critical set {nodes} must hold nodes on source-sink paths")
    return Connection(network, rows)
