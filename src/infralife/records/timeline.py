"""The dates of a table's inspections and construction."""

from collections.abc import Sequence

import numpy as np

from infralife.errors import InputError
from infralife.files.tables.cells import any_number
from infralife.files.tables.table import Table
from infralife.records.columns import Schema
from infralife.records.options import ReadOptions
from infralife.records.parsing.date_columns import Dates, join_dates, read_dates

_FAR_YEARS = 60


def inspection_dates(schema: Schema, column: int, options: ReadOptions) -> Dates:
    table = schema.table
    form = options.date_format or ("mmyy" if schema.nbi and _is_mmyy(table, column) else None)
    dates = read_dates(table, column, options, siblings=schema.date_columns, form=form, lenient=schema.nbi)
    known = dates.time[~np.isnan(dates.time)]
    if len(known) and not dates.elapsed and (far := np.abs(dates.time - np.median(known)) > _FAR_YEARS).any():
        code = table.column(column).distinct.codes[far.argmax()]
        table.account.warn(
            "far dates",
            f"{table.fault(column, code, f'is over {_FAR_YEARS} years from most of the dates')}. Rows like it:"
            f" {far.sum():,}. If it is a slip, correct it; if it means no date, give --missing.",
        )
    return dates


def construction_dates(schemas: Sequence[Schema], options: ReadOptions, *, needed: bool) -> Dates | None:
    """A column that was only recognised, and is not needed, cannot cause an error."""
    if not any(schema.columns["built"] for schema in schemas):
        return None
    parts = []
    for schema in schemas:
        dates = Dates(np.full(len(schema.table), np.nan))
        if (column := schema.one("built")) is not None:
            try:
                dates = read_dates(schema.table, column, options, siblings=schema.date_columns, lenient=True)
            except InputError as error:
                if needed or options.built is not None:
                    raise
                schema.table.account.warn("construction dates", f"The construction dates were not used: {error}.")
        parts.append(dates)
    return join_dates(parts)


def years_since(built: Dates, dates: Dates) -> np.ndarray:
    """A bare construction year is taken as its middle, but an inspection in that year is not before it."""
    built = built.beside(dates)
    years = np.round(dates.time - built.time, 9)
    years[(years < 0) & (built.earliest <= dates.latest)] = 0
    return years


def _is_mmyy(table: Table, column: int) -> bool:
    """The Coding Guide's item 90. Exports may hold a year or a whole date in its place."""
    numbers = [any_number(text) for text in table.column(column).distinct.texts if text]
    return 2 * sum(number is not None and number < 1300 for number in numbers) >= len(numbers)
