"""A column of dates. What one cell leaves open, such as the order of day and month, the others may settle."""

import datetime
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from infralife.files.tables.cells import any_number, fold, is_missing, short_key
from infralife.files.tables.guesses import question
from infralife.files.tables.table import Table
from infralife.records.options import ReadOptions
from infralife.records.parsing.dates import (
    FIRST_YEAR,
    MONTH_ORDERS,
    ORDERS,
    is_bare_year,
    is_day_number,
    is_month_and_year,
    needs_order,
    parse_date,
    parse_iso_dates,
)

_NO_DATE = ("0", "0.0", "00", "0000", "9999", "0000-00-00", "9999-12-31")
_EXCEL_ZERO = re.compile(
    r"(1899[-/]12[-/]3[01]|1900[-/]0?1[-/]0?0|12/30/1899|30[./]12[./]1899|1/0/1900)( 0?0:00(:00)?)?"
)
_DOTTED_YEAR = re.compile(r"(\d{4})[.,](\d+)")
_YEAR_LAST = re.compile(r"(?:(\d\d?)(\d\d)|(0?[1-9]|1[0-2]))((?:19|20)\d\d)")
_ORDER_WORDS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
_ORDER_WORDS |= {"my": "month, year", "ym": "year, month"}
_FISCAL = "年度"
_APRIL = 0.25
"""Where in the calendar year a fiscal one starts."""


@dataclass(frozen=True, eq=False)
class Dates:
    time: np.ndarray
    """Decimal years, NaN where missing."""
    bare: bool = False
    """Whether some are known only to the year."""
    elapsed: bool = False
    """Whether these are times on the user's own clock rather than dates."""
    fiscal: bool = False
    """Whether the bare years run from April to March, so that the middle of 2014 is 2014.75."""

    def __getitem__(self, rows: np.ndarray | slice) -> "Dates":
        return replace(self, time=self.time[rows])

    @property
    def calendar_years(self) -> np.ndarray:
        """With a bare year as the user wrote it, not as its middle."""
        return np.where(self._are_years(), np.floor(self.time), self.time) if self.bare else self.time

    @property
    def earliest(self) -> np.ndarray:
        """Where only years are known, a date may be anywhere in its year."""
        return np.floor(self.time - self._year_start) + self._year_start if self.bare else self.time

    @property
    def latest(self) -> np.ndarray:
        return self.earliest + 0.9999 if self.bare else self.time

    @property
    def only_years(self) -> bool:
        return self.bare and bool((self._are_years() | np.isnan(self.time)).all())

    def beside(self, other: "Dates") -> "Dates":
        """Years are compared with years as they are written, whether fiscal or not."""
        if self.fiscal == other.fiscal or not (self.only_years and other.only_years):
            return self
        return replace(self, time=self.time + other._year_start - self._year_start, fiscal=other.fiscal)

    @property
    def _year_start(self) -> float:
        return _APRIL if self.fiscal else 0.0

    def _are_years(self) -> np.ndarray:
        return self.time % 1 == 0.5 + self._year_start


def join_dates(parts: Sequence[Dates]) -> Dates:
    if len(parts) == 1:
        return parts[0]
    if fiscal := next((part for part in parts if part.fiscal), None):
        parts = [part.beside(fiscal) for part in parts]
    times = np.concatenate([part.time for part in parts])
    return Dates(times, any(part.bare for part in parts), any(part.elapsed for part in parts), fiscal is not None)


def same_date(text: str, n_rows: int) -> Dates:
    """A year or date that stands for a whole column or file. A small number is a time since the first inspection."""
    if (date := parse_date(text)) is None:
        return Dates(np.full(n_rows, any_number(text)), elapsed=True)
    fiscal = is_bare_year(text) and _FISCAL in text
    return Dates(np.full(n_rows, date + _APRIL if fiscal else date), is_bare_year(text), fiscal=fiscal)


def read_dates(
    table: Table,
    column: int,
    options: ReadOptions,
    *,
    siblings: Sequence[int] = (),
    form: str | None = None,
    lenient: bool = False,
) -> Dates:
    """`siblings` are the table's other date columns. With `lenient`, a few that are not dates count as missing."""
    if form in ("elapsed", "gaps") or (form is None and _holds_plain_times(table, column)):
        return Dates(table.numbers(column, missing=options.marks_but_zero), elapsed=True)
    codes, texts = table.column(column).distinct
    marks = {*map(fold, options.missing_marks), *_NO_DATE}
    present = {code: text for code, text in enumerate(texts) if not _means_no_date(text, marks)}
    times = np.full(len(texts), np.nan)
    if (plain := parse_iso_dates(present.values())) is not None:
        times[list(present)] = plain
        return Dates(times[codes])

    spanned = _without_fiscal_suffix(present)
    present = _settle_dots(table, column, spanned or _with_slashes(present))
    order = form or (options.date_format if options.date_format in _ORDER_WORDS else None)
    if order is None:
        order = _settle_order(table, column, present, siblings)
    for code, text in present.items():
        times[code] = parse_date(_from_1900(text, table.day_offset), order) or np.nan
    if order != "mmyy":
        _blank_odd_numbers(present, times)
    if unread := [code for code in present if np.isnan(times[code])]:
        how = f" in the order {_ORDER_WORDS[order]}" if order in ORDERS and needs_order(texts[unread[0]]) else ""
        is_minority = 2 * np.isin(codes, unread).sum() <= np.isin(codes, list(present)).sum()
        _report_unread(table, column, unread, f"is not a date{how}", pass_over=lenient and is_minority)
    years = [] if order == "mmyy" else [code for code, text in present.items() if is_bare_year(text)]
    wording = [*table.headings[column].own, *(texts[code] for code in years)]
    fiscal = bool(years) and (bool(spanned) or any(_FISCAL in text for text in wording))
    if fiscal:
        times[years] += _APRIL
    return Dates(times[codes], bool(years), fiscal=fiscal)


def _report_unread(table: Table, column: int, codes: list[int], cause: str, *, pass_over: bool) -> None:
    if pass_over and table.unreadable is None:
        n_cells = np.isin(table.column(column).distinct.codes, codes).sum()
        table.account.warn(
            f"vague dates in {table.names[column]}",
            f"{table.fault(column, codes[0], cause)}. Cells of this column that were taken as missing for that reason:"
            f" {n_cells:,}.",
        )
    else:
        table.reject(column, codes, f"{cause}; see --date-format, or give --missing if it means that there is none")


def _means_no_date(text: str, marks: set[str]) -> bool:
    return is_missing(text) or fold(text) in marks or bool(_EXCEL_ZERO.fullmatch(text))


def _from_1900(text: str, day_offset: int) -> str:
    """Workbooks from old Macs count their days from 1904."""
    number = any_number(text) if day_offset else None
    return str(number + day_offset) if number is not None and is_day_number(number) else text


def _holds_plain_times(table: Table, column: int) -> bool:
    if short_key(table.names[column]) not in ("time", "t"):
        return False
    numbers = [any_number(text) for text in table.column(column).distinct.texts if not is_missing(text)]
    return any(number is not None and number < FIRST_YEAR for number in numbers)


def _without_fiscal_suffix(present: dict[int, str]) -> dict[int, str] | None:
    """2011/12 is a fiscal year, not December, if every cell has that pattern."""
    for text in present.values():
        span = re.fullmatch(r"(?:fy ?)?(\d{4})[-/](?:\d\d)?(\d\d)", fold(text))
        if not span or (int(span[1]) + 1) % 100 != int(span[2]):
            return None
    return {code: re.split("[-/]", fold(text))[0] for code, text in present.items()}


def _with_slashes(present: dict[int, str]) -> dict[int, str]:
    """05042014 and 052014 end in their year. Without its zero, 42014 is also one of Excel's day numbers."""
    packed = {code: found for code, text in present.items() if (found := _YEAR_LAST.fullmatch(text))}
    if 2 * len(packed) <= len(present) or all(len(found[0]) == 5 for found in packed.values()):
        return present
    return present | {code: "/".join(filter(None, found.groups())) for code, found in packed.items()}


def _settle_dots(table: Table, column: int, present: dict[int, str]) -> dict[int, str]:
    """2014.06 is June if all such cells can be months and one is written as only a month would be; else a fraction."""
    dotted = {code: found for code, text in present.items() if (found := _DOTTED_YEAR.fullmatch(fold(text)))}
    tails = {found[2] for found in dotted.values()}
    if any(len(tail) == 2 for tail in tails) and all(len(tail) < 3 and 1 <= int(tail) <= 12 for tail in tails):
        table.account.notes.append(f"Dates in {table.names[column]!r} are a year, a dot and a month.")
        if "1" in tails and "10" not in tails:
            table.account.warn(
                "month .1",
                f"{table.source}, column {table.names[column]!r}: a month of .1 was read as January, but a spreadsheet"
                " shortens October's .10 to that too.",
            )
        return present | {code: f"{found[1]}/{found[2]}" for code, found in dotted.items()}
    return present | {code: f"{found[1]}.{found[2]:0<3}" for code, found in dotted.items()}


def _blank_odd_numbers(present: dict[int, str], times: np.ndarray) -> None:
    """Among bare years, 20014 is a slip of the hand and not Excel's day number for a date in 1954."""
    numbers = {code: number for code, text in present.items() if (number := any_number(text)) is not None}
    serials = [code for code, number in numbers.items() if is_day_number(number)]
    early = [code for code in serials if numbers[code] < 10_000]
    if len(numbers) == len(present) and 2 * len(serials) < len(numbers):
        times[serials] = np.nan
    elif len(early) == len(serials):
        times[early] = np.nan


def _settle_order(table: Table, column: int, present: dict[int, str], siblings: Sequence[int]) -> str | None:
    is_open, orders = needs_order, ORDERS
    if sum(map(is_month_and_year, present.values())) > sum(map(needs_order, present.values())):
        is_open, orders = is_month_and_year, MONTH_ORDERS
    open_texts = {code: text for code, text in present.items() if is_open(text)}
    if not open_texts:
        return None

    def best(texts: Sequence[str], orders: Sequence[str]) -> list[str]:
        valid = {order: sum(parse_date(text, order) is not None for text in texts) for order in orders}
        return [order for order in orders if valid[order] == max(valid.values())]

    likely = best(list(open_texts.values()), orders)
    if len(likely) > 1:
        others = [text for other in siblings for text in table.column(other).distinct.texts if is_open(text)]
        likely = best(others, likely)
    name = table.names[column]
    for code, text in open_texts.items():
        if len({parse_date(text, order) for order in likely} - {None}) > 1:
            readings = " or ".join(f"{order} ({_ORDER_WORDS[order]})" for order in likely)
            evidence = str(table.fault(column, code, "is ambiguous, and no other date settles it"))
            raise question(evidence, f"Give --date-format {readings}.")
        if likely[0][0] == "y" and not name.isascii() and _may_be_era(open_texts.values(), name):
            evidence = str(table.fault(column, code, "may begin with the year of a Japanese era"))
            raise question(evidence, "If so, write the era, as in H26.", f"If not, give --date-format {likely[0]}.")
    table.account.notes.append(f"Dates in {name!r} are in the order {_ORDER_WORDS[likely[0]]}.")
    return likely[0]


def _may_be_era(texts: Iterable[str], name: str) -> bool:
    """Heisei ran to its year 31. Read as Western years, its last ones are not yet past."""
    years = [int(re.split(r"\D", fold(text))[0] or 0) for text in texts]
    return bool(re.search("和暦|平成|令和|昭和", name)) or datetime.date.today().year % 100 <= max(years) <= 31
