"""Functions with means in closed form, for the event-tree suites. No event has its tails cut unless it says so."""

import math
from dataclasses import dataclass
from functools import partial

from scipy import integrate, stats

from infralife.trees import EventTree
from infralife.trees.formula import Formula

UNIT = {"distribution": "uniform", "low": 0, "high": 1}
CENTRED = {"distribution": "uniform", "low": -1, "high": 1}
TAIL = 0.001
_EDGE = stats.norm.isf(TAIL)


@dataclass(frozen=True)
class Case:
    name: str
    tree: EventTree
    mean: float
    irrelevant: str


def _lognormal(sigma: float) -> dict[str, object]:
    return {"distribution": "lognormal", "mu": 0, "sigma": sigma, "tail": TAIL}


def _lognormal_moment(sigma: float, power: float = 1) -> float:
    """E[X^power] within the tails."""
    shift = sigma * power
    return math.exp(shift**2 / 2) * (stats.norm.cdf(_EDGE - shift) - stats.norm.cdf(-_EDGE - shift)) / (1 - 2 * TAIL)


def _excess_of_sum(count: int, start: float) -> float:
    """E[max(sum of uniforms - start, 0)], by the symmetry of the Irwin-Hall law."""
    gap = count - start
    terms = ((-1) ** k * math.comb(count, k) * (gap - k) ** (count + 1) for k in range(int(gap) + 1))
    return sum(terms) / math.factorial(count + 1)


def _larger_of_two(first: float, second: float) -> float:
    laws = [stats.truncnorm(-_EDGE, _EDGE, scale=sigma) for sigma in (first, second)]
    top = math.exp(_EDGE * max(first, second))
    bends = [math.exp(sign * _EDGE * sigma) for sign in (-1, 1) for sigma in (first, second)]
    return integrate.quad(lambda x: 1 - math.prod(law.cdf(math.log(x)) for law in laws), 0, top, points=bends)[0]


def _case(name: str, events: list[dict[str, object]], formula: str, mean: float, irrelevant: str = "") -> Case:
    named = dict(zip("abcdfghk", events, strict=False))
    # Behind a function, `auto` cannot read the formula's thresholds.
    return Case(name, EventTree(named, partial(Formula(formula, named))), mean, irrelevant)


def cases() -> list[Case]:
    moment = _lognormal_moment
    return [
        _case("product", [_lognormal(0.8)] * 3, "a * b * c", moment(0.8) ** 3),
        _case(
            "product of powers",
            [_lognormal(0.6)] * 4,
            "a**1.3 * sqrt(b) * c**0.7 / d",
            math.prod(moment(0.6, power) for power in (1.3, 0.5, 0.7, -1)),
        ),
        _case("product, 0 at the centre", [CENTRED] * 3, "sin(2 * a) * a * abs(b) * c**2", _sine_moment() / 6),
        _case("threshold on one event", [UNIT] * 2, "(a > 0.83) * (1 + b)", 0.17 * 1.5),
        _case("slanted threshold", [UNIT] * 2, "a + 0.7 * b > 1.23", 0.47**2 / 1.4),
        _case("rare threshold", [UNIT] * 3, "a + b + c > 2.59", 0.41**3 / 6),
        _case(
            "rare jump on a sum",
            [_lognormal(0.3)] * 3,
            "a + b + 40 * (c > 2.1)",
            2 * moment(0.3) + 40 * stats.truncnorm(-_EDGE, _EDGE).sf(math.log(2.1) / 0.3),
        ),
        _case("kink", [_lognormal(0.4), _lognormal(0.9)], "max(a, b)", _larger_of_two(0.4, 0.9)),
        _case("kink on a sum of 5", [UNIT] * 5, "max(a + b + c + d + f - 2.8, 0)", _excess_of_sum(5, 2.8)),
        _case(
            "kink, 5 of 8 irrelevant",
            [UNIT] * 8,
            "abs(a - b) * exp(k) + 0 * (c + d + f + g + h)",
            (math.e - 1) / 3,
            "cdfgh",
        ),
        _case(
            "threshold, 6 of 8 irrelevant",
            [UNIT] * 8,
            "(b * h > 0.4) + 0 * (a + c + d + f + g + k)",
            0.6 + 0.4 * math.log(0.4),
            "acdfgk",
        ),
        _case("weakest of 8", [UNIT] * 8, "min(a, b, c, d, f, g, h, k)", 1 / 9),
        _case(
            "smooth, 8 unequal",
            [UNIT] * 8,
            "exp(a + b / 2 + c / 3 + d / 4 + f / 5 + g / 6 + h / 7 + k / 8)",
            math.prod(n * math.expm1(1 / n) for n in range(1, 9)),
        ),
    ]


def _sine_moment() -> float:
    """E[a sin 2a] for a uniform on -1 to 1."""
    return math.sin(2) / 4 - math.cos(2) / 2
