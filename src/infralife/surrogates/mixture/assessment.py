"""How far the mixture surrogate is from the exact fit."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from infralife.deterioration.frailty.estimate import FrailtyEstimate
from infralife.deterioration.frailty.histories import EXPONENT, SHAPE, PairHistories
from infralife.deterioration.frailty.mode import find_mode
from infralife.deterioration.frailty.posterior import FrailtyPosterior
from infralife.deterioration.frailty.simulator import Population
from infralife.deterioration.spec import ModelSpec
from infralife.errors import InputError
from infralife.inference.density import Z_95
from infralife.inference.newton import FLAT_STANDARD_ERROR
from infralife.surrogates.mixture.surrogate import MixtureSurrogate


class Labelled(NamedTuple):
    histories: PairHistories
    spec: ModelSpec
    exact: FrailtyEstimate


def labelled_sets(population: Population, n_sets: int, rng: np.random.Generator) -> Iterator[Labelled]:
    """A set that does not identify its model has no exact answer to aim at, and is drawn again."""
    while n_sets:
        pairs, spec = population.draw(rng)
        try:
            histories = PairHistories.from_pairs(pairs, spec)
            exact = find_mode(FrailtyPosterior.of(histories, spec, "unleft grades"))
        except InputError:
            continue
        if np.diag(exact.covariance).max() < FLAT_STANDARD_ERROR**2:
            n_sets -= 1
            yield Labelled(histories, spec, exact)


def values_and_errors(estimate: FrailtyEstimate) -> tuple[np.ndarray, np.ndarray]:
    """ln theta, ln exponent and the frailty's variance, with their standard errors: 0 for what the model lacks.

    The variance stands for the shape because it stays finite when assets do not differ.
    """
    errors, variance = np.sqrt(np.diag(estimate.covariance)), math.exp(-estimate.point[SHAPE])
    variance_error = variance * errors[SHAPE]
    if variance == 0 and estimate.shape_interval is not None:
        variance_error = 1 / max(estimate.shape_interval[0], 0.01) / Z_95
    return (
        np.append(estimate.point[:SHAPE], [estimate.point[EXPONENT], variance]),
        np.append(errors[:SHAPE], [errors[EXPONENT], variance_error]),
    )


def distance(answer: FrailtyEstimate, exact: FrailtyEstimate) -> float:
    """The largest gap in any one parameter, in exact standard errors."""
    values, errors = values_and_errors(exact)
    return float(np.max(np.abs(values_and_errors(answer)[0] - values)[errors > 0] / errors[errors > 0]))


def gaps(surrogate: MixtureSurrogate, labelled: Labelled) -> tuple[float, float]:
    """The surrogate's distance, and the largest relative gap in a standard error."""
    answer, _ = surrogate.predict(labelled.histories, labelled.spec)
    if not answer.is_usable:
        return math.inf, math.inf
    errors, exact = values_and_errors(answer)[1], values_and_errors(labelled.exact)[1]
    return distance(answer, labelled.exact), float(np.max(np.abs(errors[exact > 0] / exact[exact > 0] - 1)))


def assess(surrogate: MixtureSurrogate, sets: Iterable[Labelled]) -> dict[str, dict[str, float]]:
    """By model, and over all sets."""
    found: dict[str, list[tuple[float, float]]] = {}
    for labelled in sets:
        result = gaps(surrogate, labelled)
        for name in (labelled.spec.name, "all"):
            found.setdefault(name, []).append(result)
    return {
        name: {
            "sets": len(rows),
            "median_distance": float(np.median(rows, axis=0)[0]),
            "distance_at_90_percent": float(np.quantile(rows, 0.9, axis=0, method="higher")[0]),
            "median_gap_in_standard_error": float(np.median(rows, axis=0)[1]),
        }
        for name, rows in sorted(found.items())
    }
