"""Simulated sets for the mixture module, labelled with their exact fit."""

import numpy as np

from infralife import parallel
from infralife.deterioration.frailty.histories import PairHistories
from infralife.deterioration.frailty.simulator import Population
from infralife.errors import InputError
from infralife.surrogates.mixture.assessment import labelled_sets, values_and_errors
from infralife.surrogates.mixture.features import Inputs, RecordSet, inputs_of

_SETS_PER_TASK = 100
_STORED = (*RecordSet._fields, "exact", "errors")
_SCALARS = ("prior_mean", "mixture", "ageing")
_FRESH_SETS = 8


def stored_sets(population: Population, n_sets: int, seed: np.random.SeedSequence) -> dict[str, np.ndarray]:
    """Each field's values for all sets end to end, and under `FIELD.bounds` where each set's begin."""
    sizes = [min(_SETS_PER_TASK, n_sets - done) for done in range(0, n_sets, _SETS_PER_TASK)]
    tasks = [(population, *task) for task in zip(sizes, seed.spawn(len(sizes)), strict=True)]
    sets = [one for chunk in parallel.map_tasks(_label, tasks, "Labelling") for one in chunk]
    data = {}
    for name, arrays in zip(_STORED, zip(*sets, strict=True), strict=True):
        data[name] = np.hstack(arrays)
        data[f"{name}.bounds"] = np.cumsum([0, *map(np.size, arrays)])
    return data


def stored_set(data: dict[str, np.ndarray], index: int) -> tuple[Inputs, np.ndarray, np.ndarray]:
    """One set's inputs, its exact values and their standard errors."""
    fields = {name: data[name][slice(*data[f"{name}.bounds"][index : index + 2])] for name in _STORED}
    records = RecordSet._make(fields[name].item() if name in _SCALARS else fields[name] for name in RecordSet._fields)
    return inputs_of(records), fields["exact"], fields["errors"]


def fresh_sets(rng: np.random.Generator) -> list[Inputs]:
    """Small sets of any model. No axis of the first has a size of 0 or 1, and the next two have other grades."""
    population = Population(max_records=1000)
    sets: list[Inputs] = []
    while len(sets) < _FRESH_SETS:
        pairs, spec = population.draw(rng)
        try:
            inputs = inputs_of(RecordSet.of(PairHistories.from_pairs(pairs, spec), spec))
        except InputError:
            continue
        if sets:
            is_new = len(sets) > 2 or len(inputs.guess) != len(sets[0].guess)
        else:
            is_new = min(*inputs.spanned.shape, *inputs.stayed.shape, inputs.copies.size, len(inputs.guess)) > 1
        if is_new:
            sets.append(inputs)
    return sets


def _label(task: tuple[Population, int, np.random.SeedSequence]) -> list[tuple]:
    population, n_sets, seed = task
    return [
        (*RecordSet.of(histories, spec), *values_and_errors(exact))
        for histories, spec, exact in labelled_sets(population, n_sets, np.random.default_rng(seed))
    ]
