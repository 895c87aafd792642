"""A user's own loss: a Python function of the frozenset of failed ids."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from infralife.errors import InputError
from infralife.network.losses.base import Loss
from infralife.network.model import Network

_IDS_NAMED = 200


class FunctionLoss(Loss):
    def __init__(self, network: Network, function: Callable[[frozenset[str]], float]) -> None:
        self.function = function
        self.components = np.flatnonzero(network.fallible)
        self._ids = np.array(network.ids, dtype=object)[self.components]
        named: Any = getattr(function, "func", function)
        self.name = getattr(named, "__name__", type(named).__name__)

    def __call__(self, down: np.ndarray) -> np.ndarray:
        return np.array([self._call(self._ids[state].tolist()) for state in down])

    def _call(self, failed: list[str]) -> float:
        try:
            value = self.function(frozenset(failed))
        except Exception as error:
            raise InputError(f"{self.name} raised {error!r} for {describe(failed)}") from error
        number = value.item() if np.ndim(value) == 0 and hasattr(value, "item") else value
        if not isinstance(number, Real) or not math.isfinite(number):
            raise InputError(f"{self.name} returned {value!r:.60}, not a finite number, for {describe(failed)}")
        return float(number)


def describe(failed: list[str]) -> str:
    more = f" and {len(failed) - _IDS_NAMED:,} more" if len(failed) > _IDS_NAMED else ""
    return f"the failed set {{{', '.join(failed[:_IDS_NAMED])}}}{more}" if failed else "the empty failed set {}"
