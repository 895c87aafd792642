"""Rare losses, by importance sampling from a proposal fitted by the cross-entropy method (Rubinstein 1999).

The proposal shifts the field's scores: mostly to their mean at a loss, and otherwise towards one component's site,
as a network may fail in several places. Given the field, it adds a fixed total to the components' odds of failing,
shared out in proportion to a_i p_i (1 - p_i), so that about as many fail in weak shaking as in strong.

The mean loss is multilinear in the chances p. Its slope in p_i is the mean of the loss times
x_i / p_i - (1 - x_i) / (1 - p_i), where x_i says that i is down. One weighted sample of losses thus gives every Shapley
value, interaction and retrofit, for any loss.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from infralife import progress
from infralife.games.table import Subset
from infralife.network.estimators.sampler import Sampler, Shaking
from infralife.network.hazard.field import Field
from infralife.network.hazard.points import draw_scores

_PILOT_ROUND = 2**20
_MAX_ROUNDS = 20
_SETTLED_ROUNDS = 3
_LOCAL_SHARE = 0.4
_MAX_LOCAL_SHIFTS = 128
_TINY = 1e-200
_SUREST = 0.9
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
    shares: np.ndarray

    def likelihoods(self, chances: np.ndarray) -> np.ndarray:
        """Of each component's state under these chances, over that under `mixed`."""
        return np.where(self.down, chances, 1 - chances) / np.where(self.down, self.mixed, 1 - self.mixed)


@dataclass(frozen=True, eq=False)
class Proposal:
    sampler: Sampler
    shares: np.ndarray | None
    """The probability that each fallible component is retrofitted; None draws Owen's u for each sample."""
    shifts: np.ndarray
    """(shifts, dimensions)"""
    shift_chances: np.ndarray
    affinities: np.ndarray
    """The a_i."""
    added_odds: float = 0.0
    share_decay: float = 1e-9
    """Owen's u has a density in proportion to exp(-share_decay u), as retrofits make a loss rarer."""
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

    def shake(self, rng: np.random.Generator, count: int, sobol: bool) -> tuple[np.ndarray, Shaking, np.ndarray]:
        """The scores, the shaking of the fallible components, and their chances at these shares."""
        sampler = self.sampler
        decay = self.share_decay
        scores, uniforms = draw_scores(rng, sampler.field.dimensions, count, sobol and sampler.sobol)
        scores = scores + self.shifts[rng.choice(len(self.shifts), count, p=self.shift_chances)].T
        weights = 1 / (self.shift_chances @ np.exp(self.shifts @ scores - 0.5 * (self.shifts**2).sum(axis=1)[:, None]))
        shares = -np.log1p(uniforms * np.expm1(-decay)) / decay
        if self.shares is None:
            weights *= -np.expm1(-decay) / decay * np.exp(decay * shares)
        chances = sampler.failure.chances(sampler.field.at(scores.astype(np.float32)))[:, sampler.fallible]
        shaking = Shaking(chances, weights, shares)
        return scores, shaking, shaking.mixed(shares if self.shares is None else self.shares[:, None])

    def _draw(self, rng: np.random.Generator, count: int, sobol: bool = True) -> Hits:
        sampler = self.sampler
        scores, shaking, mixed = self.shake(rng, count, sobol)
        added = _allotted(self.affinities, mixed * (1 - mixed))
        added *= self.added_odds * (1 - mixed)
        down = rng.random(mixed.shape) * (1 + added) < mixed + added
        excess = sampler.losses(sampler.widen(down)) - sampler.intact
        hit = np.flatnonzero(excess)
        down, mixed, added = down[:, hit], mixed[:, hit], added[:, hit]
        ratios = ((1 + added) * np.divide(mixed, mixed + added, out=np.ones_like(mixed), where=down)).prod(axis=0)
        weights = excess[hit] * shaking.weights[hit] * ratios
        return Hits(weights, down, shaking.chances[..., hit], mixed, scores[:, hit], shaking.shares[hit])


def pilot_rng(seed: int, stream: int = 0) -> np.random.Generator:
    """Seeded like a round of replicates that is never reached, so that a pilot's numbers are its own."""
    return np.random.default_rng([seed, stream, _PILOT_ROUND])


def fit_proposal(sampler: Sampler, shares: np.ndarray | None, rng: np.random.Generator) -> Proposal | None:
    """None if no loss could be drawn. `shares` has one for each of the sampler's nodes; see `Proposal`."""
    n = len(sampler.fallible)
    size = 4096 if n <= 64 else 8192 if n <= 256 else 16384
    own = None if shares is None else shares[sampler.fallible].astype(float)
    proposal = Proposal(sampler, own, np.zeros((1, sampler.field.dimensions)), np.ones(1), np.ones(n))
    with progress.doing("Looking for rare failures"):
        found = _first_hits(proposal, size, rng) if n else None
        if found is None:
            return None
        proposal, hits = found
        settled = 0
        for _ in range(_MAX_ROUNDS):
            weights, untempered = _tempered(np.abs(hits.weights), min(len(hits.weights) / 4, max(n, 100)))
            proposal = _refit(proposal, hits, weights)
            if untempered:
                settled += 1
                size *= 2
            if settled == _SETTLED_ROUNDS:
                break
            hits = proposal.draw(rng, size)
            proposal = replace(proposal, pilot_samples=proposal.pilot_samples + size)
            if not hits.weights.any():
                break
    return proposal


def _first_hits(proposal: Proposal, size: int, rng: np.random.Generator) -> tuple[Proposal, Hits] | None:
    """Raise the shaking and make ever more components fail, all alike, until losses are common."""
    sampler = proposal.sampler
    n = len(proposal.affinities)
    found = None
    for stage, share in enumerate(np.geomspace(min(1 / n, 0.1), 0.9, 10)):
        shifts = 0.6 * stage * sampler.field.direction[None].astype(float)
        proposal = replace(proposal, shifts=shifts, pilot_samples=proposal.pilot_samples + size)
        proposal = _failing_this_often(proposal, np.full(n, share), proposal.shake(rng, 256, True)[2])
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
    """Match the weighted hits' shaking, and how often each component is down in them."""
    shifts, chances = _shifts_for(proposal.sampler, hits, weights)
    decay = float(np.clip(0.7 / (hits.shares @ weights) - 1.4, 1e-9, 8))
    proposal = replace(proposal, shifts=shifts, shift_chances=chances, share_decay=decay)
    typical = np.searchsorted(np.cumsum(weights), (np.arange(512) + 0.5) / 512)
    return _failing_this_often(proposal, hits.down @ weights, hits.mixed[:, typical])


def _shifts_for(sampler: Sampler, hits: Hits, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    direction = sampler.field.direction
    mean = hits.scores @ weights
    along = direction * (direction @ mean)
    rest = mean - along
    # James and Stein's shrinkage: in many dimensions, most of the rest is noise.
    noise = len(mean) * (weights @ weights)
    shift = along + rest * (1 - noise / max(rest @ rest, noise, _TINY))
    if not isinstance(sampler.field, Field) or len(mean) < 2:
        return shift[None], np.ones(1)
    factor = sampler.field.factors.factor
    bearings = factor / np.maximum(np.linalg.norm(factor, axis=1, keepdims=True), 1e-30)
    blame = hits.down[np.searchsorted(sampler.fallible, sampler.shaken)] * weights
    level = (blame * (bearings @ hits.scores)).sum() / max(blame.sum(), _TINY)
    claims = np.sqrt(blame.sum(axis=1)) + 1 / len(blame)
    sites = np.argsort(-claims, kind="stable")[:_MAX_LOCAL_SHIFTS]
    local_chances = _LOCAL_SHARE * claims[sites] / claims[sites].sum()
    return np.vstack([shift, level * bearings[sites]]), np.r_[1 - _LOCAL_SHARE, local_chances]


def _failing_this_often(proposal: Proposal, wanted: np.ndarray, chances: np.ndarray) -> Proposal:
    """With each component down in about this share of samples, or more, given typical chances."""
    usual = chances.mean(axis=1).clip(max=_SUREST)
    wanted = wanted.clip(max=_SUREST)
    odds = np.maximum(wanted / (1 - wanted) - usual / (1 - usual), 0) + _SPARE_FAILURES / max(len(wanted), 20)
    variances = chances * (1 - chances)
    odds *= variances.any(axis=1)
    affinities = np.ones(len(wanted))
    for _ in range(6):
        affinities *= odds / np.maximum(_allotted(affinities, variances).mean(axis=1), _TINY)
        affinities /= affinities.max() or 1.0
    return replace(proposal, affinities=affinities, added_odds=float(odds.sum()))


def _allotted(affinities: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """(components, samples): each one's share of the added odds."""
    claims = affinities[:, None] * variances
    claims /= np.maximum(claims.sum(axis=0), _TINY)
    return claims
