"""Several files must mean the same thing by a column that is given by number, or recognised by name."""

import re
from collections.abc import Iterator, Sequence

from infralife.files.tables.cells import name_key
from infralife.files.tables.guesses import Guess, Support
from infralife.files.tables.table import Table
from infralife.records.columns import ROLES, Plan
from infralife.records.options import ReadOptions, flag, listed
from infralife.records.parsing.dates import split_year

_COLUMN_OPTIONS = (*ROLES, "follow", "size", "by", "covariates")


def check_same_columns(plans: Sequence[Plan], options: ReadOptions) -> None:
    """A name may change from year to year. It has moved if another column of the other file bears it."""
    first = plans[0]
    for plan in plans[1:]:
        for option, one, other in _choices(first, plan, options):
            for (table, at), (rival, taken) in ((one, other), (other, one)):
                stems = [_stem(name) for name in rival.names]
                if (stem := _stem(table.names[at])) in stems and stem != stems[taken]:
                    evidence = (
                        f"{flag(option)} is {table.names[at]!r} in {table.source}, but {rival.names[taken]!r} in"
                        f" {rival.source}, which has {rival.names[stems.index(stem)]!r} too"
                    )
                    remedy = f"Give the column by name, or by a pattern such as {flag(option)} '*{stem}*' or 'A|B'."
                    first.table.account.weigh(Guess("moved column", Support.WEAK, evidence, "", remedy))


def _choices(
    first: Plan, plan: Plan, options: ReadOptions
) -> Iterator[tuple[str, tuple[Table, int], tuple[Table, int]]]:
    if first.rival_grades is not None and plan.rival_grades is not None:
        yield "grade", (first.table, first.columns["grade"][0]), (plan.table, plan.columns["grade"][0])
    if first.table.has_header and plan.table.has_header:
        for option in _COLUMN_OPTIONS:
            for name in filter(str.isdecimal, listed(getattr(options, option))):
                yield option, (first.table, first.table.index(name)), (plan.table, plan.table.index(name))


def _stem(name: str) -> str:
    """The name without its year, nor a Y that marks the year."""
    return name_key(re.sub(r"^y(?![a-z])", "", found[1])) if (found := split_year(name)) else name_key(name)
