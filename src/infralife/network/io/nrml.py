"""Fragility classes from OpenQuake's XML, NRML 0.5."""

import math
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from infralife.errors import InputError, located
from infralife.files.tables.cells import fold
from infralife.network.hazard.fragility import LOGNORMAL, Curve, chance
from infralife.network.io.classes import Fragilities
from infralife.network.io.schema import measure_name
from infralife.network.io.xml import named, read_xml

MAX_XML_MB = 32
_NEGLIGIBLE_CHANCE = 1e-3


def read_nrml(path: Path) -> dict[str, Fragilities]:
    root = read_xml(path, MAX_XML_MB)
    functions = named(root.iter(), "fragilityFunction")
    order = [fold(state) for each in named(root.iter(), "limitStates") for state in (each.text or "").split()]
    if not functions or not order:
        raise InputError(f"{path}: expected OpenQuake's NRML 0.5, with limitStates and fragilityFunction elements")
    classes = {}
    for function in functions:
        name = function.get("id", "")
        if name in classes:
            raise InputError(f"{path}: the class {name!r} is repeated")
        with located(f"{path}, class {name!r}"):
            by_state = {fold(part.get("ls", "")): part for tag in ("poes", "params") for part in named(function, tag)}
            if len(levels := named(function, "imls")) != 1 or by_state.keys() != set(order):
                raise InputError(f"expected one imls element, and a curve for each of {', '.join(order)}")
            try:
                measure = measure_name(levels[0].get("imt", ""))
            except ValueError as error:
                classes[name] = Fragilities({}, unusable=f"cannot be used ({path}: {error})")
                continue
            read = _discrete if function.get("format") == "discrete" else _continuous
            curves = read(measure, levels[0], [by_state[state] for state in order])
            classes[name] = Fragilities(dict(zip(order, curves, strict=True)))
    return classes


def _numbers(text: str | None, meaning: str) -> np.ndarray:
    try:
        numbers = np.array((text or "").split(), dtype=float)
    except ValueError:
        numbers = np.empty(0)
    if not len(numbers) or not (np.isfinite(numbers) & (numbers >= 0)).all():
        raise InputError(f"{meaning} must be numbers from 0, not {(text or '')[:40]!r}")
    return numbers


def _discrete(measure: str, about: Element, states: list[Element]) -> list[Curve]:
    levels = _numbers(about.text, "imls")
    harmless = _numbers(about.get("noDamageLimit", "0"), "noDamageLimit")[0]
    rows = [_numbers(state.text, "poes") for state in states]
    if (np.diff(levels) <= 0).any() or any(len(row) != len(levels) or row.max() > 1 for row in rows):
        raise InputError("imls must rise, and poes must have a chance of at most 1 for each")
    # Whatever reaches a worse state has reached the milder ones, though some files leave those at 0.
    chances = np.maximum.accumulate(rows[::-1])[::-1]
    if levels[0] > harmless:
        levels, chances = np.r_[harmless, levels], np.pad(chances, ((0, 0), (1, 0)))
    return [_tabulated(measure, levels, row, harmless) for row in chances]


def _continuous(measure: str, about: Element, states: list[Element]) -> list[Curve]:
    """Its mean and stddev are those of the capacity itself, not of its logarithm."""
    harmless, low, high = (_numbers(about.get(key, "0"), key)[0] for key in ("noDamageLimit", "minIML", "maxIML"))
    curves = []
    for state in states:
        mean, deviation = (float(_numbers(state.get(key), key)[0]) for key in ("mean", "stddev"))
        if not (mean and deviation):
            raise InputError("mean and stddev must be above 0")
        beta = math.sqrt(2 * math.log(math.hypot(1, deviation / mean))) or deviation / mean
        curve = Curve(measure, mean * math.exp(-(beta**2) / 2), beta)
        # OpenQuake holds the intensity within minIML and maxIML. Only a table can show that.
        levels = np.geomspace(max(low, harmless, 1e-6), high or curve.alpha * math.exp(6 * beta), 256)
        chances = chance(LOGNORMAL, (), np.log(levels / curve.alpha) / beta)
        if levels[0] < levels[-1] and max(chances[0], 1 - chances[-1]) > _NEGLIGIBLE_CHANCE:
            curve = _tabulated(measure, levels, chances, harmless)
        curves.append(curve)
    return curves


def _tabulated(measure: str, levels: np.ndarray, chances: np.ndarray, harmless: float) -> Curve:
    if harmless > 0:
        above = levels > harmless * (1 + 1e-6)
        chances = np.r_[0.0, np.interp(harmless, levels, chances), chances[above]]
        levels = np.r_[harmless, harmless * (1 + 1e-6), levels[above]]
    return Curve(measure, points=(tuple(levels.tolist()), tuple(chances.tolist())))
