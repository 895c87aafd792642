"""Several files must mean the same thing by a column that is given by number, or recognised by name."""

import re
import string
from collections.abc import Iterator, Sequence

from infralife.files.tables.cells import name_key
from infralife.files.tables.guesses import Guess, Support, question
from infralife.files.tables.table import Table
from infralife.records.columns import ROLES, Schema
from infralife.records.options import ReadOptions, flag, listed
from infralife.records.parsing.dates import split_year

_COLUMN_OPTIONS = (*ROLES, "follow", "size", "by", "covariates")


def check_same_columns(schemas: Sequence[Schema], options: ReadOptions) -> None:
    """A name may change from year to year. It has moved if another column of the other file bears it."""
    first = schemas[0]
    for schema in schemas[1:]:
        _compare_widths(first.table, schema.table)
        for option, one, other in _choices(first, schema, options):
            if option == "grade" and options.grade is not None:
                _weigh_new_name(one, other, schema.used)
            for (table, at), (rival, taken) in ((one, other), (other, one)):
                stem = _stem(table.names[at])
                if (moved_to := _moved_to(stem, table, rival, taken)) is not None:
                    pattern = f"*{stem.strip(string.digits)}*"
                    raise question(
                        f"{flag(option)} is {table.names[at]!r} in {table.source}, but {rival.names[taken]!r} in"
                        f" {rival.source}, which has {rival.names[moved_to]!r} too",
                        f"Give the column by name, or by a pattern such as {flag(option)} {pattern!r} or 'A|B'.",
                    )


def _compare_widths(table: Table, other: Table) -> None:
    """Without a header, only the number of columns can show that one was added or removed."""
    if not (table.has_header and other.has_header) and len(table.names) != len(other.names):
        table.account.warn(
            "widths",
            f"{table.source} has {len(table.names)} columns, but {other.source} has {len(other.names)}. Check that"
            " each column number means the same in both.",
        )


def _weigh_new_name(one: tuple[Table, int], other: tuple[Table, int], used: set[int]) -> None:
    """Where the grade's name is gone, any column with a new name may hold it now."""
    (table, at), (rival, taken) = one, other
    old = set(map(_letters, table.names))
    others = [name for column, name in enumerate(rival.names) if column not in used and _letters(name) not in old]
    if others and not _are_alike(table.names[at], rival.names[taken]):
        evidence = f"--grade is {table.names[at]!r} in {table.source}, but {rival.names[taken]!r} in {rival.source}"
        remedy = "If they are different things, give the names, as in --grade 'A|B'."
        table.account.weigh(Guess("renamed column", Support.FAIR, evidence, "They were taken as one.", remedy))


def _moved_to(stem: str, table: Table, rival: Table, taken: int) -> int | None:
    """The other column of `rival` that has this stem, or a new name that holds it, as "deck rating" holds "deck"."""
    stems = list(map(_stem, rival.names))
    old = set(map(_stem, table.names))
    if stem in stems:
        return None if stem == stems[taken] else stems.index(stem)
    alike = [at for at, other in enumerate(rival.names) if _are_alike(stem, other)]
    return None if taken in alike else next((at for at in alike if stems[at] not in old), None)


def _choices(
    first: Schema, schema: Schema, options: ReadOptions
) -> Iterator[tuple[str, tuple[Table, int], tuple[Table, int]]]:
    if first.rival_grades is not None and schema.rival_grades is not None:
        yield "grade", (first.table, first.columns["grade"][0]), (schema.table, schema.columns["grade"][0])
    if first.table.has_header and schema.table.has_header:
        for option in _COLUMN_OPTIONS:
            for name in filter(str.isdecimal, listed(getattr(options, option))):
                yield option, (first.table, first.table.index(name)), (schema.table, schema.table.index(name))


def _letters(name: str) -> str:
    return re.sub(r"\d", "", _stem(name))


def _are_alike(name: str, other: str) -> bool:
    short, long = sorted(map(_letters, (name, other)), key=len)
    return short in long and bool(short or not long)


def _stem(name: str) -> str:
    """The name without its year, nor a Y that marks the year."""
    return name_key(re.sub(r"^y(?![a-z])", "", found[1])) if (found := split_year(name)) else name_key(name)
