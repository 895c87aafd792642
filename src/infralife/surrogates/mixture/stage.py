"""How one round of the mixture module differs from the others."""

from typing import NamedTuple


class Stage(NamedTuple):
    damping: float
    lowest_step: float
    """Of the frailty's variance, relative to its value. Only the last round may take it to 0."""
    progress: float

    @classmethod
    def of(cls, index: int, rounds: int) -> "Stage":
        return cls(0.5 if index == 0 else 0.0, -1.0 if index == rounds - 1 else -0.8, 1 / (rounds - index))
