"""Rare losses, by importance sampling from a proposal fitted by the cross-entropy method (Rubinstein 1999).

The proposal shifts the field's scores and multiplies each component's odds of failing. The mean loss is multilinear in
the chances p, so its slope in p_i is the mean of the loss times x_i / p_i - (1 - x_i) / (1 - p_i), where x_i says that
i is down. One weighted sample of losses thus gives every Shapley value, interaction and retrofit, for any loss.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from infralife import progress
from infralife.games.table import Subset
from infralife.network.estimators.sampler import Sampler

_MAX_ROUNDS, _SETTLED_ROUNDS = 24, 3
_MAX_LOG_ODDS = 60.0
_SPARE_FAILURES = 0.5
"""In each sample, spread over all components, so that a way of failing which the fit missed can still be drawn."""


class Hits(NamedTuple):
    """The samples whose loss is not that of the intact network. Rows are the sampler's fallible components."""

    weights: np.ndarray
    """The loss above the intact network's, times the likelihood ratio."""
    down: np.ndarray
    chances: np.ndarray
    """(2, components, hits), before and after retrofit."""
    mixed: np.ndarray
    """The chances that the weights refer to."""
    scores: np.ndarray

    def likelihoods(self, chances: np.ndarray) -> np.ndarray:
        """Of each component's state under these chances, over that under `mixed`."""
        return np.where(self.down, chances, 1 - chances) / np.where(self.down, self.mixed, 1 - self.mixed)


@dataclass(frozen=True, eq=False)
class Proposal:
    sampler: Sampler
    shares: np.ndarray | None
    """The probability that each fallible component is retrofitted; None draws Owen's u for each sample."""
    shift: np.ndarray
    log_odds: np.ndarray
    pilot_samples: int = 0

    def draw(self, rng: np.random.Generator, size: int, *, sobol: bool = True) -> Hits:
        parts = [self._draw(rng, count, sobol) for count in self.sampler.blocks(size)]
        return Hits(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))

    def mean_loss(self, rng: np.random.Generator, size: int) -> np.ndarray:
        excess = sum(self._draw(rng, count).weights.sum() for count in self.sampler.blocks(size))
        return np.array([self.sampler.intact + excess / size])

    def indices(self, subsets: Sequence[Subset], rng: np.random.Generator, size: int) -> np.ndarray:
        """The interaction index of each subset of the sampler's nodes, from a proposal that draws Owen's u."""
        rows = [np.searchsorted(self.sampler.fallible, subset) for subset in subsets]
        total = np.zeros(len(subsets))
        for count in self.sampler.blocks(size):
            hits = self._draw(rng, count)
            slopes = hits.likelihoods(hits.chances[1]) - hits.likelihoods(hits.chances[0])
            if all(len(row) == 1 for row in rows):
                total -= (slopes @ hits.weights)[np.array(rows, dtype=int).ravel()]
            else:
                total -= [slopes[row].prod(axis=0) @ hits.weights for row in rows]
        return total / size

    def _draw(self, rng: np.random.Generator, count: int, sobol: bool = True) -> Hits:
        sampler = self.sampler
        shaking = sampler.shake(rng, count, self.shift, sobol=sobol)
        shaking = shaking._replace(chances=shaking.chances[:, sampler.fallible])
        mixed = shaking.mixed(shaking.shares if self.shares is None else self.shares[:, None])
        raised = mixed * np.exp(self.log_odds)[:, None]
        totals = raised + (1 - mixed)
        down = rng.random(mixed.shape) * totals < raised
        excess = sampler.losses(sampler.widen(down)) - sampler.intact
        hit = np.flatnonzero(excess)
        ratios = np.exp(np.log(totals[:, hit]).sum(axis=0) - self.log_odds @ down[:, hit])
        weights = excess[hit] * shaking.weights[hit] * ratios
        return Hits(weights, down[:, hit], shaking.chances[..., hit], mixed[:, hit], shaking.scores[:, hit])


def fit_proposal(sampler: Sampler, shares: np.ndarray | None, rng: np.random.Generator) -> Proposal | None:
    """None if no loss could be drawn. `shares` has one for each of the sampler's nodes; see `Proposal`."""
    n = len(sampler.fallible)
    size = 4096 if n <= 64 else 8192 if n <= 256 else 16384
    own = None if shares is None else shares[sampler.fallible].astype(float)
    proposal = Proposal(sampler, own, np.zeros(sampler.field.dimensions), np.zeros(n))
    with progress.doing("Looking for rare failures"):
        found = _first_hits(proposal, size, rng) if n else None
        if found is None:
            return None
        proposal, hits = found
        settled = 0
        for _ in range(_MAX_ROUNDS):
            weights, whole = _tempered(np.abs(hits.weights), min(len(hits.weights) / 4, max(n, 100)))
            proposal = _refit(proposal, hits, weights)
            settled += whole
            if settled == _SETTLED_ROUNDS:
                break
            hits = proposal.draw(rng, size)
            proposal = replace(proposal, pilot_samples=proposal.pilot_samples + size)
            if not hits.weights.any():
                break
    return proposal


def _first_hits(proposal: Proposal, size: int, rng: np.random.Generator) -> tuple[Proposal, Hits] | None:
    """Raise the shaking and make ever more components fail, all alike, until losses are common."""
    sampler, n = proposal.sampler, len(proposal.log_odds)
    found = None
    for stage, share in enumerate(np.geomspace(min(1 / n, 0.1), 0.9, 10)):
        shift = 0.6 * stage * sampler.field.direction
        shaking = sampler.shake(rng, 256, shift)
        shaking = shaking._replace(chances=shaking.chances[:, sampler.fallible])
        mixed = shaking.mixed(shaking.shares if proposal.shares is None else proposal.shares[:, None])
        log_odds = _odds_for(np.full(n, share), mixed)
        proposal = replace(proposal, shift=shift, log_odds=log_odds, pilot_samples=proposal.pilot_samples + size)
        hits = proposal.draw(rng, size)
        if hits.weights.any():
            found = proposal, hits
        if np.count_nonzero(hits.weights) >= size / 16:
            break
    return found


def _tempered(weights: np.ndarray, wanted: float) -> tuple[np.ndarray, bool]:
    """The highest power of the weights, summing to 1, that is worth so many samples; and whether that power is 1."""
    for power in 0.8 ** np.arange(40):
        flattened = (weights / weights.max()) ** power
        flattened /= flattened.sum()
        if 1 / (flattened @ flattened) >= wanted:
            break
    return flattened, power == 1


def _refit(proposal: Proposal, hits: Hits, weights: np.ndarray) -> Proposal:
    """Match the weighted hits' mean scores, and how often each component is down in them."""
    direction, mean = proposal.sampler.field.direction, hits.scores @ weights
    along = direction * (direction @ mean)
    rest = mean - along
    # James and Stein's shrinkage: in many dimensions, most of the rest is noise.
    noise = len(mean) * (weights @ weights)
    shift = along + rest * (1 - noise / max(rest @ rest, noise, 1e-300))
    wanted = 0.95 * (hits.down @ weights) + _SPARE_FAILURES / max(len(hits.down), 20)
    typical = np.searchsorted(np.cumsum(weights), (np.arange(512) + 0.5) / 512)
    return replace(proposal, shift=shift, log_odds=_odds_for(wanted, hits.mixed[:, typical]))


def _odds_for(wanted: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """ln of the factor on each component's odds, from 1 up, at which it fails this often."""
    log_odds = np.zeros(len(wanted))
    for _ in range(8):
        raised = chances * np.exp(log_odds)[:, None]
        reached = np.clip((raised / (raised + (1 - chances))).mean(axis=1), 1e-300, 1 - 1e-12)
        log_odds = np.clip(log_odds + np.log(wanted / (1 - wanted) * (1 - reached) / reached), 0, _MAX_LOG_ODDS)
    return log_odds
