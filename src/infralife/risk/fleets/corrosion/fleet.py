"""A fleet of concrete slabs whose steel corrodes in salt air."""

import math

import numpy as np
from pydantic import Field, model_validator
from scipy.special import erfcinv

from infralife.files.documents import Schema
from infralife.percent import percent
from infralife.risk.fleets import compiled
from infralife.risk.fleets.corrosion import kernels
from infralife.risk.fleets.simulator import Step
from infralife.risk.fleets.strategies import MAX_ASSETS, Upkeep


class Chloride(Schema):
    """Fick diffusion: corrosion starts when surface * erfc(cover / (2 sqrt(diffusion * t))) reaches `critical`."""

    cover_mm: float = Field(default=60.0, gt=0, le=1e4)
    cover_cv: float = Field(default=0.2, ge=0, le=2)
    diffusion_mm2_per_year: float = Field(default=21.0, ge=1e-6, le=1e6)
    diffusion_cv: float = Field(default=0.5, ge=0, le=5)
    surface: float = Field(default=4.5, gt=0)
    critical: float = Field(default=1.2, gt=0)

    @model_validator(mode="after")
    def _can_start(self) -> "Chloride":
        if self.critical >= self.surface:
            raise ValueError("critical must be below surface, or corrosion never starts")
        return self

    def log_start(self) -> tuple[float, float]:
        """Mean and standard deviation of ln(years until corrosion starts); cover and diffusion are lognormal."""
        cover, cover_sd = _log_moments(self.cover_mm, self.cover_cv)
        diffusion, diffusion_sd = _log_moments(self.diffusion_mm2_per_year, self.diffusion_cv)
        front = 2 * erfcinv(self.critical / self.surface)
        return 2 * (cover - math.log(front)) - diffusion, math.hypot(2 * cover_sd, diffusion_sd)


class Growth(Schema):
    """Shares of the steel lost a year, on average."""

    before_cracking: float = Field(default=1.6e-3, gt=0, le=1)
    after_cracking: float = Field(default=2.1e-2, gt=0, le=1)
    cracks_at: float = Field(default=0.01, ge=0, le=1)
    cv: float = Field(default=0.3, ge=0, le=5)
    """Of a lognormal factor on both rates, drawn anew for each slab and period."""


class Corrosion(Schema):
    slabs: int = Field(default=1000, ge=1, le=MAX_ASSETS)
    oldest_years: float = Field(default=50.0, ge=0, le=500)
    replace_above: float = Field(default=0.1, gt=0, lt=1)
    summary_level: float = Field(default=0.995, gt=0, lt=1)
    """Fleets and readings are summed up by their mean and by their CVaR at this level."""
    chloride: Chloride = Chloride()
    growth: Growth = Growth()


class CorrosionFleet:
    """A state holds one number per slab: the share of steel lost, or minus the years until corrosion starts."""

    loss_name = "largest share of steel lost"
    thread_safe = True
    warnings: tuple[str, ...] = ()

    def __init__(self, corrosion: Corrosion, upkeep: Upkeep) -> None:
        self.upkeep = upkeep
        self.actions = upkeep.actions
        self.size = corrosion.slabs
        self.reading_names = ("mean reading", f"mean of the worst {percent(1 - corrosion.summary_level, None)}")
        growth = corrosion.growth
        start_mean, start_sd = corrosion.chloride.log_start()
        pace_mean, pace_sd = _log_moments(1.0, growth.cv)
        self.laws = kernels.Laws(
            years=upkeep.period_years,
            oldest=corrosion.oldest_years,
            start_mean=start_mean,
            start_sd=start_sd,
            start_quantiles=compiled.lognormal_quantiles(start_mean, start_sd),
            pace_mean=pace_mean,
            pace_sd=pace_sd,
            pace_quantiles=compiled.lognormal_quantiles(pace_mean, pace_sd),
            slow=growth.before_cracking,
            fast=growth.after_cracking,
            cracks_at=growth.cracks_at,
            replace_above=corrosion.replace_above,
            tail_count=max(round(corrosion.slabs * (1 - corrosion.summary_level), 9), 1.0),
        )

    def start(self, count: int, rng: np.random.Generator) -> np.ndarray:
        states = np.empty((count, self.size), np.float32)
        kernels.start(states, compiled.fleet_seeds(count, rng), self.laws)
        return states

    def step(self, states: np.ndarray, action: int, rng: np.random.Generator) -> Step:
        seeds = compiled.fleet_seeds(len(states), rng)
        features, readings, replaced = kernels.step(states, seeds, self.laws, *self.upkeep.budget_and_error(action))
        largest_lost = features[:, -1]
        return Step(states, largest_lost, self.upkeep.cost(action, replaced), features, readings)


def _log_moments(mean: float, cv: float) -> tuple[float, float]:
    variance = math.log1p(cv * cv)
    return math.log(mean) - variance / 2, math.sqrt(variance)
