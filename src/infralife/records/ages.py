"""Ages, in the unit of the intervals that they are added to."""

from collections.abc import Sequence

import numpy as np

from infralife.errors import InputError
from infralife.files.tables.guesses import Guess, Support
from infralife.files.tables.table import Table
from infralife.records.columns import Schema
from infralife.records.options import ReadOptions
from infralife.records.parsing.units import PER_YEAR, ratio_of_units, unit_in
from infralife.records.rows import Rows, gather

MOST_YEARS = 200
_SAMPLE_ROWS = 20_000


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
    growth, spans = ages[later] - ages[earlier], years[later] - years[earlier]
    frozen = (growth == 0)[spans >= 1]
    if options.need_age and options.age is None and 2 * frozen.sum() > len(frozen) > 2 and schema.columns["age"]:
        name = schema.table.names[schema.columns["age"][0]]
        evidence = f"{schema.table.source}: {name!r} does not grow from one inspection to the next"
        rival = "If it is today's age, name the year of construction with --built."
        confirm = f"To use it as it is, give --age {name!r}."
        schema.table.account.weigh(Guess("frozen ages", Support.WEAK, evidence, "", rival, confirm))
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
    in_doubt = own not in (None, "years") or (too_old if unit == "years" else unit is not None and not too_old)
    if in_doubt and options.need_age and (column := schema.one("age")) is not None:
        schema.table.account.weigh(
            Guess(
                "unit of ages",
                Support.WEAK,
                f"{schema.table.source}: the ages in {schema.table.names[column]!r} and the intervals may be in"
                " different units",
                "They were taken to share one.",
                "Give --age-unit and --time-unit, each as years, months, weeks or days.",
            )
        )
    return 1.0


def _neighbours(rows: Rows, clock: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows of one asset that follow each other, among the first assets."""
    codes = np.full(len(rows), -1) if rows.asset is None else rows.asset.codes
    some = np.flatnonzero((codes >= 0) & (codes < _SAMPLE_ROWS))[: _SAMPLE_ROWS * 10]
    some = some[np.lexsort([clock[some], codes[some]])]
    follows = np.diff(codes[some]) == 0
    return some[:-1][follows], some[1:][follows]
