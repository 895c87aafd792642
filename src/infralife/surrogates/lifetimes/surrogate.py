"""The surrogate of the plain fit. `training/lifetimes/module.py` defines what it computes."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from infralife import parallel
from infralife.deterioration.plain.cells import EXACT_BIN_WIDTH, Cells
from infralife.deterioration.plain.prior import LifetimePrior
from infralife.errors import InputError
from infralife.inference.density import Z_95
from infralife.surrogates.base import Surrogate
from infralife.surrogates.checkpoint import Checkpoint
from infralife.surrogates.lifetimes.features import BIN_WIDTH, tokenize

if TYPE_CHECKING:
    from infralife.surrogates.lifetimes.assessment import Assessment

KIND = "lifetimes"

# Small enough for a round's arrays to stay in the processor's cache.
_CELLS_PER_PASS = 12_000
# In typical intervals; about the longest that the simulator draws.
_LONGEST_INTERVAL = 1000
_MOST_PAIRS_OF_A_DRAFT = 1000
_SETTLED_STEP = 0.75
"""In standard errors."""
_DOWN_AND_UP = np.array([-1.0, 1.0])


class Answer(NamedTuple):
    log_rates: np.ndarray
    half_widths: np.ndarray
    guess: np.ndarray
    """The closed-form log rates that the module began from."""


class LifetimeSurrogate(Surrogate):
    kind = KIND
    shipped = "lifetimes"

    def __init__(self, checkpoint: Checkpoint) -> None:
        super().__init__(checkpoint)
        self.prior = LifetimePrior(**checkpoint.settings["prior"])
        self.bin_width = float(checkpoint.settings.get("bin_width", BIN_WIDTH))
        if not self.bin_width >= EXACT_BIN_WIDTH:
            raise InputError(f"its bin_width must be at least {EXACT_BIN_WIDTH:g}")
        valid = checkpoint.valid_range
        self._most_grades = int(valid["grades"][1])
        self._fewest_pairs, self._most_pairs = map(int, valid["records"])
        self._shortest, self._longest = map(float, valid["lifetimes_in_typical_intervals"])

    def predict(self, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        """Log rates per typical interval (sets, grades - 1), and their 95 % intervals (sets, grades - 1, 2).

        The cells should be merged at `bin_width`.
        """
        log_rates, half_widths, _ = self.answer(cells)
        return log_rates, log_rates[..., None] + half_widths * _DOWN_AND_UP

    def answer(self, cells: Cells) -> Answer:
        if cells.n_sets == 1:
            return self._answer_at_once(cells)
        parts = parallel.map_threads(self._answer_at_once, list(cells.chunks(_CELLS_PER_PASS)))
        return Answer(*map(np.concatenate, zip(*parts, strict=True)))

    def _answer_at_once(self, cells: Cells) -> Answer:
        tokens, shape = tokenize(cells), cells.stayed.shape
        found = self.run(tokens)
        log_rates = found["log_rates"][-1].astype(float).reshape(shape)
        return Answer(log_rates, found["half_widths"].reshape(*shape, 2), tokens.guess.reshape(shape))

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


class _Draft(LifetimeSurrogate):
    shipped = "lifetimes_draft"


class _ShippedSurrogate(LifetimeSurrogate):
    """Small sets go first to a draft: the same module with one narrow round, on wider bins, at a fraction of the cost.

    Its answer is kept where it hardly moved the closed-form guess, since further rounds would then move it less still.
    """

    def answer(self, cells: Cells) -> Answer:
        small = (cells.n_pairs <= _MOST_PAIRS_OF_A_DRAFT).nonzero()[0]
        if not len(small):
            return super().answer(cells)
        drafter = _Draft.load()
        draft = drafter.answer((cells if len(small) == cells.n_sets else cells.select(small)).merged(drafter.bin_width))
        standard_errors = draft.half_widths.mean(axis=2) / Z_95
        settled = (np.abs(draft.log_rates - draft.guess) < _SETTLED_STEP * standard_errors).all(axis=1)
        kept = small[settled]
        if len(kept) == cells.n_sets:
            return draft
        rest = np.delete(np.arange(cells.n_sets), kept)
        order = np.argsort(np.concatenate([kept, rest]))
        full = super().answer(cells.select(rest))
        return Answer(*(np.concatenate([one[settled], other])[order] for one, other in zip(draft, full, strict=True)))


def load_surrogate(path: str | Path | None = None) -> LifetimeSurrogate:
    return _ShippedSurrogate.load() if path is None else LifetimeSurrogate.load(path)
