import sys

import pytest

from infralife import progress


@pytest.mark.parametrize("terminal", [True, False])
def test_a_bar_shows_only_on_a_terminal(monkeypatch, capsys, terminal):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", -1)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setenv("TERM", "xterm")
    with progress.shown():
        assert list(progress.track(range(5), "Counting")) == [0, 1, 2, 3, 4]
    printed = capsys.readouterr()
    assert (printed.out, "Counting" in printed.err) == ("", terminal)
