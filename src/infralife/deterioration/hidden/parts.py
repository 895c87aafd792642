"""What a fitted hidden-grade model holds beyond the rates of deterioration, in the user's units."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class RecordedRepair:
    kind: str
    restores: np.ndarray
    """(grades,): the chance that it restores each grade. An asset that is better already stays as it is."""
    rates: np.ndarray
    """(grades,): how often assets read in each grade had it, per unit of time."""


@dataclass(frozen=True, eq=False)
class Beliefs:
    """What each asset's history says about it, at its last reading. Its frailty is among the model's effects."""

    assets: tuple[str, ...]
    states: np.ndarray
    """(assets, states)"""
    repair_classes: np.ndarray | None = None
    """(assets, 4), with uneven repairs: the chance of each class, from the least often repaired."""


@dataclass(frozen=True, eq=False)
class HiddenParts:
    phases: int
    misgrading: np.ndarray
    """The chances that a reading is one grade too good, and one too bad."""
    repair_rates: np.ndarray
    """(grades - 1,): of unrecorded repairs from each grade but the first, as expected from now on."""
    landing: np.ndarray
    """(grades, grades): where such a repair from each grade leads."""
    belief_by_reading: np.ndarray
    """(grades, states): for an asset of which only the last reading is known."""
    repair_shape: float | None = None
    """Of the gamma law of the assets' own repair rates."""
    latest_period: float | None = None
    """Where repair rates were fitted by period, the year in which the last began."""
    recorded: tuple[RecordedRepair, ...] = ()
    beliefs: Beliefs | None = None

    @property
    def unrecorded_repairs(self) -> np.ndarray:
        """(grades, grades): the rate from each grade to each."""
        return np.append(0, self.repair_rates)[:, None] * self.landing

    @property
    def recorded_repairs(self) -> np.ndarray:
        """(grades, grades): the rate from each grade to each, over all kinds."""
        total = np.zeros(self.landing.shape)
        for repair in self.recorded:
            total += np.tril(np.outer(repair.rates, repair.restores))
        return total
