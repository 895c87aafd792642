"""What every public result offers: a dict, a data frame and a short repr. Many add `plot()`."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import polars as pl

_LONGEST_VALUE = 100


class Result(ABC):
    """A dataclass that inherits this needs `repr=False`, or its own long repr would win."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The result in strict JSON's types."""

    @abstractmethod
    def _columns(self) -> dict[str, Any]:
        """The main table, by column."""

    @abstractmethod
    def _headline(self) -> dict[str, Any]:
        """The few values that the repr shows."""

    def to_frame(self) -> "pl.DataFrame":
        """The main table, as a Polars frame."""
        import polars as pl

        return pl.DataFrame(self._columns(), strict=False)

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={_brief(value)}" for name, value in self._headline().items())
        return f"{type(self).__name__}({shown})"


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return f"{value:.4g}"
    text = f"[{', '.join(map(_brief, value[:_LONGEST_VALUE]))}]" if isinstance(value, list | tuple) else repr(value)
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}..."
