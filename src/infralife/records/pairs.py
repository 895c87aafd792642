"""Validated inspection pairs: what every reader produces and every estimator takes."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from infralife.errors import InputError

MAX_GRADES = 12


def spelled_as_in(grades: Sequence[str], label: object) -> str:
    """The grade that a typed label means, so that III finds Ⅲ. Without a single match, the label as it is."""
    wanted, *folded = (unicodedata.normalize("NFKC", str(text)).strip().casefold() for text in (label, *grades))
    return grades[folded.index(wanted)] if folded.count(wanted) == 1 else str(label)


def index_in_model(grades: Sequence[str], label: object, place: str) -> int:
    """Of a typed label among a model's grades. `place` is the flag or key that gave it."""
    if (grade := spelled_as_in(grades, label)) not in grades:
        raise InputError(f"{place}: the model has no grade {grade!r} (it has: {', '.join(grades)})")
    return grades.index(grade)


@dataclass(frozen=True, eq=False)
class Labels:
    """A text column: row r reads `names[codes[r]]`."""

    codes: np.ndarray
    names: tuple[str, ...]

    def __getitem__(self, rows: np.ndarray) -> "Labels":
        return Labels(self.codes[rows], self.names)

    def tolist(self) -> list[str | None]:
        """None for code -1."""
        names = (*self.names, None)
        return [names[code] for code in self.codes.tolist()]


def rows_by_label(labels: Labels) -> list[np.ndarray]:
    """In the order of the names."""
    order = np.argsort(labels.codes, kind="stable")
    cuts = np.searchsorted(labels.codes[order], np.arange(len(labels.names) + 1))
    return np.split(order, cuts)[1:-1]


@dataclass(frozen=True, eq=False)
class Pairs:
    """Each row is an asset seen in grade `start`, and in grade `end` after `interval`.

    Grades count from 0, the best. Every row has `start <= end`, `start` before the last grade and `interval > 0`.
    """

    grades: tuple[str, ...]
    """The user's labels, best first."""
    start: np.ndarray
    end: np.ndarray
    interval: np.ndarray
    count: np.ndarray | None = None
    """How many pairs a row stands for, which need not be whole; None means one each."""
    asset: Labels | None = None
    age: np.ndarray | None = None
    """Age at the earlier inspection, in the interval's unit."""
    group: Labels | None = None
    covariates: Mapping[str, np.ndarray | Labels] = field(default_factory=dict)

    @property
    def n_pairs(self) -> int:
        return len(self.start) if self.count is None else max(round(float(self.count.sum())), min(1, len(self.count)))

    @property
    def weights(self) -> np.ndarray:
        return np.ones(len(self.start)) if self.count is None else self.count

    def take(self, rows: np.ndarray) -> "Pairs":
        """The rows that an index array or a mask selects."""
        columns = ("start", "end", "interval", "count", "asset", "age", "group")
        chosen = {name: column[rows] for name in columns if (column := getattr(self, name)) is not None}
        return replace(self, **chosen, covariates={name: column[rows] for name, column in self.covariates.items()})


@dataclass(frozen=True, eq=False)
class Stock:
    """Each asset as it was last seen, including assets that gave no usable pair."""

    assets: tuple[str, ...]
    grade: np.ndarray
    count: np.ndarray | None = None
    """How many assets an entry stands for; None means one each."""
    year: np.ndarray | None = None
    """Decimal year of the last inspection, where the records have dates."""
    age: np.ndarray | None = None
    """Age at the last inspection."""
    group: Labels | None = None
    covariates: Mapping[str, np.ndarray | Labels] = field(default_factory=dict)
    size: np.ndarray | None = None
    """Each asset's area, length or the like; NaN where unknown."""
    size_name: str | None = None
    from_pairs: bool = False
    """Whether the entries are pairs that name no asset, so that one asset may be here several times."""

    def take(self, rows: np.ndarray) -> "Stock":
        """The entries that an index array or a mask selects."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        columns = ("grade", "count", "year", "age", "group", "size")
        chosen = {name: column[rows] for name in columns if (column := getattr(self, name)) is not None}
        covariates = {name: column[rows] for name, column in self.covariates.items()}
        return replace(self, assets=tuple(self.assets[row] for row in rows.tolist()), covariates=covariates, **chosen)
