"""Tables with one column of grades for each year or round of inspection."""

import re
from collections import defaultdict

from infralife.errors import InputError
from infralife.files.table_cells import fold, name_key, short_key
from infralife.files.table_headers import Heading
from infralife.files.tables import Table
from infralife.records.dates import split_year
from infralife.records.names import name_roles

_ROUND = re.compile(
    r"第?[\d一二三四五]+(巡目?|回目?|期|次)|前々回|前回|今回|初回|\b(first|second|third|fourth|\d(st|nd|rd|th))\b"
    r"|(round|cycle|visit)? ?(?<!\d)\d\d?(?!\d)"
)


def year_of(heading: Heading) -> tuple[str, str] | None:
    """The year in a column's name or in the label above it, and the rest of the name."""
    for name in heading.own[:1]:
        if found := split_year(name):
            return found[0], short_key(found[1])
    for label in reversed(heading.groups):
        if found := split_year(label):
            return found[0], short_key(heading.own[0])
    return None


def find_rounds(table: Table, stem: str | None, has_grade_column: bool) -> tuple[list[int], list[int]]:
    """The columns of grades and, if each round has one, of dates. `stem` is the name that the grade columns share."""
    for split in (year_of, _round_of):
        families: dict[str, list[int]] = defaultdict(list)
        for at, heading in enumerate(table.headings):
            if found := split(heading):
                families[found[1]].append(at)
        families = {
            rest: columns
            for rest, columns in families.items()
            if len({split(table.headings[at]) for at in columns}) == len(columns) > 1
        }
        dated = [rest for rest in families if "date" in name_roles(rest)]
        if stem is not None:
            graded = [rest for rest in families if rest == name_key(stem)]
        else:
            graded = [rest for rest in families if "grade" in name_roles(rest)]
            if not graded and split is year_of:
                graded = [""] if "" in families else [] if has_grade_column else sorted(set(families) - set(dated))
            elif not graded and not has_grade_column:
                graded = [rest for rest in families if rest in ("", "inspection", "insp", "survey", "点検")]
        if len(graded) > 1:
            raise InputError(
                f"{table.source}: there are columns by year for {' and '.join(graded)}; choose with --grade"
            )
        if graded:
            grades = families[graded[0]]
            dates = {split(table.headings[at])[0]: at for rest in dated[:1] for at in families[rest]}  # type: ignore[index]
            rounds = [split(table.headings[at])[0] for at in grades]  # type: ignore[index]
            return grades, [dates[name] for name in rounds] if set(rounds) <= set(dates) else []
    return [], []


def _round_of(heading: Heading) -> tuple[str, str] | None:
    for name in heading.own[:1]:
        words = fold(name).replace("_", " ")
        if found := _ROUND.search(words):
            return found[0].strip(), short_key(_ROUND.sub("", words))
    for label in reversed(heading.groups):
        if found := _ROUND.search(fold(label)):
            return found[0].strip(), short_key(heading.own[0])
    return None
