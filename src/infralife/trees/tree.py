"""An event tree as the user states it: events, and one evaluation or one for each decision option."""

import inspect
import keyword
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import ConfigDict, Field
from scipy import stats

from infralife.errors import InputError, located
from infralife.files.documents import Schema, validate
from infralife.files.output import plain
from infralife.trees.distributions import distribution, is_proper
from infralife.trees.events import Continuous, Discrete, Event, SampleLaw
from infralife.trees.fingerprint import fingerprint
from infralife.trees.formula import Formula, plain_name

MAX_EVENTS = 30
MAX_OPTIONS = 100
MAX_SAMPLE = 100_000
DEFAULT_TAIL = 1e-4

Evaluation = Callable[..., Any]
Goal = Literal["minimize", "maximize"]
_Tail = Annotated[float, Field(ge=0, lt=0.5)]


class _Cut(Schema):
    tail: _Tail | None = None
    start: list[float] = Field(default=[], max_length=1_000)


class _Named(_Cut):
    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, float]
    distribution: Any


class _Sample(_Cut):
    sample: list[float] = Field(min_length=2, max_length=MAX_SAMPLE)


class _Branch(Schema):
    value: float
    probability: float = Field(gt=0, le=1)


class _Branches(Schema):
    branches: list[_Branch] = Field(min_length=1)


class _Whole(Schema):
    tail: _Tail | None
    goal: Goal


class EventTree:
    """Independent events, and what to evaluate for each combination of their values.

    `events` maps a name to a frozen SciPy distribution, or to a mapping as in a tree file. `value` is a formula, or a
    function that takes one array for each event, by name, and returns one outcome for each scenario. Give `options`
    instead, with one such evaluation for each name, to compare decisions. `goal` says which end of the outcomes is bad.
    """

    def __init__(
        self,
        events: Mapping[str, Any],
        value: str | Evaluation | None = None,
        *,
        options: Mapping[str, str | Evaluation] | None = None,
        tail: float | None = None,
        goal: Goal = "minimize",
        source: str = "the tree",
    ) -> None:
        self.source = source
        whole = validate(_Whole, {"tail": tail, "goal": goal}, source)
        self.goal = whole.goal
        with located(source):
            if not isinstance(events, Mapping):
                raise InputError(f"events: expected a name for each event, not {type(events).__name__}")
            if not 1 <= len(events) <= MAX_EVENTS:
                raise InputError(f"events: a tree has 1 to {MAX_EVENTS} events, not {len(events)}")
            if (value is None) == (not options):
                raise InputError("give either a value or options")
            if options and len(options) > MAX_OPTIONS:
                raise InputError(f"options: {len(options):,} is over the limit of {MAX_OPTIONS}")
        self.events = _events(events, whole.tail, source)
        self.options = [str(name) for name in options or {}]
        self.evaluations: dict[str | None, Evaluation] = {}
        named: list[tuple[str | None, Any]] = [(str(name), stated) for name, stated in (options or {}).items()]
        for option, stated in named or [(None, value)]:
            with located(self.place_of(option)):
                self.evaluations[option] = _evaluation(stated, list(self.events))

    def place_of(self, option: str | None) -> str:
        return f"{self.source}: {'value' if option is None else f'options.{option}'}"

    def fingerprint(self) -> str:
        """The same for the same events and evaluations."""
        return fingerprint(self.events, self.evaluations)


def check_tree(tree: EventTree) -> None:
    if not isinstance(tree, EventTree):
        raise InputError(f"expected an EventTree, not {type(tree).__name__}; load_tree(path) reads one from a file")


def _evaluation(stated: Any, names: list[str]) -> Evaluation:
    if callable(stated):
        _check_parameters(stated, names)
        return stated
    if not isinstance(stated, str | int | float):
        raise InputError(f"expected a formula, not {'nothing' if stated is None else type(stated).__name__}")
    return Formula(str(stated), names)


def _check_parameters(function: Evaluation, names: list[str]) -> None:
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):
        return  # Some compiled functions do not tell.
    try:
        signature.bind(**dict.fromkeys(names))
    except TypeError as error:
        raise InputError(f"the function must take each event by name ({', '.join(names)}): {error}") from None


def _events(stated: Mapping[str, Any], tail: float | None, source: str) -> dict[str, Event]:
    events: dict[str, Event] = {}
    for name, event in stated.items():
        place = f"{source}: events.{name}"
        known_as = plain_name(str(name))
        if not known_as.isidentifier() or keyword.iskeyword(known_as) or known_as in events:
            raise InputError(
                f"{place}: a name is letters, digits and _, starts with a letter, is not a reserved word "
                "such as 'if' or 'yield', and is used once"
            )
        events[known_as] = _event(event, tail, place)
    return events


def _event(stated: Any, tail: float | None, place: str) -> Event:
    stated = plain(stated) if isinstance(stated, Mapping) else {"distribution": stated}
    if "branches" in stated:
        return _discrete(validate(_Branches, stated, place), place)
    if "sample" in stated:
        sample = validate(_Sample, stated, place)
        if min(sample.sample) == max(sample.sample):
            return Discrete(np.array(sample.sample[:1]), np.ones(1))
        return _continuous(SampleLaw(sample.sample), sample, tail, place)
    if "distribution" not in stated:
        raise InputError(f"{place}: an event needs a distribution, a sample or branches")
    named = validate(_Named, stated, place)
    law = named.distribution
    with located(place):
        if isinstance(law, str):
            law = distribution(law, named.model_extra or {})
        elif not isinstance(getattr(law, "dist", None), stats.rv_continuous) or named.model_extra:
            raise InputError(
                "an event needs a continuous distribution with its parameters, a sample or branches "
                "(in Python: scipy.stats.norm(0, 1), or a mapping as in a tree file)"
            )
        elif not is_proper(law):
            raise InputError(f"{law.dist.name} is not defined for these parameters")
    return _continuous(law, named, tail, place)


def _discrete(stated: _Branches, place: str) -> Discrete:
    values, same = np.unique([branch.value for branch in stated.branches], return_inverse=True)
    probabilities = np.bincount(same, [branch.probability for branch in stated.branches])
    if abs(probabilities.sum() - 1) > 1e-5:
        raise InputError(f"{place}: the probabilities of the branches add up to {probabilities.sum():g}, not 1")
    return Discrete(values, probabilities / probabilities.sum())


def _continuous(law: Any, stated: _Cut, tail: float | None, place: str) -> Continuous:
    tail = tail if stated.tail is None else stated.tail
    if tail is None:
        tail = 0.0 if np.isfinite(law.ppf(np.array([0.0, 1.0]))).all() else DEFAULT_TAIL
    event = Continuous(law, tail, np.unique(stated.start))
    with np.errstate(all="ignore"):
        low, high = event.ends
        _, values, _ = event.quadrature
    if not np.abs(values).max() < 1e150:
        raise InputError(f"{place}: the distribution reaches values that are too large or undefined; raise the tail")
    if len(outside := event.start[(event.start < low) | (event.start > high)]):
        raise InputError(f"{place}: start {outside[0]:g} lies outside {low:g} to {high:g}, the range within the tails")
    return event
