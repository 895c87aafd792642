"""The hidden-grade posterior of many small fleets: the surrogate, alone and reweighted, against the exact sampler."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from benchmarks.harness import seconds
from infralife.deterioration.hidden.fleets import Fleets
from infralife.deterioration.hidden.likelihood import Likelihood
from infralife.deterioration.hidden.parameters import BasicModel
from infralife.deterioration.hidden.population import Population
from infralife.deterioration.hidden.sampling import WANTED_DRAWS, ExactPosterior
from infralife.deterioration.spec import ModelSpec
from infralife.fitting.hidden.posterior import PosteriorFitter
from infralife.inference.diagnostics import MIN_EFFECTIVE_DRAWS
from infralife.records.histories import Histories
from infralife.reports.document import Document, number
from infralife.surrogates.hidden.surrogate import BATCH, HiddenSurrogate

FLEETS = 1000
SLOW_PART = 64
AUTO_PART = 320
SPEC = ModelSpec(misgrading=True, hidden_repairs=True)


def run() -> Document:
    document = Document("Neural posterior: speed")
    document.text(
        f"{FLEETS:,} simulated fleets of 100 assets with 2 to 15 uneven inspections, on one thread. Each method gives "
        f"every fleet {WANTED_DRAWS:,} effective draws. The exact sampler finds the mode, adapts Student t laws and "
        "weighs their draws by the same vectorized likelihood as `auto`. The surrogate's draws are approximate, and "
        "counted as they come. A whole fit adds what all methods share: checking the records, the intervals and each "
        f"asset's belief. The exact sampler and the whole fits are timed on {SLOW_PART} fleets, the draws of `auto` "
        f"on {AUTO_PART}, and each is scaled."
    )
    rows = []
    for n_grades in (4, 6):
        population = Population(assets=(100, 100))
        surrogate = HiddenSurrogate.load()
        model = BasicModel(n_grades)
        simulated = population.simulate(model, surrogate.prior, FLEETS, np.random.default_rng(n_grades)).fleets
        fleets = [simulated.histories(index) for index in range(FLEETS)]
        _exact(fleets[:SLOW_PART])  # So that nothing which only a hard fleet needs is loaded while timing.
        draws = [
            _scaled(_exact, fleets[:SLOW_PART]),
            _scaled(partial(_auto, model), fleets[:AUTO_PART]),
            _scaled(partial(_alone, model), fleets),
        ]
        whole = [_scaled(PosteriorFitter(SPEC, name, 0), fleets[:SLOW_PART]) for name in ("bayes", "auto", "surrogate")]
        for name, (exact, auto, alone) in {"draws": draws, "whole fits": whole}.items():
            rows.append([n_grades, name, *(number(x, 3) for x in (exact, auto, alone, exact / auto, exact / alone))])
    header = ["grades", "work", "exact, s", "auto, s", "surrogate, s", "exact / auto", "exact / surrogate"]
    document.table(header, rows)
    return document


def _scaled(work: Callable[[Sequence[Histories]], object], fleets: Sequence[Histories]) -> float:
    def in_batches() -> None:
        for start in range(0, len(fleets), BATCH):
            work(fleets[start : start + BATCH])

    work(fleets[:2])
    return seconds(in_batches) * FLEETS / len(fleets)


def _exact(fleets: Sequence[Histories]) -> None:
    for fleet in fleets:
        ExactPosterior.of(Likelihood.of(fleet, SPEC), HiddenSurrogate.load().prior).sample(0)


def _auto(model: BasicModel, fleets: Sequence[Histories]) -> None:
    samples = HiddenSurrogate.load().reweigh(Fleets.of(fleets), model, 0, WANTED_DRAWS)
    _exact([fleet for fleet, own in zip(fleets, samples, strict=True) if own.effective_draws < MIN_EFFECTIVE_DRAWS])


def _alone(model: BasicModel, fleets: Sequence[Histories]) -> None:
    HiddenSurrogate.load().predict(Fleets.of(fleets), model)
