"""The trained posterior of the basic hidden-grade model: its draws alone, or weighted by the exact likelihood."""

import math
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from infralife.deterioration.hidden.fleets import FIRST, Fleets
from infralife.deterioration.hidden.parameters import BasicModel
from infralife.deterioration.hidden.prior import HiddenPrior
from infralife.inference.diagnostics import MIN_EFFECTIVE_DRAWS
from infralife.inference.importance import WeightedDraws, effective_draws
from infralife.surrogates.base import Surrogate
from infralife.surrogates.checkpoint import Checkpoint
from infralife.surrogates.hidden.inputs import dense_inputs
from infralife.surrogates.hidden.windows import KNOTS

if TYPE_CHECKING:
    from infralife.surrogates.hidden.assessment import Assessment

DRAWS = 1024
"""In one block."""
BATCH = 32
"""Fleets whose draws fit in the processor's cache."""
_MOST_BLOCKS = 24
_BLOCKS_TO_JUDGE = 3


class HiddenSurrogate(Surrogate):
    kind = "hidden"
    shipped = "hidden"

    def __init__(self, checkpoint: Checkpoint, source: str = "the checkpoint") -> None:
        super().__init__(checkpoint, source)
        self.prior = HiddenPrior(**checkpoint.settings["prior"])
        self.grades = _ends(checkpoint.valid_range["grades"])
        self.assets = _ends(checkpoint.valid_range["assets"])
        self.inspections = _ends(checkpoint.valid_range["inspections"])

    def predict(
        self, fleets: Fleets, model: BasicModel, seed: int = 0, block: int = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Points (fleets, size, DRAWS) and their log densities. A fleet's draws do not depend on its batch."""
        found = self.run(dense_inputs(fleets, model, self.prior, _noise(model.size, seed, block)))
        return found["points"], found["log_density"]

    def reweigh(self, fleets: Fleets, model: BasicModel, seed: int, wanted: float) -> list[WeightedDraws]:
        """Each fleet gets blocks of draws until `wanted` are effective, or until that is plainly out of reach."""
        points: list[list[np.ndarray]] = [[] for _ in range(len(fleets))]
        log_weights = np.full((len(fleets), _MOST_BLOCKS, DRAWS), -np.inf)
        active = np.arange(len(fleets))
        for block in range(_MOST_BLOCKS):
            some = fleets.take(active) if len(active) < len(fleets) else fleets
            drawn, log_weights[active, block] = self.weigh(some, model, seed, block)
            for index, own in zip(active, drawn, strict=True):
                points[index].append(own)
            effective = effective_draws(log_weights[active, : block + 1].reshape(len(active), -1))
            hopeless = (effective * _MOST_BLOCKS < MIN_EFFECTIVE_DRAWS * (block + 1)) & (block + 1 >= _BLOCKS_TO_JUDGE)
            active = active[(effective < wanted) & ~hopeless]
            if not len(active):
                break
        return [
            WeightedDraws(np.hstack(own, dtype=float).T, weights[: len(own)].ravel())
            for own, weights in zip(points, log_weights, strict=True)
        ]

    def weigh(self, fleets: Fleets, model: BasicModel, seed: int, block: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """One block of points, and their log importance weights."""
        points, log_density = self.predict(fleets, model, seed, block)
        is_finite = np.isfinite(points).all(axis=1) & np.isfinite(log_density)
        if not is_finite.all():
            points = np.where(is_finite[:, None], points, 0)
        log_posterior = fleets.log_likelihood(model, points) + self.prior.log_density(model, points)
        return points, np.where(is_finite, log_posterior - log_density, -np.inf)

    def outside_range(self, fleets: Fleets) -> dict[int, str]:
        """For each fleet unlike those that it was trained on, how."""
        starts = fleets.offsets[:-1]
        is_first = fleets.gap_code == FIRST
        first = np.flatnonzero(is_first)
        longest = np.maximum.reduceat(np.diff(first, append=len(is_first)), np.searchsorted(first, starts))
        widest = fleets.gaps[np.maximum.reduceat(fleets.gap_code, starts)] / fleets.unit
        fewest, most = self.assets
        most_inspections = self.inspections[1]
        reasons = {}
        for index, (n_assets, n) in enumerate(zip(fleets.n_assets.tolist(), longest.tolist(), strict=True)):
            if not fewest <= n_assets <= most:
                reasons[index] = f"it has {n_assets:,.0f} assets where training had {fewest:,} to {most:,}"
            elif n > most_inspections:
                reasons[index] = f"an asset has {n} inspections where training had at most {most_inspections}"
            elif widest[index] > KNOTS[-1]:
                reasons[index] = f"an interval is {widest[index]:,.0f} times the typical one"
        return reasons

    def assess(self, n_fleets: int, seed: int = 0, **population: Any) -> "Assessment":
        """On fresh simulations over its trained range. `population` changes fields of `Population`."""
        from infralife.surrogates.hidden.assessment import assess

        return assess(self, n_fleets, seed, **population)


def _ends(values: Any) -> tuple[int, int]:
    low, high = values
    if not math.isfinite(low + high):
        raise ValueError(values)
    return int(low), int(high)


@lru_cache(maxsize=4 * _MOST_BLOCKS)
def _noise(size: int, seed: int, block: int) -> np.ndarray:
    return np.random.default_rng([seed, block]).standard_normal((1, size, DRAWS), np.float32)
