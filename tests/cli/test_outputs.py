import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("command", "name"), [("shapley", "lifeline14.yaml"), ("plan", "fleet.yaml"), ("tree", "oilfields.yaml")]
)
def test_no_command_writes_over_its_input(cli, root, tmp_path, command, name):
    source = shutil.copy(root / "examples" / name, tmp_path)
    outcome = cli(command, source, "--report", source)
    assert outcome.code == 2
    assert "this is an input" in outcome.err
    assert (tmp_path / name).read_bytes() == (root / "examples" / name).read_bytes()


def test_two_outputs_need_two_names(cli, root, tmp_path):
    outcome = cli("tree", root / "examples/oilfields.yaml", "--csv", tmp_path / "out", "--report", tmp_path / "out")
    assert outcome.code == 2
    assert "two outputs" in outcome.err


def test_a_figure_of_unknown_format_is_refused_before_the_work(cli, tmp_path):
    assert ".png, .svg or .pdf" in cli("plan", tmp_path / "never read.yaml", "--figure", tmp_path / "plan.jpg").err


def test_no_command_writes_over_a_file_that_its_input_names(cli, root, tmp_path):
    for name in ("fleet_graded.yaml", "simulated_model.json"):
        shutil.copy(root / "examples" / name, tmp_path)
    outcome = cli("plan", tmp_path / "fleet_graded.yaml", "--csv", tmp_path / "simulated_model.json")
    assert outcome.code == 2
    assert "this is an input" in outcome.err


def fit_in_a_process(folder, *options, encoding="utf-8", stdout=subprocess.PIPE):
    (folder / "pairs.csv").write_text("from,to,dt,count\nⅠ,Ⅰ,5,30\nⅠ,Ⅱ,5,20\n", encoding="utf-8")
    command = [sys.executable, "-m", "infralife", "fit", folder / "pairs.csv", "--method", "mle", *options]
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    return subprocess.run(command, env=environment, stdout=stdout, stderr=subprocess.PIPE)


def test_any_console_takes_any_label(tmp_path):
    assert rb"\u2160" in fit_in_a_process(tmp_path, encoding="cp1252").stdout
    assert json.loads(fit_in_a_process(tmp_path, "--json", encoding="cp932").stdout.decode())["grades"] == ["Ⅰ", "Ⅱ"]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="this system has no device that is always full")
def test_a_full_disk_is_a_message(tmp_path):
    with Path("/dev/full").open("w") as full:
        finished = fit_in_a_process(tmp_path, stdout=full)
    assert finished.returncode == 2
    assert finished.stderr.endswith(b"error: the output: No space left on device\n")


def test_escape_codes_do_not_reach_the_terminal_through_an_error(cli, tmp_path):
    outcome = cli("fit", tmp_path / "\x1b[2Jabsent.csv")
    assert "?[2Jabsent" in outcome.err
    assert "\x1b" not in outcome.err
