"""Which year's inventory each row is from, and which rows make up the current one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from infralife.records.candidates import Inspections
from infralife.records.columns import Schema
from infralife.records.layouts.nbi import items
from infralife.records.layouts.nbi.defaults import edition_column
from infralife.records.parsing.dates import parse_date
from infralife.records.parsing.labels import join_labels, read_ids
from infralife.records.rows import Rows, joined


@dataclass(frozen=True, eq=False)
class Editions:
    rank: np.ndarray
    """By row, from 0 for the oldest inventory."""
    state: np.ndarray
    """By row. Each state's files follow one another."""

    @property
    def several(self) -> bool:
        return bool(self.rank.any())

    def repeated(self, assets: np.ndarray) -> np.ndarray:
        """The rows whose asset is on another row of their inventory. Code -1 is no asset."""
        _, which, counts = np.unique(
            assets * (self.rank.max() + 1) + self.rank, return_inverse=True, return_counts=True
        )
        return (counts[which] > 1) & (assets >= 0) & self.several

    def current(self, assets: np.ndarray) -> np.ndarray:
        """Each asset's latest rows, but for those that the next inventory no longer lists."""
        last = np.zeros(assets.max() + 2, dtype=np.intp)
        np.maximum.at(last, assets, self.rank)
        listed = assets >= 0
        latest = listed & (self.rank == last[assets])
        part = self.rank * (self.state.max() + 1) + self.state
        # Files of different counties do not follow one another: they share few bridges.
        followed = 2 * np.bincount(part, latest) <= np.bincount(part, listed)
        return latest & ~followed[part]


def find_editions(schemas: Sequence[Schema], rows: Rows, every: Inspections) -> Editions:
    table = rows.table_of(np.arange(len(rows)))
    dated = every[~np.isnan(every.dates.time)]
    sums, counts = (np.bincount(table[dated.row], weights, len(schemas)) for weights in (dated.dates.time, None))
    # An inventory's inspections are about a year older than it is.
    years = joined([_stated_years(schema) for schema in schemas]) - 1
    years = np.where(np.isnan(years), (sums / np.maximum(1, counts))[table], years)
    # Complex numbers sort by their real part first: by year, and then by file.
    rank = np.unique(years + 1j * table, return_inverse=True)[1]
    if any(schema.table.find(items.STATE) is None for schema in schemas):
        return Editions(rank, np.zeros(len(rows), dtype=np.intp))
    states = [
        read_ids(schema.table, [schema.table.index(items.STATE)], optional_after_first=False) for schema in schemas
    ]
    return Editions(rank, join_labels(states).codes + 1)


def _stated_years(schema: Schema) -> np.ndarray:
    if (column := edition_column(schema.table)) is None:
        return np.full(len(schema.table), np.nan)
    codes, texts = schema.table.column(column).distinct
    return np.array([parse_date(text) or np.nan for text in texts])[codes]
