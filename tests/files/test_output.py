import json
import os
import stat

import numpy as np
import pytest

from infralife import InputError
from infralife.files.output import guarding_inputs, replacing, strict_json, write_csv, write_text
from infralife.files.text import read_bytes


def test_a_failed_write_leaves_the_old_file_alone(tmp_path):
    target = tmp_path / "result.txt"
    target.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(target) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("result.txt", "old")]


def test_formulas_stay_text_and_numbers_stay_numbers(tmp_path):
    write_csv(tmp_path / "out.csv", ["=name"], [["=1+1", " @x", "007", -1.5, float("nan")]])
    assert (tmp_path / "out.csv").read_text(encoding="utf-8-sig").splitlines() == ["'=name", "'=1+1,' @x,007,-1.5,"]


def test_json_has_null_for_what_is_not_finite():
    assert json.loads(strict_json({1: np.array([np.nan, np.inf, 2])})) == {"1": [None, None, 2]}


@pytest.mark.parametrize("name", ['橋\n\x1b"', "not UTF-8 \udc8b"])
def test_json_keeps_every_digit_and_character(name):
    value = {name: [name, 0.1 + 0.2, 1e-7, 5e-324, 1e300, 2.0, 2**70, True, {}, []]}
    assert repr(json.loads(strict_json(value))) == repr(value)


def test_links_and_permissions_survive(tmp_path):
    real = tmp_path / "real"
    real.write_text("old")
    real.chmod(0o600)
    (tmp_path / "soft").symlink_to(real)
    write_text(tmp_path / "soft", "through the link")
    assert (tmp_path / "soft").is_symlink()
    assert (real.read_text(), stat.S_IMODE(real.stat().st_mode)) == ("through the link", 0o600)
    (tmp_path / "hard").hardlink_to(real)
    for text in ("short", "a text that is longer than the others"):
        write_text(tmp_path / "hard", text)
        assert real.read_text() == text


def test_a_pipe_stays_a_pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write_text(tmp_path / "pipe", "橋")
    assert os.read(reader, 10).decode() == "橋"
    assert (tmp_path / "pipe").is_fifo()
    os.close(reader)


def test_a_file_that_was_read_is_not_written_under_any_name(tmp_path):
    (tmp_path / "input").write_text("kept")
    (tmp_path / "alias").symlink_to(tmp_path / "input")
    with guarding_inputs([]):
        read_bytes(tmp_path / "input", 1)
        with pytest.raises(InputError, match="this is an input"):
            write_text(tmp_path / "alias", "lost")
    assert (tmp_path / "input").read_text() == "kept"
