"""Which estimator serves when, and sampled Shapley values and interactions by it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from infralife.errors import InputError
from infralife.games.replicates import Effort, Error, Replicates, relative_error
from infralife.games.sampling import Flips
from infralife.games.table import Subset
from infralife.network import bits
from infralife.network.estimators import direct, pivotal
from infralife.network.estimators.differences import sample_differences
from infralife.network.estimators.importance import Proposal, fit_proposal, pilot_rng
from infralife.network.estimators.sampler import Sampler
from infralife.network.losses.connectivity import Connection, Reach

_FLIPPED_CELLS = 2**37
_DIRECT_CELLS = 2**24
"""Both limit the samples by default: a cell is one component in one state."""
_FLOODS_AIM = 0.8
"""Of the tolerance. Floods take about as long as starting the command does, so a margin costs little."""
_END_TOLERANCE = 0.05
_END_SAMPLES = 2**16


class Estimator(NamedTuple):
    name: str
    needs: str
    can_serve: Callable[[Sampler], bool]
    gives_interactions: bool


def _has_pivots(sampler: Sampler) -> bool:
    """Graph searches find the components that are pivotal to a connection, not to a critical set."""
    return isinstance(sampler.loss, Reach) and getattr(sampler.loss, "critical_sets", None) is None


ESTIMATORS = (
    Estimator("diagram", "few components that can fail", lambda sampler: sampler.small, False),
    Estimator("importance", "a loss whose calls are not counted", lambda sampler: not sampler.costly, True),
    Estimator("pivotal", "the loss connection or unserved", _has_pivots, False),
    Estimator("differences", "the loss connection", lambda sampler: isinstance(sampler.loss, Connection), True),
    Estimator("direct", "any loss", lambda _: True, True),
)
"""The first that can serve is taken; `importance` only where the loss is rare."""


def estimator_for(sampler: Sampler, name: str | None = None, *, interactions: bool = False) -> str:
    """The one named, or else the quickest."""
    able = _able(sampler, interactions)
    if name in able:
        return name
    # Pivots give neither interactions nor v_crit, so those go to the quickest estimator that does.
    stands_aside = (interactions and name in ("diagram", "pivotal")) or (name == "pivotal" and "differences" in able)
    if name is not None and not stands_aside:
        known = "; ".join(f"{each.name!r} for {each.needs}" for each in ESTIMATORS)
        raise InputError(f"the estimator {name!r} cannot serve this network. They are: {known}")
    if name is None and "diagram" in able:
        return "diagram"
    if "importance" in able and sampler.is_rare(sampler.none_and_all[0]):
        return "importance"
    return next(each for each in able if each not in ("diagram", "importance"))


def _able(sampler: Sampler, interactions: bool) -> list[str]:
    offered = [each for each in ESTIMATORS if each.gives_interactions or not interactions]
    return [each.name for each in offered if each.can_serve(sampler)]


def sample_indices(
    sampler: Sampler, subsets: Sequence[Subset], effort: Effort, estimator: str | None = None
) -> tuple[Replicates, str]:
    """Replicates of the mean loss with no retrofit and with all, then of each subset's index; and the estimator."""
    singles = all(len(subset) == 1 for subset in subsets)
    name = estimator_for(sampler, estimator, interactions=not singles)
    # Every Shapley value is worked out, whichever are asked for, so that their sum can be checked.
    solved = [(node,) for node in range(len(sampler.nodes))] if singles else subsets
    columns = [0, 1, *([2 + node for (node,) in subsets] if singles else range(2, 2 + len(subsets)))]
    proposals = _fit_proposals(sampler, effort) if name == "importance" else None
    hopeless = name == "importance" and proposals is None
    if hopeless:
        name = next(each for each in _able(sampler, not singles) if each != "importance")
    none, everything = sampler.certain_outcomes(sampler.none_and_all)
    settled = hopeless or none == everything

    def error(rows: np.ndarray) -> float:
        indices = rows[:, columns[2:]]
        return 0.0 if settled else relative_error(indices if indices.any() or not singles else rows[:, :2])

    if proposals:
        run = partial(_sample_rare, sampler, proposals, solved)
        found = sampler.replicate(run, effort, error=error, first=256)
    else:
        found = _replicate(name, sampler, solved, effort, error)
        if singles and estimator is None and name != "diagram" and not settled and np.isnan(everything):
            found = _with_rare_end(found, sampler, effort)
    return replace(found, rows=(enforce_efficiency(found.rows) if singles else found.rows)[:, columns]), name


def _replicate(name: str, sampler: Sampler, subsets: Sequence[Subset], effort: Effort, error: Error) -> Replicates:
    size = max(len(sampler.nodes), 1)
    if name in ("diagram", "pivotal"):
        run = partial(pivotal.owen_estimator(sampler, name), sampler, sampler.none_and_all, sampler.tilt())
        if name == "diagram":
            return sampler.replicate(run, effort, error=error, first=256, default_limit=2**22)
        aim = _FLOODS_AIM if isinstance(sampler.loss, Connection) else 1.0
        return sampler.replicate(run, effort, error=error, aim=aim)
    if name == "differences":
        flips = Flips(subsets, size)
        limit = min(2**24, _FLIPPED_CELLS // (size * max(len(flips.matrix), 256)))
        run = partial(sample_differences, sampler, flips)
        return sampler.replicate(run, effort, error=error, default_limit=limit, least=bits.WORD)
    singles = all(len(subset) == 1 for subset in subsets)
    design = direct.steps if singles else partial(direct.mixed_differences, Flips(subsets, size))
    if sampler.costly:
        return direct.spend(design, sampler, effort, error)
    run = partial(direct.sample, design, sampler, sampler.tilt())
    return sampler.replicate(
        run, effort, error=error, default_limit=(_DIRECT_CELLS if singles else _DIRECT_CELLS // 8) // size
    )


def _with_rare_end(found: Replicates, sampler: Sampler, effort: Effort) -> Replicates:
    """Retrofitting everything may make a common loss rare. That one mean then gets importance samples of its own."""
    everything = sampler.none_and_all[1]
    rng = pilot_rng(effort.seed)
    if not sampler.is_rare(everything) or (proposal := fit_proposal(sampler, everything, rng)) is None:
        return found
    rough = Effort(_END_TOLERANCE, max(found.samples, _END_SAMPLES), effort.seed)
    end = sampler.replicate(proposal.mean_loss, rough, error=relative_error, stream=3)
    return replace(found, rows=np.hstack([found.rows[:, :1], end.rows, found.rows[:, 2:]]))


def _fit_proposals(sampler: Sampler, effort: Effort) -> list[Proposal | None] | None:
    """For no retrofit, for all, and for Owen's integral; None if not even the last finds a loss."""
    rng = pilot_rng(effort.seed)
    if (mixed := fit_proposal(sampler, None, rng)) is None:
        return None
    return [*(fit_proposal(sampler, shares, rng) for shares in sampler.none_and_all), mixed]


def _sample_rare(
    sampler: Sampler,
    proposals: Sequence[Proposal | None],
    subsets: Sequence[Subset],
    rng: np.random.Generator,
    size: int,
) -> np.ndarray:
    *ends, mixed = proposals
    assert mixed is not None
    live = np.array([np.isin(subset, sampler.players).all() for subset in subsets])
    indices = np.zeros(len(subsets))
    indices[live] = mixed.indices([subsets[place] for place in np.flatnonzero(live).tolist()], rng, size)
    # One mean needs fewer samples than all the values do.
    return np.concatenate(
        [*(end.mean_loss(rng, max(size // 4, 1)) if end else [sampler.intact] for end in ends), indices]
    )


def enforce_efficiency(rows: np.ndarray) -> np.ndarray:
    """Make the values sum to the drop in the mean loss. The gap has mean 0, so it serves as a control variate."""
    gaps = rows[:, 2:].sum(axis=1) - rows[:, 0] + rows[:, 1]
    if np.abs(gaps).max() <= 1e-12 * np.abs(rows).max():
        return rows
    ends = rows[:, :2].mean(axis=0)
    centred = gaps - gaps.mean()
    # An end that some replicate never saw fail, or survive, has no usable variance.
    if rows[:, 0].min() > 0 and rows[:, 1].max() != 1 and centred.any():
        adjusted = rows - np.outer(gaps, centred @ (rows - rows[0]) / (centred @ centred))
        if (np.abs(adjusted[:, :2].mean(axis=0) - ends) <= np.minimum(ends, 1 - ends) / 2).all():
            # The regression's coefficients come from these same replicates, which hides some of their spread.
            count = len(rows)
            mean = adjusted.mean(axis=0)
            hidden = (count - 1) / max(count - 2, 1) * (1 + count * gaps.mean() ** 2 / (centred @ centred))
            return mean + (adjusted - mean) * np.sqrt(hidden)
    # Then the whole gap goes to the end that it moves away from 0, or from 1 if that is nearer.
    raises = ends.mean() < 0.5
    end, sign = (0, 1) if (gaps.mean() > 0) == raises else (1, -1)
    return rows + sign * np.outer(gaps, np.arange(rows.shape[1]) == end)
