"""Formulas over the events. The text is parsed, checked against a short list, and worked out here with NumPy."""

import ast
import unicodedata
import warnings
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import ndtr

from infralife.errors import InputError, suggest

MAX_CHARACTERS = 4_000
MAX_DEPTH = 100
MAX_EXPONENT = 1_000
_ANY_NUMBER = 100


def _power(base: Any, exponent: Any) -> Any:
    if np.any(np.abs(exponent) > MAX_EXPONENT):
        raise InputError(f"an exponent in the formula is over the limit of {MAX_EXPONENT:,}")
    return np.power(base, exponent)


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    """1 or 0; but NaN stays NaN, so that a comparison cannot hide a failed evaluation."""
    return lambda *sides: np.where(reduce(np.logical_or, map(np.isnan, sides)), np.nan, test(*sides))


def _where(condition: Any, yes: Any, no: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, yes, no))


CONSTANTS = {"pi": np.pi, "e": np.e}
# name -> (function, fewest arguments, most arguments)
FUNCTIONS: dict[str, tuple[Callable[..., Any], int, int]] = {
    **{
        name: (getattr(np, name), 1, 1)
        for name in ("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan", "tanh", "floor", "ceil", "sign")
    },
    "normal_cdf": (ndtr, 1, 1),
    "min": (lambda *values: reduce(np.minimum, values), 2, _ANY_NUMBER),
    "max": (lambda *values: reduce(np.maximum, values), 2, _ANY_NUMBER),
    "hypot": (np.hypot, 2, 2),
    "clip": (np.clip, 3, 3),
    "where": (_where, 3, 3),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: _power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: _truth(np.logical_not),
    ast.And: lambda first, second: _where(first, _truth(np.not_equal)(second, 0), 0.0),
    ast.Or: lambda first, second: _where(first, 1.0, _truth(np.not_equal)(second, 0)),
    ast.Lt: _truth(np.less),
    ast.LtE: _truth(np.less_equal),
    ast.Gt: _truth(np.greater),
    ast.GtE: _truth(np.greater_equal),
    ast.Eq: _truth(np.equal),
    ast.NotEq: _truth(np.not_equal),
}
_SPELLINGS = str.maketrans({"^": "**", "×": "*", "÷": "/", "−": "-", "≤": "<=", "≥": ">=", "、": ","})

_Node = Callable[[Mapping[str, np.ndarray]], Any]


def plain_name(name: str) -> str:
    """Full-width letters as ordinary ones, which is how a formula's names are read."""
    return unicodedata.normalize("NFKC", name)


class Formula:
    """Call it with one array for each event, by name."""

    def __init__(self, text: str, events: Collection[str]) -> None:
        if len(text) > MAX_CHARACTERS:
            raise InputError(f"the formula is longer than the limit of {MAX_CHARACTERS:,} characters")
        self.text = " ".join(plain_name(text).translate(_SPELLINGS).split()).removeprefix("=").strip()
        self.uses: set[str] = set()
        self.thresholds: dict[str, list[float]] = {}  # The numbers that an event is compared with.
        self._events = list(events)
        if "#" in self.text:
            raise InputError("a formula cannot hold '#'")
        try:
            with warnings.catch_warnings(action="ignore"):
                parsed = ast.parse(self.text, mode="eval")
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            cause = error.msg if isinstance(error, SyntaxError) else "it is nested too deeply or is not text"
            raise InputError(f"cannot read the formula {self.text[:60]!r} ({cause})") from None
        self._root = self._build(parsed.body, 0)

    def __call__(self, /, **values: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._root(values), next(iter(values.values())).shape)

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self.text, self._events)

    def _build(self, node: ast.expr, depth: int) -> _Node:
        if depth > MAX_DEPTH:
            raise InputError(f"the formula is nested more than {MAX_DEPTH} deep")

        def apply(function: Callable[..., Any], *arguments: ast.expr) -> _Node:
            parts = [self._build(argument, depth + 1) for argument in arguments]
            return lambda values: function(*(part(values) for part in parts))

        match node:
            case ast.Constant(value=int() | float() as number):
                if not abs(number) < 1e300:
                    raise InputError("a number in the formula is too large")
                return lambda _: np.float64(number)
            case ast.Name(id=name):
                return self._look_up(name)
            case ast.BinOp(op=ast.Pow(), right=ast.Constant(value=int() | float() as size)) if size > MAX_EXPONENT:
                raise InputError(f"an exponent in the formula is over the limit of {MAX_EXPONENT:,}")
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
                return apply(_OPERATORS[type(operator)], left, right)
            case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
                return apply(_OPERATORS[type(sign)], operand)
            case ast.BoolOp(op=joiner, values=operands):
                return apply(lambda *sides: reduce(_OPERATORS[type(joiner)], sides), *operands)
            case ast.Compare(left=left, ops=tests, comparators=others) if all(type(t) in _OPERATORS for t in tests):
                compare = apply(lambda *sides: _chain(tests, sides), left, *others)
                self._note_thresholds([left, *others])
                return compare
            case ast.IfExp(test=condition, body=yes, orelse=no):
                return apply(_where, condition, yes, no)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return apply(_function(name, len(arguments)), *arguments)
        raise InputError(
            f"{str(ast.get_source_segment(self.text, node))[:60]!r} is not allowed: a formula holds numbers, events, "
            "arithmetic, comparisons, and, or, not, and the listed functions"
        )

    def _note_thresholds(self, sides: list[ast.expr]) -> None:
        for pair in pairwise(sides):
            for event, other in (pair, pair[::-1]):
                if isinstance(event, ast.Name) and event.id in self._events:
                    with suppress(ValueError, TypeError):
                        self.thresholds.setdefault(event.id, []).append(float(ast.literal_eval(other)))

    def _look_up(self, name: str) -> _Node:
        if name in self._events:
            self.uses.add(name)
            return lambda values: values[name]
        if name in CONSTANTS:
            return lambda _: CONSTANTS[name]
        hint = suggest(name, self._events) or f" (the events are {', '.join(self._events)})"
        raise InputError(f"unknown name {name!r}{hint}")


def _chain(tests: list[ast.cmpop], sides: tuple[Any, ...]) -> Any:
    results = (_OPERATORS[type(test)](*sides[index : index + 2]) for index, test in enumerate(tests))
    return reduce(np.multiply, results)


def _function(name: str, arguments: int) -> Callable[..., Any]:
    if name not in FUNCTIONS:
        raise InputError(
            f"unknown function {name!r}" + (suggest(name, FUNCTIONS) or f" (known: {', '.join(FUNCTIONS)})")
        )
    function, fewest, most = FUNCTIONS[name]
    if not fewest <= arguments <= most:
        wanted = f"{fewest} to {most}" if most > fewest else fewest
        raise InputError(f"{name} takes {wanted} {'arguments' if most > 1 else 'argument'}, not {arguments}")
    return function
