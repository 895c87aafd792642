"""What reading gives: the usable pairs, the whole histories, and an account of everything else."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from infralife.errors import InputError
from infralife.files.output import write_csv
from infralife.records.candidates import Candidates
from infralife.records.histories import Histories
from infralife.records.options import ReadOptions
from infralife.records.pairs import Pairs, Stock
from infralife.records.screening import UNUSED_HEADER, Remark, count_dropped, list_unused, screen
from infralife.records.views import find_histories, find_stock
from infralife.results import Result


class Changes(NamedTuple):
    """How many pairs with no recorded repair end in another grade."""

    improved: float
    worsened: float

    @property
    def improved_share(self) -> float:
        return self.improved / (self.improved + self.worsened) if self.improved else 0.0


@dataclass(frozen=True, eq=False, repr=False)
class Records(Result):
    pairs: Pairs
    dropped: dict[str, int]
    """How many rows or pairs were left out for each reason that occurred."""
    dropped_by_group: dict[str, dict[str, int]]
    notes: list[str]
    """The layout, encoding, columns, scale and date order that were chosen."""
    warnings: list[str]
    sources: tuple[str, ...]
    """File names; empty for frames and arrays."""
    _found: Candidates
    _options: ReadOptions
    _remarks: list[Remark] = field(default_factory=list)

    @cached_property
    def stock(self) -> Stock:
        return find_stock(self._found)

    @cached_property
    def histories(self) -> Histories:
        """Every reading, with those that the pairs leave out: improvements, the worst grade, assets seen once."""
        return find_histories(self._found, self.pairs.grades)

    @property
    def changes(self) -> Changes:
        worsened = self.pairs.weights[self.pairs.end > self.pairs.start].sum()
        return Changes(self.dropped.get("improved_grade", 0), float(worsened))

    @property
    def time_unit(self) -> str | None:
        """Years, months, weeks or days; None where neither dates nor a column's name say."""
        return self._found.time_unit

    @property
    def from_survey(self) -> bool:
        """Whether each pair is one inspection and an assumed best grade at construction."""
        return self._found.from_new

    def place(self, pair: int) -> str:
        """The file and line of a row of `pairs`; in a history, of its later inspection."""
        found = self._found
        rows = np.flatnonzero(found.used)[[pair]]
        return found.rows.places(rows if found.later is None else found.later[rows], with_source=True)[0]

    def until(self, year: float) -> "Records":
        """The records as they stood at the end of a year, on the same scale. They may hold no pair."""
        found = self._found.until(year)
        if not len(found.last_seen().rows):
            raise InputError(f"no inspection is from {year:g} or before")
        notes = [*self.notes, f"Only what was recorded up to {year:g} is used."]
        return replace(self._screened(found, self.pairs.grades, self._options), notes=notes, _remarks=[])

    def on_seen_grades(self) -> "Records":
        """On a scale of only the grades that some reading has."""
        seen = np.zeros(len(self.pairs.grades), dtype=bool)
        seen[self.histories.grade] = seen[self.stock.grade] = True
        seen[0] |= self.from_survey
        if seen.all():
            return self
        if seen.sum() < 2:
            raise InputError("the readings have fewer than two different grades")
        positions = np.append(np.where(seen, np.cumsum(seen) - 1, -1), -1).astype(np.int8)
        return self._screened(self._found.regraded(positions), tuple(compress(self.pairs.grades, seen)), self._options)

    def needing(self, *, asset: bool = False, age: bool = False) -> "Records":
        """With only the pairs that name their asset, or have an age, for a model that is chosen after reading."""
        options = self._options
        options = replace(options, need_asset=asset or options.need_asset, need_age=age or options.need_age)
        if (options.need_asset, options.need_age) == (self._options.need_asset, self._options.need_age):
            return self
        found = self._found.unscreened()
        if asset and found.rows.asset is None:
            if not found.from_new:
                raise InputError("this model needs an asset column; name it with --asset")
            found.rows = found.rows.naming_apart(np.ones(len(found.rows), dtype=bool))
        if age:
            if found.age is None:
                raise InputError("this model needs ages; name their column with --age, or give --built")
            found.age = np.where((found.age < 0) & ~found.repaired, np.nan, found.age)
        return self._screened(found, self.pairs.grades, options)

    def _screened(self, found: Candidates, grades: tuple[str, ...], options: ReadOptions) -> "Records":
        pairs = screen(found, grades, options)
        dropped, by_group = count_dropped(found)
        return replace(self, pairs=pairs, dropped=dropped, dropped_by_group=by_group, _found=found, _options=options)

    def write_unused(self, path: str | Path) -> None:
        """Write each row or pair that was left out as CSV, with its line number and reason."""
        write_csv(path, UNUSED_HEADER, list_unused(self._found, self.pairs.grades, self._remarks))

    def to_dict(self) -> dict[str, Any]:
        """The account of the reading. `to_frame` gives the pairs."""
        return {
            "sources": list(self.sources),
            "grades": list(self.pairs.grades),
            "n_pairs": self.pairs.n_pairs,
            "dropped": dict(self.dropped),
            "time_unit": self.time_unit,
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    def _columns(self) -> dict[str, Any]:
        pairs = self.pairs
        grades = np.array(self.pairs.grades)
        columns = {"asset": pairs.asset, "from": grades[pairs.start], "to": grades[pairs.end], "dt": pairs.interval}
        columns |= {"count": pairs.count, "age": pairs.age, "group": pairs.group}
        columns |= {name: column for name, column in pairs.covariates.items() if columns.get(name) is None}
        return {
            name: column if isinstance(column, np.ndarray) else column.tolist()
            for name, column in columns.items()
            if column is not None
        }

    def _headline(self) -> dict[str, Any]:
        return {"n_pairs": self.pairs.n_pairs, "grades": self.pairs.grades, "dropped": self.dropped}
