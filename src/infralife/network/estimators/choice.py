"""Sampled Shapley values and interactions, by the estimator that suits the network."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from infralife.errors import InputError
from infralife.games.replicates import Effort, Replicates, relative_error
from infralife.games.sampling import Flips
from infralife.games.table import MAX_TABLE_PLAYERS, Subset
from infralife.network.estimators.diagram import build_diagram, sample_diagram
from infralife.network.estimators.differences import sample_differences
from infralife.network.estimators.pivotal import sample_pivots
from infralife.network.estimators.sampler import Sampler

_FLIPPED_CELLS = 2**37

Estimator = Callable[[Sampler, np.ndarray, float, np.random.Generator, int], np.ndarray]


def choose_estimator(sampler: Sampler, name: str | None = None) -> tuple[str, Estimator]:
    small = len(sampler.fallible) <= MAX_TABLE_PLAYERS
    if name == "pivotal" or (name is None and not small):
        return "pivotal", sample_pivots
    if name not in (None, "diagram") or not small:
        raise InputError(f"the estimator is 'pivotal', or 'diagram' for up to {MAX_TABLE_PLAYERS} nodes that can fail")
    return "diagram", partial(sample_diagram, build_diagram(sampler))


def sample_indices(
    sampler: Sampler, subsets: Sequence[Subset], effort: Effort, estimator: str | None = None
) -> tuple[Replicates, str]:
    """Replicates of P_sys with none and with all, then of each subset's index; and the estimator's name."""
    singles = all(len(subset) == 1 for subset in subsets)
    name, sample = choose_estimator(sampler, estimator)
    # Graph searches find the nodes that are pivotal to a connection, not to a critical set.
    if not singles or (name == "pivotal" and sampler.critical_sets is not None):
        wanted = [(node,) for node in range(len(sampler.nodes))] if singles else subsets
        flips = Flips(wanted, len(sampler.nodes))
        name, run = "differences", partial(sample_differences, sampler, flips)
        options = {"default_limit": min(2**24, _FLIPPED_CELLS // (len(sampler.nodes) * max(len(flips.matrix), 256)))}
    else:
        run, options = partial(sample, sampler, sampler.none_and_all, sampler.tilt(np.random.default_rng(0))), {}
        if name == "diagram":
            options = {"first": 256, "default_limit": 2**22}
    columns = [0, 1, *([2 + node for (node,) in subsets] if singles else range(2, 2 + len(subsets)))]

    def error(rows: np.ndarray, _samples: int) -> float:
        indices = rows[:, columns[2:]]
        return relative_error(indices if indices.any() or name == "differences" else rows[:, :2])

    never_fails = not sampler.certain_outcomes(sampler.none_and_all).any()
    found = sampler.replicate(run, effort, error=(lambda *_: 0.0) if never_fails else error, **options)
    return replace(found, rows=(enforce_efficiency(found.rows) if singles else found.rows)[:, columns]), name


def enforce_efficiency(rows: np.ndarray) -> np.ndarray:
    """Make the values sum to P_sys(none) - P_sys(all). The gap has mean 0, so it serves as a control variate."""
    gaps = rows[:, 2:].sum(axis=1) - rows[:, 0] + rows[:, 1]
    # An end that some replicate never saw fail, or survive, has no usable variance. It takes the whole gap.
    if rows[:, 0].min() == 0 or rows[:, 1].max() == 1:
        end, sign = (0, 1) if rows[:, 0].min() == 0 else (1, -1)
        return rows + sign * np.outer(gaps, np.arange(rows.shape[1]) == end)
    centred = gaps - gaps.mean()
    if np.abs(centred).max() <= 1e-12 * np.abs(rows).max():
        return rows
    return rows - np.outer(gaps, centred @ (rows - rows[0]) / (centred @ centred))
