"""Simulated fleets with a known model, for the mixture suites."""

import math
from dataclasses import dataclass, replace

import numpy as np

from infralife.deterioration.frailty.simulator import gamma_eps, inspect, rates_for
from infralife.deterioration.spec import ModelSpec
from infralife.records.pairs import Labels, Pairs

LIFETIMES = np.array([10.0, 14.0, 20.0])
SLOPES, SEASIDE = np.array([0.4, 0.0, -0.3]), 0.5


@dataclass(frozen=True)
class Truth:
    shape: float = math.inf
    exponent: float = 1.0
    covariates: bool = False

    @property
    def spec(self) -> ModelSpec:
        names = {"covariates": ["load"], "shared": ["site"]} if self.covariates else {}
        return ModelSpec(mixture=self.shape < math.inf, ageing=self.exponent != 1, **names)

    def simulate(self, n_assets: int, rng: np.random.Generator, intervals=(4.0, 6.0)) -> tuple[Pairs, np.ndarray]:
        """Five inspections of each asset from new, with renewal in the last grade; and each asset's eps."""
        eps, load, site = (
            gamma_eps(self.shape, n_assets, rng),
            rng.normal(size=n_assets),
            rng.integers(2, size=n_assets),
        )
        effect = np.outer(load, SLOPES) + SEASIDE * site[:, None]
        rates = rates_for(LIFETIMES, self.exponent) * eps[:, None] * np.exp(effect * self.covariates)
        pairs = inspect(rates, rng.choice(intervals, (n_assets, 5)), rng, exponent=self.exponent, repair_at=3)
        owner = pairs.asset.codes
        return replace(pairs, covariates={"load": load[owner], "site": Labels(site[owner], ("inland", "sea"))}), eps
