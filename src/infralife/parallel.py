"""Independent tasks, run in process or on a Dask cluster with the same results."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

from infralife import progress
from infralife.errors import InputError, missing_extra

Task = TypeVar("Task")
Result = TypeVar("Result")

_client: ContextVar[Any] = ContextVar("dask_client", default=None)
_in_thread = ContextVar("in_thread", default=False)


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


def thread_count() -> int:
    """The cores that this process may use, or NUMBA_NUM_THREADS where that is set."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limit = os.environ.get("NUMBA_NUM_THREADS", "")
    return max(int(limit), 1) if limit.isdecimal() else cores


def map_threads(function: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[Result]:
    """Yield `function(task)` in order, using every core. This pays only where the work releases the GIL."""
    threads = min(thread_count(), len(tasks))
    if threads <= 1 or _in_thread.get():
        yield from map(function, tasks)
        return
    from concurrent.futures import ThreadPoolExecutor

    def run(task: Task) -> Result:
        _in_thread.set(True)
        _client.set(None)
        return function(task)

    pool = ThreadPoolExecutor(threads)
    with one_blas_thread():
        try:
            # A few tasks run ahead of the reader, and no more, so that results do not pile up in memory.
            ahead: deque[Any] = deque()
            for task in tasks:
                ahead.append(pool.submit(copy_context().run, run, task))
                if len(ahead) > 2 * threads:
                    yield ahead.popleft().result()
            while ahead:
                yield ahead.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


def one_blas_thread() -> AbstractContextManager[Any]:
    """BLAS's own threads only spin on small matrices, and get in the way of ours."""
    return _native_pools().limit(limits=1, user_api="blas")


@cache
def _native_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def map_tasks(
    function: Callable[[Task], Result], tasks: Sequence[Task], label: str, *, threaded: bool = False
) -> Iterator[Result]:
    """Yield `function(task)` for each task, in order: on the cluster, or else here, `threaded` if asked.

    A task carries its own seed and has no side effects, so a lost one can be run again anywhere.
    """
    client = _client.get()
    if client is None:
        results = map_threads(function, tasks) if threaded else map(function, tasks)
        yield from progress.track(results, label, len(tasks))
        return
    futures = client.map(function, list(tasks), pure=False)
    try:
        for future in progress.track(futures, label):
            yield future.result()
    finally:
        client.cancel(futures)
