"""`fit --select`: let the records choose the model's parts, one at a time.

A part is kept when it raises the likelihood by more than its parameters are worth, unless it clearly worsens a backtest
inside the records. Likelihood alone judges only the next reading, and so rewards parts that mislead further ahead.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from infralife import progress
from infralife.deterioration.hidden.gaps import UNEXPLAINED, long_share
from infralife.deterioration.spec import ModelSpec
from infralife.errors import InputError
from infralife.files.output import plain
from infralife.fitting.backtesting.trials import Judge, Step, Trial
from infralife.percent import percent
from infralife.records.histories import Histories
from infralife.records.result import Records
from infralife.results import Result

_MOST_READINGS = 40_000
"""Larger records are judged by a random sample of their assets."""
_NEGLIGIBLE_IMPROVEMENTS = 0.01
_ENOUGH_LONG_HISTORIES = 0.3
_ENOUGH_AGES = 0.95
_PLAIN_TRIALS = [("mixture",), ("ageing",), ("two_phase",)]
_HIDDEN_TRIALS = [
    ("partial_repairs",),
    ("mixture",),
    ("ageing",),
    ("uneven_repairs",),
    ("periods",),
    ("two_phase",),
    # Two phases make stays more alike and a mixture less so, so each can hide the other.
    ("two_phase", "mixture"),
]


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
    judge = Judge.of(histories, strict=not is_hidden)

    best = judge.fit(replace(base, misgrading=True, hidden_repairs=True) if is_hidden else base)
    steps: list[Step] = []
    for parts in progress.track(_HIDDEN_TRIALS if is_hidden else _PLAIN_TRIALS, "Choosing the model"):
        if not getattr(best.spec, parts[-1]):
            step, best = _try_with(parts, best, judge, has_ages)
            steps.append(step)
    for part in ("hidden_repairs", "misgrading") if is_hidden else ():
        step, best = _try_without(part, best, base, judge)
        steps.insert(0, step)
    until = None if judge.backtest is None else judge.backtest.until
    return Selection(best.spec, _why(evidence, best.spec, steps, until), tuple(steps), until)


def _try_with(parts: tuple[str, ...], best: Trial, judge: Judge, has_ages: bool) -> tuple[Step, Trial]:
    name = "_with_".join(parts)
    try:
        _require_evidence(parts[-1], judge.histories, has_ages)
        richer = judge.fit(_with(best.spec, parts, True), best)
    except InputError as error:
        return Step(name, False, str(error)), best
    step = judge.compare(name, richer, best)
    return step, richer if step.kept else best


def _try_without(part: str, best: Trial, base: ModelSpec, judge: Judge) -> tuple[Step, Trial]:
    simpler = _with(best.spec, (part,), False)
    if getattr(base, part):
        return Step(part, True, "it was asked for"), best
    if getattr(simpler, part) or not (simpler.misgrading or simpler.hidden_repairs):
        return Step(part, True, "the model needs it"), best
    without = judge.fit(simpler, best)
    if UNEXPLAINED in without.likelihood.gaps.kinds:
        return Step(part, True, "misreading cannot explain every improvement"), best
    step = judge.compare(part, best, without)
    return step, best if step.kept else without


def _with(spec: ModelSpec, parts: tuple[str, ...], present: bool) -> ModelSpec:
    change: dict[str, Any] = dict.fromkeys(parts, present)
    return replace(spec, **change)


def _needs_hidden_grades(histories: Histories) -> tuple[bool, str]:
    later = np.flatnonzero(~histories.is_first)
    weight = histories.weights[histories.owner[later]]
    change = histories.grade[later] - histories.grade[later - 1]
    repaired = histories.repaired[later]
    changes = max(weight[(change != 0) | repaired].sum(), 1e-300)
    improved = weight[(change < 0) & ~repaired].sum() / changes
    repairs = weight[repaired].sum() / changes
    if improved > _NEGLIGIBLE_IMPROVEMENTS:
        share = percent(improved, 0)
        return True, f"{share} of the changes are unexplained improvements, which the plain model rules out."
    if improved + repairs > _NEGLIGIBLE_IMPROVEMENTS:
        return True, f"{percent(repairs, 0)} of the changes are recorded repairs, which the plain model leaves out."
    return False, "Grades hardly ever improve, so the readings are taken as true."


def _sampled(histories: Histories, seed: int) -> Histories:
    if histories.n_readings <= _MOST_READINGS:
        return histories
    return histories.take(np.random.default_rng(seed).random(len(histories)) < _MOST_READINGS / histories.n_readings)


def _with_ages(histories: Histories) -> tuple[Histories, bool]:
    """Models can only be compared on the same histories, so where nearly all have ages, the others are set aside."""
    if histories.age is None:
        return histories, False
    complete = np.bincount(histories.owner, ~(histories.age >= 0), len(histories)) == 0
    if complete.mean() < _ENOUGH_AGES:
        return histories, False
    return histories.take(complete), True


def _require_evidence(part: str, histories: Histories, has_ages: bool) -> None:
    if part == "ageing" and not has_ages:
        raise InputError("the records lack ages")
    if part == "partial_repairs" and len(histories.grades) == 2:
        raise InputError("there are only two grades")
    if part not in ("ageing", "partial_repairs") and long_share(histories) < _ENOUGH_LONG_HISTORIES:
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
