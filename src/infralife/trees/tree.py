"""An event tree as the user states it: events, and one evaluation or one for each decision option."""

import dis
import hashlib
import inspect
import json
import keyword
from collections.abc import Callable, Mapping
from functools import partial
from types import FunctionType
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import ConfigDict, Field
from scipy import stats

from infralife.errors import InputError, located
from infralife.files.documents import Schema, validate
from infralife.files.output import plain
from infralife.trees.distributions import distribution, is_proper
from infralife.trees.events import Continuous, Discrete, Event, SampleLaw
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
        self.events: dict[str, Event] = {}
        for name, stated in events.items():
            place, known_as = f"{source}: events.{name}", plain_name(str(name))
            if not known_as.isidentifier() or keyword.iskeyword(known_as) or known_as in self.events:
                raise InputError(
                    f"{place}: a name is letters, digits and _, starts with a letter, is not a reserved word "
                    "such as 'if' or 'yield', and is used once"
                )
            self.events[known_as] = _event(stated, whole.tail, place)
        self.options = [str(name) for name in options or {}]
        self.evaluations: dict[str | None, Evaluation] = {}
        named: list[tuple[str | None, Any]] = [(str(name), stated) for name, stated in (options or {}).items()]
        for option, stated in named or [(None, value)]:
            with located(self.place_of(option)):
                if not (callable(stated) or isinstance(stated, str | int | float)):
                    raise InputError(
                        f"expected a formula, not {'nothing' if stated is None else type(stated).__name__}"
                    )
                if callable(stated):
                    _check_parameters(stated, list(self.events))
                self.evaluations[option] = stated if callable(stated) else Formula(str(stated), self.events)

    def place_of(self, option: str | None) -> str:
        return f"{self.source}: {'value' if option is None else f'options.{option}'}"

    def fingerprint(self) -> str:
        """The same for the same events and evaluations. Resume files hold it, so its recipe must never change."""
        events = [[name, _describe_event(event)] for name, event in self.events.items()]
        evaluations = [[option, _describe_evaluation(function)] for option, function in self.evaluations.items()]
        return hashlib.sha256(json.dumps(plain([events, evaluations]), sort_keys=True).encode()).hexdigest()


def check_tree(tree: EventTree) -> None:
    if not isinstance(tree, EventTree):
        raise InputError(f"expected an EventTree, not {type(tree).__name__}; load_tree(path) reads one from a file")


def _check_parameters(function: Evaluation, names: list[str]) -> None:
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):
        return  # Some compiled functions do not tell.
    try:
        signature.bind(**dict.fromkeys(names))
    except TypeError as error:
        raise InputError(f"the function must take each event by name ({', '.join(names)}): {error}") from None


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
        (low, high), values = event.ends, event.quadrature[1]
    if not np.abs(values).max() < 1e150:
        raise InputError(f"{place}: the distribution reaches values that are too large or undefined; raise the tail")
    if len(outside := event.start[(event.start < low) | (event.start > high)]):
        raise InputError(f"{place}: start {outside[0]:g} lies outside {low:g} to {high:g}, the range within the tails")
    return event


def _describe_event(event: Event) -> list[Any]:
    if isinstance(event, Discrete):
        return [event.values, _digits(event.probabilities)]
    if isinstance(event.law, SampleLaw):
        return [event.law.values, event.tail]
    keywords = sorted(event.law.kwds)
    parameters = [*event.law.args, *(event.law.kwds[key] for key in keywords)]
    return [event.law.dist.name, keywords, _digits(parameters), event.tail]


def _digits(numbers: Any) -> list[str]:
    """Short of the last bits, which differ between machines."""
    return [f"{number:.12g}" for number in numbers]


def _describe_evaluation(function: Evaluation) -> Any:
    if isinstance(function, Formula):
        return function.text.replace(" ", "")
    if hasattr(function, "identity"):
        return str(function.identity)
    if isinstance(function, partial):
        return [_describe_evaluation(function.func), _simple(dict(enumerate(function.args)) | function.keywords)]
    named = function if hasattr(function, "__qualname__") else type(function)
    try:
        source = inspect.getsource(named).strip()
    except (OSError, TypeError):
        source = named.__qualname__
    return [source, _captured(function)] if inspect.isfunction(function) else source


def _captured(function: FunctionType) -> dict[str, Any]:
    """What tells apart the functions that one factory or loop makes. A counter that the function keeps does not."""
    assigned = {step.argval for step in dis.get_instructions(function) if step.opname == "STORE_DEREF"}
    cells = {name: value for name, value in inspect.getclosurevars(function).nonlocals.items() if name not in assigned}
    return _simple(dict(enumerate(function.__defaults__ or ())) | (function.__kwdefaults__ or {}) | cells)


def _simple(arguments: dict[Any, Any]) -> dict[str, Any]:
    return {str(name): value for name, value in arguments.items() if isinstance(value, str | int | float | np.number)}
