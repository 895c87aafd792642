"""Columns of grades, or of a continuous index -> positions on one scale, from 0 for the best and -1 for none."""

import string
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from infralife.errors import InputError
from infralife.files.tables.cells import any_number, fold, is_missing
from infralife.files.tables.guesses import Guess, Support, question
from infralife.files.tables.table import Table
from infralife.records.options import ReadOptions, listed
from infralife.records.pairs import MAX_GRADES
from infralife.records.parsing.scales import (
    GradeKey,
    Scale,
    between,
    check_grade_count,
    given_scale,
    grade_count,
    grade_key,
    lettered_scale,
    numbered_scale,
    sub_grade,
)

Place = tuple[Table, int]
_LETTERS = tuple(string.ascii_lowercase[:8])  # Not I: it is a Roman numeral.
_MAX_SPELLINGS = 5000
_WIDEST_STEP = 2
_REMEDIES = "For an index give --cuts, to merge grades give --grades, and for a code that means none give --missing"


@dataclass(frozen=True, eq=False)
class Grading:
    labels: tuple[str, ...]
    columns: dict[Place, np.ndarray]
    settled: bool
    """Whether the user said which end is best."""
    guesses: list[Guess] = field(default_factory=list)
    numbers: tuple[int, ...] = ()
    """Each grade's number, or its letter's from 1 for A, where the scale was inferred from them."""
    present: tuple[int, ...] = ()
    """Those of them that occur."""


class _Cells:
    """The distinct texts of all the columns of grades, less those that mean none."""

    def __init__(self, places: Sequence[Place], marks: set[GradeKey]) -> None:
        self._places = places
        self._first: dict[str, tuple[Table, int, int]] = {}
        for table, column in places:
            texts = table.column(column).distinct.texts
            if len(texts) > _MAX_SPELLINGS:
                raise InputError(
                    f"{table.source}, column {table.names[column]!r}: too many values to be grades. {_REMEDIES}"
                )
            for code, text in enumerate(texts):
                self._first.setdefault(text, (table, column, code))
        self.texts = [text for text in self._first if grade_key(text) not in marks]

    @property
    def graded(self) -> list[str]:
        return [text for text in self.texts if not is_missing(text)]

    def numbers(self) -> dict[int, str]:
        return {key: text for text in self.graded if isinstance(key := grade_key(text), int)}

    def letters(self) -> dict[int, str]:
        """From 1 for A, if the grades are letters."""
        found = {_LETTERS.index(key) + 1: text for text in self.graded if (key := grade_key(text)) in _LETTERS}
        return found if len(found) > len(self.numbers()) and min(found) <= 2 else {}

    def ranks(self) -> dict[int, str]:
        return self.letters() or self.numbers()

    def fault(self, text: str, cause: str) -> InputError:
        table, column, code = self._first[text]
        return table.fault(column, code, cause)

    def reject(self, texts: Collection[str], cause: str) -> None:
        unwanted = set(texts)
        for table, column in self._places:
            if codes := [code for code, text in enumerate(table.column(column).distinct.texts) if text in unwanted]:
                table.reject(column, codes, cause)
        self.texts = [text for text in self.texts if text not in unwanted]


def read_grades(places: Sequence[Place], options: ReadOptions, strays: Collection[int] = ()) -> Grading:
    """`strays` are numbers that have turned out to be codes."""
    if options.cuts is not None:
        return _cut(places, options)
    cells = _Cells(places, set(map(grade_key, options.missing_marks)))
    guesses = [_stray(cells, strays)] if strays else []
    stray_keys = {grade_key(text) for rank, text in cells.ranks().items() if rank in strays}
    cells.texts = [text for text in cells.texts if grade_key(text) not in stray_keys]
    count = grade_count(options.grades)
    listed_in_order = options.grades is not None and count is None
    if listed_in_order:
        if options.best is not None:
            raise InputError("--grades lists the grades best first, so leave out --best")
        scale = given_scale(options.grades)
    elif not cells.graded:
        raise InputError(f"{places[0][0].source}, column {places[0][0].names[places[0][1]]!r}: no grade is given")
    else:
        _ask_about_half_grades(cells)
        scale = _infer_scale(cells, count, options.best == "high", guesses)

    if unknown := [text for text in cells.graded if scale.position(text) is None]:
        others = f" (nor is {', '.join(repr(text[:20]) for text in unknown[1:8])})" if unknown[1:] else ""
        remedy = "list the scale with --grades, or what means no grade with --missing"
        cells.reject(unknown, f"is not one of the grades {', '.join(scale.labels)}{others}; {remedy}")
    positions = {text: at for text in cells.texts if (at := scale.position(text)) is not None}
    columns = {}
    for table, column in places:
        codes, texts = table.column(column).distinct
        columns[table, column] = np.array([positions.get(text, -1) for text in texts], dtype=np.int8)[codes]
    keys = scale.positions if options.grades is None else ()
    numbers = tuple(key if isinstance(key, int) else _LETTERS.index(key) + 1 for key in keys)
    settled = listed_in_order or options.best is not None
    return Grading(scale.labels, columns, settled, guesses, numbers, tuple(cells.ranks()))


def _stray(cells: _Cells, strays: Collection[int]) -> Guess:
    numbers = cells.ranks()
    gap = min(abs(stray - number) for stray in strays for number in numbers if number not in strays)
    return Guess(
        "stray grade",
        Support.FAIR if gap <= _WIDEST_STEP and max(strays) > 0 else Support.STRONG,
        str(cells.fault(numbers[max(strays)], "is apart from the other grades, and in no pair")),
        "It was taken as a code for no grade.",
        "If it is a grade, list the scale with --grades.",
    )


def _ask_about_half_grades(cells: _Cells) -> None:
    """II-III may be a grade of its own, or count as either neighbour. So may "II (a)" beside "II (b)"."""
    # Each text's place on the scale: its whole grade, then its letter, or ~ for a half, which sorts after any letter.
    places: dict[str, tuple[str, str]] = {}
    for text in cells.graded:
        ends = between(text) or (grade_key(text),)
        places[text] = (str(min(ends)).zfill(3), "~" if len(ends) > 1 else sub_grade(text) or "")
    n_parts = Counter(whole for whole, part in set(places.values()) if part)
    if halves := [text for text, (whole, part) in places.items() if part == "~" or (part and n_parts[whole] > 1)]:
        scale = ",".join({places[text]: text for text in sorted(places, key=places.__getitem__)}.values())
        if len(set(places.values())) <= MAX_GRADES:
            raise question(
                str(cells.fault(halves[0], "may be a grade of its own, or count as its neighbour")),
                f"List the grades best first, as in --grades '{scale}', with + between those that count as one.",
            )


def _infer_scale(cells: _Cells, count: int | None, high_is_best: bool, guesses: list[Guess]) -> Scale:
    step = -1 if high_is_best else 1
    spellings = [text for text in cells.graded if isinstance(grade_key(text), int)]
    if count is not None:
        return numbered_scale(range(1, count + 1)[::step], spellings)
    if letters := cells.letters():
        used = _LETTERS[: max(2, *letters)]
        return lettered_scale(used[::step], any(text[0].isupper() for text in letters.values()))
    values = {text: value for text in cells.graded if (value := any_number(str(grade_key(text)))) is not None}
    cells.reject([text for text in values if values[text] % 1], f"is not a whole number. {_REMEDIES}")
    cells.reject([text for text in values if values[text] < 0], "is negative; if it means no grade, give --missing")
    too_many = f"is past the limit of {MAX_GRADES} grades. {_REMEDIES}"
    cells.reject([text for text in values if values[text] > MAX_GRADES], too_many)
    if not (numbers := cells.numbers()):
        examples = ", ".join(list({fold(text): repr(text[:20]) for text in cells.graded}.values())[:MAX_GRADES])
        cause = f"has no order of its own; list the grades best first with --grades. The records have {examples}"
        raise cells.fault(next(iter(cells.graded or values)), cause)

    low, high = min(numbers), max(numbers)
    # A scale starts at 1 even if nothing is that good, but nothing says how far its bad end goes.
    first = low if high_is_best else min(low, 1)
    if high - first >= MAX_GRADES:
        raise cells.fault(numbers[high], too_many)
    guesses += _possible_codes(cells, numbers, high_is_best)
    if first == high:
        first, high = (high - 1, high) if high_is_best else (first, first + 1)
    return numbered_scale(range(first, high + 1)[::step], spellings)


def _possible_codes(cells: _Cells, numbers: dict[int, str], high_is_best: bool) -> list[Guess]:
    guesses = []
    if 0 in numbers and not high_is_best:
        evidence = str(cells.fault(numbers[0], "may be a grade or a code"))
        rival = "If it means no grade, give --missing 0."
        guesses.append(Guess("grade 0", Support.FAIR, evidence, "It was read as the best grade.", rival))
    ordered = sorted(numbers)
    gaps = [(b - a, b if 2 * at + 2 >= len(ordered) else a) for at, (a, b) in enumerate(pairwise(ordered))]
    if gaps and max(gaps)[0] > _WIDEST_STEP:
        evidence = str(cells.fault(numbers[max(gaps)[1]], "stands far from the other grades"))
        rival = "If it is a code, give --missing."
        guesses.append(Guess("far grade", Support.FAIR, evidence, "It was read as a grade.", rival))
    return guesses


def _cut(places: Sequence[Place], options: ReadOptions) -> Grading:
    """A value on a cut point belongs to the band above it."""
    cuts = [number for text in listed(options.cuts) if (number := any_number(text)) is not None]
    rising = sorted(set(cuts))
    if len(rising) != len(listed(options.cuts)) or cuts not in (rising, rising[::-1]):
        raise InputError(f"--cuts takes different numbers in order, from the best end, not {options.cuts!r}")
    check_grade_count(len(cuts) + 1, "--cuts")
    if len(cuts) == 1 and options.best is None:
        raise InputError("one cut point does not say which side is good; give --best high or --best low")
    high_is_best = options.best == "high" or (options.best is None and cuts != rising)
    labels = [f"<{rising[0]:g}", *(f"{low:g}-{high:g}" for low, high in pairwise(rising)), f">={rising[-1]:g}"]

    columns = {}
    zeros = 0
    guesses = []
    for table, column in places:
        values = table.numbers(column, missing=options.missing_marks)
        bands = np.searchsorted(rising, values, side="right")
        positions = len(cuts) - bands if high_is_best else bands
        columns[table, column] = np.where(np.isnan(values), -1, positions).astype(np.int8)
        zeros += int(np.count_nonzero(values == 0))
    if zeros and rising[0] > 0:
        evidence = f"The index is 0 in {zeros:,} cells"
        rival = "If that means not inspected, give --missing 0."
        guesses.append(Guess("grade 0", Support.FAIR, evidence, "It was read as a grade.", rival))
    return Grading(tuple(labels[::-1] if high_is_best else labels), columns, options.best is not None, guesses)
