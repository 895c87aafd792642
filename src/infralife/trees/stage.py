"""What every rule yields as it grows: a complete tree that could be the final one."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from infralife.errors import InputError

# Scenarios (rows of event values) -> rows of outputs, the first of which is the outcome.
Evaluate = Callable[[np.ndarray], np.ndarray]


class Stage(Protocol):
    @property
    def outputs(self) -> np.ndarray: ...

    @property
    def probabilities(self) -> np.ndarray: ...

    @property
    def values(self) -> np.ndarray: ...

    @property
    def branch_counts(self) -> list[int]: ...

    @property
    def mean(self) -> float: ...

    @property
    def error(self) -> float:
        """How far the mean may be from the true mean within the tails. NaN where the tree cannot tell."""

    def error_of(self, quantity: np.ndarray) -> float:
        """The same, for the mean of any quantity that has one number for each scenario."""

    def means_of(self, columns: np.ndarray) -> list[tuple[float, float]]:
        """The mean and error of each column. The means are linear in the columns, so sums among them still hold."""

    def ranges(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The lowest and highest values that each scenario stands for, where branches are ranges."""


def check_start(scenarios: int, budget: int) -> None:
    if scenarios > budget:
        raise InputError(
            f"the starting tree has {scenarios:,} scenarios, over the budget of {budget:,}; "
            "raise --max-scenarios or start with fewer branches"
        )
