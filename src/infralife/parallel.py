"""Independent tasks, run in process or on a Dask cluster with the same results."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from infralife import progress
from infralife.errors import InputError, missing_extra

Task = TypeVar("Task")
Result = TypeVar("Result")

_client: ContextVar[Any] = ContextVar("dask_client", default=None)


@contextmanager
def cluster(scheduler: str | None, timeout: float = 10.0) -> Iterator[None]:
    """Run the heavy work inside this block on the Dask scheduler at that address, or in process for None.

    Dask exchanges pickles, so the scheduler must be on a trusted network.
    """
    if scheduler is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("A Dask scheduler", "cluster") from None
    try:
        client = Client(scheduler, timeout=timeout, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=timeout)
        except TimeoutError:
            raise InputError(f"the Dask scheduler at {scheduler} has no workers") from None
        token = _client.set(client)
        try:
            yield
        finally:
            _client.reset(token)


def map_tasks(function: Callable[[Task], Result], tasks: Sequence[Task], label: str) -> Iterator[Result]:
    """Yield `function(task)` for each task, in order.

    A task carries its own seed and has no side effects, so a lost one can be run again anywhere.
    """
    client = _client.get()
    if client is None:
        yield from progress.track(map(function, tasks), label, len(tasks))
        return
    futures = client.map(function, list(tasks), pure=False)
    try:
        for future in progress.track(futures, label):
            yield future.result()
    finally:
        client.cancel(futures)
