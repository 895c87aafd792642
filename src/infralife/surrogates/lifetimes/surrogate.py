"""The surrogate of the plain fit. `training/lifetimes/module.py` defines what it computes."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from infralife import parallel
from infralife.deterioration.plain.cells import Cells
from infralife.deterioration.plain.prior import LifetimePrior
from infralife.surrogates.base import Surrogate
from infralife.surrogates.checkpoint import Checkpoint
from infralife.surrogates.lifetimes.features import tokenize

if TYPE_CHECKING:
    from infralife.surrogates.lifetimes.assessment import Assessment

KIND = "lifetimes"

# Small enough for a round's arrays to stay in the processor's cache.
_CELLS_PER_PASS = 3000
# In typical intervals; about the longest that the simulator draws.
_LONGEST_INTERVAL = 1000
_DOWN_AND_UP = np.array([-1.0, 1.0])


class LifetimeSurrogate(Surrogate):
    kind = KIND
    shipped = "lifetimes"

    def __init__(self, checkpoint: Checkpoint) -> None:
        super().__init__(checkpoint)
        self.prior = LifetimePrior(**checkpoint.settings["prior"])
        valid = checkpoint.valid_range
        self._most_grades = int(valid["grades"][1])
        self._fewest_pairs, self._most_pairs = map(int, valid["records"])
        self._shortest, self._longest = map(float, valid["lifetimes_in_typical_intervals"])

    def predict(self, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        """Log rates per typical interval (sets, grades - 1), and their 95 % intervals (sets, grades - 1, 2).

        The cells should be merged at `BIN_WIDTH`.
        """
        if cells.n_sets == 1:
            return self._predict_at_once(cells)
        parts = parallel.map_threads(self._predict_at_once, list(cells.chunks(_CELLS_PER_PASS)))
        log_rates, intervals = map(np.concatenate, zip(*parts, strict=True))
        return log_rates, intervals

    def _predict_at_once(self, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        found = self.run(tokenize(cells))
        log_rates = found["log_rates"][-1].astype(float).reshape(cells.stayed.shape)
        half_widths = found["half_widths"].reshape(*log_rates.shape, 2)
        return log_rates, log_rates[..., None] + half_widths * _DOWN_AND_UP

    def outside_range(self, cells: Cells, log_rates: np.ndarray) -> dict[int, str]:
        """The sets that lie outside the trained range, each with the reason."""
        if cells.n_grades > self._most_grades:
            return dict.fromkeys(range(cells.n_sets), f"2 to {self._most_grades} grades")
        lifetimes = np.exp(-log_rates)
        sets_by_reason = {
            f"intervals up to {_LONGEST_INTERVAL:,} times the typical one": cells.owner[
                cells.interval > _LONGEST_INTERVAL
            ],
            f"lifetimes of {self._shortest:g} to {self._longest:g} typical intervals": (
                (lifetimes < self._shortest) | (lifetimes > self._longest)
            ).nonzero()[0],
            f"{self._fewest_pairs:,} to {self._most_pairs:,} pairs": (
                (cells.n_pairs < self._fewest_pairs) | (cells.n_pairs > self._most_pairs)
            ).nonzero()[0],
        }
        return {index: reason for reason, sets in sets_by_reason.items() for index in sets.tolist()}

    def assess(self, n_grades: int, n_records: int, n_sets: int, seed: int, *, flawed: bool = False) -> "Assessment":
        from infralife.surrogates.lifetimes.assessment import assess

        return assess(self, n_grades, n_records, n_sets, seed, flawed=flawed)


def load_surrogate(path: str | Path | None = None) -> LifetimeSurrogate:
    return LifetimeSurrogate.load(path)
