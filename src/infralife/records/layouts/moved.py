"""Several files must mean the same thing by a column that is given by number, or recognised by name."""

import re
import string
from collections.abc import Iterator, Sequence

from infralife.files.tables.cells import name_key
from infralife.files.tables.guesses import Guess, Support
from infralife.files.tables.table import Table
from infralife.records.columns import ROLES, Schema
from infralife.records.options import ReadOptions, flag, listed
from infralife.records.parsing.dates import split_year

_COLUMN_OPTIONS = (*ROLES, "follow", "size", "by", "covariates")


def check_same_columns(schemas: Sequence[Schema], options: ReadOptions) -> None:
    """A name may change from year to year. It has moved if another column of the other file bears it."""
    first = schemas[0]
    for schema in schemas[1:]:
        for option, one, other in _choices(first, schema, options):
            for (table, at), (rival, taken) in ((one, other), (other, one)):
                stem = _stem(table.names[at])
                if (moved_to := _moved_to(stem, table, rival, taken)) is not None:
                    evidence = (
                        f"{flag(option)} is {table.names[at]!r} in {table.source}, but {rival.names[taken]!r} in"
                        f" {rival.source}, which has {rival.names[moved_to]!r} too"
                    )
                    pattern = f"*{stem.strip(string.digits)}*"
                    remedy = f"Give the column by name, or by a pattern such as {flag(option)} {pattern!r} or 'A|B'."
                    first.table.account.weigh(Guess("moved column", Support.WEAK, evidence, "", remedy))


def _moved_to(stem: str, table: Table, rival: Table, taken: int) -> int | None:
    """The other column of `rival` that has this stem, or a new name that holds it, as "deck rating" holds "deck"."""
    stems, old = list(map(_stem, rival.names)), set(map(_stem, table.names))
    if stem in stems:
        return None if stem == stems[taken] else stems.index(stem)
    word, *words = (re.sub(r"\d", "", text) for text in (stem, *stems))
    alike = [at for at, other in enumerate(words) if word and other and (word in other or other in word)]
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


def _stem(name: str) -> str:
    """The name without its year, nor a Y that marks the year."""
    return name_key(re.sub(r"^y(?![a-z])", "", found[1])) if (found := split_year(name)) else name_key(name)
