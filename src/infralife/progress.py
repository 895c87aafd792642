"""A status line for work that proves slow. It shows only inside `shown()`, and only on a terminal."""

import shutil
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")

_QUIET_SECONDS = 1.0
_REFRESH_SECONDS = 0.2


@dataclass(eq=False)
class _Activity:
    label: str
    total: int | None = None
    done: int = 0

    def __str__(self) -> str:
        return f"{self.label} {self.done:,}/{self.total:,}" if self.total and self.total > 1 else self.label


class _StatusLine(threading.Thread):
    """Drawn from a thread of its own, so that one long step is announced as well as a loop of short ones."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.activities: list[_Activity] = []
        self._closed = threading.Event()

    def run(self) -> None:
        started = time.monotonic()
        width = 0
        while not self._closed.wait(_REFRESH_SECONDS):
            elapsed = time.monotonic() - started
            activities = list(self.activities)
            if activities and elapsed > _QUIET_SECONDS:
                width = _draw(f"[{elapsed:.0f} s] {': '.join(map(str, activities[-2:]))}", width)
            elif width:
                width = _draw("", width)
        if width:
            _draw("", width)

    def close(self) -> None:
        self._closed.set()
        self.join()


_line: ContextVar[_StatusLine | None] = ContextVar("status_line", default=None)


@contextmanager
def shown(enabled: bool = True) -> Iterator[None]:
    """Show the status of the work in this block, or hide its inner steps."""
    line = _StatusLine() if enabled and sys.stderr.isatty() else None
    if line is not None:
        line.start()
    token = _line.set(line)
    try:
        yield
    finally:
        finish()
        _line.reset(token)


def finish() -> None:
    """Wipe the line for good, before results are printed."""
    if (line := _line.get()) is not None:
        line.close()


@contextmanager
def doing(label: str, total: int | None = None) -> Iterator[_Activity]:
    """Name the work in this block."""
    line = _line.get()
    activities = [] if line is None else line.activities
    activity = _Activity(label, total)
    activities.append(activity)
    try:
        yield activity
    finally:
        activities.remove(activity)


def track(items: Iterable[Item], label: str, total: int | None = None) -> Iterator[Item]:
    """Yield the items, and count them on the status line."""
    if _line.get() is None:
        yield from items
        return
    if total is None and isinstance(items, Sized):
        total = len(items)
    with doing(label, total) as activity:
        for item in items:
            yield item
            activity.done += 1


def _draw(text: str, previous_width: int) -> int:
    from rich.cells import cell_len, chop_cells

    # A line that wraps could not be overwritten.
    printable = "".join(filter(str.isprintable, text))
    text = "".join(chop_cells(printable, max(shutil.get_terminal_size().columns - 1, 2))[:1])
    width = cell_len(text)
    print(f"\r{text}{' ' * (previous_width - width)}\r", end="", file=sys.stderr, flush=True)
    return width
