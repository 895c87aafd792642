import numpy as np
import polars as pl
import pytest
from scipy import stats

from infralife.trees import EventTree, grow_tree, rank_options
from infralife.trees.outline import outline


def test_table_csv_figure_and_page(cli, root, tmp_path):
    files = {"--csv": tmp_path / "t.csv", "--figure": tmp_path / "t.svg", "--report": tmp_path / "t.html"}
    flags = [part for pair in files.items() for part in pair]
    outcome = cli("tree", root / "examples/oilfields.yaml", "--max-scenarios", 200, *flags)
    assert "3,566.57" in outcome.out
    assert "the cut tails hold 13.1 %" in outcome.err
    table = pl.read_csv(files["--csv"])
    assert (table["probability"] * (table["x"] + table["y"] + table["z"])).sum() == pytest.approx(3566.57, abs=0.01)
    assert table["y"].is_between(table["y_from"], table["y_to"]).all()
    assert "<svg" in files["--figure"].read_text()
    assert files["--report"].read_text().count("<img") == 3


def test_json(cli, root):
    found = cli("tree", root / "examples/oilfields.yaml", "--rule", "bisect", "--max-scenarios", 720, "--json").json
    assert (found["method"], found["n_scenarios"], found["n_evaluations"]) == ("bisect", 720, 720)
    assert found["history"][-1]["mean"] == found["mean"] == pytest.approx(3740.7, abs=0.05)
    assert found["exceedance"]["probabilities"][0] == 1


def test_the_best_option_depends_on_the_measure(cli, root, tmp_path):
    command = ["tree", root / "examples/flood_options.yaml", "--max-scenarios", 400, "--json"]
    assert cli(*command).json["best"] == "do nothing"
    found = cli(*command, "--rank-by", "cvar", "--csv", tmp_path / "t.csv").json
    assert [row["option"] for row in found["ranking"]] == ["high wall", "do nothing", "low wall"]
    totals = pl.read_csv(tmp_path / "t.csv").group_by("decision option").agg(pl.col("probability").sum())
    assert totals["probability"].to_list() == pytest.approx([1, 1, 1])


def test_gains_rank_by_their_low_end_and_ties_are_told():
    options = {"safe": "1 + x / 10", "same": "1.1 - x / 10", "bold": "3 * x"}
    tree = EventTree({"x": stats.uniform()}, options=options, goal="maximize")
    by_mean, by_risk = (rank_options(tree, by=by, max_scenarios=100) for by in ("mean", "cvar"))
    assert (by_mean.best, list(by_risk.results)[-1]) == ("bold", "bold")
    assert by_risk.scores["bold"].value == pytest.approx(0.15, abs=0.01)
    assert "by no more than their errors" in by_risk.warnings[0]


def test_bad_input_exits_with_2(cli, root):
    outcome = cli("tree", root / "examples/oilfields.yaml", "--rank-by", "cvar")
    assert outcome.code == 2
    assert "oilfields.yaml: --rank-by needs decision options" in outcome.err


@pytest.mark.parametrize("rule", ["auto", "bisect"])
def test_the_drawn_forks_partition_the_scenarios(rule):
    result = grow_tree(EventTree(dict.fromkeys("xy", stats.norm()), "x * exp(y)"), rule=rule, max_scenarios=100)

    def ends(branch):
        for child in branch.children:
            values = result.values[branch.scenarios, "xy".index(child.event)]
            assert set(branch.scenarios[(child.low <= values) & (values <= child.high)]) == set(child.scenarios)
        return [end for child in branch.children for end in ends(child)] or [branch.scenarios]

    found = ends(outline(result, 12))
    assert 8 <= len(found) <= 12
    assert sorted(np.concatenate(found)) == list(range(result.n_scenarios))


def test_a_cluster_gives_the_same_tree(cli, root, dask_cluster):
    command = ["tree", root / "examples/oilfields.yaml", "--max-scenarios", 40, "--json"]
    assert cli(*command, "--scheduler", dask_cluster.scheduler_address).json == cli(*command).json


def test_neither_the_tree_nor_its_resume_file_is_overwritten(cli, root, tmp_path):
    path, run = tmp_path / "tree.yaml", tmp_path / "tree.run"
    path.write_bytes((root / "examples/oilfields.yaml").read_bytes())
    assert "would be overwritten" in cli("tree", path, "--csv", path).err
    assert "two outputs" in cli("tree", path, "--resume", run, "--report", run).err
    assert path.read_bytes() == (root / "examples/oilfields.yaml").read_bytes()


def test_a_mean_that_settled_far_from_the_truth_is_doubted(cli, root):
    command = ["tree", root / "examples/oilfields.yaml", "--tolerance", 0.01, "--json"]
    early = cli(*command, "--rule", "bisect")
    assert early.json["stopped"] == "settled"
    assert abs(early.json["mean"] / 3566.57 - 1) > 0.1
    assert "over the tolerance" in early.err
    assert "over the tolerance" not in cli(*command).err
