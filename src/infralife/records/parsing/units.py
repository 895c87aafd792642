"""The unit of time that a column's name gives."""

import re

from infralife.files.tables.cells import fold

PER_YEAR = {"years": 1.0, "months": 12.0, "weeks": 365.25 / 7, "days": 365.25}
_WORDS = {
    "days": r"(?<![a-z])days?(?![a-z])|days$|日数|[(\[](日|d)[)\]]|日齢",
    "weeks": r"weeks|(?<![a-z])(week|wks)(?![a-z])|週",
    "months": r"months|(?<![a-z])(month|mths?|mos)(?![a-z])|[(\[]mo[)\]]|月数|月齢|[(ヶヵかカケ箇]月",
    "years": r"years|(?<![a-z])(year|yrs?)(?![a-z])|[(\[]y[)\]]|年|[橋管]齢",
}


def unit_in(name: str) -> str | None:
    return next((unit for unit, words in _WORDS.items() if re.search(words, fold(name))), None)
