"""Answers for a two-period corrosion fleet that use no state clusters."""

import math
from collections.abc import Sequence

import numba
import numpy as np

from infralife.risk.clustering import Partition
from infralife.risk.fleets.compiled import lognormal, move_largest_first, normal
from infralife.risk.fleets.corrosion.fleet import CorrosionFleet
from infralife.risk.fleets.corrosion.kernels import Laws
from infralife.splitmix import uniform

BATCH = 1000


def tail_mean(losses: np.ndarray, level: float) -> float:
    """CVaR of equally likely losses; level 0 is the mean."""
    count = len(losses) * (1 - level)
    worst = np.partition(losses, len(losses) - math.ceil(count))[-math.ceil(count) :]
    return float((worst.sum() - (len(worst) - count) * worst[0]) / count)


class DirectSample:
    """Many fleets under every pair of strategies. The second choice sees the inspection's outcome, as a plan does."""

    def __init__(self, fleet: CorrosionFleet, count: int, rng: np.random.Generator) -> None:
        actions = range(len(fleet.actions))
        self.first = np.empty((len(actions), count))
        self.readings = np.empty((len(actions), count, len(fleet.reading_names)))
        self.second = np.empty((len(actions), len(actions), count))
        for at in range(0, count, BATCH):
            rows, start = slice(at, at + BATCH), fleet.start(BATCH, rng)
            for action in actions:
                step = fleet.step(start.copy(), action, rng)
                self.first[action, rows], self.readings[action, rows] = step.loss, step.readings
                for later in actions:
                    self.second[action, later, rows] = fleet.step(step.states.copy(), later, rng).loss
        self.n_simulations = self.first.size + self.second.size

    def iterated_risks(self, outcomes: Sequence[Partition], levels: Sequence[float]) -> np.ndarray:
        """(levels, first actions)"""
        risks = np.empty((len(levels), len(outcomes)))
        for action, classes in enumerate(outcomes):
            seen = classes.assign(self.readings[action])
            groups = [self.second[action][:, seen == outcome] for outcome in range(len(classes.centres))]
            for row, level in enumerate(levels):
                value = np.array([min(tail_mean(losses, level) for losses in group) for group in groups])
                risks[row, action] = tail_mean(self.first[action] + value[seen], level)
        return risks


def nested_monte_carlo(
    fleet: CorrosionFleet, level: float, outer: int, inner: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Iterated CVaR of each first action, and its standard error. Every outer fleet has inner draws of its own."""
    actions = range(len(fleet.actions))
    budgets, errors = map(np.array, zip(*map(fleet.upkeep.budget_and_error, actions), strict=True))
    totals = np.empty((len(actions), outer))
    for action in actions:
        step = fleet.step(fleet.start(outer, rng), action, rng)
        for row, state in enumerate(step.states):
            corroding = state[state > -fleet.laws.years].astype(float)
            seeds = rng.integers(2**64, size=inner, dtype=np.uint64)
            losses = last_losses(corroding, seeds, fleet.laws, budgets, errors)
            totals[action, row] = step.loss[row] + min(tail_mean(each, level) for each in losses)
    excess = np.maximum(totals - np.quantile(totals, level, axis=1, keepdims=True), 0) / (1 - level)
    return np.array([tail_mean(each, level) for each in totals]), excess.std(axis=1) / math.sqrt(outer)


@numba.njit(error_model="numpy")
def last_losses(
    state: np.ndarray, seeds: np.ndarray, laws: Laws, budgets: np.ndarray, errors: np.ndarray
) -> np.ndarray:
    """(actions, draws): one fleet's next loss. The fleet's own step is several times slower, as it does more."""
    slabs = len(state)
    already, exposed = np.maximum(state, 0), laws.years + np.minimum(state, 0)
    until_cracked = np.maximum(laws.cracks_at - already, 0) / laws.slow
    # No error within 9 standard deviations makes a slab below this read above the limit.
    harmless = laws.replace_above / (1 + 9 * errors.max())
    losses = np.empty((len(budgets), len(seeds)))
    draws, lost, noise, readings = np.empty(2 * slabs), np.empty(slabs), np.empty(slabs), np.empty(slabs)
    left, order = np.empty(slabs), np.empty(slabs, np.uint32)
    for draw, seed in enumerate(seeds):
        for counter in range(2 * slabs):
            draws[counter] = uniform(seed, counter)
        size, worst_harmless = 0, 0.0
        for slab in range(slabs):
            exposure = exposed[slab] * lognormal(draws[slab], laws.pace_mean, laws.pace_sd, laws.pace_quantiles)
            slowly = min(exposure, until_cracked[slab])
            value = min(already[slab] + laws.slow * slowly + laws.fast * (exposure - slowly), 1.0)
            lost[size] = value
            size += value >= harmless
            worst_harmless = max(worst_harmless, value * (value < harmless))
        for slab in range(size):
            noise[slab] = normal(draws[slabs + slab])
        for action in range(len(budgets)):
            flagged = 0
            for slab in range(size):
                readings[slab], left[slab] = lost[slab] * (1 + errors[action] * noise[slab]), lost[slab]
                order[flagged] = slab
                flagged += readings[slab] > laws.replace_above
            move_largest_first(readings, order, flagged, budgets[action])
            for rank in range(min(flagged, budgets[action])):
                left[order[rank]] = 0
            worst = worst_harmless
            for slab in range(size):
                worst = max(worst, left[slab])
            losses[action, draw] = worst
    return losses
