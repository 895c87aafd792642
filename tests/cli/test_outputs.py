import shutil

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
