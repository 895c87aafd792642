"""What the rows of all the tables say besides grades and dates, and where each row came from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from infralife.errors import InputError
from infralife.files.tables.cells import is_missing, short_key, to_number
from infralife.files.tables.columns import NumberColumn
from infralife.files.tables.guesses import question
from infralife.files.tables.table import Table, Unreadable
from infralife.records.columns import Schema, find_columns
from infralife.records.options import ReadOptions, listed
from infralife.records.pairs import Labels
from infralife.records.parsing.labels import combine, is_nested, join_labels, read_categories, read_ids, with_own_names
from infralife.records.parsing.names import DOUBTFUL_COUNTS

MAX_COUNT = 10**12


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows count from 0 through all the tables. A missing value is NaN, or code -1."""

    sources: tuple[str, ...]
    starts: np.ndarray
    """The first row of each table."""
    lines: np.ndarray
    line_word: str
    asset: Labels | None
    group: Labels | None
    covariates: dict[str, np.ndarray | Labels]
    size: np.ndarray | None = None
    size_name: str | None = None
    kin: Labels | None = None
    """What shares a speed, where that is more than the asset that is followed."""

    def __len__(self) -> int:
        return len(self.lines)

    def table_of(self, rows: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.starts, rows, side="right") - 1

    def places(self, rows: np.ndarray, *, with_source: bool = False) -> list[str]:
        lines = [f"{self.line_word} {line}" for line in self.lines[rows].tolist()]
        if len(self.sources) == 1 and not with_source:
            return lines
        return [f"{self.sources[at]}, {line}" for at, line in zip(self.table_of(rows).tolist(), lines, strict=True)]

    def filled_from(self, others: np.ndarray) -> "Rows":
        """A row's missing asset, group and covariates are those of the row that `others` gives for it."""

        def fill(column: Any) -> Any:
            if isinstance(column, Labels):
                return Labels(np.where(column.codes < 0, column.codes[others], column.codes), column.names)
            return None if column is None else np.where(np.isnan(column), column[others], column)

        covariates = {name: fill(column) for name, column in self.covariates.items()}
        filled = {name: fill(getattr(self, name)) for name in ("asset", "group", "size", "kin")}
        return replace(self, **filled, covariates=covariates)

    def following(self, parts: Labels) -> "Rows":
        """These become the assets, and the present ones their kin. A part's number may recur in other assets."""
        if self.asset is None:
            return replace(self, asset=parts)
        return replace(
            self, asset=parts if is_nested(parts, self.asset) else combine(self.asset, parts), kin=self.asset
        )

    def naming_apart(self, apart: np.ndarray) -> "Rows":
        """The rows of this mask become assets of their own, named by their lines."""
        rows = np.flatnonzero(apart)
        if not len(rows):
            return self
        asset = self.asset or Labels(np.full(len(self), -1), ())
        names = [
            place if code < 0 else f"{asset.names[code]} ({place})"
            for code, place in zip(asset.codes[rows].tolist(), self.places(rows), strict=True)
        ]
        return replace(self, asset=with_own_names(asset, rows, names))


def read_rows(schemas: Sequence[Schema], options: ReadOptions) -> Rows:
    tables = [schema.table for schema in schemas]
    asset = None
    if all(schema.columns["asset"] for schema in schemas):
        for schema in schemas:
            schema.table.check_labels(schema.columns["asset"][0], decisive=False)
        asset = join_labels(
            [read_ids(schema.table, schema.columns["asset"], schema.named_assets) for schema in schemas]
        )
    group = None if options.by is None else read_categories([(table, table.index(str(options.by))) for table in tables])

    covariates: dict[str, np.ndarray | Labels] = {}
    categorical = find_columns(tables[0], options.categorical)
    for name in listed(options.covariates):
        places = [(table, table.index(name)) for table in tables]
        if places[0][1] in categorical or not all(_mostly_numbers(*place) for place in places):
            covariates[name] = read_categories(places)
        else:
            covariates[name] = joined([_read_covariate(*place, options) for place in places])
    rows = Rows(
        tuple(table.source for table in tables),
        np.cumsum([0, *map(len, tables[:-1])]),
        joined([table.lines for table in tables]),
        tables[0].line_word,
        asset,
        group,
        covariates,
    )
    if options.size not in (None, "none"):
        name = tables[-1].names[tables[-1].index(str(options.size))]
        rows = replace(rows, size=joined([_read_sizes(table, options) for table in tables]), size_name=name)
    if options.follow not in (None, "none"):
        ids = [read_ids(table, find_columns(table, options.follow), optional_after_first=False) for table in tables]
        rows = rows.following(join_labels(ids))
    return rows


def joined(parts: Sequence[np.ndarray]) -> np.ndarray:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def neighbours(assets: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The positions of each entry and of its asset's next in time. Those with no asset or no time are left out."""
    order = np.flatnonzero((assets >= 0) & ~np.isnan(times))
    order = order[np.lexsort([times[order], assets[order]])]
    follows = np.diff(assets[order]) == 0
    return order[:-1][follows], order[1:][follows]


def gather(
    schemas: Sequence[Schema], role: str, read: Callable[[Table, int], np.ndarray], absent: float = np.nan
) -> np.ndarray | None:
    """One role's numbers through all the tables, or None if no table has it."""
    if all(schema.one(role) is None for schema in schemas):
        return None
    return joined(
        [
            np.full(len(schema.table), absent) if (at := schema.one(role)) is None else read(schema.table, at)
            for schema in schemas
        ]
    )


def read_counts(schemas: Sequence[Schema], options: ReadOptions) -> np.ndarray | None:
    def read(table: Table, column: int) -> np.ndarray:
        counts = table.numbers(column)
        name = table.names[column]
        if (bad := (counts < 0) | (counts > MAX_COUNT)).any():
            row = int(bad.argmax())
            raise InputError(
                f"{table.place(row, column)}: a count or weight is from 0 to {MAX_COUNT:.0e}, not {counts[row]:g}."
                " If this column does not count pairs, give --count none"
            )
        if options.count is None and short_key(name) in DOUBTFUL_COUNTS and (broken := counts % 1 > 0).any():
            raise question(
                f"{table.place(int(broken.argmax()), column)}: {counts[broken][0]:g} is not a whole number",
                "If this column does not count pairs, give --count none.",
                f"For weights, --count {name!r}.",
            )
        return counts

    return gather(schemas, "count", read, absent=1.0)


def _read_sizes(table: Table, options: ReadOptions) -> np.ndarray:
    column = table.index(str(options.size))
    sizes = table.numbers(column, missing=options.marks_but_zero)
    if (negative := sizes < 0).any():
        codes = np.unique(table.column(column).distinct.codes[negative]).tolist()
        table.reject(column, codes, "is a negative size; if it means that there is none, give --missing")
    return np.where(negative, np.nan, sizes)


def _mostly_numbers(table: Table, column: int) -> bool:
    if isinstance(table.column(column), NumberColumn):
        return True
    texts = [text for text in table.column(column).take(slice(2000)).texts() if not is_missing(text)]
    return 2 * sum(to_number(text, ".") is not None or to_number(text, ",") is not None for text in texts) >= len(texts)


def _read_covariate(table: Table, column: int, options: ReadOptions) -> np.ndarray:
    try:
        return table.numbers(column, missing=options.marks_but_zero)
    except Unreadable as error:
        raise Unreadable(f"{error}; if the column holds categories, name it in --categorical too", error.few) from None
