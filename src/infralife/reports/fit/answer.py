"""The few plain sentences that a fit's report opens with."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from infralife.fitting.result import Fit
from infralife.reports.document import duration, percent


def answer_of(fit: Fit) -> Iterator[str]:
    lifetimes, unit = fit.typical_lifetimes, fit.time_unit
    known = np.flatnonzero(np.isfinite(lifetimes))
    if len(known):
        stays = ", ".join(f"{duration(lifetimes[index], unit)} in grade {fit.grades[index]}" for index in known)
        yield f"Left unrepaired, a typical asset stays on average {stays}."
    if unknown := [fit.grades[index] for index in np.flatnonzero(~np.isfinite(lifetimes))]:
        yield f"The records do not show how long it stays in grade {', '.join(unknown)}."
    elif len(known) > 1 and not fit.spec.ageing:
        yield f"That is {duration(lifetimes.sum(), unit)} from grade {fit.grades[0]} to grade {fit.grades[-1]}."
    if len(known) and unit is None:
        yield "Times are in the unit of the intervals, which --time-unit can name."

    if fit.selected is not None:
        yield f"The records chose this model: {fit.spec.name}."
    if fit.misgrading is not None:
        too_good, too_bad = map(percent, fit.misgrading.values())
        yield f"A reading is a grade too good with a chance of {too_good}, and too bad with {too_bad}."
    if fit.shape is not None and math.isfinite(fit.shape_interval[1]):
        yield f"Assets differ in speed, by a standard deviation of {percent(fit.shape**-0.5, 0)}."
    if fit.exponent is not None and fit.exponent_interval[0] > 1:
        yield "Deterioration speeds up with age, so older assets stay for less than this."
    elif fit.exponent is not None and fit.exponent_interval[1] < 1:
        yield "Deterioration slows with age, so older assets stay for longer than this."


def answer_for_groups(fits: Mapping[str, Fit], column: str) -> Iterator[str]:
    """The range of the grade that the most groups have a lifetime for."""
    labels, first = list(fits), next(iter(fits.values()))
    lifetimes = np.array([fit.typical_lifetimes for fit in fits.values()])
    lifetimes[np.isinf(lifetimes)] = np.nan
    n_fitted = sum(fit.method != "none" for fit in fits.values())
    yield f"Each {column} was fitted apart: {n_fitted:,} of {len(fits):,} have a fit."
    grade = int(np.isfinite(lifetimes).sum(axis=0).argmax())
    stays, unit = lifetimes[:, grade], first.time_unit
    if np.isfinite(stays).sum() < 2:
        return
    shortest, longest = labels[np.nanargmin(stays)], labels[np.nanargmax(stays)]
    yield (
        f"The mean stay in grade {first.grades[grade]} is shortest for {shortest} ({duration(np.nanmin(stays), unit)}) "
        f"and longest for {longest} ({duration(np.nanmax(stays), unit)})."
    )
    if fits[shortest].typical_lifetime_intervals[grade, 1] > fits[longest].typical_lifetime_intervals[grade, 0]:
        yield "Their intervals overlap, so the difference may be chance."
