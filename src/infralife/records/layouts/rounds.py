"""Tables with one column of grades for each year or round of inspection."""

import re
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from infralife.errors import InputError
from infralife.files.tables.cells import any_number, fold, is_missing, name_key, short_key
from infralife.files.tables.headers import Heading
from infralife.files.tables.table import Table
from infralife.records.parsing.dates import split_year
from infralife.records.parsing.names import name_roles, roles
from infralife.records.parsing.scales import grade_key

_ROUND = re.compile(
    r"第?[\d一二三四五]+(巡目?|回目?|期|次)|前々回|前回|今回|初回|最新|直近|\b(first|second|third|fourth|\d(st|nd|rd|th))\b"
    r"|(round|cycle|visit)? ?(?<!\d)\d\d?(?!\d)"
)
_PLAIN_STEMS = ("", "inspection", "insp", "survey", "点検", "区分")


class Split(NamedTuple):
    """A column's name in two parts, as 2014 and "grade"."""

    when: str
    stem: str
    bare: bool = False
    """Whether the column itself is headed by the year or round alone."""


def year_of(heading: Heading) -> Split | None:
    return _split(heading, split_year)


def find_rounds(table: Table, stem: str | None, has_grade_column: bool) -> tuple[list[int], list[int]]:
    """The columns of grades and, if each round has one, of dates. `stem` is the name that the grade columns share."""
    for splitter in (split_year, _split_round):
        splits = {at: found for at, heading in enumerate(table.headings) if (found := _split(heading, splitter))}
        families = _families(splits)
        dated = [name for name in families if "date" in name_roles(name)]
        others = [name for name in families if name not in dated]
        bare = [name for name in others if any(splits[at].bare for at in families[name])]
        if stem is not None:
            graded = [name for name in families if name == name_key(stem)]
        else:
            graded = [name for name in families if "grade" in name_roles(name)]
            if splitter is split_year:
                bare = [name for name in bare if not _is_schedule(table, families[name])]
                graded = graded or bare or ([] if has_grade_column else others)
            elif not has_grade_column:
                graded = graded or [name for name in others if name in _PLAIN_STEMS]
        if len(graded) > 1:
            raise InputError(
                f"{table.source}: there are columns by year for {' and '.join(graded)}; choose with --grade"
            )
        if graded:
            grades = families[graded[0]]
            dates = {splits[at].when: at for name in dated[:1] for at in families[name]}
            rounds = [splits[at].when for at in grades]
            return grades, [dates[when] for when in rounds] if dates.keys() >= set(rounds) else []
    return [], []


def _is_schedule(table: Table, columns: list[int]) -> bool:
    """Beside a dated grade, columns by year may hold planned work or its cost. Grades would resemble that grade."""
    beside = {at: roles(heading) for at, heading in enumerate(table.headings) if at not in columns}
    graded = [at for at in beside if "grade" in beside[at] and name_key(table.names[at]) != "state"]
    if not graded or not any("date" in found for found in beside.values()):
        return False

    def cells(among: list[int]) -> list[str]:
        texts = [text for at in among for text in table.head(at).texts()]
        return [text for text in texts if not is_missing(text) and any_number(text) != 0]

    keys = set(map(grade_key, cells(graded)))
    planned = cells(columns)
    highest = max((any_number(str(key)) or 0 for key in keys), default=0)
    alike = [(key := grade_key(text)) in keys or 0 < (any_number(str(key)) or 0) <= 2 * highest for text in planned]
    return 2 * sum(alike) <= len(planned)


def _families(splits: dict[int, Split]) -> dict[str, list[int]]:
    """The columns that share a stem, where each is of another round."""
    families: dict[str, list[int]] = defaultdict(list)
    for at, split in splits.items():
        families[split.stem].append(at)
    # A label that is centred over bare years without being merged does not stand over them all.
    bare = [name for name, columns in families.items() if any(splits[at].bare for at in columns)]
    together = sorted(at for name in bare for at in families[name])
    if bare and len({splits[at].when for at in together}) == len(together):
        families = {name: columns for name, columns in families.items() if name not in bare} | {max(bare): together}
    return {
        name: columns
        for name, columns in families.items()
        if len({splits[at].when for at in columns}) == len(columns) > 1
    }


def _split(heading: Heading, splitter: Callable[[str], tuple[str, str] | None]) -> Split | None:
    """The year or round may be in the column's own name or in a label above it, and so may the stem."""
    if not heading.own:
        return None
    if found := splitter(heading.own[0]):
        stem = short_key(found[1])
        return Split(found[0], stem or short_key("".join(heading.groups[-1:])), not stem)
    for label in reversed(heading.groups):
        if found := splitter(label):
            return Split(found[0], short_key(heading.own[0]))
    return None


def _split_round(name: str) -> tuple[str, str] | None:
    words = fold(name).replace("_", " ")
    found = _ROUND.search(words)
    return (found[0].strip(), _ROUND.sub("", words)) if found else None
