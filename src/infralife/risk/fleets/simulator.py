"""What the planner needs from a fleet's simulator."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from infralife.errors import InputError

_BATCH_BYTES = 4 * 2**20


class Step(NamedTuple):
    """One period of a batch of fleets. The first axis of each array runs over the fleets."""

    states: np.ndarray
    loss: np.ndarray
    cost: np.ndarray
    """Reported beside the risk, and minimised with it where a loss has a cost."""
    features: np.ndarray
    """(fleets, any): a few numbers that sum up the true state, higher for worse."""
    readings: np.ndarray
    """(fleets, readings): a few numbers that sum up what the inspection showed, higher for worse."""


class Simulator(Protocol):
    """All randomness must come from `rng`, as fleets are simulated again instead of being stored."""

    @property
    def actions(self) -> Sequence[str]: ...

    @property
    def reading_names(self) -> Sequence[str]: ...

    def start(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """That many fleets as they may be today, in an array of any shape whose first axis runs over them."""

    def step(self, states: np.ndarray, action: int, rng: np.random.Generator) -> Step:
        """One period under `actions[action]`. It may overwrite `states`."""


@dataclass(frozen=True)
class Priced:
    """A simulator whose loss is money: what is spent, plus `loss_cost` for each unit of the other's loss."""

    inner: Simulator
    loss_cost: float

    @property
    def actions(self) -> Sequence[str]:
        return self.inner.actions

    @property
    def reading_names(self) -> Sequence[str]:
        return self.inner.reading_names

    def start(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.inner.start(count, rng)

    def step(self, states: np.ndarray, action: int, rng: np.random.Generator) -> Step:
        step = checked_step(self.inner, states, action, rng)
        return step._replace(loss=step.cost + self.loss_cost * step.loss)


def is_threaded(simulator: Simulator) -> bool:
    """Whether batches may run side by side. A user's simulator is not assumed to allow it."""
    return getattr(simulator.inner if isinstance(simulator, Priced) else simulator, "thread_safe", False)


def stream(*key: int) -> np.random.Generator:
    """The generator of one piece of work: the seed, then numbers that name the piece."""
    return np.random.default_rng(np.random.SeedSequence(key[0], spawn_key=key[1:]))


def checked_step(simulator: Simulator, states: np.ndarray, action: int, rng: np.random.Generator) -> Step:
    place = f"the simulator's step under {simulator.actions[action]!r}"
    given = simulator.step(states, action, rng)
    if not isinstance(given, tuple) or len(given) != len(Step._fields):
        raise InputError(f"{place}: must return Step({', '.join(Step._fields)})")
    count = len(states)
    loss, cost, features, readings = (np.asarray(values, float) for values in given[1:])
    features, readings = (values[:, None] if values.ndim == 1 else values for values in (features, readings))
    step = Step(np.asarray(given[0]), loss, cost, features, readings)
    shapes = [states.shape, (count,), (count,), (count, *features.shape[-1:]), (count, len(simulator.reading_names))]
    for name, values, shape in zip(Step._fields, step, shapes, strict=True):
        if values.shape != shape:
            raise InputError(f"{place}: {name} has shape {values.shape}, not {shape}")
        if name != "states" and not np.isfinite(values).all():
            raise InputError(f"{place}: {name} holds NaN or infinity")
    return step


def check_members(simulator: Simulator) -> None:
    if isinstance(simulator, type):
        raise InputError(f"the simulator is a class; pass an object of it, like {simulator.__name__}()")
    if missing := [name for name in ("actions", "reading_names", "start", "step") if not hasattr(simulator, name)]:
        raise InputError(f"the simulator has no {', '.join(missing)}; for a fleet file, use load_fleet(path).plan()")
    for member in ("actions", "reading_names"):
        names = getattr(simulator, member)
        if isinstance(names, str) or not all(isinstance(name, str) for name in names):
            raise InputError(f"the simulator's {member} must be a list of texts, not {names!r}")
    if not len(simulator.actions) or len(set(simulator.actions)) < len(simulator.actions):
        raise InputError("the simulator needs at least one action, and no two with the same name")


def fleet_bytes(simulator: Simulator) -> int:
    """The size of one fleet. Refuses a simulator that does not repeat itself, before any long work."""
    trials = []
    for _ in range(2):
        rng = stream(0)
        states = simulator.start(16, rng)
        if not isinstance(states, np.ndarray) or states.shape[:1] != (16,):
            raise InputError("the simulator's start must return an array with one row for each fleet")
        trials.append(checked_step(simulator, states, 0, rng))
    if not all(np.array_equal(first, second) for first, second in zip(trials[0][1:], trials[1][1:], strict=True)):
        raise InputError("the simulator gave two results for one seed; it must draw only from the `rng` it is given")
    return max(1, trials[0].states.nbytes // 16)


def batch_size(simulator: Simulator) -> int:
    return int(np.clip(_BATCH_BYTES // fleet_bytes(simulator), 8, 4096))
