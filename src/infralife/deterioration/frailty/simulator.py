"""Simulated inspections of assets that differ and age."""

import math
from dataclasses import dataclass, replace

import numpy as np

from infralife.deterioration.spec import ModelSpec
from infralife.records.pairs import Labels, Pairs

SHAPES = (0.5, 40.0)
EXPONENTS = (0.6, 2.8)


def inspect(
    rates: np.ndarray,
    intervals: np.ndarray,
    rng: np.random.Generator,
    *,
    exponent: float = 1.0,
    age: np.ndarray | float = 0.0,
    start: np.ndarray | int = 0,
    repair_at: int | None = None,
) -> Pairs:
    """Follow assets with their own rates (assets, grades - 1) through intervals (assets, visits); NaN skips a visit.

    An asset found in grade `repair_at` or worse becomes new again. Otherwise its records end in the last grade.
    """
    n_assets, last = rates.shape
    grade = np.broadcast_to(start, n_assets)
    age = np.broadcast_to(age, n_assets)
    visits = []
    for planned in intervals.T:
        interval = np.nan_to_num(planned)
        stays = np.where(np.arange(last) >= grade[:, None], rng.exponential(size=rates.shape) / rates, 0)
        time = (age + interval) ** exponent - age**exponent
        found = (stays.cumsum(axis=1) <= time[:, None]).sum(axis=1)
        recorded = np.flatnonzero((interval > 0) & (grade < last))
        visits.append([column[recorded] for column in (grade, found, interval, age)] + [recorded])
        kept = found < (last + 1 if repair_at is None else repair_at)
        grade = np.where(kept, found, 0)
        age = np.where(kept, age + interval, 0)
    first, end, interval, age, asset = map(np.concatenate, zip(*visits, strict=True))
    assets = Labels(asset, tuple(f"A{number + 1:04d}" for number in range(n_assets)))
    return Pairs(tuple(str(label + 1) for label in range(last + 1)), first, end, interval, asset=assets, age=age)


def gamma_frailty(shape: float, n_assets: int, rng: np.random.Generator) -> np.ndarray:
    return np.ones(n_assets) if shape == math.inf else np.maximum(rng.gamma(shape, 1 / shape, n_assets), 1e-12)


def rates_for(lifetimes: np.ndarray, exponent: float) -> np.ndarray:
    """The rates that give these lifetimes to grades entered at age 0."""
    return (math.gamma(1 + 1 / exponent) / lifetimes) ** exponent


@dataclass(frozen=True)
class Population:
    """The sets that the mixture surrogate is trained on. Sizes are log-uniform between their limits."""

    max_grades: int = 10
    min_records: int = 100
    max_records: int = 20_000
    flawed_share: float = 0.4

    def draw(self, rng: np.random.Generator) -> tuple[Pairs, ModelSpec]:
        """A third each of mixture, ageing and both. Time is in typical intervals.

        A track is one structure's inspections. It is an asset of its own, unless the set is of groups.
        """
        mixture, ageing = [(True, False), (False, True), (True, True)][rng.integers(3)]
        flawed = rng.random() < self.flawed_share
        n_rates = int(min(_log_uniform(rng, 1.5, self.max_grades), self.max_grades - 1))
        n_records = _log_uniform(rng, self.min_records, self.max_records)
        grouped = rng.random() < 0.25
        n_visits = int(_log_uniform(rng, 1, 4) if grouped or not mixture else _log_uniform(rng, 2, 13))
        n_tracks = max(int(n_records / n_visits), 20)
        n_assets = min(int(_log_uniform(rng, 4, 100)), n_tracks // 3) if grouped else n_tracks
        owner = np.arange(n_tracks)
        if grouped:
            owner = rng.choice(n_assets, n_tracks, p=rng.dirichlet(np.full(n_assets, 2)))

        intervals = _intervals(rng, n_tracks, n_visits)
        age = np.zeros(n_tracks) if rng.random() < 0.4 else np.round(rng.uniform(0, _log_uniform(rng, 2, 20), n_tracks))
        exponent = _log_uniform(rng, *EXPONENTS) if (ageing or flawed) and rng.random() < 0.8 else 1.0
        shape = _log_uniform(rng, *SHAPES) if (mixture or flawed) and rng.random() < 0.9 else math.inf
        lifetimes = _log_uniform(rng, 0.4, 15) * np.exp(rng.normal(0, rng.uniform(0.2, 0.8), n_rates))
        # Lifetimes are drawn for the middle of the observed ages, so that ageing sets are neither frozen nor spent.
        rates = np.mean(age + 0.5 * n_visits + 0.5) ** (1 - exponent) / lifetimes
        rates = rates * gamma_frailty(shape, n_assets, rng)[:, None]
        if flawed:
            rates = rates * np.exp(rng.normal(0, rng.uniform(0, 0.6), rates.shape))
        start = rng.choice(n_rates, n_tracks, p=rng.dirichlet(np.ones(n_rates)))
        if rng.random() >= 0.5:
            start[age == 0] = 0
        repair_at = max(n_rates - int(rng.integers(2)), 1) if rng.random() < 0.5 else None
        pairs = inspect(rates[owner], intervals, rng, exponent=exponent, age=age, start=start, repair_at=repair_at)
        assert pairs.asset is not None
        pairs = replace(pairs, asset=Labels(owner[pairs.asset.codes], pairs.asset.names[:n_assets]))
        return _misgrade(pairs, rng) if flawed else pairs, ModelSpec(mixture=mixture, ageing=ageing)


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _intervals(rng: np.random.Generator, n_tracks: int, n_visits: int) -> np.ndarray:
    """From a few distinct values to all different. Some first intervals are long, and some visits are missed."""
    coarseness = rng.choice([0.001, 0.25, 0.5])
    logs = rng.normal(0, rng.uniform(0.25, 0.9), (n_tracks, n_visits))
    logs[:, 0] += rng.choice([0, 0, 1, 2])
    intervals = np.exp(np.round(logs / coarseness) * coarseness)
    intervals[:, 1:][rng.random((n_tracks, n_visits - 1)) < rng.choice([0, 0.2, 0.5])] = np.nan
    return intervals


def _misgrade(pairs: Pairs, rng: np.random.Generator) -> Pairs:
    """Inspectors err by a grade, and pairs that then seem to improve are dropped."""
    wrong = rng.random(len(pairs.end)) < rng.choice([0, 0.02, 0.1])
    end = np.clip(pairs.end + np.where(wrong, rng.choice([-1, 1], len(wrong)), 0), 0, len(pairs.grades) - 1)
    return replace(pairs, end=end).take(end >= pairs.start)
