import pickle

import numpy as np
import pytest
import yaml

from infralife import InputError, parallel
from infralife.files.documents import read_document
from infralife.network import load_network
from infralife.resilience import rank_nodes
from infralife.surrogates.reliability.surrogate import find_surrogate, load_surrogate
from infralife.training.reliability.data import Labelling, labelled_scenarios


@pytest.fixture
def surrogate(root):
    return load_surrogate(load_network(root / "examples" / "lifeline14.yaml"))


def test_its_game_pickles(surrogate):
    game, coalitions = surrogate.game(), np.eye(14, dtype=bool)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(game)).evaluate(coalitions), game.evaluate(coalitions))


def test_labels_are_the_same_on_a_cluster(surrogate, dask_cluster):
    def label():
        plan = Labelling(scenarios=520, samples=64, coalitions=2)
        return labelled_scenarios(surrogate.network, surrogate.range, plan, np.random.SeedSequence(1))

    alone = label()
    with parallel.cluster(dask_cluster.scheduler_address):
        np.testing.assert_equal(label(), alone)
    sizes = np.bincount(alone["coalitions"].sum(axis=2).ravel())
    assert len(sizes) == 15 and sizes.min() > 0.6 * sizes.mean()


def test_one_command_trains_a_surrogate_for_your_own_network(cli, root, tmp_path):
    file = read_document(root / "examples" / "lifeline14.yaml")
    file["nodes"][0] = {"id": 1, "failure_probability": 0.1}
    file["nodes"] += [file["nodes"][4] | {"id": "spur"}, {"id": "junction"}]
    file["edges"] += [[5, "spur"], [3, "junction"], ["junction", 9]]
    path = tmp_path / "mine.yaml"
    path.write_text(yaml.safe_dump(file))
    overrides = [f"task.network={path}", f"run_dir={tmp_path}", "trainer.max_steps=200", "save_every=200", "threads=1"]
    assert cli("train", "experiment=network_smoke", "task.learning_rate=0.01", *overrides).code == 0
    checkpoint = tmp_path / "network_smoke.safetensors"
    found = cli("shapley", path, "--method", "surrogate", "--checkpoint", checkpoint, "--json").json
    assert found["shapley"]["spur"] == found["shapley"]["junction"] == found["shapley"]["1"] == 0
    assert found["spot_check"]["shapley_gap"] < 0.3
    cautious = rank_nodes(path, checkpoint=checkpoint)
    assert cautious.method == "sampling" and "above the tolerance" in cautious.warnings[0]


@pytest.mark.parametrize(
    ("table", "edit", "named"),
    [
        ("nodes.csv", ("0.45", "0.9"), "network (alpha)"),
        ("edges.csv", ("b,t", "a,t"), "network (links)"),
        ("mine.yaml", ("magnitude: 7.0", "magnitude: 6.0"), "network (range)"),
    ],
)
def test_a_run_is_not_resumed_for_an_edited_network(cli, root, tmp_path, table, edit, named):
    example = read_document(root / "examples" / "lifeline14.yaml")
    file = {key: example[key] for key in ("gmpe", "correlation", "retrofit")}
    file["hazard"] = {"magnitude": 7.0, "epicenter": [0, 9]}
    file |= {"nodes": "nodes.csv", "edges": "edges.csv", "source": "s", "sink": "t"}
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump(file))
    (tmp_path / "nodes.csv").write_text("id,x,y,alpha,beta\ns,0,0,,\na,1,1,0.45,0.5\nb,2,0,0.3,0.5\nt,3,0,,\n")
    (tmp_path / "edges.csv").write_text("u,v\ns,a\na,b\nb,t\n")
    command = ["train", "experiment=network_smoke", f"task.network={tmp_path / 'mine.yaml'}", f"run_dir={tmp_path}"]
    command += ["task.labels.scenarios=20", "task.model.width=8", "trainer.max_steps=2", "logger=none"]
    first = cli(*command)
    assert first.code == 0, first.err
    (tmp_path / table).write_text((tmp_path / table).read_text().replace(*edit))
    outcome = cli(*command)
    assert outcome.code == 2 and named in outcome.err


def test_what_the_surrogate_does_not_cover_is_refused_by_name(root):
    network = load_network(root / "examples" / "lifeline14.yaml", loss="unserved")
    assert find_surrogate(network) is None
    with pytest.raises(InputError, match="does not cover the loss 'unserved'"):
        load_surrogate(network, root / "checkpoints" / "lifeline14.safetensors")

    file = read_document(root / "examples" / "lifeline14.yaml")
    file["edges"][0] = dict(zip("uv", file["edges"][0], strict=True)) | {"failure_probability": 0.1}
    assert find_surrogate(load_network(file)) is None
