"""Every Shapley value from each sample, by Owen's integral.

Draw u, retrofit each component with probability u, and credit each with the drop in its chance of failing, times the
loss that its state alone decides. Each function returns the mean loss of each coalition, then the Shapley values.
"""

import numpy as np

from infralife.network import bits
from infralife.network.estimators.sampler import Sampler, Shaking
from infralife.network.losses.connectivity import Connection, Unserved

_FATES_SEARCHED = 4
"""Of a ground motion's 64, for dominators. Together they cost somewhat more than drawing it did."""


def by_diagram(
    sampler: Sampler, coalitions: np.ndarray, tilt: float, rng: np.random.Generator, size: int
) -> np.ndarray:
    """For a small network: the failures are summed over."""
    means, credit = np.zeros(len(coalitions)), np.zeros(len(sampler.nodes))
    for count in sampler.blocks(size):
        shaking = sampler.shake(rng, count, tilt)
        before, after = shaking.chances
        chosen = np.where(coalitions.T[..., None], after[:, None], before[:, None])
        risks, _ = sampler.diagram.solve(chosen.reshape(len(before), len(coalitions) * count))
        means += (risks.reshape(-1, count) - sampler.intact) @ shaking.weights
        _, slopes = sampler.diagram.solve(shaking.mixed(shaking.shares), slopes=True)
        credit += (slopes * (before - after)) @ shaking.weights
    return np.concatenate([sampler.intact + means / size, credit / size])


def by_floods(sampler: Sampler, coalitions: np.ndarray, tilt: float, rng: np.random.Generator, size: int) -> np.ndarray:
    """For `connection`: two floods find, in 64 states at once, each failed component whose repair would reconnect.

    A pivotal component is down with its own chance, whatever the others do, so the credit is divided by that.
    """
    loss = sampler.loss
    assert isinstance(loss, Connection)
    means, credit = np.zeros(len(coalitions)), np.zeros(len(sampler.nodes))
    for count in sampler.blocks(size):
        shaking = sampler.shake(rng, count, tilt)
        mixed, down = _draw(sampler, shaking, rng)
        means += loss.sums(down[:2], coalitions) @ shaking.weights
        pivots = np.bitwise_count(loss.reconnecting(down[2]))
        credit += (pivots * (shaking.chances[0] - shaking.chances[1]) / np.maximum(mixed, 1e-300)) @ shaking.weights
    return np.concatenate([means, credit]) / (size * bits.WORD)


def by_dominators(
    sampler: Sampler, coalitions: np.ndarray, tilt: float, rng: np.random.Generator, size: int
) -> np.ndarray:
    """For `unserved`: a working component decides the demand that it dominates, and a failed one that behind it."""
    from infralife.network.estimators.dominators import decided_demand

    loss = sampler.loss
    assert isinstance(loss, Unserved)
    demand = np.bincount(loss.targets, loss.weights, len(sampler.nodes) + 2)
    means, credit = np.zeros(len(coalitions)), np.zeros(len(sampler.nodes))
    for count in sampler.blocks(size):
        shaking = sampler.shake(rng, count, tilt)
        _, down = _draw(sampler, shaking, rng)
        means += loss.sums(down[:2], coalitions) @ shaking.weights
        decided = decided_demand(*loss.graph, demand, np.ascontiguousarray(down[2].T), _FATES_SEARCHED)
        credit += (decided.T * (shaking.chances[0] - shaking.chances[1])) @ shaking.weights
    return np.concatenate([loss.floor + means / (size * bits.WORD), credit / (size * _FATES_SEARCHED)])


def _draw(sampler: Sampler, shaking: Shaking, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The chances at each sample's u; and words before retrofit, after it, and at u."""
    mixed = shaking.mixed(shaking.shares)
    return mixed, sampler.words(rng, np.concatenate([shaking.chances, mixed[None]]))
