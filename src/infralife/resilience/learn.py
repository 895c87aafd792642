"""Shapley values of a costly loss L from few calls, with a learnt loss f as the control variate:

    Shapley(L) = Shapley(f) + Shapley(L - f)

The first term takes as many free earthquakes as it needs. The second is the direct estimate from the calls, and is
small. The earthquakes are dealt into folds, each corrected by a member of f that never saw it. So every call both
trains and corrects, and a poor f costs precision but adds no bias (cross-fitting: Chernozhukov et al. 2018).
"""

import zlib
from dataclasses import dataclass, replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from infralife import parallel, progress
from infralife.errors import InputError, missing_extra
from infralife.games.game import OutOfCalls
from infralife.network.attribution import Attribution, unseen_warning
from infralife.network.estimators import direct
from infralife.network.estimators.sampler import Sampler
from infralife.network.losses.simulator import Simulator
from infralife.network.model import Network
from infralife.surrogates.checkpoint import save_checkpoint
from infralife.surrogates.loss.surrogate import LossSurrogate, distinct_states

FOLDS = 5
_FEWEST_QUAKES = 2 * FOLDS
_ROUGH_BELOW = 100
"""Earthquakes; with fewer, the standard errors are themselves uncertain."""
_QUAKES_AT_ONCE = 512
_TASKS_AT_ONCE = 8
_MOST_FREE_CELLS = 2**27
"""States times components."""
_MOST_FREE_STATES = 2**20
_REPEATS = 16
"""Repeated states cost no call. Drawing stops when there are this many states for each call allowed."""
_FREE_SHARE = 0.4
"""Of the correction's error, which the free earthquakes' error may be."""
_NEGLIGIBLE_ERROR = 0.005
CALL_STREAM = 11
_FREE_STREAM = 12


@dataclass(frozen=True, eq=False)
class Called:
    """Independent earthquakes, each with the states of one random order of retrofits, and their true losses."""

    blocks: list[direct.Terms]
    states: np.ndarray
    quakes: np.ndarray
    """Of each state."""
    losses: np.ndarray

    @property
    def n_quakes(self) -> int:
        return int(self.quakes[-1]) + 1

    def per_quake(self, losses: np.ndarray) -> np.ndarray:
        """(earthquakes, 2 + components): the loss with no retrofit and with all, then each component's step."""
        parts = np.split(losses, np.cumsum([len(block.states) for block in self.blocks[:-1]]))
        return np.vstack([block.per_quake(part) for block, part in zip(self.blocks, parts, strict=True)])


def learn_attribution(
    network: Network,
    calls: Simulator,
    *,
    max_calls: int,
    seed: int,
    checkpoint: str | Path | None = None,
    save: str | Path | None = None,
) -> tuple[Attribution, LossSurrogate]:
    """`calls` is the network's loss. Given a checkpoint, nothing is trained, and every call corrects that."""
    _require_ready(network, calls, checkpoint, save)
    sampler = Sampler(network, sobol=False)
    if checkpoint is None:
        called = call_simulator(sampler, calls, max_calls, np.random.default_rng([seed, CALL_STREAM]))
        surrogate = _train(network, calls, called, seed)
        members = called.quakes % FOLDS
        predicted = surrogate.predict(called.states)[members, np.arange(len(members))]
        accuracy = surrogate.assess(called.states, called.losses, members) | {"calls": calls.count}
        surrogate.checkpoint = replace(surrogate.checkpoint, accuracy=accuracy)
    else:
        surrogate = LossSurrogate.load(checkpoint, network=network)
        if not np.array_equal(surrogate.components, calls.components):
            raise InputError(f"{checkpoint}: it has learnt {surrogate.learnt_from}, over other components than these")
        # The same seed must not give the earthquakes that it was trained on.
        stream = [seed, CALL_STREAM, zlib.crc32(surrogate.checkpoint.weights["embed.weight"].tobytes())]
        called = call_simulator(sampler, calls, max_calls, np.random.default_rng(stream))
        predicted = surrogate(called.states)
    if save is not None:
        save_checkpoint(save, surrogate.checkpoint)
    return _corrected_ranking(network, sampler, surrogate, called, predicted, seed), surrogate


def _corrected_ranking(
    network: Network, sampler: Sampler, surrogate: LossSurrogate, called: Called, predicted: np.ndarray, seed: int
) -> Attribution:
    correction, variance = _mean_residual(called, called.losses - predicted, sampler.players)
    free, free_variance = _free_estimate(Sampler(network.with_scenario(loss=surrogate), sobol=False), variance, seed)
    values = free + correction
    errors = np.sqrt(variance + free_variance)
    shapley, standard_errors = np.zeros((2, len(network.ids)))
    shapley[sampler.nodes] = values[2:]
    standard_errors[sampler.nodes] = errors[2:]
    return Attribution(
        method="learn",
        estimator="learnt",
        ids=network.ids,
        p_sys_none=float(values[0]),
        p_sys_all=float(values[1]),
        shapley=shapley,
        p_sys_standard_errors=errors[:2],
        standard_errors=standard_errors,
        samples=called.n_quakes,
        warnings=_warnings(called, sampler.loss.name),
    )


def call_simulator(sampler: Sampler, calls: Simulator, max_calls: int, rng: np.random.Generator) -> Called:
    """Earthquakes until the next one's calls do not fit."""
    last_call = calls.count + max_calls
    calls(sampler.none_and_all[:1])
    blocks = []
    losses = []
    quakes = []
    n_quakes = n_states = 0
    while n_states < min(_REPEATS * max_calls, _most_free_states(sampler)):
        down = sampler.draw_states(rng, _QUAKES_AT_ONCE)
        order = rng.integers(2**63)
        block = direct.steps(down, np.random.default_rng(order))
        costs = np.bincount(block.quake_of_state, calls.is_new(block.states))
        fitting = int((np.cumsum(costs) <= last_call - calls.count).sum())
        if n_quakes + fitting < _FEWEST_QUAKES:
            raise OutOfCalls(
                f"{max_calls:,} calls of {calls.name} are too few to learn from: a sample takes about "
                f"{costs.mean():.0f}, and it needs {_FEWEST_QUAKES} at the very least; allow more (--max-calls)"
            )
        if fitting:
            # The same draws give the same orders to the earthquakes that are kept.
            block = direct.steps(down[:, :fitting], np.random.default_rng(order))
            blocks.append(block)
            losses.append(calls(block.states))
            quakes.append(n_quakes + block.quake_of_state)
            n_quakes += fitting
            n_states += len(block.states)
        if fitting < _QUAKES_AT_ONCE:
            break
    return Called(blocks, np.vstack([block.states for block in blocks]), np.concatenate(quakes), np.concatenate(losses))


def _require_ready(network: Network, calls: Simulator, checkpoint: str | Path | None, save: str | Path | None) -> None:
    """Whatever would stop the run is found before any call is spent."""
    if checkpoint is None and not all(map(find_spec, ("torch", "lightning"))):
        raise missing_extra("The method learn", "train")
    if save is not None and not Path(save).parent.is_dir():
        raise InputError(f"{save}: cannot be written (no such folder)")
    if not network.fallible[calls.components].any():
        raise InputError(f"{network.name}: no component that can fail changes the loss, so there is nothing to learn")


def _train(network: Network, calls: Simulator, called: Called, seed: int) -> LossSurrogate:
    with progress.doing("Loading PyTorch"):
        from infralife.training.loss.task import learn_loss

    states, rows = distinct_states(np.vstack([np.zeros_like(called.states[:1]), called.states]))
    rows = rows[1:]
    # An earthquake's last state is paired with itself, so that one with no step still teaches its loss.
    following = np.where(np.diff(called.quakes, append=-1) == 0, np.roll(rows, -1), rows)
    pairs = [
        np.unique([rows[kept], following[kept]], axis=1) for kept in np.arange(FOLDS)[:, None] != called.quakes % FOLDS
    ]
    checkpoint = learn_loss(network, calls, states, calls(states), pairs, seed)
    return LossSurrogate(checkpoint, network)


def _mean_residual(called: Called, residuals: np.ndarray, players: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The correction and its variance. Folds count equally, as their members do in the surrogate."""
    rows = called.per_quake(residuals)
    mean = np.mean([rows[fold::FOLDS].mean(axis=0) for fold in range(FOLDS)], axis=0)
    variance = rows.var(axis=0, ddof=1) / len(rows)
    # A component whose fate seldom changed may have shown none of its errors. It is granted one step of the usual size.
    n_steps = max(len(called.states) - called.n_quakes, 1)
    variance[2 + players] += np.square(rows[:, 2:]).sum() / n_steps / len(rows) ** 2
    return mean, variance


def _free_estimate(sampler: Sampler, correction_variance: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The learnt loss's own values and their variance, sampled until that is small beside the correction's."""
    seeds = np.random.SeedSequence([seed, _FREE_STREAM])
    sums = np.zeros((2, len(correction_variance)))
    n_quakes = n_states = 0
    with progress.doing("Sampling the surrogate"):
        while True:
            for moments, states in parallel.map_threads(partial(_free_block, sampler), seeds.spawn(_TASKS_AT_ONCE)):
                sums += moments
                n_quakes += _QUAKES_AT_ONCE
                n_states += states
            mean = sums[0] / n_quakes
            variance = np.maximum(sums[1] / n_quakes - mean**2, 0) / n_quakes
            allowed = max(_FREE_SHARE**2 * correction_variance[2:].sum(), _NEGLIGIBLE_ERROR**2 * mean[2:] @ mean[2:])
            if variance[2:].sum() <= allowed or n_states >= _most_free_states(sampler):
                return mean, variance


def _free_block(sampler: Sampler, seed: np.random.SeedSequence) -> tuple[np.ndarray, int]:
    rng = np.random.default_rng(seed)
    block = direct.steps(sampler.draw_states(rng, _QUAKES_AT_ONCE), rng)
    rows = block.per_quake(sampler.loss(block.states))
    return np.array([rows.sum(axis=0), np.square(rows).sum(axis=0)]), len(block.states)


def _most_free_states(sampler: Sampler) -> int:
    return min(_MOST_FREE_STATES, _MOST_FREE_CELLS // len(sampler.nodes))


def _warnings(called: Called, loss: str) -> tuple[str, ...]:
    if np.ptp(called.losses) == 0:
        return (unseen_warning(loss, float(called.losses[0]), called.n_quakes),)
    if called.n_quakes < _ROUGH_BELOW:
        return (f"the calls covered only {called.n_quakes} samples, so the standard errors are rough",)
    return ()
