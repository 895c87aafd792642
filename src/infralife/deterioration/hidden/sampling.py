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
from infralife.deterioration.hidden.prior import BasicModel, HiddenPrior
from infralife.inference.chains import run_chains
from infralife.inference.density import Evaluation, NormalPrior
from infralife.inference.diagnostics import MIN_EFFECTIVE_DRAWS
from infralife.inference.estimate import Estimate
from infralife.inference.importance import StudentT, WeightedDraws, adapt
from infralife.inference.incremental import sample_incrementally
from infralife.records.histories import Histories

WANTED_DRAWS = 1000
"""Effective ones."""

_MOST_BLOCKS = {True: 100, False: 24}
"""Of 1,024 draws, by whether the vectorized likelihood serves."""
_LARGEST_TABLE = 1_000_000
"""Distinct gaps times grades squared: beyond it, the vectorized likelihood would need too much memory."""
_THREADED_FROM = 20_000


def basic_model(likelihood: Likelihood) -> BasicModel:
    """What the model's leading parameters describe."""
    blocks = likelihood.layout.blocks
    return BasicModel(likelihood.layout.chain.n_grades, "misgrading" in blocks, "repair_rates" in blocks)


def is_basic(likelihood: Likelihood) -> bool:
    return likelihood.layout.is_basic and likelihood.layout.chain.phases == 1


@dataclass(frozen=True, eq=False)
class ExactPosterior:
    """Over the free parameters. Its prior is normalized, so that its integral is the evidence."""

    general: Posterior

    @classmethod
    def of(cls, likelihood: Likelihood, prior: HiddenPrior) -> "ExactPosterior":
        mean, sd = prior.moments(basic_model(likelihood))
        return cls(Posterior.of(likelihood, likelihood.spec, NormalPrior(mean, np.diag(sd**-2))))

    def evaluate(self, point: np.ndarray, derivatives: int = 2) -> Evaluation:
        found = self.general.evaluate(point, derivatives)
        return found._replace(value=found.value + self._log_constant)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        if self._fleet is None:
            return self.general.log_density(points) + self._log_constant
        whole = self.general.points(points)
        of_block = partial(self._fleet.log_likelihood, basic_model(self.general.likelihood))
        blocks = [whole.T[None]]
        if len(self._fleet.grade) >= _THREADED_FROM:
            blocks = [whole[start : start + 128].T[None] for start in range(0, len(whole), 128)]
        log_likelihood = np.hstack(list(parallel.map_threads(of_block, blocks)))[0]
        return log_likelihood + self.general.prior.log_density(whole) + self._log_constant

    @property
    def is_vectorized(self) -> bool:
        return self._fleet is not None

    def sample(self, seed: int, wanted: float = WANTED_DRAWS) -> Estimate:
        """Over whole points, with the fixed parameters put back."""
        mode = find_mode(self.general)
        proposal, _ = adapt(self.log_density, StudentT(mode.point, mode.covariance), seed)
        weighted = sample_incrementally(self.log_density, proposal, seed, wanted, _MOST_BLOCKS[self.is_vectorized])
        if weighted.effective_draws >= MIN_EFFECTIVE_DRAWS:
            whole = WeightedDraws(self.general.points(weighted.points), weighted.log_weights)
            return Estimate.from_weighted(whole, seed)
        chains, diagnostics = run_chains(self, mode, seed)
        return Estimate.from_chains(self.general.points(chains), diagnostics)

    @cached_property
    def _fleet(self) -> Fleets | None:
        likelihood = self.general.likelihood
        if not is_basic(likelihood):
            return None
        fleet = Fleets.of([_merged(likelihood)])
        return fleet if len(fleet.gaps) * fleet.n_grades**2 <= _LARGEST_TABLE else None

    @cached_property
    def _log_constant(self) -> float:
        free = self.general.is_free
        at_zero = self.general.prior.evaluate(self.general.points(np.zeros(free.sum())))
        precision, score = at_zero.information[np.ix_(free, free)], at_zero.score[free]
        highest = at_zero.value + score @ np.linalg.solve(precision, score) / 2
        return float(np.linalg.slogdet(precision / (2 * math.pi))[1] / 2 - highest)


def _merged(likelihood: Likelihood) -> Histories:
    """Each distinct history once, with equal weights side by side."""
    chosen, start = [], 0
    for batch in likelihood.batches:
        chosen.append(start + np.unique(batch.merged, return_index=True)[1])
        start += len(batch.merged)
    weight = np.concatenate([batch.weight for batch in likelihood.batches])
    order = np.argsort(weight, kind="stable")
    return replace(likelihood.gaps.histories.take(np.concatenate(chosen)[order]), weight=weight[order])
