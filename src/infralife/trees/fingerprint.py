"""What tells one tree's evaluations from another's. Resume files hold it, so its recipe must never change."""

import dis
import hashlib
import inspect
import json
from collections.abc import Callable, Mapping
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np

from infralife.files.output import plain
from infralife.trees.events import Discrete, Event, SampleLaw
from infralife.trees.formula import Formula


def fingerprint(events: Mapping[str, Event], evaluations: Mapping[str | None, Callable[..., Any]]) -> str:
    described = [
        [[name, _describe_event(event)] for name, event in events.items()],
        [[option, _describe_evaluation(function)] for option, function in evaluations.items()],
    ]
    return hashlib.sha256(json.dumps(plain(described), sort_keys=True).encode()).hexdigest()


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


def _describe_evaluation(function: Callable[..., Any]) -> Any:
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
