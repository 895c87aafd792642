"""What reading gives: the usable pairs, and an account of everything else."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from infralife.files.output import write_csv
from infralife.records.pairs import Pairs, Stock
from infralife.records.screening import UNUSED_HEADER


@dataclass(frozen=True, eq=False)
class Records:
    pairs: Pairs
    dropped: dict[str, int]
    """How many rows or pairs were left out for each reason that occurred."""
    dropped_by_group: dict[str, dict[str, int]]
    notes: list[str]
    """The layout, encoding, columns, scale and date order that were chosen."""
    warnings: list[str]
    sources: tuple[str, ...]
    """File names; empty for frames and arrays."""
    _find_stock: Callable[[], Stock] = field(repr=False)
    _list_unused: Callable[[], Iterable[Sequence[Any]]] = field(repr=False)

    @cached_property
    def stock(self) -> Stock:
        return self._find_stock()

    def write_unused(self, path: str | Path) -> None:
        """Write each row or pair that was left out as CSV, with its line number and reason."""
        write_csv(path, UNUSED_HEADER, self._list_unused())
