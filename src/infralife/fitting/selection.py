"""`fit --select`: let the records choose the model's parts, one at a time.

A part is kept when it raises the likelihood by more than its parameters are worth, unless it clearly worsens a backtest
inside the records. Likelihood alone judges only the next reading, and so rewards parts that mislead further ahead.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from infralife import progress
from infralife.deterioration.hidden.gaps import UNEXPLAINED
from infralife.deterioration.hidden.likelihood import Likelihood
from infralife.deterioration.hidden.maximum import find_maximum
from infralife.deterioration.hidden.posterior import Posterior
from infralife.deterioration.hidden.summary import fitted_model
from infralife.deterioration.spec import ModelSpec
from infralife.errors import InputError
from infralife.files.output import plain
from infralife.forecasting.holdout import Holdout
from infralife.records.histories import Histories
from infralife.records.result import Records
from infralife.results import Result

MOST_READINGS = 40_000
"""Larger records are judged by a random sample of their assets."""
_NEGLIGIBLE_IMPROVEMENTS = 0.01
_ENOUGH_LONG_HISTORIES = 0.3
_ENOUGH_AGES = 0.95
_HELD_OUT = 0.35
_FEWEST_HELD_OUT = 50
_CLEARLY = 2.0
"""Standard errors."""
_HIDDEN_ORDER = (
    "partial_repairs",
    "mixture",
    "ageing",
    "uneven_repairs",
    "periods",
    "two_phase",
    "two_phase_with_mixture",
)
"""Two phases make stays more alike and a mixture less so, so each can hide the other."""
_PLAIN_ORDER = ("mixture", "ageing", "two_phase")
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


@dataclass(frozen=True, eq=False, repr=False)
class Selection(Result):
    spec: ModelSpec
    why: str
    steps: tuple[Step, ...] = ()
    checked_after: float | None = None
    """The year of the backtest inside the records, where they allow one."""

    def to_dict(self) -> dict[str, Any]:
        flags = [f"--{part.replace('_', '-')}" for part in self.spec.parts if part != "covariates"]
        steps = [step._asdict() for step in self.steps]
        return plain(
            {
                "parts": self.spec.parts,
                "flags": flags,
                "why": self.why,
                "checked_after": self.checked_after,
                "steps": steps,
            }
        )

    def _columns(self) -> dict[str, Any]:
        return {name: [getattr(step, name) for step in self.steps] for name in Step._fields}

    def _headline(self) -> dict[str, Any]:
        return {"model": self.spec.name}


def select(records: Records, base: ModelSpec, seed: int = 0) -> Selection:
    """The parts of `base`, and its covariates and remedies, are in every model that is tried."""
    histories = records.histories
    if histories.origin == "survey" or not (histories.lengths > 1).any():
        return Selection(base, "One survey cannot tell the models apart, so no part was added.")
    is_hidden, evidence = _needs_hidden_grades(histories)
    is_hidden = is_hidden or base.is_hidden
    histories, has_ages = _with_ages(_sampled(histories, seed))
    judge = _Judge.of(histories, strict=not is_hidden)

    best = judge.fit(replace(base, misgrading=True, hidden_repairs=True) if is_hidden else base)
    steps: list[Step] = []
    for name in progress.track(_HIDDEN_ORDER if is_hidden else _PLAIN_ORDER, "Choosing the model"):
        parts = name.split("_with_")
        if getattr(best.spec, parts[-1]):
            continue
        try:
            _check_records(parts[-1], histories, has_ages)
            richer = judge.fit(_with(best.spec, parts, True), best)
        except InputError as error:
            steps.append(Step(name, False, str(error)))
            continue
        steps.append(judge.compare(name, richer, best))
        best = richer if steps[-1].kept else best
    for part in ("hidden_repairs", "misgrading") if is_hidden else ():
        step, best = _try_without(part, best, base, judge)
        steps.insert(0, step)
    return Selection(best.spec, _why(evidence, best.spec, steps, judge.until), tuple(steps), judge.until)


def _try_without(part: str, best: "_Trial", base: ModelSpec, judge: "_Judge") -> tuple[Step, "_Trial"]:
    simpler = _with(best.spec, [part], False)
    if getattr(base, part):
        return Step(part, True, "it was asked for"), best
    if getattr(simpler, part) or not (simpler.misgrading or simpler.hidden_repairs):
        return Step(part, True, "the model needs it"), best
    without = judge.fit(simpler, best)
    if UNEXPLAINED in without.likelihood.gaps.kinds:
        return Step(part, True, "misreading cannot explain every improvement"), best
    step = judge.compare(part, best, without)
    return step, best if step.kept else without


class _Trial(NamedTuple):
    spec: ModelSpec
    likelihood: Likelihood
    point: np.ndarray
    value: float
    scores: np.ndarray | None
    """Of each held-out reading."""


@dataclass(frozen=True, eq=False)
class _Judge:
    histories: Histories
    cost: float
    """Of a parameter, in 2 ln(likelihood)."""
    until: float | None = None
    past: Histories | None = None
    holdout: Holdout | None = None

    @classmethod
    def of(cls, histories: Histories, strict: bool) -> "_Judge":
        """The cost is Schwarz's (BIC) where `strict`, to leave the plain model only on strong evidence, and otherwise
        Hannan and Quinn's, the least that still finds a true model."""
        log_n = math.log(max(float(histories.weights @ (histories.lengths - 1)), 16.0))
        judge = cls(histories, max(log_n, 6.0) if strict else 2 * math.log(log_n))
        if histories.year is None or histories.asset is None:
            return judge
        years = np.floor(histories.year[~histories.is_first])
        candidates, counts = np.unique(years, return_counts=True)
        later = len(years) - np.cumsum(counts)
        if later[0] < _FEWEST_HELD_OUT:
            return judge
        until = float(candidates[:-1][np.abs(later[:-1] - _HELD_OUT * len(years)).argmin()])
        past = histories.until(until)
        holdout = Holdout.of(past, histories, until)
        if min(len(holdout.grade), past.n_readings - len(past)) < _FEWEST_HELD_OUT:
            return judge
        return replace(judge, until=until, past=past, holdout=holdout)

    def fit(self, spec: ModelSpec, near: _Trial | None = None) -> _Trial:
        likelihood, point, value = _rough_fit(self.histories, spec, near)
        trial = _Trial(spec, likelihood, point, value, None)
        if self.past is None or self.holdout is None:
            return trial
        try:
            # Not from the point above, which has seen the held-out readings.
            earlier, point, _ = _rough_fit(self.past, replace(spec, periods=False), None)
        except InputError:
            return trial
        return trial._replace(scores=self.holdout.scores(self.holdout.chances(fitted_model(earlier, point))))

    def compare(self, part: str, richer: _Trial, simpler: _Trial) -> Step:
        gain = 2 * (richer.value - simpler.value)
        needed = self.cost * max(richer.likelihood.layout.size - simpler.likelihood.layout.size, 1)
        reason = "it fits the records better" if gain > needed else "it does not fit the records clearly better"
        # An earlier period's repair rates say nothing of the latest's, so a backtest cannot judge them.
        if self.holdout is None or richer.scores is None or simpler.scores is None or part == "periods":
            return Step(part, gain > needed, reason, gain, needed)
        changes = richer.scores - simpler.scores
        change, error = self.holdout.mean(changes), self.holdout.standard_error(changes)
        if gain > needed and change > _CLEARLY * error:
            return Step(part, False, "it fits better, but forecasts worse", gain, needed, change, error)
        return Step(part, gain > needed, reason, gain, needed, change, error)


def _rough_fit(histories: Histories, spec: ModelSpec, near: _Trial | None) -> tuple[Likelihood, np.ndarray, float]:
    likelihood = Likelihood.of(histories, spec, to_compare=True)
    posterior = Posterior.of(likelihood, spec)
    start = posterior.points(posterior.start())
    if near is not None:
        for name, block in likelihood.layout.blocks.items():
            if near.likelihood.layout.sizes[name] == likelihood.layout.sizes[name]:
                start[block] = np.clip(
                    near.likelihood.layout.block(near.point, name), _WARM_FLOORS.get(name, -8.0), 6.0
                )
    point = find_maximum(posterior, start[posterior.is_free], roughly=True).point
    return likelihood, point, float(likelihood.log_likelihood(point[None])[0])


def _with(spec: ModelSpec, parts: list[str], present: bool) -> ModelSpec:
    change: dict[str, Any] = dict.fromkeys(parts, present)
    return replace(spec, **change)


def _needs_hidden_grades(histories: Histories) -> tuple[bool, str]:
    later = np.flatnonzero(~histories.is_first)
    weight, change = histories.weights[histories.owner[later]], histories.grade[later] - histories.grade[later - 1]
    repaired = histories.repaired[later]
    changes = max(weight[(change != 0) | repaired].sum(), 1e-300)
    improved, repairs = weight[(change < 0) & ~repaired].sum() / changes, weight[repaired].sum() / changes
    if improved > _NEGLIGIBLE_IMPROVEMENTS:
        return (
            True,
            f"{100 * improved:.0f} % of the changes are unexplained improvements, which the plain model rules out.",
        )
    if improved + repairs > _NEGLIGIBLE_IMPROVEMENTS:
        return True, f"{100 * repairs:.0f} % of the changes are recorded repairs, which the plain model leaves out."
    return False, "Grades hardly ever improve, so the readings are taken as true."


def _sampled(histories: Histories, seed: int) -> Histories:
    if histories.n_readings <= MOST_READINGS:
        return histories
    return histories.take(np.random.default_rng(seed).random(len(histories)) < MOST_READINGS / histories.n_readings)


def _with_ages(histories: Histories) -> tuple[Histories, bool]:
    """Models can only be compared on the same histories, so where nearly all have ages, the others are set aside."""
    if histories.age is None:
        return histories, False
    complete = np.bincount(histories.owner, ~(histories.age >= 0), len(histories)) == 0
    if complete.mean() < _ENOUGH_AGES:
        return histories, False
    return histories.take(complete), True


def _check_records(part: str, histories: Histories, has_ages: bool) -> None:
    long, followed = (histories.weights[histories.lengths > length].sum() for length in (2, 1))
    if part == "ageing" and not has_ages:
        raise InputError("the records lack ages")
    if part == "partial_repairs" and len(histories.grades) == 2:
        raise InputError("there are only two grades")
    if part not in ("ageing", "partial_repairs") and long < _ENOUGH_LONG_HISTORIES * followed:
        raise InputError("too few assets have three inspections")


def _why(evidence: str, spec: ModelSpec, steps: list[Step], until: float | None) -> str:
    def named(chosen: list[Step]) -> str:
        return ", ".join(step.part.replace("_", " ") for step in chosen)

    said = [evidence]
    if kept := [step for step in steps if step.kept and step.gain is not None]:
        said.append(f"These parts fit the records better by more than their parameters cost: {named(kept)}.")
    if vetoed := [step for step in steps if not step.kept and (step.gain or 0) > (step.needed or 0)]:
        said.append(f"These also fit better, but forecast the readings after {until:g} worse: {named(vetoed)}.")
    if not kept and not vetoed:
        said.append("No further part fits the records clearly better.")
    return " ".join([*said, f"The chosen model is: {spec.name}."])
