"""Ages, in the unit of the intervals that they are added to."""

from collections.abc import Sequence

import numpy as np

from infralife.errors import InputError
from infralife.files.tables.guesses import question
from infralife.files.tables.table import Table
from infralife.records.columns import Schema
from infralife.records.options import ReadOptions
from infralife.records.parsing.units import PER_YEAR, ratio_of_units, unit_in
from infralife.records.rows import Rows, gather, neighbours

MOST_YEARS = 200
_SAMPLE_ASSETS = 20_000


def read_ages(schemas: Sequence[Schema], options: ReadOptions, *, needed: bool) -> np.ndarray | None:
    """As they are written."""

    def read(table: Table, column: int) -> np.ndarray:
        try:
            ages = table.numbers(column, missing=options.marks_but_zero)
        except InputError:
            if needed:
                raise
            return np.full(len(table), np.nan)
        if options.need_age and (negative := ages < 0).any():
            row = int(negative.argmax())
            raise InputError(f"{table.place(row, column)}: the age is negative ({ages[row]:g})")
        return ages

    return gather(schemas, "age", read)


def age_unit(schema: Schema, options: ReadOptions) -> str | None:
    column = schema.one("age")
    return None if column is None else options.age_unit or unit_in(schema.table.names[column])


def ratio_to_intervals(rows: Rows, ages: np.ndarray, intervals: np.ndarray) -> float | None:
    """From pairs: an asset's age grows by each interval."""
    earlier, later = _neighbours(rows, ages)
    return ratio_of_units(ages[later] - ages[earlier], intervals[earlier])


def ratio_to_years(
    rows: Rows, ages: np.ndarray, years: np.ndarray, schema: Schema, options: ReadOptions
) -> float | None:
    """From histories: an asset's age grows with the date."""
    earlier, later = _neighbours(rows, years)
    growth = ages[later] - ages[earlier]
    spans = years[later] - years[earlier]
    frozen = (growth == 0)[spans >= 1]
    if options.need_age and options.age is None and 2 * frozen.sum() > len(frozen) > 2 and schema.columns["age"]:
        name = schema.table.names[schema.columns["age"][0]]
        raise question(
            f"{schema.table.source}: {name!r} does not grow from one inspection to the next",
            "If it is today's age, name the year of construction with --built.",
            f"To use it as it is, give --age {name!r}.",
        )
    return ratio_of_units(growth, spans)


def in_unit(
    ages: np.ndarray, unit: str | None, ratio: float | None, schemas: Sequence[Schema], options: ReadOptions
) -> np.ndarray:
    """`unit` is that of the intervals, and `ratio` what the records show of the ages' units to one of theirs."""
    parts = np.split(ages, np.cumsum([len(schema.table) for schema in schemas])[:-1])
    factors = [_factor(schema, part, unit, ratio, options) for schema, part in zip(schemas, parts, strict=True)]
    if set(factors) == {1}:
        return ages
    schemas[0].table.account.notes.append(f"The ages were converted to {unit or 'the unit of the intervals'}.")
    return np.concatenate([part / factor for part, factor in zip(parts, factors, strict=True)])


def _factor(schema: Schema, ages: np.ndarray, unit: str | None, ratio: float | None, options: ReadOptions) -> float:
    own = age_unit(schema, options)
    if own and unit:
        return PER_YEAR[own] / PER_YEAR[unit]
    if ratio is not None:
        return ratio
    too_old = 10 * np.count_nonzero(ages > MOST_YEARS) > len(ages)
    # At most one of the two has a unit, and ages that are too great for years are taken to be in a shorter one.
    seem_unlike = too_old if unit == "years" else unit is not None and not too_old
    if (own not in (None, "years") or seem_unlike) and options.need_age and (column := schema.one("age")) is not None:
        raise question(
            f"{schema.table.source}: the ages in {schema.table.names[column]!r} and the intervals may be in"
            " different units",
            "Give --age-unit and --time-unit, each as years, months, weeks or days.",
        )
    return 1.0


def _neighbours(rows: Rows, clock: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Among the first assets only, which are enough to show a unit."""
    codes = np.full(len(rows), -1) if rows.asset is None else rows.asset.codes
    some = np.flatnonzero((codes >= 0) & (codes < _SAMPLE_ASSETS))[: _SAMPLE_ASSETS * 10]
    earlier, later = neighbours(codes[some], clock[some])
    return some[earlier], some[later]
