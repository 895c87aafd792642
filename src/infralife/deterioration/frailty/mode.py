"""The frailty model's highest mode, with no starting values.

An infinite shape is a mode of its own, on the boundary. With ageing there can be another: assets that differ much and
speed up look like assets that are alike and slow down.

So the search probes from a mild mixture and from a strong one. On a large fleet a pilot, the same search on a quarter
of the assets, supplies a close start and rules out the probes and the limit that fit far worse.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from infralife.deterioration.frailty.estimate import FrailtyEstimate, estimate_at
from infralife.deterioration.frailty.histories import EXPONENT, SHAPE
from infralife.deterioration.frailty.identification import unidentified_mixture
from infralife.deterioration.frailty.likelihood import log_likelihood
from infralife.deterioration.frailty.posterior import FrailtyPosterior
from infralife.deterioration.frailty.ridge import maximize_along_ridge
from infralife.errors import InputError
from infralife.inference.density import Z_95
from infralife.inference.newton import FLAT_STANDARD_ERROR, NO_GAIN, Mode, maximize

_MILD_LOG_SHAPE = 1.0
_STRONG_LOG_SHAPE = -1.5
_LOWEST_LOG_SHAPE = -4.0
_NEARLY_ALIKE_LOG_SHAPE = 3.0
_LARGEST_FIRST_LOG_SHAPE = 4.0
_ALL_BUT_INFINITE_LOG_SHAPE = 10.0
_PILOT_FROM = 1600
"""Distinct histories."""
_THINNING = 4
_PILOT_RULES_OUT = 8.0
"""In ln L."""
_RIVAL_WITHIN = 3.0
"""In ln L: the 95 % level for the shape and the exponent together."""


class _Candidate(NamedTuple):
    posterior: FrailtyPosterior
    mode: Mode

    @property
    def parameters(self) -> np.ndarray:
        return self.posterior.parameters(self.mode.point)


@dataclass(frozen=True, eq=False)
class Search:
    """The modes of a posterior, looked for once and only when they are needed."""

    posterior: FrailtyPosterior
    is_pilot: bool = False

    @cached_property
    def pilot(self) -> "Search | None":
        """On a large fleet, the same search on a sample of the assets."""
        histories = self.posterior.histories
        if len(histories.copies) < _PILOT_FROM:
            return None
        sample = histories.thinned(len(histories.copies) // _THINNING)
        return Search(replace(self.posterior, histories=sample), is_pilot=True)

    @property
    def log_likelihood(self) -> float:
        """At the highest mode, whether or not the records identify it."""
        posterior, mode = self._modes[0]
        return posterior.log_likelihood(mode.point, mode.value)

    @cached_property
    def estimate(self) -> FrailtyEstimate:
        """Raises `InputError` where the records cannot identify the shape, the exponent or a coefficient."""
        best = self._modes[0]
        estimate = estimate_at(*best)
        if self.posterior.is_free[SHAPE] and not best.posterior.is_free[SHAPE]:
            estimate = replace(estimate, shape_interval=(_lowest_shape(self.posterior, best), math.inf))
        return replace(estimate, rival=self._rival())

    def _rival(self) -> FrailtyEstimate | None:
        """Another mode that is almost as high, with an exponent outside the highest one's interval."""
        if not (self.posterior.is_free[SHAPE] and self.posterior.is_free[EXPONENT]):
            return None
        best, *others = self._modes
        for other in others if self._limit_is_ruled_out else [*others, self._limit]:
            # The exponent is the last free parameter.
            is_apart = abs(other.mode.point[-1] - best.mode.point[-1]) > Z_95 * best.mode.standard_errors[-1]
            is_high = other.mode.value > best.mode.value - _RIVAL_WITHIN
            if is_apart and is_high and _is_clear(other.mode) and (other is not self._limit or self._limit_is_a_mode):
                with suppress(InputError):
                    return estimate_at(*other)
        return None

    @cached_property
    def _limit(self) -> _Candidate:
        """The fit without a mixture. It needs no quadrature, and is the limit of an infinite shape."""
        start = self._guess(math.inf)
        if self.pilot is not None and _is_clear(self.pilot._limit.mode):
            start = self.pilot._limit.parameters
        return _from(self.posterior.with_log_shape(math.inf), start, self._tolerance)

    @cached_property
    def _modes(self) -> list[_Candidate]:
        """The highest first."""
        if not self.posterior.is_free[SHAPE]:
            return [self._limit]
        found = sorted(map(self._maximize, self._starts), key=lambda one: -one.mode.value)
        if self._may_be_alike and found[0].mode.value < self._limit.mode.value + NO_GAIN:
            return [self._limit, *found]
        return found

    @property
    def _tolerance(self) -> float:
        """In squared standard errors. A pilot need only come close."""
        return NO_GAIN if self.is_pilot else 1e-7

    @cached_property
    def _limit_is_ruled_out(self) -> bool:
        if (pilot := self.pilot) is None:
            return False
        return pilot._limit_is_ruled_out or pilot._rules_out(pilot._limit)

    @property
    def _may_be_alike(self) -> bool:
        return self.posterior.prior.precision[SHAPE, SHAPE] == 0 and not self._limit_is_ruled_out

    def _guess(self, log_shape: float) -> np.ndarray:
        guess = np.zeros(len(self.posterior.held))
        guess[: self.posterior.histories.n_rates] = self.posterior.histories.guess
        guess[SHAPE] = log_shape
        return guess

    @property
    def _lead(self) -> np.ndarray | None:
        """A start at the pilot's highest mode, if that is clear."""
        if self.pilot is None or not _is_clear(self.pilot._modes[0].mode):
            return None
        lead = self.pilot._modes[0].parameters
        lead[SHAPE] = min(lead[SHAPE], _LARGEST_FIRST_LOG_SHAPE)
        return lead

    @property
    def _starts(self) -> list[np.ndarray]:
        if (lead := self._lead) is None:
            return self._probes
        return [lead, *(probe for probe in self._probes if _are_apart(probe, lead))]

    @cached_property
    def _probes(self) -> list[np.ndarray]:
        """Starts at a mild mixture, and under ageing at a strong one, unless a pilot rules out that shape."""
        if self.pilot is None or (lead := self._lead) is None:
            mild = self._limit.parameters if _is_clear(self._limit.mode) else self._guess(math.inf)
            mild[SHAPE] = _MILD_LOG_SHAPE
            if not self.posterior.is_free[EXPONENT]:
                return [mild]
            return [mild, self._profile(self._guess(_STRONG_LOG_SHAPE)).parameters]
        probes = []
        for probe in self.pilot._probes:
            if not _are_apart(probe, lead):
                probes.append(probe)
            elif not self.pilot._rules_out(profile := self.pilot._profile(probe)):
                probes.append(profile.parameters)
        return probes

    def _rules_out(self, candidate: _Candidate) -> bool:
        return candidate.mode.value < self._modes[0].mode.value - _PILOT_RULES_OUT

    def _profile(self, start: np.ndarray) -> _Candidate:
        """Roughly the best point at this shape."""
        return _from(self.posterior.with_log_shape(start[SHAPE]), start, tolerance=1.0)

    def _maximize(self, start: np.ndarray) -> _Candidate:
        """An infinite shape would take many steps to approach, so a search that is sure to end there stops."""

        def is_hopeless(point: np.ndarray, value: float) -> bool:
            near_the_limit = self.posterior.parameters(point)[SHAPE] > _NEARLY_ALIKE_LOG_SHAPE
            return near_the_limit and self._may_be_alike and value < self._limit.mode.value and self._limit_is_a_mode

        mode = maximize_along_ridge(self.posterior, self.posterior.free_part(start), self._tolerance, is_hopeless)
        return self._limit if is_hopeless(mode.point, mode.value) else _Candidate(self.posterior, mode)

    @cached_property
    def _limit_is_a_mode(self) -> bool:
        """By the score test of no heterogeneity."""
        parameters = self._limit.parameters
        parameters[SHAPE] = _ALL_BUT_INFINITE_LOG_SHAPE
        return self._may_be_alike and log_likelihood(self.posterior.histories, parameters).score[SHAPE] > 0


def find_mode(posterior: FrailtyPosterior) -> FrailtyEstimate:
    return Search(posterior).estimate


def gain_of_late_entry(late: Search, without: Search) -> float:
    """In ln L. Both are likelihoods of the same pairs, with the same parameters. A sample settles the clear cases."""
    if late.pilot is not None:
        sample = late.pilot.posterior.histories.without_entries()
        pairs_alone = Search(replace(late.pilot.posterior, histories=sample), is_pilot=True)
        gain = late.pilot.log_likelihood - pairs_alone.log_likelihood
        if abs(gain) > _PILOT_RULES_OUT / 2:
            return gain
    return late.log_likelihood - without.log_likelihood


def _from(posterior: FrailtyPosterior, parameters: np.ndarray, tolerance: float) -> _Candidate:
    return _Candidate(posterior, maximize(posterior, posterior.free_part(parameters), tolerance=tolerance))


def _are_apart(one: np.ndarray, other: np.ndarray) -> bool:
    return bool(abs(one[SHAPE] - other[SHAPE]) > 1)


def _is_clear(mode: Mode) -> bool:
    return bool(mode.converged and mode.standard_errors.max(initial=0) < FLAT_STANDARD_ERROR)


def _lowest_shape(posterior: FrailtyPosterior, limit: _Candidate) -> float:
    """Where the profile likelihood has fallen to the 95 % level, when its mode is at an infinite shape."""
    log_shape = max(2.0, math.log(posterior.histories.copies.sum()) / 2 - 1)
    profile = limit
    for _ in range(12):
        profile = _from(posterior.with_log_shape(log_shape), profile.parameters, tolerance=NO_GAIN / 10)
        fall = 2 * (limit.mode.value - profile.mode.value)
        if log_shape <= 0 and fall < NO_GAIN:
            raise unidentified_mixture()
        # The fall grows with a power of the variance between 1 and 2.
        move = float(np.clip(math.log(max(fall, 1e-9) / Z_95**2) / 1.5, -2, 2))
        log_shape += move
        if abs(move) < 0.02 or log_shape < _LOWEST_LOG_SHAPE:
            break
    return math.exp(log_shape) if log_shape >= _LOWEST_LOG_SHAPE else 0.0
