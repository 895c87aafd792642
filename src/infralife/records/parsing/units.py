"""The unit of time that a column's name gives, or that its numbers show."""

import re

import numpy as np

from infralife.files.tables.cells import fold

PER_YEAR = {"years": 1.0, "months": 12.0, "weeks": 365.25 / 7, "days": 365.25}
_FEWEST_SPANS = 3
_SLACK = 0.15
_WORDS = {
    "days": r"(?<![a-z])days?(?![a-z])|days$|日数|[(\[](日|d)[)\]]|日齢",
    "weeks": r"weeks|(?<![a-z])(week|wks)(?![a-z])|週",
    "months": r"months|(?<![a-z])(month|mths?|mos)(?![a-z])|[(\[]mo[)\]]|月数|月齢|[(ヶヵかカケ箇]月",
    "years": r"years|(?<![a-z])(year|yrs?)(?![a-z])|[(\[]y[)\]]|年|[橋管]齢",
}


def unit_in(name: str) -> str | None:
    return next((unit for unit, words in _WORDS.items() if re.search(words, fold(name))), None)


def ratio_of_units(these: np.ndarray, those: np.ndarray) -> float | None:
    """How many of one unit make another, if most of the spans, measured in both, agree on it."""
    known = (these > 0) & (those > 0)
    if known.sum() < _FEWEST_SPANS:
        return None
    ratios = these[known] / those[known]
    possible = {one / other for one in PER_YEAR.values() for other in PER_YEAR.values()}
    return next((ratio for ratio in sorted(possible) if np.mean(np.abs(ratios / ratio - 1) < _SLACK) > 0.5), None)
