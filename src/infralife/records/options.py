"""What a user can say about their records. Each field is also a command-line option; see docs/input-formats.md."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from infralife.errors import InputError

ColumnName = str | int
"""A name, a pattern, or a position counted from 1. "none" turns off a column that would be recognised."""
ColumnNames = ColumnName | Sequence[ColumnName]

_UNITS = ("years", "months", "weeks", "days")
CHOICES = {
    "layout": ("pairs", "inspections", "wide", "survey"),
    "component": ("deck", "superstructure", "substructure", "culvert", "lowest"),
    "best": ("low", "high"),
    "date_format": ("dmy", "mdy", "ymd", "my", "ym", "mmyy", "elapsed", "gaps"),
    "time_unit": _UNITS,
    "age_unit": _UNITS,
    "ids": ("exact", "loose"),
    "decimal": ("point", "comma"),
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    by: ColumnName | None = None
    covariates: ColumnNames = ()
    categorical: ColumnNames = ()
    need_asset: bool = False
    need_age: bool = False

    layout: str | None = None
    from_grade: ColumnName | None = None
    to_grade: ColumnName | None = None
    interval: ColumnName | None = None
    from_date: ColumnName | None = None
    to_date: ColumnName | None = None
    count: ColumnName | None = None
    age: ColumnName | None = None
    built: ColumnName | None = None
    asset: ColumnNames | None = None
    follow: ColumnNames | None = None
    date: ColumnNames | None = None
    grade: ColumnNames | None = None
    repair: ColumnNames | None = None
    size: ColumnName | None = None
    dates: str | float | Sequence[Any] | None = None
    component: str | None = None

    grades: int | str | Sequence[Any] | None = None
    cuts: str | float | Sequence[float] | None = None
    best: str | None = None
    missing: str | float | Sequence[Any] = ()
    date_format: str | None = None
    time_unit: str | None = None
    age_unit: str | None = None
    ids: str | None = None
    skip_unreadable: bool = False

    sheet: ColumnNames | None = None
    encoding: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                raise InputError(f"{flag(name)} takes one of {', '.join(choices)}, not {value!r}")
        if self.grades is not None and self.cuts is not None:
            raise InputError("give --grades or --cuts, not both")

    @property
    def missing_marks(self) -> list[str]:
        return listed(self.missing)

    @property
    def marks_but_zero(self) -> set[str]:
        """0 may stand for no grade, but it is an ordinary age, interval or covariate."""
        return set(self.missing_marks) - {"0"}


def flag(option: str) -> str:
    return "--" + option.removesuffix("_grade").replace("_", "-")


def listed(value: Any) -> list[str]:
    """The items of a list, or of text with commas between them."""
    if value is None:
        return []
    items = str(value).replace("、", ",").split(",") if isinstance(value, str | Real) else map(str, value)
    return [item.strip() for item in items if item.strip()]
