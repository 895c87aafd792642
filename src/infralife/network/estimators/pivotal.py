"""Every Shapley value from each sample, by Owen's integral.

Draw u, retrofit each component with probability u, and credit each with the drop in its chance of failing, times the
loss that its state alone decides. Each estimator returns the mean loss of each coalition, then the Shapley values.
"""

from collections.abc import Callable

import numpy as np

from infralife.network import bits
from infralife.network.estimators.sampler import Sampler
from infralife.network.losses.connectivity import Connection, Unserved

_WORDS_FLOODED = 6
"""For each ground motion: few fates show a pivot, so they are noisier than the shaking, and they cost less."""
_FATES_SEARCHED = 4
"""Of a ground motion's 64, for dominators. Together they cost somewhat more than drawing it did."""

Owen = Callable[[Sampler, np.ndarray, float, np.random.Generator, int], np.ndarray]


def owen_estimator(sampler: Sampler, name: str | None = None) -> Owen:
    """The one named "diagram" or "pivotal", or else the quicker."""
    if name == "diagram" or (name is None and sampler.small):
        _ = sampler.diagram, sampler.intact  # Made once, before the sampler is copied for each task or scenario.
        return by_diagram
    return by_dominators if isinstance(sampler.loss, Unserved) else by_floods


def by_diagram(
    sampler: Sampler, coalitions: np.ndarray, tilt: float, rng: np.random.Generator, size: int
) -> np.ndarray:
    """For a small network: the failures are summed over."""
    means = np.zeros(len(coalitions))
    credit = np.zeros(len(sampler.nodes))
    for shaking in sampler.shake_in_blocks(rng, size, tilt):
        before, after = shaking.chances
        chosen = np.where(coalitions.T[..., None], after[:, None], before[:, None])
        risks, _ = sampler.diagram.solve(chosen.reshape(len(before), len(coalitions) * len(shaking.weights)))
        means += (risks.reshape(len(coalitions), -1) - sampler.intact) @ shaking.weights
        _, slopes = sampler.diagram.solve(shaking.mixed(shaking.shares), slopes=True)
        credit += (slopes * (before - after)) @ shaking.weights
    return np.concatenate([sampler.intact + means / size, credit / size])


def by_floods(sampler: Sampler, coalitions: np.ndarray, tilt: float, rng: np.random.Generator, size: int) -> np.ndarray:
    """For `connection`: two floods find, in 64 states at once, each failed component whose repair would reconnect.

    A pivotal component is down with its own chance, whatever the others do, so the credit is divided by that.
    """
    loss = sampler.loss
    assert isinstance(loss, Connection)
    means = np.zeros(len(coalitions))
    credit = np.zeros(len(sampler.nodes))
    for shaking in sampler.shake_in_blocks(rng, size, tilt):
        means += loss.sums(sampler.words(rng, shaking.chances), coalitions) @ shaking.weights
        mixed = shaking.mixed(shaking.shares)
        pivots = np.zeros(mixed.shape, dtype=np.uint16)
        for _ in range(_WORDS_FLOODED):
            pivots += np.bitwise_count(loss.reconnecting(sampler.words(rng, mixed[None])[0]))
        worth = shaking.chances[0] - shaking.chances[1]
        worth /= np.maximum(mixed, 1e-300, out=mixed)
        credit += np.einsum("ns,ns,s->n", pivots, worth, shaking.weights / _WORDS_FLOODED)
    return np.concatenate([means, credit]) / (size * bits.WORD)


def by_dominators(
    sampler: Sampler, coalitions: np.ndarray, tilt: float, rng: np.random.Generator, size: int
) -> np.ndarray:
    """For `unserved`: a working component decides the demand that it dominates, and a failed one that behind it."""
    from infralife.network.estimators.dominators import decided_demand

    loss = sampler.loss
    assert isinstance(loss, Unserved)
    demand = np.bincount(loss.targets, loss.weights, len(sampler.nodes) + 2)
    means = np.zeros(len(coalitions))
    credit = np.zeros(len(sampler.nodes))
    for shaking in sampler.shake_in_blocks(rng, size, tilt):
        means += loss.sums(sampler.words(rng, shaking.chances), coalitions) @ shaking.weights
        down = sampler.words(rng, shaking.mixed(shaking.shares)[None])[0]
        decided = decided_demand(*loss.topology.graph, demand, np.ascontiguousarray(down.T), _FATES_SEARCHED)
        credit += (decided.T * (shaking.chances[0] - shaking.chances[1])) @ shaking.weights
    return np.concatenate([loss.floor + means / (size * bits.WORD), credit / (size * _FATES_SEARCHED)])
