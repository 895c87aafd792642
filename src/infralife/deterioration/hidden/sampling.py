"""The exact posterior of any hidden-grade model, with no surrogate.

A Student t about the mode is adapted, and its draws are weighted by the posterior. More are added where it is too thin.
If that still gives too few effective draws, Markov chains take over.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from infralife import parallel
from infralife.deterioration.hidden.fleets import Fleets
from infralife.deterioration.hidden.likelihood import Likelihood
from infralife.deterioration.hidden.maximum import find_mode
from infralife.deterioration.hidden.posterior import Posterior
from infralife.deterioration.hidden.prior import HiddenPrior
from infralife.inference.chains import run_chains
from infralife.inference.density import Evaluation
from infralife.inference.diagnostics import MIN_EFFECTIVE_DRAWS
from infralife.inference.estimate import Estimate
from infralife.inference.importance import StudentT, WeightedDraws, adapt
from infralife.inference.incremental import sample_incrementally
from infralife.records.histories import Histories

WANTED_DRAWS = 1000
"""Effective ones."""

_MOST_BLOCKS = 24
_MOST_VECTORIZED_BLOCKS = 100
_LARGEST_TABLE = 1_000_000
"""Distinct gaps times grades squared: beyond it, the vectorized likelihood would need too much memory."""
_THREADED_FROM = 20_000
"""Readings."""
_POINTS_PER_THREAD = 128


@dataclass(frozen=True, eq=False)
class ExactPosterior:
    """Over the free parameters. Its prior is normalized, so that its integral is the evidence."""

    unnormalized: Posterior

    @classmethod
    def of(cls, likelihood: Likelihood, prior: HiddenPrior) -> "ExactPosterior":
        return cls(Posterior.of(likelihood, prior))

    def evaluate(self, point: np.ndarray, derivatives: int = 2) -> Evaluation:
        found = self.unnormalized.evaluate(point, derivatives)
        return found._replace(value=found.value + self._log_constant)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        if self._fleet is None:
            return self.unnormalized.log_density(points) + self._log_constant
        whole = self.unnormalized.points(points)
        of_block = partial(self._fleet.log_likelihood, self.unnormalized.likelihood.layout.basic)
        size = _POINTS_PER_THREAD if len(self._fleet.grade) >= _THREADED_FROM else len(whole)
        blocks = [whole[start : start + size].T[None] for start in range(0, len(whole), size)]
        log_likelihood = np.hstack(list(parallel.map_threads(of_block, blocks)))[0]
        return log_likelihood + self.unnormalized.prior.log_density(whole) + self._log_constant

    def sample(self, seed: int, wanted: float = WANTED_DRAWS) -> Estimate:
        """Over whole points, with the fixed parameters put back."""
        mode = find_mode(self.unnormalized)
        proposal, _ = adapt(self.log_density, StudentT(mode.point, mode.covariance), seed)
        most_blocks = _MOST_BLOCKS if self._fleet is None else _MOST_VECTORIZED_BLOCKS
        weighted = sample_incrementally(self.log_density, proposal, seed, wanted, most_blocks)
        if weighted.effective_draws >= MIN_EFFECTIVE_DRAWS:
            whole = WeightedDraws(self.unnormalized.points(weighted.points), weighted.log_weights)
            return Estimate.from_weighted(whole, seed)
        chains, diagnostics = run_chains(self, mode, seed)
        return Estimate.from_chains(self.unnormalized.points(chains), diagnostics)

    @cached_property
    def _fleet(self) -> Fleets | None:
        """The histories as the vectorized likelihood takes them, where it serves."""
        likelihood = self.unnormalized.likelihood
        if not likelihood.layout.is_basic:
            return None
        fleet = Fleets.of([_merged(likelihood)])
        return fleet if len(fleet.gaps) * fleet.n_grades**2 <= _LARGEST_TABLE else None

    @cached_property
    def _log_constant(self) -> float:
        """What normalizes the prior of the free parameters, given the fixed ones."""
        free = self.unnormalized.is_free
        at_zero = self.unnormalized.prior.evaluate(self.unnormalized.points(np.zeros(free.sum())))
        precision = at_zero.information[np.ix_(free, free)]
        score = at_zero.score[free]
        highest = at_zero.value + score @ np.linalg.solve(precision, score) / 2
        return float(np.linalg.slogdet(precision / (2 * math.pi))[1] / 2 - highest)


def _merged(likelihood: Likelihood) -> Histories:
    """Each distinct history once, with equal weights side by side."""
    chosen = []
    start = 0
    for batch in likelihood.batches:
        chosen.append(start + np.unique(batch.merged, return_index=True)[1])
        start += len(batch.merged)
    weight = np.concatenate([batch.weight for batch in likelihood.batches])
    order = np.argsort(weight, kind="stable")
    return replace(likelihood.gaps.histories.take(np.concatenate(chosen)[order]), weight=weight[order])
