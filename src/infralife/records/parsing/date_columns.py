"""A column of dates. What one cell leaves open, such as the order of day and month, the others may settle."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from infralife.files.tables.cells import any_number, fold, is_missing, short_key
from infralife.files.tables.read import Table
from infralife.records.options import ReadOptions
from infralife.records.parsing.dates import FIRST_YEAR, LAST_YEAR, ORDERS, is_bare_year, needs_order, parse_date

_NO_DATE = ("0", "0.0", "00", "0000", "9999", "0000-00-00", "9999-12-31")
_EXCEL_ZERO = re.compile(
    r"(1899[-/]12[-/]3[01]|1900[-/]0?1[-/]0?0|12/30/1899|30[./]12[./]1899|1/0/1900)( 0?0:00(:00)?)?"
)
_DOTTED_YEAR = re.compile(r"(\d{4})[.,](\d+)")
_ORDER_WORDS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}


@dataclass(frozen=True, eq=False)
class Dates:
    time: np.ndarray
    """Decimal years, NaN where missing."""
    bare: bool = False
    """Whether some are known only to the year."""
    elapsed: bool = False
    """Whether these are times on the user's own clock rather than dates."""

    def __getitem__(self, rows: np.ndarray | slice) -> "Dates":
        return replace(self, time=self.time[rows])

    @property
    def calendar_years(self) -> np.ndarray:
        """With a bare year as the user wrote it, not as its middle."""
        return np.where(self.time % 1 == 0.5, self.time - 0.5, self.time) if self.bare else self.time

    @property
    def earliest(self) -> np.ndarray:
        """Where only years are known, a date may be anywhere in its year."""
        return np.floor(self.time) if self.bare else self.time

    @property
    def latest(self) -> np.ndarray:
        return self.earliest + 0.9999 if self.bare else self.time


def join_dates(parts: Sequence[Dates]) -> Dates:
    if len(parts) == 1:
        return parts[0]
    times = np.concatenate([part.time for part in parts])
    return Dates(times, any(part.bare for part in parts), any(part.elapsed for part in parts))


def same_date(text: str, n_rows: int) -> Dates:
    """A year or date that stands for a whole column or file. A small number is a time since the first inspection."""
    date = parse_date(text)
    return Dates(np.full(n_rows, any_number(text) if date is None else date), is_bare_year(text), date is None)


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
    if form == "elapsed" or (
        form is None and short_key(table.names[column]) in ("time", "t") and _small(table, column)
    ):
        return Dates(table.numbers(column, missing=set(options.missing_marks) - {"0"}), elapsed=True)
    codes, texts = table.column(column).distinct
    marks = {*map(fold, options.missing_marks), *_NO_DATE}
    present = {code: text for code, text in enumerate(texts) if not is_missing(text) and fold(text) not in marks}
    present = {code: text for code, text in present.items() if not _EXCEL_ZERO.fullmatch(text)}
    present = _settle_dots(table, column, _without_fiscal_suffix(present))
    order = form or (options.date_format if options.date_format in ORDERS else None)
    if order is None:
        order = _settle_order(table, column, present, siblings)
    times = np.full(len(texts), np.nan)
    for code, text in present.items():
        times[code] = parse_date(text, order) or np.nan
    if order != "mmyy":
        _reject_odd_numbers(present, times)
    if unread := [code for code in present if np.isnan(times[code])]:
        how = f" in the order {_ORDER_WORDS[order]}" if order in ORDERS and needs_order(texts[unread[0]]) else ""
        if not lenient or 2 * np.isin(codes, unread).sum() > np.isin(codes, list(present)).sum():
            cause = f"is not a date{how}; see --date-format, or give --missing if it means that there is none"
            raise table.fault(column, unread[0], cause)
        table.warnings.append(
            f"{table.fault(column, unread[0], 'is not a date' + how)}. Cells of this column that were taken as"
            f" missing for that reason: {np.isin(codes, unread).sum():,}."
        )
    return Dates(times[codes], order != "mmyy" and any(map(is_bare_year, present.values())))


def _small(table: Table, column: int) -> bool:
    numbers = [any_number(text) for text in table.column(column).distinct.texts if not is_missing(text)]
    return any(number is not None and number < FIRST_YEAR for number in numbers)


def _without_fiscal_suffix(present: dict[int, str]) -> dict[int, str]:
    """2011/12 is a fiscal year, not December, if every cell has that pattern."""
    for text in present.values():
        span = re.fullmatch(r"(?:fy ?)?(\d{4})[-/](?:\d\d)?(\d\d)", fold(text))
        if not span or (int(span[1]) + 1) % 100 != int(span[2]):
            return present
    return {code: re.split("[-/]", fold(text))[0] for code, text in present.items()}


def _settle_dots(table: Table, column: int, present: dict[int, str]) -> dict[int, str]:
    """2014.06 is June if all such cells can be months and one is written as only a month would be; else a fraction."""
    dotted = {code: found for code, text in present.items() if (found := _DOTTED_YEAR.fullmatch(fold(text)))}
    tails = {found[2] for found in dotted.values()}
    if any(len(tail) == 2 for tail in tails) and all(len(tail) < 3 and 1 <= int(tail) <= 12 for tail in tails):
        table.notes.append(f"Dates in {table.names[column]!r} are a year, a dot and a month.")
        if "1" in tails and "10" not in tails:
            table.warnings.append(
                f"{table.source}, column {table.names[column]!r}: a month of .1 was read as January, but a spreadsheet"
                " shortens October's .10 to that too."
            )
        return present | {code: f"{found[1]}/{found[2]}" for code, found in dotted.items()}
    return present | {code: f"{found[1]}.{found[2]:0<3}" for code, found in dotted.items()}


def _reject_odd_numbers(present: dict[int, str], times: np.ndarray) -> None:
    """Among bare years, 20014 is a slip of the hand and not Excel's day number for a date in 1954."""
    numbers = {code: number for code, text in present.items() if (number := any_number(text)) is not None}
    serials = [code for code, number in numbers.items() if LAST_YEAR < number < 80_000]
    early = [code for code in serials if numbers[code] < 10_000]
    if len(numbers) == len(present) and 2 * len(serials) < len(numbers):
        times[serials] = np.nan
    elif len(early) == len(serials):
        times[early] = np.nan


def _settle_order(table: Table, column: int, present: dict[int, str], siblings: Sequence[int]) -> str | None:
    open_texts = {code: text for code, text in present.items() if needs_order(text)}
    if not open_texts:
        return None

    def best(texts: Sequence[str], orders: Sequence[str]) -> list[str]:
        valid = {order: sum(parse_date(text, order) is not None for text in texts) for order in orders}
        return [order for order in orders if valid[order] == max(valid.values())]

    orders = best(list(open_texts.values()), ORDERS)
    if len(orders) > 1:
        others = [text for other in siblings for text in table.column(other).distinct.texts if needs_order(text)]
        orders = best(others, orders)
    for code, text in open_texts.items():
        if len({parse_date(text, order) for order in orders} - {None}) > 1:
            readings = " or ".join(f"{order} ({_ORDER_WORDS[order]})" for order in orders)
            raise table.fault(
                column, code, f"is ambiguous, and no other date settles it; give --date-format {readings}"
            )
    table.notes.append(f"Dates in {table.names[column]!r} are in the order {_ORDER_WORDS[orders[0]]}.")
    return orders[0]
