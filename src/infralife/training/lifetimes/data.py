"""Simulated sets for the lifetime module, labelled with their exact posterior mode."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from infralife import parallel
from infralife.deterioration.plain.cells import EXACT_BIN_WIDTH, Cells
from infralife.deterioration.plain.mle import maximize
from infralife.deterioration.plain.prior import LifetimePrior
from infralife.deterioration.plain.simulator import draw_set
from infralife.errors import InputError
from infralife.records.pairs import MAX_GRADES
from infralife.surrogates.lifetimes.features import BIN_WIDTH, Tokens, tokenize

LABELS = ("mode", "standard_error", "truth")

_SETS_PER_TASK = 100
# Labelling at this resolution in ln t is within 0.01 % of exact, and bounds its cost.
_LABEL_BIN_WIDTH = 0.05


@dataclass(frozen=True)
class Simulation:
    sets: int
    max_grades: int
    min_records: int
    max_records: int
    flawed_share: float
    max_rows: int
    """A larger set is simulated at this size and its rows are given counts, which is much quicker."""
    bin_width: float = BIN_WIDTH

    def __post_init__(self) -> None:
        if not (self.sets > 0 and 2 <= self.max_grades <= MAX_GRADES and 1 <= self.min_records <= self.max_records):
            raise InputError(
                f"task.simulation needs sets > 0, max_grades from 2 to {MAX_GRADES} and 0 < min_records <= max_records"
            )
        if not self.bin_width >= EXACT_BIN_WIDTH:
            raise InputError(f"task.simulation.bin_width must be at least {EXACT_BIN_WIDTH:g}")


def labelled_sets(simulation: Simulation, prior: LifetimePrior, seed: np.random.SeedSequence) -> dict[str, np.ndarray]:
    """The columns of `Cells`, `n_rates` and `LABELS`. Arrays over grades are padded to the most grades."""
    tasks = list(enumerate(seed.spawn(-(-simulation.sets // _SETS_PER_TASK))))
    parts = list(parallel.map_tasks(partial(_label, simulation, prior), tasks, "Simulating and labelling"))
    cells = Cells.concatenate([cells for cells, _ in parts])
    labels = {name: np.concatenate([labels[name] for _, labels in parts]) for name in (*LABELS, "n_rates")}
    return {name: getattr(cells, name) for name in Cells.__annotations__} | labels


def fresh_tokens(prior: LifetimePrior, max_grades: int, rng: np.random.Generator) -> list[Tokens]:
    """Batches of many sets and of one, large and small, ending with a set in which nothing moved."""
    batches = []
    for n_sets, n_grades, n_records in [(3, max_grades, 300), (1, 2, 20), (1, max_grades, 5000), (20, 3, 50)]:
        sets = [draw_set(rng, n_grades, n_records, prior, flawed=True).pairs for _ in range(n_sets)]
        batches.append(Cells.concatenate([Cells.from_pairs(pairs, bin_width=BIN_WIDTH) for pairs in sets]))
    batches.append(Cells.from_pairs(replace(sets[0], end=sets[0].start)))
    return list(map(tokenize, batches))


def _label(
    simulation: Simulation, prior: LifetimePrior, task: tuple[int, np.random.SeedSequence]
) -> tuple[Cells, dict[str, np.ndarray]]:
    index, seed = task
    rng = np.random.default_rng(seed)
    n_grades = 2 + index % (simulation.max_grades - 1)
    coarse, fine, truths = [], [], []
    for _ in range(_SETS_PER_TASK):
        # Small sets are the cheapest and need the most examples, so sizes lean that way.
        n_records = round(
            simulation.min_records * (simulation.max_records / simulation.min_records) ** rng.random() ** 1.6
        )
        flawed = rng.random() < simulation.flawed_share
        pairs, lifetimes = draw_set(rng, n_grades, min(n_records, simulation.max_rows), prior, flawed=flawed)
        if scaled := n_records > simulation.max_rows:
            pairs = replace(pairs, count=pairs.weights * (n_records / simulation.max_rows))
        coarse.append(Cells.from_pairs(pairs, bin_width=simulation.bin_width))
        fine.append(Cells.from_pairs(pairs, bin_width=_LABEL_BIN_WIDTH))
        truths.append(np.log(fine[-1].typical_interval / lifetimes) * (np.nan if flawed or scaled else 1))
    optimum = maximize(Cells.concatenate(fine), prior)

    def padded(values: np.ndarray) -> np.ndarray:
        return np.pad(values, ((0, 0), (0, simulation.max_grades - n_grades)))

    cells = Cells.concatenate(coarse)
    values = (optimum.log_rates, optimum.standard_errors, np.array(truths))
    labels = {name: padded(value).astype(np.float32) for name, value in zip(LABELS, values, strict=True)}
    return replace(cells, stayed=padded(cells.stayed)), labels | {"n_rates": np.full(cells.n_sets, n_grades - 1)}
