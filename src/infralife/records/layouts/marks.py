"""Tables with a column for each grade, and a mark under one of them."""

import re
from itertools import groupby

import numpy as np

from infralife.files.tables.cells import fold, is_missing, name_key
from infralife.files.tables.table import Table, is_pattern
from infralife.records.columns import find_columns
from infralife.records.layouts.quantities import refuse_quantities
from infralife.records.layouts.rounds import year_of
from infralife.records.options import ReadOptions, listed
from infralife.records.parsing.names import name_roles, roles
from infralife.records.parsing.scales import grade_key

MARKED_GRADE = "marked grade"
_MARKS = frozenset("○〇◯●◎⚪⚫■☑✓✔√レ*x1y") | {"1.0", "yes", "true"}
_BLANKS = frozenset(("0", "0.0", "false", "no", "n", "□", "☐", "×"))
_GRADE_WORD = re.compile("good|fair|poor|excellent|bad|fail|健全|予防保全|早期措置|緊急措置")
_FEWEST_COLUMNS = 3
_MOSTLY = 0.8


def add_marked_grade(table: Table, options: ReadOptions) -> bool:
    """Add a column of the grades that are marked, if the table has no other. Quantities are refused."""
    if options.from_grade or options.to_grade or options.layout == "pairs":
        return False
    if options.grade is not None:
        names = listed(options.grade)
        several = len(names) >= _FEWEST_COLUMNS or any(map(is_pattern, names))
        runs = [find_columns(table, options.grade)] if several else []
        runs = [run for run in runs if len(run) >= _FEWEST_COLUMNS and all(_only_marks(table, at) for at in run)]
    else:
        plain = [at for at in range(len(table.names)) if _names_a_grade(table, at)]
        years = {split.when for heading in table.headings if (split := year_of(heading))}
        if len(years) > 1 or not all(_only_marks(table, at) for at in plain):
            return False
        ticked = [_only_marks(table, at) for at in range(len(table.names))]
        refuse_quantities(table, ticked, options)
        given = {name_key(item.rpartition("=")[2]) for item in listed(options.grades)}
        runs = [
            _graded_part(table, list(run), given)
            for ticks, run in groupby(range(len(ticked)), ticked.__getitem__)
            if ticks
        ]
    for run in runs:
        if len(run) >= _FEWEST_COLUMNS:
            marked = np.column_stack([_is_marked(table, at) for at in run])
            if np.mean(marked.sum(axis=1) == 1) >= _MOSTLY * np.mean(marked.any(axis=1)) > 0:
                _add_grades(table, run, marked)
                return True
    return False


def _names_a_grade(table: Table, column: int) -> bool:
    heading = table.headings[column]
    return (
        not roles(heading).keys().isdisjoint(("grade", "from_grade", "to_grade")) and name_key(heading.name) != "state"
    )


def _only_marks(table: Table, column: int) -> bool:
    texts = table.head(column).distinct.texts
    return bool(table.headings[column].own) and all(fold(t) in _MARKS | _BLANKS or is_missing(t) for t in texts)


def _is_marked(table: Table, column: int) -> np.ndarray:
    codes, texts = table.column(column).distinct
    folded = list(map(fold, texts))
    if odd := [code for code, text in enumerate(folded) if text not in _MARKS | _BLANKS and not is_missing(text)]:
        table.reject(column, odd, "is not a mark, as the other cells under the grades are")
    return np.array([text in _MARKS for text in folded])[codes]


def _label(name: str) -> str:
    """II from "Condition II" or 健全度Ⅱ（予防保全）."""
    if isinstance(grade_key(name), int):
        return name
    found = re.search(r"([0-9０-９]+|[Ⅰ-Ⅻ]|(?<![A-Za-z])(?:[IV]+|[A-H]))\W*(?:[(（].*[)）])?$", name)
    return found[1] if found else name


def _is_headed_as_a_grade(table: Table, column: int) -> bool:
    """Unlike the dummy variable "material 2"."""
    name = table.names[column]
    stem = name_key(name.partition(_label(name))[0]) if _label(name) != name else ""
    return not stem or "grade" in name_roles(stem) or stem == "区分"


def _graded_part(table: Table, run: list[int], given: set[str]) -> list[int]:
    """Other columns of ticks, or empty ones, may stand beside those of the grades. `given` are from --grades."""
    run = [at for at in run if _is_headed_as_a_grade(table, at)]
    keys = [grade_key(_label(table.names[at])) for at in run]
    for series in (range(1, 13), "abcdefgh"):
        counted = [at for at, key in zip(run, keys, strict=True) if key in list(series)]
        if len(counted) >= _FEWEST_COLUMNS:
            return counted
    worded = [
        at for at, key in zip(run, keys, strict=True) if _GRADE_WORD.search(str(key)) or name_key(str(key)) in given
    ]
    if len(worded) < 2:
        return []
    # A grade with another name is marked only where these are not.
    taken = np.any([_is_marked(table, at) for at in worded], axis=0)
    return [at for at in run if at in worded or ((marked := _is_marked(table, at)).any() and not marked[taken].any())]


def _add_grades(table: Table, run: list[int], marked: np.ndarray) -> None:
    labels = [_label(table.names[at]) for at in run]
    if len({re.sub(r"[^ _:]*$", "", label) for label in labels}) == 1:
        labels = [re.split("[ _:]", label)[-1] for label in labels]
    patterns, which = np.unique(marked, axis=0, return_inverse=True)
    texts = [" and ".join(labels[at] for at in np.flatnonzero(row)) for row in patterns]
    cells = np.array(texts, dtype=object)[which.ravel()]
    at = table.add_column(MARKED_GRADE, cells)
    if twice := [code for code, text in enumerate(table.column(at).distinct.texts) if " and " in text]:
        table.reject(at, twice, "are marked in one row; leave one mark")
        table.cells[at] = np.where(marked.sum(axis=1) > 1, "", cells)
    table.account.notes.append(
        f"The grade is the marked column among {table.names[run[0]]!r} to {table.names[run[-1]]!r}."
    )
