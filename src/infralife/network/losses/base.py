"""What every loss offers."""

from abc import ABC, abstractmethod

import numpy as np

from infralife.games.table import all_coalitions


class Loss(ABC):
    """A number for each set of failed components."""

    name: str
    components: np.ndarray
    """The columns of a state, as positions in the network's ids. No other component can change the loss."""
    monotone = False
    """Whether a further failure is known never to lower it."""
    is_share = False
    """Whether it is known to lie between 0 and 1."""

    @abstractmethod
    def __call__(self, down: np.ndarray) -> np.ndarray:
        """(states,) losses, from (states, components) booleans that say which have failed."""

    def table(self, fallible: np.ndarray) -> np.ndarray:
        """The loss in each of the 2^n states; bit i of the position says that the column `fallible[i]` is down."""
        states = all_coalitions(len(fallible))
        parts = []
        for part in np.array_split(states, 1 + len(states) * len(self.components) // 2**24):
            down = np.zeros((len(part), len(self.components)), dtype=bool)
            down[:, fallible] = part
            parts.append(self(down))
        return np.concatenate(parts)
