"""One column of cells. Readers work on its distinct texts, so each is parsed once however many rows there are."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import compress, count
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from infralife.files.tables.cells import is_missing, tidy

if TYPE_CHECKING:
    import polars as pl

_DITTOS = frozenset(("〃", "同上"))
_SECONDS_PER_YEAR = 365.25 * 86400


class Distinct(NamedTuple):
    """Row r reads `texts[codes[r]]`. Every text occurs, is trimmed, and is "" for an empty cell."""

    codes: np.ndarray
    texts: list[str]

    def first_row(self, code: int) -> int:
        return int(np.argmax(self.codes == code))


class Column(ABC):
    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def take(self, rows: np.ndarray | slice) -> "Column": ...

    @abstractmethod
    def _encode(self) -> tuple[np.ndarray, list[str]]: ...

    def plain_numbers(self, decimal: str) -> np.ndarray | None:
        """A quick way to the numbers, where each cell is missing or written as a program would write it."""
        codes, texts = self.distinct
        if decimal != "." or "_" in "".join(texts):
            return None
        try:
            return np.array([float(text or "nan") for text in texts])[codes]
        except ValueError:
            return None

    def rows_unlike_ids(self) -> np.ndarray:
        """A quick way past most rows of data, in the search for empty rows, totals and notes."""
        codes, texts = self.distinct
        return np.flatnonzero(np.array([not text[:1].isdigit() for text in texts], dtype=bool)[codes])

    @cached_property
    def distinct(self) -> Distinct:
        codes, raw = self._encode()
        texts = list(map(tidy, raw))
        found = set(texts)
        if len(found) < len(texts):
            merged, texts = encode(texts)
            codes = merged[codes]
        return _without_dittos(codes, texts) if found & _DITTOS else Distinct(codes, texts)

    def texts(self) -> list[str]:
        codes, texts = self.distinct
        return [texts[code] for code in codes.tolist()]

    def text_array(self) -> np.ndarray:
        codes, texts = self.distinct
        return np.array(texts, dtype=object)[codes]


class ListColumn(Column):
    def __init__(self, cells: Sequence[Any]) -> None:
        self._cells = cells

    def __len__(self) -> int:
        return len(self._cells)

    def take(self, rows: np.ndarray | slice) -> Column:
        return ListColumn(self._cells[rows] if isinstance(rows, slice) else [self._cells[r] for r in rows.tolist()])

    def _encode(self) -> tuple[np.ndarray, list[str]]:
        try:
            codes, values = encode(self._cells)
        except TypeError:  # Lists and the like cannot be hashed.
            codes, values = encode(list(map(str, self._cells)))
        return codes, list(map(_as_text, values))


class NumberColumn(Column):
    def __init__(self, values: np.ndarray) -> None:
        self._values = values

    def __len__(self) -> int:
        return len(self._values)

    def take(self, rows: np.ndarray | slice) -> Column:
        return NumberColumn(self._values[rows])

    def plain_numbers(self, decimal: str) -> np.ndarray:
        return self._values.astype(float)

    def _encode(self) -> tuple[np.ndarray, list[str]]:
        values = self._values
        if len(values) and values.min() >= 0 and values.max() < 4096 + len(values):  # Grades and ids need no sorting.
            whole = values.astype(np.intp, copy=False)
            if values.dtype.kind != "f" or (whole == values).all():
                seen = np.bincount(whole) > 0
                return (np.cumsum(seen) - 1)[whole], list(map(str, np.flatnonzero(seen).tolist()))
        found, codes = np.unique(values, return_inverse=True)
        return codes, list(map(_as_text if values.dtype.kind == "f" else str, found.tolist()))

    @cached_property
    def distinct(self) -> Distinct:
        return Distinct(*self._encode())


class PolarsColumn(Column):
    def __init__(self, texts: "pl.Series") -> None:
        self._texts = texts

    def __len__(self) -> int:
        return len(self._texts)

    def take(self, rows: np.ndarray | slice) -> Column:
        return PolarsColumn(self._texts[rows])

    def plain_numbers(self, decimal: str) -> np.ndarray | None:
        texts = self._texts
        if decimal == ",":
            if texts.str.contains(".", literal=True).any():
                return None
            texts = texts.str.replace(",", ".", literal=True)
        numbers = texts.cast(float, strict=False)
        if numbers.null_count() > texts.null_count():
            numbers = texts.str.strip_chars().cast(float, strict=False)
            others = texts.filter(numbers.is_null()).drop_nulls().unique()
            if not all(map(is_missing, others)):
                return None
        return numbers.to_numpy(writable=True)

    def rows_unlike_ids(self) -> np.ndarray:
        like_ids = self._texts.str.contains("^[0-9]|^[A-Za-z]{1,3}[-_]?[0-9]{5,}$").fill_null(False)
        return np.flatnonzero(~like_ids.to_numpy())

    def _encode(self) -> tuple[np.ndarray, list[str]]:
        import polars as pl

        filled = self._texts.fill_null("")
        texts = filled.unique(maintain_order=True)
        return filled.cast(pl.Enum(texts)).to_physical().to_numpy(), texts.to_list()


class CodedColumn(Column):
    """Texts that repeat, such as grades, at a byte or two a row."""

    def __init__(self, codes: np.ndarray, texts: list[str]) -> None:
        self._codes, self._texts = codes, texts

    @classmethod
    def of(cls, categorical: "pl.Series") -> "CodedColumn":
        # Polars numbers categories in the order that its threads meet them, which is not repeatable.
        filled = categorical.fill_null("")
        found = filled.unique(maintain_order=True)
        numbers = found.to_physical().to_numpy()
        renumbered = np.zeros(numbers.max() + 1, dtype=np.min_scalar_type(len(found)))
        renumbered[numbers] = np.arange(len(found))
        return cls(renumbered[filled.to_physical().to_numpy()], found.to_list())

    def __len__(self) -> int:
        return len(self._codes)

    def take(self, rows: np.ndarray | slice) -> Column:
        return CodedColumn(self._codes[rows], self._texts)

    def _encode(self) -> tuple[np.ndarray, list[str]]:
        used = np.zeros(len(self._texts), dtype=bool)
        used[self._codes] = True
        return (np.cumsum(used) - 1).astype(self._codes.dtype)[self._codes], list(compress(self._texts, used))


def encode(values: Sequence[Any]) -> tuple[np.ndarray, list[Any]]:
    """Each value's position among the distinct values, and those in order of first appearance."""
    positions: dict[Any, int] = defaultdict(count().__next__)
    return np.fromiter(map(positions.__getitem__, values), np.intp, len(values)), list(positions)


def _without_dittos(codes: np.ndarray, texts: list[str]) -> Distinct:
    """A ditto mark repeats the cell above it."""
    ditto = np.array([text in _DITTOS for text in texts])[codes]
    written_at = np.maximum.accumulate(np.where(ditto, 0, np.arange(len(codes))))
    used, codes = np.unique(codes[written_at], return_inverse=True)
    return Distinct(codes, [texts[code] for code in used.tolist()])


def to_column(values: Iterable[Any]) -> Column:
    """From a list, a NumPy array, or a pandas or Polars series. Durations become years."""
    if type(values).__module__.startswith("polars"):
        return _from_polars(values)  # type: ignore[arg-type]
    if isinstance(values, np.ma.MaskedArray):
        values = values.tolist()
    if not hasattr(values, "__array__"):
        cells = list(values)
        kinds = set(map(type, cells))
        return to_column(np.array(cells)) if kinds in ({int}, {float}, {int, float}) else ListColumn(cells)
    array = np.asarray(values)
    if array.dtype.kind == "m":
        return NumberColumn(array / np.timedelta64(1, "s") / _SECONDS_PER_YEAR)
    if array.dtype.kind == "M":
        return ListColumn(array.astype("datetime64[D]").tolist())
    return NumberColumn(array) if array.dtype.kind in "iuf" else ListColumn(array.tolist())


def _from_polars(series: "pl.Series") -> Column:
    import polars as pl

    kind = series.dtype
    if kind.is_float() or kind == pl.Duration or (kind.is_integer() and not series.has_nulls()):
        return to_column(series.to_numpy())
    if kind.is_nested() or kind in (pl.Object, pl.Binary):
        return ListColumn(series.to_list())
    return PolarsColumn((series.dt.date() if kind == pl.Datetime else series).cast(pl.String))


def _as_text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return "" if value is None or (isinstance(value, float) and np.isnan(value)) else str(value)
