"""Which column plays which role: the one that the user named, or else the one whose name says so."""

from collections import defaultdict
from dataclasses import dataclass, field

from infralife.errors import InputError
from infralife.files.tables.table import Table, is_pattern
from infralife.records.options import ColumnNames, ReadOptions, flag, listed
from infralife.records.parsing.names import fullest_date, roles

ROLES = {
    "from_grade": "earlier grade",
    "to_grade": "later grade",
    "interval": "interval",
    "from_date": "earlier date",
    "to_date": "later date",
    "asset": "asset",
    "date": "date",
    "grade": "grade",
    "count": "count",
    "age": "age",
    "built": "construction year",
    "repair": "repair",
}
_MAY_BE_SEVERAL = ("asset", "date", "grade", "repair")
_DATED = ("date", "from_date", "to_date", "built")


@dataclass(eq=False)
class Schema:
    """How one table is to be read."""

    table: Table
    layout: str
    """pairs, wide, or rows: one grade a row, which is a history or a single survey as the assets repeat or not."""
    columns: dict[str, list[int]] = field(default_factory=dict)
    dates: list[str] = field(default_factory=list)
    """The date of each grade column, where it is in a name or an option and not in a column."""
    named_assets: bool = False
    """Whether assets are told apart by name, which two of them may share."""
    nbi: bool = False
    rival_grades: list[int] | None = None
    """The other columns that are named like grades; None if the user chose."""
    other_ids: list[int] = field(default_factory=list)
    """Columns named like ids, beside the one that the user gave."""

    def one(self, role: str) -> int | None:
        return self.columns[role][0] if self.columns.get(role) else None

    @property
    def used(self) -> set[int]:
        return {at for columns in self.columns.values() for at in columns}

    @property
    def date_columns(self) -> list[int]:
        return [at for role in (*_DATED, "repair") for at in self.columns.get(role, [])]

    def describe(self) -> str:
        def names(columns: list[int]) -> str:
            shown = [repr(self.table.names[at]) for at in columns]
            return ", ".join(shown) if len(shown) <= 4 else f"{shown[0]} to {shown[-1]} ({len(shown)} columns)"

        parts = [f"{label} {names(self.columns[role])}" for role, label in ROLES.items() if self.columns.get(role)]
        return f"Columns: {'; '.join(parts)}."


class Chooser:
    """Hands out a table's columns, each to one role."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table = table
        self.given: dict[str, list[int]] = {}
        for role in ROLES:
            if (value := getattr(options, role)) is not None:
                self.given[role] = [] if value == "none" else find_columns(table, value)
                if len(self.given[role]) > 1 and role not in _MAY_BE_SEVERAL:
                    raise InputError(f"{flag(role)} takes one column, not {value!r}")
        self._taken = {at for columns in self.given.values() for at in columns}
        self._ranks: dict[str, dict[int, tuple[int, int, int]]] = defaultdict(dict)
        for at, heading in enumerate(table.headings):
            for role, rank in roles(heading).items():
                self._ranks[role][at] = rank

    def every(self, role: str) -> list[int]:
        """The columns given for the role, or all the free ones that may be it."""
        return self.given.get(role, [at for at in self._ranks[role] if at not in self._taken])

    def free(self, *roles: str) -> list[int]:
        """The columns named for any of these roles that have not been taken."""
        return [at for role in roles for at in self._ranks[role] if at not in self._taken]

    def best(self, role: str) -> list[int]:
        found = self.every(role)
        if role in self.given or not found:
            return found
        least = min(self._ranks[role][at] for at in found)
        tied = [at for at in found if self._ranks[role][at] == least]
        if role in _DATED and (chosen := fullest_date([self.table.names[at] for at in tied])) is not None:
            return [tied[chosen]]
        return tied

    def take(self, role: str, *, needed: bool = True) -> list[int]:
        """Of two equally likely columns neither is taken: that is an error if the role is needed."""
        found = self.best(role)
        if len(found) > 1 and role not in self.given:
            if not needed:
                return []
            choices = " or ".join(f"{self.table.names[at]!r} (column {at + 1})" for at in found[:6])
            remedy = f"choose with {flag(role)}"
            if role in ("grade", "date"):
                remedy += ", or if these are rounds of inspection give --grade A,B --date X,Y"
            raise InputError(f"{self.table.source}: the {ROLES[role]} may be {choices}; {remedy}")
        self._taken.update(found)
        return found

    def lacks(self, role: str, usual_name: str, advice: str = "") -> InputError:
        return InputError(
            f"{self.table.source}: no {ROLES[role]} column ({usual_name!r}); {self.table.listing()}."
            f" Name it with {flag(role)}{advice}"
        )


def find_columns(table: Table, names: ColumnNames) -> list[int]:
    """Commas separate names, unless a column has just that name."""
    if isinstance(names, str) and (names in table.names or not is_pattern(names)) and table.find(names) is not None:
        return table.indices(names)
    return [at for name in listed(names) for at in table.indices(name)]
