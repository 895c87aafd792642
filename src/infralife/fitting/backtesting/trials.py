"""A model's trial: a quick fit for its likelihood, and a backtest inside the records."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from infralife.deterioration.hidden.likelihood import Likelihood
from infralife.deterioration.hidden.maximum import find_maximum
from infralife.deterioration.hidden.posterior import Posterior
from infralife.deterioration.hidden.summary import fitted_model
from infralife.deterioration.spec import ModelSpec
from infralife.errors import InputError
from infralife.forecasting.holdout import Holdout
from infralife.records.histories import Histories

_HELD_OUT = 0.35
_FEWEST_HELD_OUT = 50
CLEARLY = 2.0
"""A difference in score of this many standard errors is taken as real."""
_WARM_FLOORS = {"frailty": -2.5, "repair_frailty": -2.5, "repair_rates": -6.0, "misgrading": -6.0}
"""A parameter that starts on its boundary cannot leave it."""


class Step(NamedTuple):
    """One part's trial. The figures are those of the model with the part, against the model without it."""

    part: str
    kept: bool
    reason: str
    gain: float | None = None
    """In 2 ln(likelihood)."""
    needed: float | None = None
    score_change: float | None = None
    """In the backtest inside the records; below 0 is better."""
    score_error: float | None = None


class Trial(NamedTuple):
    spec: ModelSpec
    likelihood: Likelihood
    point: np.ndarray
    value: float
    scores: np.ndarray | None
    """Of each held-out reading."""


class InnerBacktest(NamedTuple):
    until: float
    past: Histories
    holdout: Holdout


@dataclass(frozen=True, eq=False)
class Judge:
    histories: Histories
    cost: float
    """Of a parameter, in 2 ln(likelihood)."""
    backtest: InnerBacktest | None

    @classmethod
    def of(cls, histories: Histories, strict: bool) -> "Judge":
        """The cost is Schwarz's (BIC) where `strict`, to leave the plain model only on strong evidence, and otherwise
        Hannan and Quinn's, the least that still finds a true model."""
        log_n = math.log(max(float(histories.weights @ (histories.lengths - 1)), 16.0))
        return cls(histories, max(log_n, 6.0) if strict else 2 * math.log(log_n), _inner_backtest(histories))

    def fit(self, spec: ModelSpec, near: Trial | None = None) -> Trial:
        likelihood, point = _rough_fit(self.histories, spec, near)
        return Trial(spec, likelihood, point, float(likelihood.log_likelihood(point[None])[0]), self._scores(spec))

    def _scores(self, spec: ModelSpec) -> np.ndarray | None:
        if self.backtest is None:
            return None
        try:
            # From no earlier point, as those have seen the held-out readings.
            likelihood, point = _rough_fit(self.backtest.past, replace(spec, periods=False), None)
        except InputError:
            return None
        holdout = self.backtest.holdout
        return holdout.scores(holdout.chances(fitted_model(likelihood, point)))

    def compare(self, part: str, richer: Trial, simpler: Trial) -> Step:
        gain = 2 * (richer.value - simpler.value)
        needed = self.cost * max(richer.likelihood.layout.size - simpler.likelihood.layout.size, 1)
        reason = "it fits the records better" if gain > needed else "it does not fit the records clearly better"
        # An earlier period's repair rates say nothing of the latest's, so a backtest cannot judge them.
        if self.backtest is None or richer.scores is None or simpler.scores is None or part == "periods":
            return Step(part, gain > needed, reason, gain, needed)
        changes = richer.scores - simpler.scores
        change, error = self.backtest.holdout.mean(changes), self.backtest.holdout.standard_error(changes)
        if gain > needed and change > CLEARLY * error:
            return Step(part, False, "it fits better, but forecasts worse", gain, needed, change, error)
        return Step(part, gain > needed, reason, gain, needed, change, error)


def _inner_backtest(histories: Histories) -> InnerBacktest | None:
    """Cut at the whole year that holds out about a third of the intervals, if that leaves enough on both sides."""
    if histories.year is None or histories.asset is None:
        return None
    years, counts = np.unique(np.floor(histories.year[~histories.is_first]), return_counts=True)
    later = counts.sum() - np.cumsum(counts)[:-1]
    if later.max(initial=0) < _FEWEST_HELD_OUT:
        return None
    until = float(years[np.abs(later - _HELD_OUT * counts.sum()).argmin()])
    past = histories.until(until)
    holdout = Holdout.of(past, histories, until)
    if min(len(holdout.grade), past.n_readings - len(past)) < _FEWEST_HELD_OUT:
        return None
    return InnerBacktest(until, past, holdout)


def _rough_fit(histories: Histories, spec: ModelSpec, near: Trial | None) -> tuple[Likelihood, np.ndarray]:
    likelihood = Likelihood.of(histories, spec, to_compare=True)
    posterior = Posterior.of(likelihood)
    start = posterior.points(posterior.start())
    if near is not None:
        for name, block in likelihood.layout.blocks.items():
            if near.likelihood.layout.sizes[name] == likelihood.layout.sizes[name]:
                earlier = near.likelihood.layout.block(near.point, name)
                start[block] = np.clip(earlier, _WARM_FLOORS.get(name, -8.0), 6.0)
    return likelihood, find_maximum(posterior, start[posterior.is_free], roughly=True).point
