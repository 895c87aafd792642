"""Grades and years as users write them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from infralife.errors import InputError
from infralife.records.pairs import spelled_as_in

_FIRST_CALENDAR_YEAR = 1000


def grade_index(grades: Sequence[str], label: str) -> int:
    spelled = spelled_as_in(grades, label)
    if spelled not in grades:
        # Spreadsheets and pandas write grade 2 as 2.0.
        spelled = re.sub(r"(?<=\d)[.,]0+$", "", label)
    if spelled not in grades:
        raise InputError(f"the model has no grade {label!r}; use one of {', '.join(map(repr, grades))}")
    return grades.index(spelled)


@dataclass(frozen=True)
class Horizon:
    years: int
    start_year: int | None

    def index(self, year: int) -> int:
        """From 0, of a calendar year or of one that counts from 1."""
        if year < _FIRST_CALENDAR_YEAR:
            first = 1
        elif self.start_year is None:
            raise InputError(f"{year} is a calendar year, but the stock has no dates; give start_year, or count from 1")
        else:
            first = self.start_year
        if not first <= year < first + self.years:
            raise InputError(
                f"year {year} is outside the programme, which runs from {first} to {first + self.years - 1}; "
                "change it, or `years`"
            )
        return year - first
