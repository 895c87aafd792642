import io
import sys
import threading

import pytest

from infralife import compiling, progress


class Console(io.StringIO):
    def __init__(self, terminal):
        super().__init__()
        self.isatty = lambda: terminal
        self.written = threading.Condition()

    def write(self, text):
        with self.written:
            super().write(text)
            self.written.notify_all()

    def shows(self, text, timeout=30):
        with self.written:
            return self.written.wait_for(lambda: text in self.getvalue(), timeout)


@pytest.fixture(autouse=True)
def at_once(monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", -1)
    monkeypatch.setattr(progress, "_REFRESH_SECONDS", 0.002)


def test_a_slow_step_is_named_before_it_ends_and_then_wiped(monkeypatch):
    monkeypatch.setattr(sys, "stderr", console := Console(terminal=True))
    with progress.shown(), progress.doing("fit\x1b"):
        for step in progress.track(range(3), "Counting"):
            assert console.shows(f"fit: Counting {step}/3")
    assert console.getvalue().split("\r")[-2].isspace()


def test_nothing_is_drawn_off_a_terminal(monkeypatch):
    monkeypatch.setattr(sys, "stderr", console := Console(terminal=False))
    with progress.shown(), progress.doing("fit"):
        assert not console.shows("fit", timeout=0.05)


def test_compiling_is_announced_and_needs_no_cache_folder(monkeypatch):
    def twice(value):
        return 2 * value

    # Numba finds no cache folder for a function that has no source file.
    twice.__code__ = twice.__code__.replace(co_filename="<nowhere>")
    monkeypatch.setattr(sys, "stderr", console := Console(terminal=True))
    with progress.shown():
        assert compiling.njit()(twice)(4) == 8
    assert "compiling" in console.getvalue()
