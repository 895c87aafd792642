"""Numba kernels that are cached where they can be, and that say when they are compiling."""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from pickle import UnpicklingError
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from infralife import progress


def njit(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit(cache=True, **options)`, but a read-only install or a full disk costs only the cache."""

    def decorate(function: Callable[..., Any]) -> Any:
        kernel = numba.njit(**options)(function)
        with suppress(RuntimeError):  # No folder is writable.
            kernel._cache = _OptionalCache(function)
        return kernel

    return decorate


class _OptionalCache(FunctionCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba would first load its whole compiler, and SciPy with it. A cached kernel needs only the runtime.
        rtsys.initialize(context)
        try:
            return self._load_overload(signature, context)
        except (OSError, EOFError, UnpicklingError):
            # A damaged entry is compiled again. Saving that reads the index, which must therefore be emptied.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


class _Announcer(event.Listener, threading.local):
    """A kernel compiles those that it calls, and only the outermost is announced."""

    depth = 0
    activity: AbstractContextManager[Any]

    def on_start(self, _: Any) -> None:
        if self.depth == 0:
            self.activity = progress.doing("compiling, which happens only once")
            self.activity.__enter__()
        self.depth += 1

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        if self.depth == 0:
            self.activity.__exit__(None, None, None)


event.register("numba:compile", _Announcer())
