"""Columns of grades, or of a continuous index -> positions on one scale, from 0 for the best and -1 for none."""

import string
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from infralife.errors import InputError
from infralife.files.tables.cells import any_number, fold, is_missing
from infralife.files.tables.read import Table
from infralife.records.options import ReadOptions, listed
from infralife.records.pairs import MAX_GRADES
from infralife.records.parsing.scales import (
    Scale,
    check_grade_count,
    given_scale,
    grade_count,
    grade_key,
    lettered_scale,
    numbered_scale,
)

Place = tuple[Table, int]
_LETTERS = tuple(string.ascii_lowercase[:8])  # Not I: it is a Roman numeral.
_MAX_SPELLINGS = 5000
_REMEDIES = "For an index give --cuts, to merge grades give --grades, and for a code that means none give --missing"


@dataclass(frozen=True, eq=False)
class Grading:
    labels: tuple[str, ...]
    columns: dict[Place, np.ndarray]
    settled: bool
    """Whether the user said which end is best."""
    warnings: list[str] = field(default_factory=list)


def read_grades(places: Sequence[Place], options: ReadOptions) -> Grading:
    if options.cuts is not None:
        return _cut(places, options)
    marks = {grade_key(mark) for mark in options.missing_marks}
    present: dict[str, tuple[Table, int, int]] = {}
    for table, column in places:
        texts = table.column(column).distinct.texts
        if len(texts) > _MAX_SPELLINGS:
            raise InputError(
                f"{table.source}, column {table.names[column]!r}: too many values to be grades. {_REMEDIES}"
            )
        for code, text in enumerate(texts):
            present.setdefault(text, (table, column, code))
    present = {text: where for text, where in present.items() if grade_key(text) not in marks}

    warnings: list[str] = []
    count = grade_count(options.grades)
    listed_in_order = options.grades is not None and count is None
    if listed_in_order:
        if options.best is not None:
            raise InputError("--grades lists the grades best first, so leave out --best")
        scale = given_scale(options.grades)
    else:
        graded = {text: where for text, where in present.items() if not is_missing(text)}
        if not graded:
            raise InputError(f"{places[0][0].source}, column {places[0][0].names[places[0][1]]!r}: no grade is given")
        scale = _infer_scale(graded, count, options.best == "high", warnings)

    positions = {text: at for text in present if (at := scale.position(text)) is not None}
    if unknown := [text for text in present if text not in positions and not is_missing(text)]:
        table, column, code = present[unknown[0]]
        others = f" (nor is {', '.join(repr(text[:20]) for text in unknown[1:8])})" if unknown[1:] else ""
        remedy = "list the scale with --grades, or what means no grade with --missing"
        raise table.fault(column, code, f"is not one of the grades {', '.join(scale.labels)}{others}; {remedy}")
    columns = {}
    for table, column in places:
        codes, texts = table.column(column).distinct
        columns[table, column] = np.array([positions.get(text, -1) for text in texts], dtype=np.int8)[codes]
    return Grading(scale.labels, columns, listed_in_order or options.best is not None, warnings)


def _infer_scale(
    graded: dict[str, tuple[Table, int, int]], count: int | None, high_is_best: bool, warnings: list[str]
) -> Scale:
    def fault(text: str, cause: str) -> InputError:
        table, column, code = graded[text]
        return table.fault(column, code, cause)

    step = -1 if high_is_best else 1
    numbers = {key: text for text in graded if isinstance(key := grade_key(text), int)}
    letters = {key: text for text in graded if isinstance(key := grade_key(text), str) and key in _LETTERS}
    spellings = [text for text in graded if grade_key(text) in numbers]
    if count is not None:
        return numbered_scale(range(1, count + 1)[::step], spellings)
    if len(letters) > len(numbers) and min(letters) <= "b":
        used = _LETTERS[: max(1, _LETTERS.index(max(letters))) + 1]
        return lettered_scale(used[::step], any(text[0].isupper() for text in letters.values()))
    for text in graded:
        if grade_key(text) not in numbers and any_number(text) is not None:
            raise fault(text, f"is not a whole number. {_REMEDIES}")
    if not numbers:
        examples = ", ".join(list({fold(text): repr(text[:20]) for text in graded}.values())[:MAX_GRADES])
        raise fault(
            next(iter(graded)),
            f"has no order of its own; list the grades best first with --grades. The records have {examples}",
        )

    low, high = min(numbers), max(numbers)
    if low < 0:
        raise fault(numbers[low], "is negative; if it means that there is no grade, give --missing")
    # A scale starts at 1 even if nothing is that good, but nothing says how far its bad end goes.
    first = low if high_is_best else min(low, 1)
    if high - first >= MAX_GRADES or high > MAX_GRADES:
        raise fault(numbers[high], f"is past the limit of {MAX_GRADES} grades. {_REMEDIES}")
    if low == 0 and not high_is_best:
        warnings.append(f"{fault(numbers[0], 'is read as the best grade')}; if it means no grade, give --missing 0.")
    if len(numbers) > 1 and high - sorted(numbers)[-2] > 2:
        warnings.append(f"{fault(numbers[high], 'stands far from the other grades')}; if it is a code, give --missing.")
    if first == high:
        first, high = (high - 1, high) if high_is_best else (first, first + 1)
    return numbered_scale(range(first, high + 1)[::step], spellings)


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

    columns, zeros, warnings = {}, 0, []
    for table, column in places:
        values = table.numbers(column, missing=options.missing_marks)
        bands = np.searchsorted(rising, values, side="right")
        columns[table, column] = np.where(np.isnan(values), -1, len(cuts) - bands if high_is_best else bands).astype(
            "i1"
        )
        zeros += int(np.count_nonzero(values == 0))
    if zeros and rising[0] > 0:
        warnings.append(f"The index is 0 in {zeros:,} cells. If that means not inspected, give --missing 0.")
    return Grading(tuple(labels[::-1] if high_is_best else labels), columns, options.best is not None, warnings)
