"""Simulated inspection pairs: sets that obey the model, and sets that break it as real ones do."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from infralife.deterioration.plain.prior import LifetimePrior
from infralife.records.pairs import Pairs


@dataclass(frozen=True)
class Flaws:
    """Departures from the plain model. The defaults are none."""

    spread: float = 0.0
    """Coefficient of variation of a gamma factor on all the rates of a pair."""
    exponent: float = 1.0
    """Of ageing: the operational time is (age + t)^m - age^m."""
    mean_age: float = 0.0
    """In typical intervals."""
    regularity: float = 1.0
    """Weibull shape of a stay; above 1, stays are more alike than exponential ones."""
    misgraded: float = 0.0
    """Chance that the later inspection is one grade off."""
    repaired: float = 0.0
    """Chance that a pair ending in the last grade is lost to a repair."""


class SimulatedSet(NamedTuple):
    pairs: Pairs
    lifetimes: np.ndarray
    """The generating ones, in the pairs' time unit. They are the truth only where the model is."""


def simulate_pairs(
    rng: np.random.Generator, lifetimes: np.ndarray, start: np.ndarray, interval: np.ndarray, flaws: Flaws | None = None
) -> Pairs:
    """Run each asset from its start grade for its interval. Flaws can make pairs unusable, and those are left out."""
    flaws = flaws or Flaws()
    size, last = len(start), len(lifetimes)
    clock = np.array(interval, float)
    if flaws.exponent != 1:
        unit = np.median(interval)
        age = rng.exponential(flaws.mean_age, size)
        elapsed = (age + clock / unit) ** flaws.exponent - age**flaws.exponent
        clock = elapsed * (unit / np.median(elapsed))
    if flaws.spread:
        clock *= rng.gamma(flaws.spread**-2, flaws.spread**2, size)
    end = np.array(start)
    for grade, lifetime in enumerate(lifetimes):
        here = np.flatnonzero(end == grade)
        clock[here] -= lifetime * rng.standard_exponential(len(here)) ** (1 / flaws.regularity)
        end[here] += clock[here] > 0
    pairs = Pairs(tuple(str(grade + 1) for grade in range(last + 1)), start, end, interval)
    if not (flaws.misgraded or flaws.repaired):
        return pairs
    slips = np.flatnonzero(rng.random(size) < flaws.misgraded)
    end[slips] = np.clip(end[slips] + rng.choice([-1, 1], len(slips)), 0, last)
    usable = (end >= start) & (rng.random(size) >= flaws.repaired * (end / last) ** 2)
    return pairs.take(usable)


def draw_set(
    rng: np.random.Generator, n_grades: int, n_records: int, prior: LifetimePrior, *, flawed: bool
) -> SimulatedSet:
    """A random survey design. Without flaws, the lifetimes come from the prior and the model is true."""
    start = _draw_start_grades(rng, n_grades, n_records)
    interval = _draw_intervals(rng, n_records)
    if rng.random() < 0.2:
        # Agencies inspect worse assets sooner.
        interval = interval * rng.uniform(0.6, 1.0) ** start
    score = rng.standard_normal(n_grades - 1)
    if flawed:
        # Real lifetimes are alike within a set and mostly near the middle of the prior.
        alike = rng.random()
        score = rng.uniform(0.4, 1.0) * (np.sqrt(alike) * rng.standard_normal() + np.sqrt(1 - alike) * score)
    lifetimes = np.exp(np.log(interval).mean() - prior.log_rate_mean + prior.log_rate_sd * score)
    return SimulatedSet(
        simulate_pairs(rng, lifetimes, start, interval, _draw_flaws(rng) if flawed else None), lifetimes
    )


def _draw_flaws(rng: np.random.Generator) -> Flaws:
    def sometimes(chance: float, value: float, otherwise: float = 0.0) -> float:
        return value if rng.random() < chance else otherwise

    return Flaws(
        spread=sometimes(0.6, rng.uniform(0.2, 1.8)),
        exponent=sometimes(0.5, rng.uniform(0.3, 2.2), 1.0),
        mean_age=sometimes(0.5, rng.uniform(0, 15)),
        regularity=sometimes(0.3, rng.uniform(0.6, 3.0), 1.0),
        misgraded=sometimes(0.3, rng.uniform(0, 0.15)),
        repaired=sometimes(0.3, rng.uniform(0, 0.95)),
    )


def _draw_start_grades(rng: np.random.Generator, n_grades: int, size: int) -> np.ndarray:
    kind, grades = rng.random(), np.arange(n_grades - 1)
    if kind < 0.15:
        return np.zeros(size, int)
    if kind < 0.4:
        shares = rng.uniform(0.2, 1.0) ** np.abs(grades - rng.uniform(0, 0.6) * (n_grades - 2))
    else:
        shares = rng.gamma(_log_uniform(rng, 0.5, 20), size=n_grades - 1) + 1e-9
    if rng.random() < 0.2:
        shares[(rng.random(n_grades - 1) < 0.3) & (shares < shares.max())] = 0
    return np.repeat(grades, rng.multinomial(size, shares / shares.sum()))


def _draw_intervals(rng: np.random.Generator, size: int) -> np.ndarray:
    kind = rng.random()
    if kind < 0.15:
        return np.ones(size)
    if kind < 0.5:
        # Whole years, as in a survey of ages or a yearly programme with gaps.
        menu = np.arange(1.0, 1 + round(_log_uniform(rng, 2, 80)))
        shares = rng.gamma(_log_uniform(rng, 0.3, 10), size=len(menu)) * menu ** -rng.uniform(0, 2) + 1e-9
    else:
        menu = np.exp(_log_uniform(rng, 0.03, 1.6) * rng.standard_normal(round(_log_uniform(rng, 2, 5000))))
        shares = rng.gamma(2.0, size=len(menu))
    interval = rng.permutation(np.repeat(menu, rng.multinomial(size, shares / shares.sum())))
    if rng.random() < 0.2:
        # A few follow-ups within days, and a few gaps of decades.
        odd = rng.choice(size, rng.binomial(size, _log_uniform(rng, 0.002, 0.15)))
        interval[odd] = np.median(menu) * rng.choice(np.exp(rng.uniform(-7, 3, 20)), len(odd))
    return interval


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())
