"""A costly loss, whose calls are counted, limited, never repeated, and kept through any failure."""

import hashlib
import json
import math
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral
from pathlib import Path

import numpy as np

from infralife import parallel
from infralife.errors import InputError
from infralife.games.game import OutOfCalls
from infralife.network.losses.base import Loss
from infralife.network.losses.call_file import CallFile
from infralife.network.losses.function import FunctionLoss, describe
from infralife.network.model import Network

_CALLS_SENT_AT_ONCE = 1024


class Simulator(Loss):
    """`loss`, asked about at most `max_calls` states. With `path`, calls are added to that file and reused from it.

    A state that the file answers counts too, so that a resumed run repeats an unbroken one. This object stays in the
    caller's process: only single calls go to a cluster.
    """

    def __init__(
        self, network: Network, loss: Loss, max_calls: int | None = None, path: str | Path | None = None
    ) -> None:
        if max_calls is not None and not (isinstance(max_calls, Integral) and max_calls >= 1):
            raise InputError(f"the number of calls must be a whole number from 1, not {max_calls!r}")
        self.loss = loss
        self.name = loss.name
        self.components = loss.components
        self.is_share = loss.is_share
        self.max_calls = max_calls
        self._rescued = 0
        self._limit = max_calls or math.inf
        self._ids = np.array(network.ids, dtype=object)[loss.components]
        self._network = _digest(network, loss)
        self._losses: dict[bytes, float] = {}
        self._stored: dict[bytes, float] = {}
        self._file = None if path is None else CallFile(path, self.name, self._network)
        if self._file:
            self._restore(self._file)

    @property
    def count(self) -> int:
        return len(self._losses)

    @property
    def remaining(self) -> float:
        return self._limit - self.count

    @contextmanager
    def spending(self, share: float) -> Iterator[None]:
        """Keep the block to this share of the calls that are left."""
        whole = self._limit
        if math.isfinite(whole):
            self._limit = self.count + math.floor(share * self.remaining)
        try:
            yield
        finally:
            self._limit = whole

    def is_new(self, down: np.ndarray) -> np.ndarray:
        """Which rows would each cost a call: the first of each state that has not been asked about."""
        new = np.zeros(len(down), dtype=bool)
        new[list(self._new_rows(_keys(down)).values())] = True
        return new

    def known(self) -> tuple[np.ndarray, np.ndarray]:
        """The states asked about so far, and their losses."""
        packed = np.frombuffer(b"".join(self._losses), dtype=np.uint8).reshape(self.count, -(-len(self._ids) // 8))
        return np.unpackbits(packed, axis=1, count=len(self._ids)).view(bool), np.array(list(self._losses.values()))

    def __call__(self, down: np.ndarray) -> np.ndarray:
        keys = _keys(down)
        new = self._new_rows(keys)
        if len(new) > self.remaining:
            raise OutOfCalls(f"{self.max_calls:,} calls of {self.name} are too few for this; allow more (--max-calls)")
        for key in [key for key in new if key in self._stored]:
            self._losses[key] = self._stored[key]
            del new[key]
        states = down[list(new.values())]
        if isinstance(self.loss, FunctionLoss):
            for start in range(0, len(states), _CALLS_SENT_AT_ONCE):
                self._call_each(states[start : start + _CALLS_SENT_AT_ONCE])
        elif len(states):
            self._keep(states, self.loss(states))
        return np.array([self._losses[key] for key in keys])

    def _new_rows(self, keys: list[bytes]) -> dict[bytes, int]:
        rows: dict[bytes, int] = {}
        for row, key in enumerate(keys):
            if key not in self._losses:
                rows.setdefault(key, row)
        return rows

    @contextmanager
    def guarding(self) -> Iterator[None]:
        """Whatever stops the block, its message says where the calls are. If no file was named, one is made."""
        try:
            yield
        except BaseException as stop:
            if self.count == self._rescued:
                raise
            note = self._rescue()
            if isinstance(stop, InputError):
                raise type(stop)(f"{stop}. {note}") from stop.__cause__
            _tell(stop, note)
            raise

    def _call_each(self, states: np.ndarray) -> None:
        errors = []
        done = 0
        with self.guarding():
            try:
                for outcome in parallel.map_tasks(_Attempt(self.loss), list(states), f"Calling {self.name}"):
                    if isinstance(outcome, InputError):
                        errors.append(outcome)
                    elif outcome is not None:
                        self._keep(states[done : done + 1], outcome)
                    done += 1
            except BaseException as stop:
                failed = self._ids[states[min(done, len(states) - 1)]].tolist()
                _tell(stop, f"{self.name} was stopped at {describe(failed)}.")
                raise
            if errors:
                raise errors[0]

    def _keep(self, states: np.ndarray, losses: np.ndarray) -> None:
        self._losses.update(zip(_keys(states), losses.tolist(), strict=True))
        if self._file:
            self._write(self._file, states, losses)

    def _write(self, file: CallFile, states: np.ndarray, losses: np.ndarray) -> None:
        file.add(zip((self._ids[state].tolist() for state in states), losses.tolist(), strict=True))

    def _rescue(self) -> str:
        self._rescued = self.count
        if self._file is None:
            handle, path = tempfile.mkstemp(prefix="infralife-calls-", suffix=".jsonl")
            os.close(handle)
            self._file = CallFile(path, self.name, self._network)
            self._restore(self._file)
            self._write(self._file, *self.known())
        return (
            f"The {self.count:,} calls made are kept: go on with --call-file (call_file= in Python) {self._file.path}"
        )

    def _restore(self, file: CallFile) -> None:
        columns = {component: column for column, component in enumerate(self._ids)}
        for failed, loss in file.resume():
            if unknown := [component for component in failed if component not in columns]:
                raise InputError(f"{file.path}: {unknown[0]!r} is not a component that can fail in this network")
            state = np.zeros((1, len(columns)), dtype=bool)
            state[0, [columns[component] for component in failed]] = True
            self._stored[_keys(state)[0]] = loss


class _Attempt:
    """Returns an error instead of raising it, so that the calls that a cluster has made beside it are not dropped."""

    def __init__(self, loss: Loss) -> None:
        self._loss = loss
        self._broken = False

    def __call__(self, state: np.ndarray) -> np.ndarray | InputError | None:
        if self._broken:
            return None
        try:
            return self._loss(state[None])
        except InputError as error:
            self._broken = True
            return error


def _tell(stop: BaseException, note: str) -> None:
    stop.add_note(note)
    if not isinstance(stop, Exception):
        print(note, file=sys.stderr)  # An interrupt ends a command without a word.


def _keys(down: np.ndarray) -> list[bytes]:
    return [row.tobytes() for row in np.packbits(down, axis=1)]


def _digest(network: Network, loss: Loss) -> str:
    """Of all that a loss could depend on. The earthquake is not part of it, so calls serve every scenario."""
    topology = network.topology
    arrays = (topology.arcs, topology.max_flow, network.demand, network.supply, np.sort(loss.components))
    parts = [network.ids, topology.sources, topology.sinks, *(array.tolist() for array in arrays)]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16]
