"""Simulated fleets for training and assessing the surrogate: parameters from the prior, under varied inspections."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from infralife.compiling import njit
from infralife.deterioration.hidden.fleets import FIRST, Fleets
from infralife.deterioration.hidden.parameters import BasicModel
from infralife.deterioration.hidden.prior import HiddenPrior

_TICKS = 48
"""Simulated gaps are whole multiples of 1 / _TICKS."""
_GAPS = np.arange(1, 16 * _TICKS + 1) / _TICKS
_MENU = 64
"""A fleet's gaps are drawn evenly from a menu of this length, which may repeat some."""
_LARGEST_FLAWS = np.array([1.0, 1.5, 0.7, 0.6, 0.6])
"""The deviations of ln speed and of ln repair rate between assets; the share of repairs that are partial; the chance
that an unchanged asset is given its last reading; and the share of a mean stay that always passes before a move."""


class Simulated(NamedTuple):
    model: BasicModel
    fleets: Fleets
    truth: np.ndarray
    """(fleets, size): the points that generated them."""
    flawed: np.ndarray
    """Which fleets depart from the model."""


@dataclass(frozen=True)
class Population:
    grades: tuple[int, int] = (3, 8)
    assets: tuple[int, int] = (30, 3000)
    inspections: tuple[int, int] = (2, 15)
    small_fleet_bias: float = 1.0
    """1 spreads fleets evenly over the logarithm of their size; more favours small ones."""
    one_part_share: float = 0.4
    """Of models with misgrading alone or hidden repairs alone."""
    flawed_share: float = 0.0
    """Of fleets that, like real ones, depart from the model, by up to _LARGEST_FLAWS."""

    def draw_model(self, rng: np.random.Generator) -> BasicModel:
        n_grades = int(rng.integers(self.grades[0], self.grades[1] + 1))
        if rng.random() >= self.one_part_share:
            return BasicModel(n_grades)
        misgrading = bool(rng.random() < 0.5)
        return BasicModel(n_grades, misgrading, hidden_repairs=not misgrading)

    def simulate(self, model: BasicModel, prior: HiddenPrior, n_fleets: int, rng: np.random.Generator) -> Simulated:
        mean, sd = prior.moments(model)
        truth = rng.normal(mean, sd, (n_fleets, model.size))
        fewest, most = self.assets
        n_assets = np.rint(fewest * (most / fewest) ** (rng.random(n_fleets) ** self.small_fleet_bias)).astype(int)
        longest = rng.integers(self.inspections[0], self.inspections[1] + 1, n_fleets)
        # Two or three inspections are the commonest records.
        longest = np.where(rng.random(n_fleets) < 0.15, np.minimum(longest, rng.integers(2, 4, n_fleets)), longest)
        shortest = np.where(rng.random(n_fleets) < 0.3, longest, rng.integers(1, longest + 1))
        flawed = rng.random(n_fleets) < self.flawed_share
        shape = (n_fleets, len(_LARGEST_FLAWS))
        flaws = flawed[:, None] * (rng.random(shape) < 0.7) * rng.random(shape) * _LARGEST_FLAWS

        offsets, gap_code, unit = _schedule(n_assets, shortest, longest, _gap_menus(n_fleets, rng), rng)
        parameters = (values[..., 0] for values in model.parameters(truth[..., None]))
        grade = _inspect(offsets, gap_code, unit, *parameters, flaws, rng)
        fleets = Fleets(model.n_grades, offsets, grade, gap_code, np.ones(len(grade), np.float32), _GAPS, unit)
        return Simulated(model, fleets, truth, flawed)


def _gap_menus(n_fleets: int, rng: np.random.Generator) -> np.ndarray:
    """Gap codes (fleets, _MENU): even gaps, whole years in any mix, or any dates, scattered little or widely."""
    style = rng.choice(4, (n_fleets, 1), p=[0.12, 0.38, 0.3, 0.2])
    years = np.arange(1, 9)
    usual = rng.choice([1, 2, 2, 3, 5], (n_fleets, 1))
    closeness = np.exp(-np.abs(years - usual) * rng.uniform(0.2, 2.5, (n_fleets, 1)))
    shares = np.cumsum(rng.exponential(size=closeness.shape) * closeness, axis=1)
    whole = 1 + (rng.random((n_fleets, _MENU, 1)) * shares[:, None, -1:] > shares[:, None]).sum(axis=2)
    # Few distinct gaps keep the likelihood cheap.
    scatter = np.tile(rng.standard_normal((n_fleets, _MENU // 4)), 4) * rng.uniform(0, 0.9, (n_fleets, 1))
    spread = 1 + np.tile(rng.uniform(-1, 1, (n_fleets, _MENU // 4)), 4) * rng.uniform(0.2, 0.95, (n_fleets, 1))
    gaps = np.choose(style, [usual, whole, 1.5 * np.exp(scatter), 3 * spread])
    return np.clip(np.rint(gaps * _TICKS), 1, len(_GAPS)).astype(np.int32) - 1


@njit(nogil=True)
def _schedule(
    n_assets: np.ndarray, shortest: np.ndarray, longest: np.ndarray, menus: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The offsets, gap codes and units of `Fleets`."""
    offsets = np.zeros(len(n_assets) + 1, np.int64)
    gap_code = np.empty((n_assets * longest).sum(), np.int32)
    unit = np.empty(len(n_assets))
    log_gaps = np.log(_GAPS)
    end = 0
    for fleet in range(len(n_assets)):
        log_sum = 0.0
        lean = 0.3 + 1.2 * rng.random()
        for asset in range(n_assets[fleet]):
            extra = int(rng.random() ** lean * (longest[fleet] - shortest[fleet] + 1))
            gap_code[end] = FIRST
            end += 1
            for _ in range(1, shortest[fleet] + extra if asset else longest[fleet]):
                gap_code[end] = menus[fleet, int(rng.random() * _MENU)]
                log_sum += log_gaps[gap_code[end]]
                end += 1
        offsets[fleet + 1] = end
        unit[fleet] = math.exp(log_sum / (end - offsets[fleet] - n_assets[fleet]))
    return offsets, gap_code[:end], unit


@njit(nogil=True, error_model="numpy")
def _inspect(
    offsets: np.ndarray,
    gap_code: np.ndarray,
    unit: np.ndarray,
    rates: np.ndarray,
    repair_rates: np.ndarray,
    misgrading: np.ndarray,
    first_grade: np.ndarray,
    flaws: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """The grades as read."""
    grade = np.empty(len(gap_code), np.int8)
    worst = rates.shape[1]
    state = 0
    speed = upkeep = budget = 1.0
    for fleet in range(len(unit)):
        speed_sd, upkeep_sd, partial_share, copy_chance, delay = flaws[fleet]
        for reading in range(offsets[fleet], offsets[fleet + 1]):
            unchanged = gap_code[reading] != FIRST
            if unchanged:
                left = _GAPS[gap_code[reading]] / unit[fleet]
            else:
                left = 0.0
                draw = rng.random()
                state = 0
                while state < worst and draw >= first_grade[fleet, state]:
                    draw -= first_grade[fleet, state]
                    state += 1
                speed = math.exp(speed_sd * rng.standard_normal()) if speed_sd else 1.0
                upkeep = math.exp(upkeep_sd * rng.standard_normal()) if upkeep_sd else 1.0
                budget = rng.standard_exponential()
            # The asset moves when its accumulated hazard has used up an exponential budget.
            while True:
                worsen = speed * rates[fleet, state] if state < worst else 0.0
                hazard = worsen + (upkeep * repair_rates[fleet, state - 1] if state else 0.0)
                if hazard * left <= budget:
                    budget -= hazard * left
                    break
                left -= budget / hazard
                budget = delay + (1 - delay) * rng.standard_exponential()
                unchanged = False
                if rng.random() * hazard < worsen:
                    state += 1
                else:
                    state = int(rng.random() * state) if rng.random() < partial_share else 0
            draw = rng.random()
            if unchanged and copy_chance and rng.random() < copy_chance:
                grade[reading] = grade[reading - 1]
            elif draw < misgrading[fleet, 0]:
                grade[reading] = max(state - 1, 0)
            elif draw < misgrading[fleet, 0] + misgrading[fleet, 1]:
                grade[reading] = min(state + 1, worst)
            else:
                grade[reading] = state
    return grade
