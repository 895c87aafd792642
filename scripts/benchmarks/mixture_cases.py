"""Simulated fleets with a known model, for the mixture suites."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from infralife.deterioration.frailty.simulator import gamma_frailty, inspect, rates_for
from infralife.deterioration.spec import ModelSpec
from infralife.files.output import write_csv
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
        """Five inspections of each asset from new, with renewal in the last grade; and each asset's frailty."""
        frailty = gamma_frailty(self.shape, n_assets, rng)
        load = rng.normal(size=n_assets)
        site = rng.integers(2, size=n_assets)
        effect = np.outer(load, SLOPES) + SEASIDE * site[:, None]
        rates = rates_for(LIFETIMES, self.exponent) * frailty[:, None] * np.exp(effect * self.covariates)
        pairs = inspect(rates, rng.choice(intervals, (n_assets, 5)), rng, exponent=self.exponent, repair_at=3)
        owner = pairs.asset.codes
        return replace(pairs, covariates={"load": load[owner], "site": Labels(site[owner], ("inland", "sea"))}), frailty

    def simulate_late(self, n_assets: int, rng: np.random.Generator) -> Pairs:
        """Five inspections of assets that are up to 30 years old at the first, and are never repaired."""
        rates = rates_for(LIFETIMES, self.exponent) * gamma_frailty(self.shape, n_assets, rng)[:, None]
        age = rng.integers(1, 31, n_assets) * 1.0
        start = (_ages_at_leaving(rates, self.exponent, rng) < age[:, None]).sum(axis=1)
        return inspect(rates, np.full((n_assets, 4), 5.0), rng, exponent=self.exponent, age=age, start=start)

    def ages_at_leaving(self, lifetimes: np.ndarray, n_assets: int, rng: np.random.Generator) -> np.ndarray:
        """(assets, grades - 1), for assets that begin new."""
        rates = rates_for(lifetimes, self.exponent) * gamma_frailty(self.shape, n_assets, rng)[:, None]
        return _ages_at_leaving(rates, self.exponent, rng)


def _ages_at_leaving(rates: np.ndarray, exponent: float, rng: np.random.Generator) -> np.ndarray:
    return (rng.exponential(size=rates.shape) / rates).cumsum(axis=1) ** (1 / exponent)


def write_late_fleet(path: Path, n_assets: int, truth: Truth) -> None:
    """Four dated inspections of assets that are up to 30 years old in 2000, when the records begin."""
    rng = np.random.default_rng(0)
    leaving = truth.ages_at_leaving(2 * LIFETIMES, n_assets, rng)
    built = 2000 - rng.integers(31, size=n_assets)
    days = (365.25 * rng.uniform([0.6, 4, 4, 4], [5, 6, 6, 6], (n_assets, 4))).cumsum(axis=1).astype(int)
    ages = 2000 + days / 365.25 - (built[:, None] + 0.5)
    _write_inspections(path, days, ages, leaving, built=built.repeat(4))


def write_new_fleet(path: Path, n_assets: int, truth: Truth) -> None:
    """Four dated inspections, of which the first finds each asset new."""
    rng = np.random.default_rng(0)
    leaving = truth.ages_at_leaving(LIFETIMES, n_assets, rng)
    days = (365.25 * rng.uniform([-30, 3, 3, 3], [0, 8, 8, 8], (n_assets, 4))).cumsum(axis=1).astype(int)
    ages = (days - days[:, :1]) / 365.25
    _write_inspections(path, days, ages, leaving, age=ages.ravel().round(3))


def _write_inspections(path: Path, days: np.ndarray, ages: np.ndarray, leaving: np.ndarray, **more: np.ndarray) -> None:
    """Days count from 2000. Nothing is repaired."""
    columns = {
        "asset": np.arange(len(days)).repeat(days.shape[1]),
        **more,
        "date": (np.datetime64("2000-01-01") + days).ravel().astype(str),
        "grade": 1 + (leaving[:, None, :] < ages[..., None]).sum(axis=2).ravel(),
    }
    write_csv(path, list(columns), zip(*(column.tolist() for column in columns.values()), strict=True))
