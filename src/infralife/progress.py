"""Progress bars for long loops. They show only inside `shown()`, and only on a terminal."""

import sys
import time
from collections.abc import Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")

_QUIET_SECONDS = 0.5
_enabled = ContextVar("progress_enabled", default=False)


@contextmanager
def shown(enabled: bool = True) -> Iterator[None]:
    token = _enabled.set(enabled and sys.stderr.isatty())
    try:
        yield
    finally:
        _enabled.reset(token)


def track(items: Iterable[Item], label: str, total: int | None = None) -> Iterator[Item]:
    """Yield the items, with a bar on standard error once the loop has proved to be slow."""
    if not _enabled.get():
        yield from items
        return
    if total is None and isinstance(items, Sized):
        total = len(items)
    remaining, started, done = iter(items), time.monotonic(), 0
    for item in remaining:
        yield item
        done += 1
        if time.monotonic() - started > _QUIET_SECONDS:
            break
    else:
        return

    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total, completed=done)
        for item in remaining:
            yield item
            bar.advance(task)
