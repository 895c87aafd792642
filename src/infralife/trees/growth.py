"""Grow a tree by a rule until a stop is reached."""

import math
from collections.abc import Iterator
from dataclasses import replace
from numbers import Integral
from pathlib import Path

import numpy as np

from infralife.errors import InputError, located, suggest
from infralife.risk.measures import RiskMeasure
from infralife.trees.auto import grow_auto
from infralife.trees.events import Continuous, Discrete, Event
from infralife.trees.formula import Formula
from infralife.trees.grid import MAX_BISECTIONS, grow_bisect, grow_even
from infralife.trees.ledger import Ledger
from infralife.trees.partition import count_roots
from infralife.trees.result import HistoryRow, TreeResult
from infralife.trees.resume import ResumeFile
from infralife.trees.stage import Stage
from infralife.trees.tree import EventTree, check_tree

RULES = ("auto", "bisect", "equal-width", "equal-mass")
MAX_SCENARIOS = 5_000_000
MAX_CELLS = 40_000_000
_CALM_STEPS = 3


def grow_tree(
    tree: EventTree,
    *,
    option: str | None = None,
    rule: str = "auto",
    max_scenarios: int = 1_000,
    tolerance: float | None = None,
    stop_on_reversal: bool = False,
    level: float = 0.9,
    seed: int = 0,
    resume: str | Path | None = None,
) -> TreeResult:
    """Grow the tree, or that of one decision option, within a budget for both scenarios and evaluations.

    It stops sooner once the mean has settled to the relative `tolerance`, or, with `stop_on_reversal`, when the mean
    changes direction. Ctrl-C returns the tree so far. `resume` names a file that keeps the evaluations between runs.
    """
    check_tree(tree)
    _check(tree, option, rule, max_scenarios, tolerance, seed)
    RiskMeasure("cvar", level)
    evaluation = tree.evaluations[option]
    events = list(tree.events.values())
    if rule == "auto" and isinstance(evaluation, Formula):
        events = _as_the_formula_sees(tree.events, evaluation, max_scenarios)
    file = None if resume is None else ResumeFile(resume, tree, option)
    ledger = Ledger(evaluation, list(tree.events), file.save_if_due if file else lambda _: None)
    if file:
        file.restore(ledger)
    stages = _stages(rule, events, ledger, max_scenarios, seed, stepwise=stop_on_reversal or tolerance is not None)

    history: list[HistoryRow] = []
    stage = None
    stopped = "complete" if all(isinstance(event, Discrete) for event in events) else "budget"
    try:
        for grown in _located(stages, tree.source if option is None else tree.place_of(option)):
            # The error of a grid takes several passes over it, too many for each of thousands of steps.
            step = HistoryRow(
                ledger.n_used, len(grown.outputs), grown.mean, grown.error if rule == "auto" else math.nan
            )
            # One statement, so that Ctrl-C cannot part a stage from its history.
            stage, history = grown, [*history, step]
            if tolerance is not None and _has_settled(history, tolerance, stage, rule):
                stopped = "settled"
                break
            if stop_on_reversal and _has_reversed(history):
                stopped = "reversal"
                break
    except KeyboardInterrupt:
        if stage is None:
            raise
        stopped = "interrupted"
    finally:
        if file:
            file.save(ledger)
    assert stage is not None
    if len(history) > MAX_BISECTIONS and stopped == "budget":
        stopped = "complete"
    history[-1] = history[-1]._replace(error=stage.error)
    return TreeResult(tree, option, rule, level, stopped, ledger.n_used, ledger.n_reused, history, stage, tolerance)


def _stages(rule: str, events: list[Event], ledger: Ledger, budget: int, seed: int, stepwise: bool) -> Iterator[Stage]:
    if rule == "auto":
        return grow_auto(events, ledger, budget, seed)
    if rule == "bisect":
        return grow_bisect(events, ledger, budget)
    return grow_even(events, ledger, budget, by_mass=rule == "equal-mass", stepwise=stepwise)


def _check(tree: EventTree, option: str | None, rule: str, budget: int, tolerance: float | None, seed: int) -> None:
    if rule not in RULES:
        raise InputError(f"unknown rule {rule!r}" + (suggest(str(rule), RULES) or f" (known: {', '.join(RULES)})"))
    if option not in tree.evaluations:
        problem = "the tree has decision options" if option is None else f"no option {option!r}"
        known = f"choose one of {', '.join(tree.options)}, or use rank_options" if tree.options else "it has none"
        raise InputError(f"{tree.source}: {problem}; {known}")
    most = min(MAX_SCENARIOS, MAX_CELLS // len(tree.events))
    if not isinstance(budget, Integral) or not 1 <= budget <= most:
        raise InputError(f"--max-scenarios must be a whole number from 1 to {most:,} for this tree, not {budget!r}")
    if tolerance is not None and not 0 < tolerance < 1:
        raise InputError(f"--tolerance must lie between 0 and 1, like 0.01, not {tolerance!r}")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"--seed must be a whole number from 0, not {seed!r}")
    for name, event in tree.events.items():
        if rule in ("bisect", "equal-width") and isinstance(event, Continuous) and np.isinf(event.ends).any():
            raise InputError(f"{tree.source}: events.{name}: the {rule} rule needs a finite range; set tail above 0")


def _as_the_formula_sees(events: dict[str, Event], formula: Formula, budget: int) -> list[Event]:
    """An event that it does not name stays at its median. One that it compares with a number starts cut there."""
    plain = []
    cut = []
    for name, event in events.items():
        if name not in formula.uses:
            event = Discrete(event.value_at(np.array([0.5])), np.ones(1))
        plain.append(event)
        if isinstance(event, Continuous) and name in formula.thresholds:
            event = replace(event, start=np.union1d(event.start, formula.thresholds[name]))
        cut.append(event)
    return cut if count_roots(cut) <= budget / 4 else plain


def _located(stages: Iterator[Stage], place: str) -> Iterator[Stage]:
    with located(place):
        yield from stages


def _has_settled(history: list[HistoryRow], tolerance: float, stage: Stage, rule: str) -> bool:
    """The last few means agree; and, under `auto`, the error estimate agrees with them."""
    allowed = tolerance * abs(stage.mean)
    means = [step.mean for step in history[-_CALM_STEPS:]]
    return (
        len(means) == _CALM_STEPS and max(means) - min(means) <= allowed and (rule != "auto" or stage.error <= allowed)
    )


def _has_reversed(history: list[HistoryRow]) -> bool:
    means = np.array([step.mean for step in history])
    changes = np.diff(means)
    moves = np.sign(changes[np.abs(changes) > 1e-12 * np.abs(means[1:])])
    return len(moves) > 1 and moves[-1] != moves[-2]
