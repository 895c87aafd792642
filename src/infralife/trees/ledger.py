"""Every evaluation made so far, so that no scenario is evaluated twice."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from infralife import parallel, progress
from infralife.distinct import row_bytes
from infralife.errors import InputError
from infralife.trees.tree import Evaluation

_CHUNKS = 32
_SMALLEST_CHUNK = 4
_LARGEST_BATCH = 131_072
_LARGEST_OUTCOME = 1e150  # Its square is still finite.


class Ledger:
    """Call it with scenarios (rows of event values) to get their rows of outputs."""

    def __init__(self, evaluation: Evaluation, names: list[str], after_chunk: Callable[["Ledger"], None]) -> None:
        self._evaluation = evaluation
        self._names = names
        self._after_chunk = after_chunk
        self._rows: dict[bytes, int] = {}
        self._outputs = np.empty((0, 0))
        self._used = np.zeros(0, dtype=bool)
        self._restored = 0

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def n_used(self) -> int:
        """Distinct scenarios that this run asked for, whether it evaluated them or found them restored."""
        return int(np.count_nonzero(self._used))

    @property
    def n_reused(self) -> int:
        return int(np.count_nonzero(self._used[: self._restored]))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        if len(values) > _LARGEST_BATCH:
            return np.vstack(
                [self(values[start : start + _LARGEST_BATCH]) for start in range(0, len(values), _LARGEST_BATCH)]
            )
        keys = _keys(values)
        missing = [key for key in dict.fromkeys(keys) if key not in self._rows]
        size = max(math.ceil(len(missing) / _CHUNKS), _SMALLEST_CHUNK)
        groups = [missing[start : start + size] for start in range(0, len(missing), size)]
        chunks = [self._values(group) for group in groups]
        evaluate = partial(_evaluate, self._evaluation, self._names)
        results: Iterator[np.ndarray]
        # An evaluation that keeps state in this process sends its own work to the cluster.
        if getattr(self._evaluation, "stays_here", False):
            results = map(evaluate, progress.track(chunks, "Evaluating scenarios"))
        else:
            results = parallel.map_tasks(evaluate, chunks, "Evaluating scenarios")
        for group, outputs in zip(groups, results, strict=True):
            self._add(group, outputs)
            self._used[len(self) - len(group) : len(self)] = True
            self._after_chunk(self)
        rows = np.fromiter(map(self._rows.__getitem__, keys), np.intp, len(keys))
        self._used[rows] = True
        return self._outputs[rows]

    def contents(self) -> tuple[np.ndarray, np.ndarray]:
        return self._values(list(self._rows)), self._outputs[: len(self)]

    def restore(self, values: np.ndarray, outputs: np.ndarray) -> None:
        first = dict(zip(_keys(values), range(len(values)), strict=True))
        self._add(list(first), outputs[list(first.values())])
        self._restored = len(self)

    def _values(self, keys: list[bytes]) -> np.ndarray:
        return np.fromiter(keys, f"V{8 * len(self._names)}", len(keys)).view(float).reshape(-1, len(self._names))

    def _add(self, keys: list[bytes], outputs: np.ndarray) -> None:
        start, end = len(self), len(self) + len(keys)
        if start and outputs.shape[1] != self._outputs.shape[1]:
            raise InputError(
                f"it returned {outputs.shape[1]} outputs for a scenario, but {self._outputs.shape[1]} before"
            )
        if end > len(self._outputs):
            self._outputs = np.resize(self._outputs, (2 * end, outputs.shape[1]))
            self._used = np.r_[self._used, np.zeros(2 * end - len(self._used), dtype=bool)]
        # The keys go in last, so that Ctrl-C cannot leave one without its outputs.
        self._outputs[start:end] = outputs
        self._rows.update(zip(keys, range(start, end), strict=True))


def _keys(values: np.ndarray) -> list[bytes]:
    # Adding zero turns -0.0 into 0.0.
    return row_bytes(np.asarray(values, dtype=float) + 0.0).tolist()


def _evaluate(evaluation: Evaluation, names: list[str], values: np.ndarray) -> np.ndarray:
    returned = evaluation(**dict(zip(names, values.T.copy(), strict=True)))
    try:
        outputs = np.asarray(returned, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"the function must return numbers, not {type(returned).__name__}") from None
    if outputs.ndim not in (1, 2) or len(outputs) != len(values) or not outputs.size:
        raise InputError(
            f"the function must return one outcome for each of its {len(values)} scenarios, not shape {outputs.shape}"
        )
    outputs = outputs.reshape(len(values), -1)
    if len(bad := np.argwhere(~(np.abs(outputs) < _LARGEST_OUTCOME))):
        row, column = bad[0]
        scenario = ", ".join(f"{name} = {value:.6g}" for name, value in zip(names, values[row], strict=True))
        found = "NaN" if np.isnan(outputs[row, column]) else f"too large ({outputs[row, column]:.3g})"
        raise InputError(f"the evaluation is {found} in the scenario {scenario}")
    return outputs
