import numpy as np
import pytest
import yaml

from infralife import parallel
from infralife.files.documents import read_document
from infralife.network import load_network
from infralife.resilience import rank_nodes
from infralife.surrogates.checkpoint import load_checkpoint
from infralife.surrogates.reliability.features import node_features
from infralife.surrogates.reliability.surrogate import load_surrogate
from infralife.training.reliability.data import LabelPlan, labelled_scenarios

torch = pytest.importorskip("torch")


@pytest.fixture
def surrogate(root):
    return load_surrogate(load_network(root / "examples" / "lifeline14.yaml"))


def test_numpy_equals_the_torch_module(root, surrogate):
    from infralife.training.reliability.module import NetworkModule

    checkpoint = load_checkpoint(root / "checkpoints" / "lifeline14.safetensors", "network")
    module = NetworkModule(14, **checkpoint.config["task"]["model"])
    module.load_state_dict({name: torch.tensor(array) for name, array in checkpoint.weights.items()})
    features = node_features(surrogate.network, surrogate.range.draw(np.random.default_rng(0), 50, 14))
    p_sys, _, shapley = module(torch.from_numpy(features))
    for ours, theirs in zip(surrogate.forward(features), (p_sys, shapley), strict=True):
        np.testing.assert_allclose(ours, theirs.detach(), rtol=1e-3, atol=1e-7)


def test_labels_are_the_same_on_a_cluster(surrogate, dask_cluster):
    def label():
        plan = LabelPlan(scenarios=520, samples=64, coalitions=2)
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
